"""Two opposed muscle-tendon units on one link: reference motion, K and D (Eqs. 3 to 7)."""

import math

import numpy as np

from aic_up_controller.muscle import (
    BASE,
    LEAST_ACTIVATION,
    LINK,
    REST_FIBRE,
    compiled,
    contract,
    unit_impedance,
)
from impedance_core.arrays import Array
from impedance_core.control import impedance_torque

#: Inertia (kg·m²) of the Puma 560's link 2 about its joint, without the motor.
INERTIA = 0.62
#: The link stops here (rad), because the moment arms reverse at ±π/2.
STOP = 1.4
#: Longest integration step, s.
STEP = 0.004
_SETTLING_S = 1.0

# The state (8,): angle, velocity, then per unit the fibre's length and velocity and the force.
Q, QD, FIBRE, FIBRE_RATE, FORCE = 0, 1, 2, 4, 6
# Columns of the output, after Q and QD.
QDD, STIFFNESS, DAMPING = 2, 3, 4


@compiled
def geometry(side: int, sine: float, cosine: float) -> tuple[float, float, float]:
    """Return L (m), r = dL/dq (m) and dr/dq of unit 0, which raises q, or unit 1: Eqs. 3 and 4.

    L = √(l_a² + l_b² ∓ 2·l_a·l_b·sin q).
    """
    product = BASE * LINK * (2 * side - 1)
    length = math.sqrt(BASE**2 + LINK**2 + 2 * product * sine)
    arm = product * cosine / length
    return length, arm, (-product * sine - arm * arm) / length


@compiled
def joint_impedance(units: Array, state: Array, activation: Array) -> tuple[float, float]:
    """Return K = Σ(K_i·r² + F·dr/dq) ≥ 0 in N·m/rad (Eq. 5) and D = Σ D_i·r² in N·m·s/rad."""
    stiffness = damping = 0.0
    for side in range(2):
        length, arm, arm_slope = geometry(side, math.sin(state[Q]), math.cos(state[Q]))
        force = state[FORCE + side]
        fibre, rate = state[FIBRE + side], state[FIBRE_RATE + side]
        k, d = unit_impedance(units[side], fibre, rate, length, activation[side], force)
        stiffness += k * arm * arm + force * arm_slope
        damping += d * arm * arm
    return max(stiffness, 0.0), damping


@compiled
def _activate(activation: Array, first: float, second: float) -> bool:
    """Set both units' activations from their drives, and tell whether those are there."""
    activation[0] = min(max(first, LEAST_ACTIVATION), 1.0)
    activation[1] = min(max(second, LEAST_ACTIVATION), 1.0)
    return math.isfinite(first + second)


@compiled
def simulate(units: Array, state: Array, drives: Array, frame_s: float, step_s: float) -> Array:
    """Advance `state` in place by M·q̈ = −ΣF·r, holding each row of `drives` for `frame_s`.

    `units` is (2, 18) and `drives` (frames, 2), from 0 to 1. Returns (frames, 5): q, q̇ and K, D
    at the end of each frame, and the mean q̈ over it. A frame with a missing drive gives NaN and
    leaves the state as it is.
    """
    steps = math.ceil(frame_s / step_s - 1e-9)
    h = frame_s / steps
    out = np.empty((len(drives), 5))
    activation = np.empty(2)
    for frame in range(len(drives)):
        if not _activate(activation, drives[frame, 0], drives[frame, 1]):
            out[frame] = math.nan
            continue
        q, qd = state[Q], state[QD]
        for _ in range(steps):
            sine, cosine, torque = math.sin(q), math.cos(q), 0.0
            for side in range(2):
                length, arm, _slope = geometry(side, sine, cosine)
                fibre, force = state[FIBRE + side], state[FORCE + side]
                v, force = contract(
                    units[side], fibre, length, arm * qd, activation[side], force, h
                )
                state[FIBRE + side] = fibre + h * v
                state[FIBRE_RATE + side], state[FORCE + side] = v, force
                torque -= force * arm
            qd += h * torque / INERTIA
            q += h * qd
            if abs(q) > STOP:
                q, qd = math.copysign(STOP, q), 0.0
        out[frame, Q], out[frame, QD], out[frame, QDD] = q, qd, (qd - state[QD]) / frame_s
        state[Q], state[QD] = q, qd
        out[frame, STIFFNESS], out[frame, DAMPING] = joint_impedance(units, state, activation)
    return out


@compiled
def held(units: Array, state: Array, drives: Array, frame_s: float) -> Array:
    """Advance `state` in place with the link held where it is, and return K and D (frames, 2).

    K and D are taken as if the fibres were at rest: while one shortens to take up its tendon, Eq. 1
    would let the joint go soft just as the person stiffens. Otherwise as `simulate`.
    """
    steps = math.ceil(frame_s / STEP - 1e-9)
    h = frame_s / steps
    state[FIBRE_RATE : FIBRE_RATE + 2] = 0.0
    out = np.empty((len(drives), 2))
    activation = np.empty(2)
    for frame in range(len(drives)):
        if not _activate(activation, drives[frame, 0], drives[frame, 1]):
            out[frame] = math.nan
            continue
        for side in range(2):
            length = geometry(side, math.sin(state[Q]), math.cos(state[Q]))[0]
            for _ in range(steps):
                fibre, force = state[FIBRE + side], state[FORCE + side]
                v, force = contract(units[side], fibre, length, 0.0, activation[side], force, h)
                state[FIBRE + side], state[FORCE + side] = fibre + h * v, force
        out[frame, 0], out[frame, 1] = joint_impedance(units, state, activation)
    return out


def relaxed(units: Array) -> Array:
    """Return the state (8,) after a second without activation."""
    state = np.zeros(8)
    state[FIBRE : FIBRE + 2] = REST_FIBRE
    simulate(units, state, np.zeros((1, 2)), _SETTLING_S, STEP)
    return state


@compiled
def follow(commands: Array, frame_s: float) -> Array:
    """Return the robot's angle q_f (frames,) at the end of each frame, under Eqs. 6 and 7.

    `commands` is the output of `simulate`. The reference and the gains ramp from one frame to the
    next, as in the plant; gravity is compensated, and nothing pushes.
    """
    steps = math.ceil(frame_s / STEP - 1e-9)
    h = frame_s / steps
    angle = np.empty(len(commands))
    last, q, qd = -1, 0.0, 0.0
    for frame in range(len(commands)):
        new = commands[frame]
        if math.isnan(new[Q]):
            angle[frame] = math.nan
            continue
        if last < 0:
            last, q, qd = frame, new[Q], new[QD]
        old = commands[last]
        for step in range(steps):
            part = step / steps
            stiffness = old[STIFFNESS] + part * (new[STIFFNESS] - old[STIFFNESS])
            damping = old[DAMPING] + part * (new[DAMPING] - old[DAMPING])
            q_ref, qd_ref = old[Q] + part * (new[Q] - old[Q]), old[QD] + part * (new[QD] - old[QD])
            torque = impedance_torque(q_ref, qd_ref, INERTIA * new[QDD], stiffness, damping, q, qd)
            # Implicit in the gains, so that no trial parameters make the step unstable.
            qd += h * torque / (INERTIA + h * damping + h * h * stiffness)
            q += h * qd
        last, angle[frame] = frame, q
    return angle
