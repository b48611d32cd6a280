"""Smoothness, mutual information, path efficiency and Fitts's index of difficulty."""

import math

import numpy as np
from scipy.spatial import KDTree
from scipy.special import digamma

from impedance_core.arrays import Array

_PADDING = 16
_CUTOFF_HZ, _THRESHOLD = 10.0, 0.05
_NEIGHBOURS = 3


def sparc(speed: Array, rate_hz: float) -> float:
    """Return the spectral arc length of a speed profile (samples,); nearer zero is smoother.

    It is −∫√((1/ω_c)² + (dV/dω)²) dω from 0 to ω_c (Balasubramanian et al., 2015). V is the
    magnitude spectrum over V(0), and ω_c the last frequency up to 10 Hz at which V ≥ 0.05.
    NaN if nothing moves or a sample is missing.
    """
    if len(speed) < 2 or not np.isfinite(speed).all() or not speed.any():
        return math.nan
    size = _PADDING * 2 ** math.ceil(math.log2(len(speed)))
    spectrum = np.abs(np.fft.rfft(np.abs(speed), size))
    spectrum = spectrum[np.fft.rfftfreq(size, 1 / rate_hz) <= _CUTOFF_HZ] / spectrum[0]
    last = np.flatnonzero(spectrum >= _THRESHOLD)[-1]
    return -float(np.hypot(1 / max(last, 1), np.diff(spectrum[: last + 1])).sum())


def mutual_information(x: Array, y: Array) -> float:
    """Return I(x; y) in bits for two (samples,) arrays, leaving out pairs with a missing value.

    This is the first estimator of Kraskov et al. (2004), ψ(k) + ψ(N) − ⟨ψ(n_x + 1) + ψ(n_y + 1)⟩
    with k = 3 neighbours, floored at zero. It needs no bins. NaN for three pairs or fewer.
    """
    points = np.column_stack([x, y])
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) <= _NEIGHBOURS:
        return math.nan
    if not np.ptp(points, axis=0).all():
        return 0.0
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    # Ties, as at a joint's stop, would count as dependence.
    points += 1e-9 * np.random.default_rng(0).standard_normal(points.shape)
    reach = KDTree(points).query(points, [_NEIGHBOURS + 1], p=math.inf)[0][:, 0]
    nats = digamma(_NEIGHBOURS) + digamma(len(points))
    for axis in np.hsplit(points, 2):
        within = KDTree(axis).query_ball_point(
            axis, np.nextafter(reach, 0), p=math.inf, return_length=True
        )
        nats -= digamma(within).mean()
    return max(float(nats), 0.0) / math.log(2)


def index_of_difficulty(distance: float, radius: float) -> float:
    """Return log₂(1 + D/W) in bits, where the width W is twice the target's radius."""
    return math.log2(1 + abs(distance) / (2 * radius))


def path_efficiency(path: Array) -> float:
    """Return the distance between a path's ends over its length; 1 is a straight line.

    `path` is (samples, dimensions). NaN if nothing moves or a sample is missing.
    """
    length = float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())
    return math.dist(path[0], path[-1]) / length if length > 0 else math.nan
