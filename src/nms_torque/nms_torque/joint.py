"""The stiff-tendon model of one joint (Buongiorno et al. 2018, Eqs. 2–6) and its derivatives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from impedance_core.arrays import Array
from nms_torque import joint_kernel
from nms_torque.joint_kernel import SHORTEST
from nms_torque.limb import Limb
from nms_torque.paths import Paths

# A muscle's twelve parameters, in the order of the paper's Table 2.
GENES = (
    *("nonlinearity", "max_force", "optimal_length", "width"),
    *(f"length_{power}" for power in range(4)),
    *(f"moment_arm_{power}" for power in range(4)),
)
SHAPE, FORCE, OPTIMAL, WIDTH = range(4)
LENGTH, ARM = slice(4, 8), slice(8, 12)
# Eq. 4 is 0/0 at A = 0, and its limit a = u is within 1e-7 here.
LINEAR_SHAPE = -1e-6


class Inputs(NamedTuple):
    """What does not depend on the parameters. The last axis of each array is the sample."""

    excitation: Array  # (muscles, n), delayed envelopes within 0–1
    powers: Array  # (4, n), 1, θ, θ², θ³ of this joint
    other_length: Array  # (muscles, n), m, from the other joints' angles and the correction
    gravity: Array  # (segments, n), N·m per kg
    other_arm: Array  # (muscles, n), m, from the correction
    other_slopes: Array  # (2, muscles, n), m/rad, of the correction's length and moment arm
    slopes: Array  # (3, n), of θ, θ², θ³


class _State(NamedTuple):
    """The muscles' state, each (muscles, n). Forces are in units of the maximum force."""

    activation: Array
    along: Array  # fibre length along the tendon, in optimal lengths
    fibre: Array  # fibre length, in optimal lengths
    cosine: Array
    active: Array  # the active force-length curve
    passive: Array
    pull: Array  # Eq. 3
    arm: Array  # m


class JointModel:
    """Torque about one joint as a function of a parameter vector.

    The vector holds `GENES` for each muscle that crosses the joint, then the mass of each
    segment beyond it: 50 values for the paper's shoulder and 25 for its elbow. The `length`
    cubic is that of the fibre along the tendon, so the tendon's length is already subtracted.
    """

    def __init__(self, limb: Limb, joint: str) -> None:
        self.limb = limb
        self._paths = Paths(limb)
        self.index = limb.joint_names.index(joint)
        self.columns = [i for i, m in enumerate(limb.muscles) if m.arm_cubic(joint).any()]
        muscles = [limb.muscles[column] for column in self.columns]
        self.muscles = [muscle.name for muscle in muscles]

        cubics = np.array([[m.length_cubic(name) for name in limb.joint_names] for m in muscles])
        lengths = cubics[:, self.index].copy()
        lengths[:, 0] = cubics[:, :, 0].sum(axis=1) - [m.tendon_length for m in muscles]
        cubics[:, self.index] = cubics[:, :, 0] = 0.0
        self._other_cubics = cubics
        self._sine = np.sin([[muscle.pennation] for muscle in muscles])
        self._passive_gain = np.array([[muscle.passive_gain] for muscle in muscles])
        self._passive_exponent = np.array([[muscle.passive_exponent] for muscle in muscles])

        scalars = [
            (min(m.nonlinearity, LINEAR_SHAPE), m.max_force, m.optimal_length, m.width)
            for m in muscles
        ]
        genes = np.hstack([scalars, lengths, [muscle.arm_cubic(joint) for muscle in muscles]])
        masses = self._paths.masses(self.index)
        self.defaults: Array = np.append(genes, list(masses.values()))
        self.names = [f"{muscle}.{gene}" for muscle in self.muscles for gene in GENES]
        self.names += [f"{name}.mass" for name in masses]
        self.forces = np.arange(FORCE, genes.size, len(GENES))
        self.masses = np.arange(genes.size, len(self.defaults))

    def split(self, parameters: Array) -> tuple[Array, Array]:
        """Return views of the muscles' genes, shape (muscles, 12), and of the masses."""
        count = len(self.muscles) * len(GENES)
        return parameters[:count].reshape(-1, len(GENES)), parameters[count:]

    def inputs(self, excitation: Array, angles: Array) -> Inputs:
        """Prepare delayed envelopes (n, limb's muscles) and angles (n, limb's joints, rad)."""
        powers = self._paths.powers(angles)
        added = self._paths.corrections(angles)
        slopes = self._paths.correction_slopes(self.index, angles)
        return Inputs(
            np.ascontiguousarray(np.clip(excitation[:, self.columns].T, 0.0, 1.0)),
            np.ascontiguousarray(powers[self.index]),
            np.einsum("mjp,jpn->mn", self._other_cubics, powers) + added.length[self.columns],
            self._paths.gravity_per_kg(self.index, angles),
            added.arm[self.index, self.columns],
            np.array([slopes.length, slopes.arm[self.index]])[:, self.columns],
            self._paths.power_slopes(self.index, angles),
        )

    def muscle_forces(self, parameters: Array, inputs: Inputs) -> Array:
        """Return Eq. 3's tendon forces in N, shape (muscles, n)."""
        genes, _ = self.split(parameters)
        return genes[:, [FORCE]] * self._state(genes, inputs).pull

    def torque(self, parameters: Array, inputs: Inputs) -> Array:
        """Return τᵖ − τᵍ in N·m, shape (n,): what the joint exerts on its surroundings."""
        genes, masses = self.split(parameters)
        state = self._state(genes, inputs)
        return genes[:, FORCE] @ (state.pull * state.arm) - masses @ inputs.gravity

    def stiffness(self, parameters: Array, inputs: Inputs) -> Array:
        """Return the muscles' stiffness about the joint in N·m/rad, shape (n,).

        K = −∂τᵖ/∂θ + γ·Σ Fₐ·(r·cos φ)²/l_o. The first term is the slope of Eq. 2 and is often
        negative. The second is short-range stiffness, from the active fibre force Fₐ, with
        γ = `Limb.short_range_stiffness`.
        """
        genes, _ = self.split(parameters)
        state = self._state(genes, inputs)
        slopes = inputs.slopes
        lengthening = (genes[:, LENGTH][:, 1:] @ slopes + inputs.other_slopes[0]) / genes[
            :, [OPTIMAL]
        ]
        arm_slope = genes[:, ARM][:, 1:] @ slopes + inputs.other_slopes[1]
        slope = self._pull_slope(genes, state) * lengthening * state.arm + state.pull * arm_slope
        bridges = state.active * state.activation * (state.arm * state.cosine) ** 2
        short_range = self.limb.short_range_stiffness * bridges / genes[:, [OPTIMAL]]
        return genes[:, FORCE] @ (short_range - slope)

    def running(self, parameters: Array) -> Callable[[Array, Array], Array]:
        """Return a function of excitation (limb's muscles, n) and angles (n, limb's joints).

        It gives `torque` and `stiffness` as (2, n), by the quickest way that suits the limb.
        """

        def general(excitation: Array, angles: Array) -> Array:
            inputs = self.inputs(excitation.T, angles)
            return np.array([self.torque(parameters, inputs), self.stiffness(parameters, inputs)])

        if self.limb.height:
            return general
        tissue = np.hstack([self._sine, self._passive_gain, self._passive_exponent]).astype(float)
        fixed = (
            *(self.index, np.array(self.columns), *self.split(np.array(parameters, float))),
            *(self._other_cubics, tissue, float(self.limb.short_range_stiffness)),
            *joint_kernel.tables(self.limb),
        )
        grids = self._paths.grids

        def compiled(excitation: Array, angles: Array) -> Array:
            excitation, angles = np.array(excitation, order="C"), np.array(angles, order="C")
            added = grids.at(angles), grids.slopes(self.index, angles)
            return np.asarray(joint_kernel.mechanics(excitation, angles, *added, *fixed))

        return compiled

    def jacobian(self, parameters: Array, inputs: Inputs) -> Array:
        """Return ∂torque/∂parameters, shape (n, parameters)."""
        genes, _ = self.split(parameters)
        state = self._state(genes, inputs)
        shape, force, optimal, width = genes[:, :4].T[:, :, None]
        u = inputs.excitation
        by_shape = (u * np.exp(shape * u) - state.activation * np.exp(shape)) / np.expm1(shape)
        per_activation = force * state.arm * state.cosine * state.active
        per_length = force * state.arm * self._pull_slope(genes, state) / optimal

        rows = np.empty((*genes.shape, u.shape[1]))
        rows[:, SHAPE] = per_activation * by_shape
        rows[:, FORCE] = state.pull * state.arm
        rows[:, OPTIMAL] = -per_length * state.along
        rows[:, WIDTH] = per_activation * state.activation * (state.fibre - 1) ** 2 / width**3
        rows[:, LENGTH] = per_length[:, None] * inputs.powers
        rows[:, ARM] = (force * state.pull)[:, None] * inputs.powers
        return np.vstack([rows.reshape(genes.size, -1), -inputs.gravity]).T

    def regressors(self, parameters: Array, inputs: Inputs) -> Array:
        """Return Eq. 10's terms, (n, muscles + segments): torque per N and per kg."""
        state = self._state(self.split(parameters)[0], inputs)
        return np.vstack([state.pull * state.arm, -inputs.gravity]).T

    def _state(self, genes: Array, inputs: Inputs) -> _State:
        shape, _, optimal, width = genes[:, :4].T[:, :, None]
        activation = np.expm1(shape * inputs.excitation) / np.expm1(shape)
        length = genes[:, LENGTH] @ inputs.powers + inputs.other_length
        along = np.maximum(length / optimal, SHORTEST)
        fibre = np.sqrt(along**2 + self._sine**2)
        cosine = along / fibre
        active = np.exp(-0.5 * ((fibre - 1) / width) ** 2)
        passive = self._passive_gain * np.maximum(fibre - 1, 0.0) ** self._passive_exponent
        pull = (active * activation + passive) * cosine
        arm = genes[:, ARM] @ inputs.powers + inputs.other_arm
        return _State(activation, along, fibre, cosine, active, passive, pull, arm)

    def _pull_slope(self, genes: Array, state: _State) -> Array:
        """Return ∂pull/∂along."""
        stretch = state.fibre - 1
        active = state.active * state.activation
        curves = -active * stretch / genes[:, [WIDTH]] ** 2
        curves += self._passive_exponent * state.passive / np.maximum(stretch, 1e-12)
        rotation = (active + state.passive) * self._sine**2 / state.fibre**3
        return (curves * state.cosine**2 + rotation) * (state.along > SHORTEST)
