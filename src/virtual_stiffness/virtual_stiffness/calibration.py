"""Fitting the EMG-to-force matrix to recordings as they come."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from emg_processing import Preprocessing, envelope
from emg_processing.offline import EnvelopeRun
from impedance_core import scores, units
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.recording import Aligned, Table
from virtual_stiffness import faults
from virtual_stiffness.cleaning import clean_force, close_holes
from virtual_stiffness.estimator import bend
from virtual_stiffness.model import LONGEST_DELAY_S, MOST_AXES, ForceModel, ForceScores
from virtual_stiffness.postures import PostureTable
from virtual_stiffness.regression import FOLDS, RIDGES, fit_ridge, unexplained
from virtual_stiffness.search import (
    CURVATURES,
    Choice,
    Search,
    Signal,
    band_candidates,
    smoothing_candidates,
)

_STEP_S = 0.01
_LONGEST_SEARCHED_S = 0.3
_SAME_POSTURE_RAD = np.radians(3.0)


@dataclass(frozen=True, eq=False)
class Trial:
    """EMG (raw or envelopes) and 1 to 6 force axes on one time axis, at any two rates.

    `posture` maps joint names to the angles, in rad, that were held throughout.
    """

    emg: Table | Aligned
    force: Table | Aligned
    posture: Mapping[str, float] = field(default_factory=dict)


def calibrate(
    trials: Sequence[Trial],
    *,
    regularise: bool = True,
    signal: Signal = "auto",
    preprocessing: Preprocessing | None = None,
    delay_s: float | None = None,
    curvature: float | None = None,
    mvc: Sequence[Table | Aligned] = (),
) -> ForceModel:
    """Fit f(t) = H m(t − delay) + offset. Problems with the data are in the model's `warnings`.

    Cross-validation picks whatever is not given: whether the `signal` is raw, the filters, and
    the delay. With `regularise` it also picks a ridge penalty and the activation's `curvature`;
    without, the fit is plain least squares. `mvc` are further EMG recordings, of maximal
    contractions, for the normalisation.
    """
    _check(trials, mvc, delay_s)
    if curvature is not None and not 0 <= curvature <= 100:
        raise InputError(f"a curvature of {curvature:g}; give 0 to 100")
    names, targets = trials[0].emg.names, trials[0].force.names
    step_s = max(_STEP_S, 1 / min(trial.emg.rate_hz for trial in trials))
    emg, forces = [Aligned.of(t.emg) for t in trials], [Aligned.of(t.force) for t in trials]
    bands = band_candidates(emg[0], signal, step_s)
    if preprocessing is not None:
        step_s = max(preprocessing.step_s, 1 / min(trial.emg.rate_hz for trial in trials))
        bands = [preprocessing.changed(step_s=step_s)]
    lags = np.arange(round(_LONGEST_SEARCHED_S / step_s) + 1)
    lags = lags if delay_s is None else np.array([round(delay_s / step_s)])
    ridges, curvatures = (RIDGES, CURVATURES) if regularise else (RIDGES[:1], CURVATURES[:1])
    curvatures = curvatures if curvature is None else (curvature,)

    cleaned = [
        clean_force(f, EnvelopeRun(e, bands[0]).time) for e, f in zip(emg, forces, strict=True)
    ]
    angles, groups = _postures(trials)
    search = Search(emg, [force for force, _ in cleaned], groups, mvc)
    excluded = faults.empty_channels(names, emg)
    _silence(search, excluded)
    spikes = sum(count for _, count in cleaned) / (len(targets) * sum(map(len, forces)))

    # Until the chain is known, only what none of them can account for is dropped.
    wild = _drop_wild(search, [Choice(band, 0.0, 0, 0.0, np.ones(1)) for band in bands], 2.0)
    band = search.best(bands, curvatures[:1], lags, ridges).chain
    if preprocessing is None or preprocessing.mvc is None:
        band = band.changed(rest=None, mvc=None)
    excluded |= _false_channels(search, band, excluded)
    _silence(search, excluded)
    chains = [band] if preprocessing is not None else smoothing_candidates(band)
    choice = search.best(chains, curvatures, lags, ridges)
    if late := _drop_wild(search, [choice], 0.5):
        choice = search.best(chains, curvatures, lags, ridges)

    pairs = _pairs(search, choice)
    fits = [_fit(x, y, choice.ridge) for x, y in pairs]
    force = np.concatenate([y - y.mean(axis=0) for _, y in pairs])
    fitted = np.concatenate(
        [(x - x.mean(axis=0)) @ h.T for (x, _), (h, _) in zip(pairs, fits, strict=True)]
    )
    r2, rmse = _held_out(search, choice, [measured for measured, _ in cleaned])
    warnings = [f"channel {name} {why}; it is left out" for name, why in excluded.items()]
    explained = 1 - choice.errors
    warnings += faults.score_warnings(targets, r2, explained, wild + late)
    usable = len(names) - len(excluded)
    warnings += faults.direction_warnings(targets, force, fitted, explained, usable)
    matrices, offsets = (np.array(part) for part in zip(*fits, strict=True))
    postures = None
    if len(angles) > 1:
        postures = PostureTable(
            joints=tuple(trials[0].posture),
            angles=angles.tolist(),
            matrices=matrices.tolist(),
            offsets=offsets.tolist(),
        )
    return ForceModel(
        channels=names,
        targets=targets,
        units=trials[0].force.units,
        preprocessing=choice.chain,
        matrix=matrices.mean(axis=0).tolist(),
        offset=offsets.mean(axis=0).tolist(),
        delay_s=round(choice.lag * step_s, 9),
        curvature=choice.curvature,
        excluded=tuple(excluded),
        postures=postures,
        scores=ForceScores(
            method=f"{FOLDS}-fold cross-validation",
            r2=r2.tolist(),
            rmse=rmse.tolist(),
            ridge=choice.ridge,
            emg_lead_s=_emg_lead(search, band),
            wild_fraction=min(spikes + wild + late, 1.0),
        ),
        warnings=tuple(warnings),
    )


def _check(trials: Sequence[Trial], mvc: Sequence[Table | Aligned], delay_s: float | None) -> None:
    if not trials:
        raise InputError("there is nothing to fit; give at least one trial")
    first = trials[0]
    if not 1 <= len(first.force.names) <= MOST_AXES:
        raise InputError(f"{len(first.force.names)} target columns; select 1 to {MOST_AXES}")
    layouts = {(t.emg.names, t.force.names, tuple(t.posture)) for t in trials}
    if len(layouts) > 1 or any(table.names != first.emg.names for table in mvc):
        raise InputError("the recordings have different columns; select the same in each")
    for trial in trials[1:]:
        pairs = zip(trial.force.names, trial.force.units, first.force.units, strict=False)
        for name, unit, wanted in pairs:
            if units.factor(unit, wanted) != 1:
                raise InputError(f"{name!r} is in {wanted} and then in {unit}; use one unit")
    if delay_s is not None and not 0 <= delay_s <= LONGEST_DELAY_S:
        raise InputError(f"a delay of {delay_s:g} s; give 0 to {LONGEST_DELAY_S:g} s")
    axes = (
        Aligned.of(t.force).column(axis) for t in trials for axis in range(len(first.force.names))
    )
    if not any(np.ptp(np.nan_to_num(readings)) for readings in axes):
        raise InputError(f"{', '.join(first.force.names)} never varies; select the force columns")


def _postures(trials: Sequence[Trial]) -> tuple[Array, list[int]]:
    """The distinct postures (postures, joints), and which of them each trial was held in."""
    distinct: list[Array] = []
    groups = []
    for trial in trials:
        angles = np.array(list(trial.posture.values()), dtype=float)
        same = [np.allclose(angles, other, rtol=0, atol=_SAME_POSTURE_RAD) for other in distinct]
        if not any(same):
            distinct.append(angles)
        groups.append(same.index(True) if any(same) else len(distinct) - 1)
    return np.array(distinct), groups


def _silence(search: Search, excluded: Mapping[str, str]) -> None:
    """Zero the excluded channels, which gives them no weight in any fit."""
    names = search.emg[0].names
    if len(excluded) == len(names):
        raise InputError(f"every EMG channel is dead ({', '.join(names)}); check the columns")
    search.emg = [emg.zeroed(excluded) for emg in search.emg]


def _false_channels(
    search: Search, band: Preprocessing, known: Mapping[str, str]
) -> dict[str, str]:
    slow = band.changed(smoothing="lowpass", smoothing_hz=1.0, smoothing_order=2)
    frames = np.concatenate(search.unscaled(slow))
    force = np.concatenate(search.force)
    rows = np.isfinite(frames).all(axis=1) & np.isfinite(force).all(axis=1)
    names = np.array(search.emg[0].names)
    used = ~np.isin(names, list(known))
    return faults.false_channels(
        names[used].tolist(), frames[rows][:, used], force[rows], band.rectify
    )


def _lagged(search: Search, choice: Choice) -> list[Array]:
    """Each trial's activations, moved to the frames of the force that they cause."""
    trials = [bend(frames, choice.curvature) for frames in search.envelopes(choice.chain)[1]]
    return [
        np.concatenate([np.full((choice.lag, m.shape[1]), np.nan), m])[: len(m)] for m in trials
    ]


def _pairs(search: Search, choice: Choice) -> list[tuple[Array, Array]]:
    """Per posture, activations (n, channels) and force (n, axes) wherever both are known."""
    x, y = np.concatenate(_lagged(search, choice)), np.concatenate(search.force)
    known = np.isfinite(x).all(axis=1) & np.isfinite(y).all(axis=1)
    group = np.repeat(search.groups, [len(force) for force in search.force])
    return [(x[known & (group == g)], y[known & (group == g)]) for g in np.unique(group)]


def _held_out(search: Search, choice: Choice, measured: Sequence[Array]) -> tuple[Array, Array]:
    """Return R² and RMSE (axes,) of each fifth of every trial, by an H fitted to the others.

    The fits leave out wild readings and artefacts. The score counts them all, as a user's would.
    """
    frames = [bend(envelope(table, choice.chain).values, choice.curvature) for table in search.emg]
    live = np.concatenate([np.vstack([m[:1]] * choice.lag + [m])[: len(m)] for m in frames])
    x, y = np.concatenate(_lagged(search, choice)), np.concatenate(search.force)
    known = np.isfinite(x).all(axis=1) & np.isfinite(y).all(axis=1)
    group = np.repeat(search.groups, [len(m) for m in frames])
    fold = np.concatenate([np.arange(len(m)) * FOLDS // len(m) for m in frames])
    predicted = np.full(y.shape, np.nan)
    for g, k in product(np.unique(group), range(FOLDS)):
        fitted, scored = known & (group == g) & (fold != k), (group == g) & (fold == k)
        if fitted.any():
            matrix, offset = _fit(x[fitted], y[fitted], choice.ridge)
            predicted[scored] = live[scored] @ matrix.T + offset
    axes = list(zip(np.concatenate(measured).T, predicted.T, strict=True))
    r2, rmse = (np.array([score(*a) for a in axes]) for score in (scores.r_squared, scores.rmse))
    return np.nan_to_num(r2), np.nan_to_num(rmse)


def _drop_wild(search: Search, choices: Sequence[Choice], tolerance: float) -> float:
    """Blank the stretches of force that no choice can account for, and return their share."""
    force = np.concatenate(search.force)
    lengths = [len(part) for part in search.force]
    group = np.repeat(search.groups, lengths)
    wild, judged = np.isfinite(force), np.zeros(len(force), dtype=bool)
    for choice in choices:
        x = np.concatenate(_lagged(search, choice))
        settled = np.isfinite(x).all(axis=1)
        judged |= settled
        for g in np.unique(group):
            for axis, readings in enumerate(force.T):
                rows = (group == g) & settled & np.isfinite(readings)
                if rows.sum() > x.shape[1]:
                    wild[rows, axis] &= unexplained(x[rows], readings[rows], tolerance)
                else:
                    wild[group == g, axis] = False
    force[wild] = np.nan  # frames without an envelope go too: nothing vouches for them
    rate_hz = 1 / choices[0].chain.step_s
    search.force = [
        np.column_stack([close_holes(column, rate_hz) for column in part.T])
        for part in np.split(force, np.cumsum(lengths)[:-1])
    ]
    return float(wild[judged].sum() / force.size)


def _fit(x: Array, y: Array, ridge: float) -> tuple[Array, Array]:
    weights, intercepts = fit_ridge(x, y, np.array([ridge]))
    return weights[0].T, intercepts[0]


def _emg_lead(search: Search, band: Preprocessing) -> float:
    """The electromechanical delay in s: the best lag once the filters add none of their own."""
    chain = band.changed(smoothing="lowpass" if band.rectify else "none", smoothing_hz=6.0)
    lags = np.arange(-round(0.1 / band.step_s), round(_LONGEST_SEARCHED_S / band.step_s) + 1)
    best = search.best([chain], CURVATURES[:1], lags, RIDGES[:2], zero_phase=True)
    return round(best.lag * band.step_s, 9)
