"""Choosing the filters, curvature, delay and ridge penalty that predict unseen force best."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from emg_processing import PRESETS, Preprocessing, envelope
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.recording import Aligned, Table
from virtual_stiffness.estimator import bend
from virtual_stiffness.regression import FOLDS, held_out_errors

Signal = Literal["auto", "raw", "envelope"]

CURVATURES = (0.0, 1.5, 5.0)
# (order, Hz) of the envelope's low-pass. First order lags least for a given noise.
_SMOOTHERS = [(2, hertz) for hertz in (6.0, 4.0, 3.0, 2.0, 1.5, 1.0)]
_SMOOTHERS += [(1, hertz) for hertz in (3.0, 2.0, 1.4, 1.0, 0.7, 0.5)]
# A later, less plain candidate must cut the error by this share to be preferred.
_WORTHWHILE = 0.01
_RIDGE_SLACK = 0.05
_MOST_ROWS = 20000
_SETTLING_S = 0.5
_ARTEFACT = 10.0


@dataclass(frozen=True, eq=False)
class Choice:
    """A candidate, with its cross-validated squared error per axis as a share of the variance."""

    chain: Preprocessing
    curvature: float
    lag: int
    ridge: float
    errors: Array

    def beats(self, other: "Choice | None") -> bool:
        """Whether this one is clearly the better."""
        return other is None or self.errors.mean() < (1 - _WORTHWHILE) * other.errors.mean() - 1e-6


def band_candidates(emg: Table | Aligned, signal: Signal, step_s: float) -> list[Preprocessing]:
    """The chains worth trying on a recording, each with a middling smoother."""
    chains = []
    if signal != "raw":
        chains.append(PRESETS["envelope"].changed(smoothing="lowpass", smoothing_hz=3.0))
    if signal == "raw" or (signal == "auto" and emg.rate_hz >= 50):
        raw = Preprocessing(smoothing_hz=3.0, lowpass_hz=450.0 if emg.rate_hz > 920 else None)
        # An armband sampled at 200 Hz has much of its signal below the usual 20 Hz.
        bands = [raw, raw.changed(highpass_hz=5.0, highpass_order=2)]
        notches = _mains(Aligned.of(emg))
        chains += bands + [band.changed(notch_hz=notches) for band in bands if notches]
    return [chain.changed(step_s=step_s) for chain in chains]


def smoothing_candidates(band: Preprocessing) -> list[Preprocessing]:
    """`band` with each smoother that the frame rate can carry."""
    chains = [] if band.rectify else [band.changed(smoothing="none")]
    return chains + [
        band.changed(smoothing_order=order, smoothing_hz=hertz)
        for order, hertz in _SMOOTHERS
        if hertz * band.step_s < 0.25
    ]


def normalised(chain: Preprocessing, frames: Array, units: Sequence[str]) -> Preprocessing:
    """`chain` with rest and peak levels from its own `frames` (n, channels).

    Unitless envelopes that already look like fractions of MVC keep their scale.
    """
    low, high = np.nan_to_num(_percentiles(frames, [1.0, 99.8]))
    fractions = low.min() > -0.05 and 0.05 < high.max() < 2.0
    if not chain.rectify and fractions and not any(unit.endswith("V") for unit in units):
        return chain.normalised(np.zeros_like(low), np.ones_like(low))
    return chain.normalised(low, np.where(high > low, high, low + np.maximum(np.abs(low), 1.0)))


class Search:
    """Scores candidate chains on trials, each of EMG and its force at the frames.

    `groups` gives each trial's posture; a posture has an H of its own. `reference` holds the
    recordings that set the normalisation.
    """

    def __init__(
        self,
        emg: Sequence[Table | Aligned],
        force: Sequence[Array],
        groups: Sequence[int],
        reference: Sequence[Table | Aligned] = (),
    ) -> None:
        self.emg, self.force, self.groups = list(map(Aligned.of, emg)), list(force), list(groups)
        self.reference = list(reference)

    def unscaled(self, chain: Preprocessing, zero_phase: bool = False) -> list[Array]:
        """Each trial's envelopes in the signal's own unit, NaN until the filters have settled."""
        return [_settled(table, chain, zero_phase) for table in self.emg]

    def envelopes(
        self, chain: Preprocessing, zero_phase: bool = False
    ) -> tuple[Preprocessing, list[Array]]:
        """The chain with its normalisation, and each trial's envelopes through it."""
        trials = self.unscaled(chain, zero_phase)
        if chain.mvc is None:
            pooled = trials + [_settled(table, chain, zero_phase) for table in self.reference]
            chain = normalised(chain, np.concatenate(pooled), self.emg[0].units)
        rest = np.array(chain.rest or 0.0)
        trials = [
            np.maximum((frames - rest) / (np.array(chain.mvc) - rest), 0) for frames in trials
        ]
        return chain, trials

    def best(
        self,
        chains: Sequence[Preprocessing],
        curvatures: Sequence[float],
        lags: np.ndarray,
        ridges: Array,
        zero_phase: bool = False,
    ) -> Choice:
        """The best combination. `lags` are in frames, positive where the EMG leads."""
        best: dict[float, Choice] = {}
        for candidate in chains:
            chain, trials = self.envelopes(candidate, zero_phase)
            groups = [self._design(trials, group, lags) for group in sorted(set(self.groups))]
            total = sum(((y - y.mean(axis=0)) ** 2).sum(axis=0) for _, y, _ in groups)
            for curvature in curvatures:
                squared = sum(
                    held_out_errors(bend(x, curvature), y, fold, ridges) for x, y, fold in groups
                )
                shares = np.divide(squared, total, out=np.ones_like(squared), where=total > 0)
                shares = shares.reshape(len(ridges), len(lags), -1)
                ridge, lag = _most_regular(shares.mean(axis=2))
                choice = Choice(
                    chain, curvature, int(lags[lag]), float(ridges[ridge]), shares[ridge, lag]
                )
                if choice.beats(best.get(curvature)):
                    best[curvature] = choice
        winner = best[curvatures[0]]
        for choice in best.values():
            winner = choice if choice.beats(winner) else winner
        return winner

    def _design(
        self, trials: list[Array], group: int, lags: np.ndarray
    ) -> tuple[Array, Array, np.ndarray]:
        """Envelopes (n, channels), the force at every lag (n, lags × axes), and each row's fold."""
        members = [i for i, g in enumerate(self.groups) if g == group]
        stride = sum(len(trials[i]) for i in members) // _MOST_ROWS + 1
        xs, ys = [], []
        for i in members:
            rows = np.arange(max(-lags.min(), 0), len(trials[i]) - max(lags.max(), 0), stride)
            x = trials[i][rows]
            y = self.force[i][rows[:, None] + lags].reshape(len(rows), -1 if len(rows) else 0)
            known = np.isfinite(x).all(axis=1) & np.isfinite(y).all(axis=1)
            if known.any():
                xs.append(x[known])
                ys.append(y[known])
        count = sum(map(len, xs))
        if count < max(4 * FOLDS, 2 * trials[0].shape[1]):
            raise InputError(
                f"only {count} usable frames have both EMG and force; "
                "record several seconds of both at the same time"
            )
        # Neighbouring frames are nearly copies, so a fold is a stretch of each trial.
        folds = [np.arange(len(x)) * FOLDS // len(x) for x in xs]
        return np.concatenate(xs), np.concatenate(ys), np.concatenate(folds)


def _most_regular(errors: Array) -> tuple[int, int]:
    """The best lag of `errors` (ridges, lags), and the largest penalty that is nearly best there.

    EMG drifts more after a recording than within it, so the very best penalty is too small.
    """
    lag = int(errors.min(axis=0).argmin())
    nearly_best = errors[:, lag] <= (1 + _RIDGE_SLACK) * errors[:, lag].min()
    return int(np.flatnonzero(nearly_best)[-1]), lag


def _settled(emg: Table | Aligned, chain: Preprocessing, zero_phase: bool) -> Array:
    result = envelope(emg, chain.changed(rest=None, mvc=None), zero_phase)
    frames = result.values
    if chain.rectify:
        frames[: min(round(_SETTLING_S / result.step_s), len(frames) // 5)] = np.nan
    # A knock on an electrode would outweigh the whole recording in a least-squares fit.
    low, high = _percentiles(frames, [3.0, 97.0])
    span = np.maximum(high - low, np.median(high - low))
    frames[((frames > high + _ARTEFACT * span) | (frames < low - _ARTEFACT * span)).any(axis=1)] = (
        np.nan
    )
    return frames


def _percentiles(frames: Array, levels: list[float]) -> Array:
    columns = [column[np.isfinite(column)] for column in frames.T]
    return np.array([np.percentile(c if len(c) else [0.0], levels) for c in columns]).T


def _mains(emg: Aligned) -> tuple[float, ...]:
    """The mains frequency and those of its harmonics that stand out of any channel's spectrum."""
    length = round(emg.rate_hz)
    samples = np.nan_to_num(emg.window(0, 30 * length).values, posinf=0.0, neginf=0.0)
    if len(samples) < 3 * length:
        return ()
    hertz, power = scipy.signal.welch(samples, emg.rate_hz, nperseg=length, axis=0)

    def stands_out(line: float) -> bool:
        distance = np.abs(hertz - line)
        beside = np.median(power[(distance > 2) & (distance < 8)], axis=0)
        return bool((power[distance < 1].max(axis=0) > 4 * beside).any())

    lines = [mains * n for mains in (50.0, 60.0) for n in (1, 2, 3)]
    return tuple(line for line in lines if line < 0.45 * emg.rate_hz and stands_out(line))
