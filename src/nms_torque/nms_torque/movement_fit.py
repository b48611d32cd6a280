"""Fit a `Movement` to measured torque, drawn towards the limb's own values by priors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from impedance_core.arrays import Array
from nms_torque import hill
from nms_torque.joint import LINEAR_SHAPE
from nms_torque.limb import Limb
from nms_torque.movement import (
    KINDS,
    PASSIVE_TERMS,
    Kind,
    Movement,
    MuscleFit,
    Passive,
    Span,
    coupling_terms,
    excitations,
    muscle_table,
    passive_terms,
    scaled,
    speeds,
)
from nms_torque.paths import Paths


class Prior(NamedTuple):
    """Standard deviations of what all muscles share and of each one's own part."""

    shared: float
    own: float
    least_kind: int = 0


#: In natural logarithms, but `stretch` is in optimal lengths and `nonlinearity` a logit.
PRIORS = {
    "strength": Prior(0.7, 0.5),
    "nonlinearity": Prior(1.5, 0.7),
    "optimal_length": Prior(0.15, 0.1),
    "stretch": Prior(0.1, 0.15),
    "width": Prior(0.2, 0.0),
    "passive_gain": Prior(1.0, 1.0),
    "delay": Prior(0.7, 0.25),
    "rise": Prior(0.5, 0.0, 1),
    "fall": Prior(0.5, 0.0, 1),
    "max_velocity": Prior(0.5, 0.2, 1),
    "smoothing": Prior(1.0, 0.0, 1),
    "tendon_strain": Prior(0.4, 0.2, 2),
}
#: For the first five `PASSIVE_TERMS`, in units of the muscles' summed greatest torque.
PASSIVE_PRIORS = np.array([0.3, 0.08, 0.08, 0.08, 0.01])
WEIGHT_PRIOR = 0.5
#: For each coupling term, in standard deviations of the torque.
COUPLING_PRIOR = 0.3
LEAST_SPAN = 0.1  # rad, for a joint to count as moving
FURTHEST = 4.0  # standard deviations
#: Errors closer together than this (s) count as one piece of evidence against the priors. Slow
#: errors last longer, so intervals take the second, more cautious time.
EVIDENCE_S, CAUTIOUS_S = 0.05, 0.5
#: More of the same movements does not make the model any less wrong, nor the priors less needed.
MOST_EVIDENCE = 250
_LEAD_IN_S = 1.0
_MOST_ROWS = 3000
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Frames:
    """Frames at rising `time` (n,): each muscle's envelope (n, muscles) as a fraction of MVC, not
    delayed; angles (n, limb's joints) in rad; and torques (n, fitted joints) in N·m."""

    time: Array
    envelopes: Array
    angles: Array
    torque: Array

    @classmethod
    def joined(cls, trials: Sequence["Frames"]) -> "Frames":
        """Put trials one after another, too far apart for one to affect the next."""
        starts = np.cumsum([0.0, *(np.ptp(trial.time) + 1e4 for trial in trials[:-1])])
        return cls(
            np.concatenate([t.time - t.time[0] + s for t, s in zip(trials, starts, strict=True)]),
            np.vstack([trial.envelopes for trial in trials]),
            np.vstack([trial.angles for trial in trials]),
            np.vstack([trial.torque for trial in trials]),
        )

    def __getitem__(self, rows: np.ndarray) -> "Frames":
        return Frames(self.time[rows], self.envelopes[rows], self.angles[rows], self.torque[rows])

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.time)))

    def signed(self, angles: Array, torques: Array) -> "Frames":
        return replace(self, angles=self.angles * angles, torque=self.torque * torques)

    def scaled(self, effort: float) -> "Frames":
        return replace(self, envelopes=self.envelopes * effort)

    def at_most(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Thin marked rows to about `count`, in evenly spread stretches of 1.5 s."""
        share, stretch = count / max(rows.sum(), 1), np.cumsum(rows) // (1.5 / self.step)
        return rows & (np.floor(stretch * share) != np.floor((stretch - 1) * share))

    def around(self, rows: np.ndarray) -> tuple["Frames", np.ndarray]:
        """Return the marked frames with those that lead up to them, and their marks."""
        marked = np.append(self.time[rows], np.inf)
        kept = marked[np.searchsorted(marked, self.time)] - self.time <= _LEAD_IN_S
        return self[kept], rows[kept]

    def usable(self) -> np.ndarray:
        """Mark frames with no missing value, nor a missing envelope in the last 0.5 s."""
        lacking = self.time[~np.isfinite(self.envelopes).all(axis=1)]
        last = np.append(-np.inf, lacking)[np.searchsorted(lacking, self.time, "right")]
        known = np.isfinite(np.hstack([self.angles, self.torque])).all(axis=1)
        return known & (self.time - last > 0.5 + 2 * self.step)


class Problem:
    """The fit of one kind of model to the frames that `rows` marks.

    The unknowns are departures from the limb, each in standard deviations of its prior.
    """

    def __init__(
        self, limb: Limb, joints: Sequence[str], kind: Kind, frames: Frames, rows: np.ndarray
    ) -> None:
        self.limb, self.joints, self.kind = limb, tuple(joints), kind
        self._kind = KINDS[kind]
        frames, rows = frames.around(rows)
        marked = np.flatnonzero(rows)
        self._duration = len(marked) * frames.step
        self.evidence = float(np.clip(self._duration / EVIDENCE_S, 4, MOST_EVIDENCE))
        self._rows = marked[:: -(-len(marked) // _MOST_ROWS)]
        self._time, self._envelopes = frames.time, np.ascontiguousarray(frames.envelopes.T)
        self.torque = frames.torque[self._rows].T

        paths, indices = Paths(limb), [limb.joint_names.index(joint) for joint in joints]
        self._length, arms = paths.at(frames.angles)
        self._arms = arms[indices][..., self._rows]
        self._usual = muscle_table(limb)
        self._reach = self._length[:, self._rows].mean(axis=1) - self._usual["tendon_length"]
        angles = frames.angles[self._rows]
        speed = speeds(frames.time, frames.angles, np.full(1 + angles.shape[1], np.nan))[self._rows]
        ends = np.percentile(angles, [0.5, 99.5], axis=0)
        tops = np.percentile(np.abs(speed), 99.5, axis=0)
        self.spans = [Span(low=a, high=b, speed=c) for a, b, c in zip(*ends, tops, strict=True)]
        moving = np.flatnonzero(np.ptp(ends, axis=0) > LEAST_SPAN) if kind == "coupled" else ()
        self._others = [[other for other in moving if other != joint] for joint in indices]
        self.coupled = any(self._others)
        states = [scaled(*each) for each in zip(self.spans, angles.T, speed.T, strict=True)]
        greatest = np.abs(self._arms).mean(axis=2) @ self._usual["max_force"]
        greatest = np.maximum(greatest, np.sqrt(np.mean(self.torque**2, axis=1)))
        # The terms that are linear: for each joint, (terms, rows) and their priors' spreads.
        self._terms, self._spreads = [], []
        for row, (j, others) in enumerate(zip(indices, self._others, strict=True)):
            own = passive_terms(self.spans[j], angles[:, j], speed[:, j], paths.gravity(j, angles))
            terms = np.vstack([own, *(coupling_terms(states[j], states[k]) for k in others)])
            spread = np.full(len(terms), COUPLING_PRIOR * np.std(self.torque[row]))
            spread[: len(own)] = *(greatest[row] * PASSIVE_PRIORS), WEIGHT_PRIOR
            self._terms.append(terms)
            self._spreads.append(spread)

        # Each parameter's departures (muscles,) are a matrix times its share of the unknowns.
        count, first = len(limb.muscles), 0
        self._mixes: dict[str, tuple[slice, Array]] = {}
        for name, prior in PRIORS.items():
            mix = np.column_stack([np.full(count, prior.shared), prior.own * np.eye(count)])
            mix = mix[:, mix.any(axis=0)]
            self._mixes[name], first = (slice(first, first + mix.shape[1]), mix), first + len(mix.T)
        stops = first + np.cumsum([len(spread) for spread in self._spreads])
        self._parts = [slice(*pair) for pair in zip([first, *stops], stops, strict=False)]
        self.size = int(stops[-1])
        self._high = np.where(np.arange(self.size) < first, FURTHEST, np.inf)
        self._low = -self._high
        for part in self._parts:
            # Passive tissue resists, and weight pulls downwards.
            self._low[part][1:6] = 0, 0, 0, 0, -1 / WEIGHT_PRIOR

    def _departures(self, unknowns: Array) -> dict[str, Array]:
        return {name: mix @ unknowns[part] for name, (part, mix) in self._mixes.items()}

    def _table(self, departures: dict[str, Array]) -> np.ndarray:
        table = self._usual.copy()
        table["smoothing"], table["rise"], table["fall"] = 0.01, 0.02, 0.05
        table["delay"] = max(self.limb.delay, 0.02) * (0.7, 0.5, 0.4)[self._kind] / 0.7
        for name in set(PRIORS) - {"nonlinearity", "stretch"}:
            table[name] *= np.exp(departures[name])
        table["delay"] = np.minimum(table["delay"], 0.5)
        table["nonlinearity"] = LINEAR_SHAPE - 4 / (1 + np.exp(1.5 - departures["nonlinearity"]))
        # A longer fibre keeps its place on the force-length curve.
        longer = table["optimal_length"] / self._usual["optimal_length"] - 1
        table["stretch"] = departures["stretch"] * table["optimal_length"] + longer * self._reach
        return table

    def _gains(self, unknowns: Array) -> list[Array]:
        pairs = zip(self._spreads, self._parts, strict=True)
        weight = PASSIVE_TERMS.index("weight")
        return [s * unknowns[part] + (np.arange(len(s)) == weight) for s, part in pairs]

    def _muscles(self, departures: dict[str, Array]) -> tuple[Array, Array]:
        table = self._table(departures)
        excitation = excitations(self._time, self._envelopes, self._time, table["delay"])
        states = np.full((len(table), hill.STATE_SIZE), np.nan)
        force, stiffness = hill.simulate(
            table, self._kind, self._time, excitation, self._length, states, hill.LONGEST_STEP
        )
        return force[:, self._rows], stiffness[:, self._rows]

    def errors(self, unknowns: Array) -> Array:
        """Return the model's torque less the measured, (joints, rows) in N·m."""
        force = self._muscles(self._departures(unknowns))[0]
        passive = [g @ terms for g, terms in zip(self._gains(unknowns), self._terms, strict=True)]
        return (self._arms * force).sum(axis=1) + passive - self.torque

    def slopes(self, unknowns: Array) -> Array:
        """Return ∂errors/∂unknowns, (joints, rows, unknowns).

        Muscles do not affect each other, so one run nudges a parameter in all of them.
        """
        departures = self._departures(unknowns)
        force = self._muscles(departures)[0]
        slopes = np.zeros((*self.torque.shape, self.size))
        for name, (part, mix) in self._mixes.items():
            if PRIORS[name].least_kind <= self._kind:
                nudged = self._muscles(departures | {name: departures[name] + _NUDGE})[0]
                slopes[..., part] = (self._arms * (nudged - force) / _NUDGE).swapaxes(1, 2) @ mix
        for joint, part in enumerate(self._parts):
            slopes[joint][:, part] = self._terms[joint].T * self._spreads[joint]
        return slopes

    def _weights(self, unknowns: Array) -> Array:
        """Return what turns each joint's errors into standard deviations of the evidence."""
        noise = np.sqrt(np.mean(self.errors(unknowns) ** 2, axis=1) + self._floor())
        return (np.sqrt(self.evidence / len(self._rows)) / noise)[:, None]

    def _floor(self) -> Array:
        return 1e-4 * np.var(self.torque, axis=1) + 1e-12

    def cost(self, unknowns: Array) -> float:
        """Return −2·log of the posterior, less a constant, with each joint's noise unknown."""
        squares = np.mean(self.errors(unknowns) ** 2, axis=1) + self._floor()
        return float(self.evidence * np.log(squares).sum() + unknowns @ unknowns)

    def start(self) -> Array:
        """Return the limb's values with the best of a few delays, strengths and passive terms."""
        delay, strength = (self._mixes[name][0].start for name in ("delay", "strength"))
        trials = []
        for shift in (-1.5, -0.5, 0.3, 1.0, 1.7):
            unknowns = np.zeros(self.size)
            unknowns[delay] = shift
            departures = self._departures(unknowns)
            whole = self._muscles(departures)[0]
            active = self._muscles(departures | {"strength": np.full(len(whole), np.log(2))})[0]
            active = (self._arms * (active - whole)).sum(axis=1)
            # Joint by joint, the error is linear in one strength and in the passive terms.
            factors = []
            for j, error in enumerate(self.errors(unknowns)):
                terms = np.column_stack([active[j], self._terms[j].T * self._spreads[j]])
                pull = np.std(self.torque[j]) * np.sqrt(len(error) / self.evidence) / 3
                low = np.append(-0.9, self._low[self._parts[j]])
                system = np.vstack([terms, pull * np.eye(len(low))]), np.pad(-error, (0, len(low)))
                factor, *unknowns[self._parts[j]] = scipy.optimize.lsq_linear(
                    *system, (low, np.inf), method="bvls"
                ).x
                factors.append(np.log1p(factor))
            unknowns[strength] = np.mean(factors) / PRIORS["strength"].shared
            trials.append(np.clip(unknowns, self._low, self._high))
        return min(trials, key=self.cost)

    def solve(self, start: Array | None = None, steps: int = 12, rounds: int = 2) -> Array:
        """Return the most probable unknowns. Each round estimates the noise anew."""
        unknowns = self.start() if start is None else start
        for _ in range(rounds):
            weights = self._weights(unknowns)

            def residuals(x: Array, weights: Array = weights) -> Array:
                return np.append(weights * self.errors(x), x)

            def jacobian(x: Array, weights: Array = weights) -> Array:
                rows = (weights[..., None] * self.slopes(x)).reshape(-1, self.size)
                return np.vstack([rows, np.eye(self.size)])

            # The solver sizes its first step by the start's norm, and stalls on a bound.
            inside = np.clip(unknowns, self._low + 1e-3, self._high - 1e-3)
            bounds = self._low, self._high
            unknowns = scipy.optimize.least_squares(
                residuals, inside, jacobian, bounds, ftol=2e-3, max_nfev=steps
            ).x
        return unknowns

    def draws(self, unknowns: Array, count: int) -> Array:
        """Return (count, unknowns) from Laplace's approximation to the posterior."""
        rows = (self._weights(unknowns)[..., None] * self.slopes(unknowns)).reshape(-1, self.size)
        share = min(self._duration / CAUTIOUS_S / self.evidence, 1.0)
        root = np.linalg.cholesky(share * rows.T @ rows + np.eye(self.size))
        noise = np.random.default_rng(0).standard_normal((self.size, count))
        return np.clip(unknowns + np.linalg.solve(root.T, noise).T, self._low, self._high)

    def far(self, unknowns: Array) -> list[str]:
        """Name the muscles' constants that are more than three standard deviations out."""
        departures = self._departures(unknowns)
        return [
            f"{muscle}.{name}"
            for name in ("strength", "optimal_length", "stretch", "tendon_strain")
            for muscle, value in zip(self.limb.muscle_names, departures[name], strict=True)
            if abs(value) > 3 * np.hypot(PRIORS[name].shared, PRIORS[name].own)
        ]

    def movement(self, unknowns: Array) -> Movement:
        """Return the model that the unknowns stand for."""
        table, gains = self._table(self._departures(unknowns)), self._gains(unknowns)
        names, passive = self.limb.joint_names, []
        muscles = map(MuscleFit.of, table)
        for row, others in zip(gains, self._others, strict=True):
            own = dict(zip(PASSIVE_TERMS, [row[0], *np.maximum(row[1:6], 0.0)], strict=True))
            pairs = zip(others, row[6:].reshape(-1, 9).tolist(), strict=True)
            passive.append(Passive(**own, coupling={names[k]: tuple(w) for k, w in pairs}))
        return Movement(
            kind=self.kind,
            muscles=dict(zip(self.limb.muscle_names, muscles, strict=True)),
            passive=dict(zip(self.joints, passive, strict=True)),
            spans=dict(zip(names, self.spans, strict=True)),
        )
