"""What makes a false null space: dead or duplicate channels, and too few force directions.

Activity that the fit cannot tie to a force lands in the null space and reads as stiffness.
"""

from collections.abc import Sequence

import numpy as np

from impedance_core.arrays import Array
from impedance_core.recording import Aligned

_DUPLICATE_CORRELATION = 0.9995
# The 1 Hz envelope of steady noise spans less than this share of its median.
_NOISE_DEPTH = 0.7
_UNRELATED_CORRELATION = 0.4
# Variance of the fitted force along a direction, the targets being scaled to variance 1.
_LEAST_VARIANCE = 0.02
_LEAST_R2 = 0.1
_WILD_COST = 0.15  # of R²


def empty_channels(names: Sequence[str], trials: Sequence[Array | Aligned]) -> dict[str, str]:
    """Channels that are flat, or missing most of the time, in samples (n, channels) per trial."""
    found = {}
    for column, name in enumerate(names):
        known, varies = 0, False
        for trial in trials:
            samples = trial.column(column) if isinstance(trial, Aligned) else trial[:, column]
            samples = samples[np.isfinite(samples)]
            known, varies = known + len(samples), varies or bool((samples != samples[:1]).any())
        if 2 * known < sum(map(len, trials)):
            found[name] = "is dead (most of its samples are missing)"
        elif not varies:
            found[name] = "is dead (flat)"
    return found


def false_channels(
    names: Sequence[str], envelopes: Array, force: Array, raw: bool
) -> dict[str, str]:
    """Channels that only repeat another or hold only noise, with the reason.

    `envelopes` (n, channels) are smoothed at 1 Hz and not normalised; `force` is (n, axes).
    """
    low, median, high = np.percentile(envelopes, [1, 50, 99.8], axis=0)
    span = high - low
    scaled = _standardised(np.column_stack([envelopes, force]))
    correlation = scaled.T @ scaled / len(scaled)
    np.fill_diagonal(correlation, 0.0)
    found: dict[str, str] = {}
    for column, name in enumerate(names):
        steady = span[column] <= _NOISE_DEPTH * abs(median[column])
        size = span[column] / max(np.median(span), np.finfo(float).tiny)
        # A ready-made envelope may sit on an offset, so being steady proves less.
        silent = size < 0.02 or (steady and (raw or size < 0.2))
        twins = [
            other
            for earlier, other in enumerate(names[:column])
            if correlation[column, earlier] > _DUPLICATE_CORRELATION and other not in found
        ]
        if twins:
            found[name] = f"is a duplicate of {twins[0]}"
        elif silent and np.abs(correlation[column]).max() < _UNRELATED_CORRELATION:
            found[name] = "is dead (only noise, or a muscle that was never used)"
    return found


def score_warnings(targets: Sequence[str], r2: Array, explained: Array, wild: float) -> list[str]:
    """Lines on held-out scores `r2` (axes,) that are poor, or below those on the fitted readings.

    `explained` (axes,) are the latter, and `wild` is the share of readings that the fit left out.
    """
    found = []
    for name, score, fitted in zip(targets, r2, explained, strict=True):
        worse = f"{name} is predicted worse than by a constant (held-out R² {score:.2f})"
        if score < fitted - _WILD_COST:
            verdict = worse if score < 0 else f"{name} has a held-out R² of only {score:.2f}"
            cause = "artefacts in the EMG"
            if wild >= 0.001:
                cause = "a muscle that was not recorded, an outside push or a faulty sensor"
            found.append(
                f"{verdict}, though {fitted:.2f} without the stretches that the EMG cannot "
                f"explain; look for {cause}"
            )
        elif score < 0 and (fitted >= _LEAST_R2 or (r2 < 0).all()):  # or it is a lacking direction
            found.append(f"{worse}; check that EMG and force are of the same trial and clock")
    return found


def direction_warnings(
    targets: Sequence[str], force: Array, fitted: Array, r2: Array, muscles: int
) -> list[str]:
    """Lines on the force directions that `force` and its fit, both (n, axes), leave unknown."""
    remedy = "muscles that pull that way will read as stiffness, so record pushes along every axis"
    found = [
        f"too few force directions: {name} hardly varies or is not explained by the EMG "
        f"(held-out R² {score:.2f}); {remedy}"
        for name, score in zip(targets, r2, strict=True)
        if score < _LEAST_R2
    ]
    live = r2 >= _LEAST_R2
    if live.sum() > 1:
        scaled = fitted[:, live] / force[:, live].std(axis=0)
        variances, directions = np.linalg.eigh(np.cov(scaled.T))
        missing = variances < _LEAST_VARIANCE
        if missing.any():
            share = (directions[:, missing] ** 2).sum(axis=1)
            names = ", ".join(np.array(targets)[live][share > 0.05])
            found.append(
                f"too few force directions: {names} vary together, so the data span "
                f"{live.sum() - missing.sum()} of {len(targets)} axes; {remedy}"
            )
    if muscles <= len(targets):
        found.append(
            "there are no more usable channels than force axes, so the null space is empty and "
            "virtual stiffness stays 0; record more muscles"
        )
    return found


def _standardised(values: Array) -> Array:
    centred = values - values.mean(axis=0)
    return np.asarray(centred / np.maximum(centred.std(axis=0), np.finfo(float).tiny))
