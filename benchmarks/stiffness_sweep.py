"""The compiled sweep against vectorised NumPy on sampled poses, and the whole sweep's cost.

Usage: python benchmarks/stiffness_sweep.py
"""

import resource
import time

import numpy as np

from virtual_stiffness import arm, null_basis
from virtual_stiffness.sweep import LEVELS, grid_regression, muscle_tables, sweep

POSES = 5


def numpy_vaf(posture: np.ndarray) -> np.ndarray:
    """VAF (caps, measures), with the same shortcuts: per-muscle tables and closed forms."""
    (force,), (stiffness,) = muscle_tables(posture[None], "active")
    xx, xy, yy = stiffness[..., 0, 0], stiffness[..., 0, 1], stiffness[..., 1, 1]

    def grid(table: np.ndarray) -> np.ndarray:
        total = table[:, 0]
        for column in table.T[1:]:
            total = np.add.outer(column, total).ravel()
        return total

    rows = []
    for count in range(2, len(LEVELS) + 1):
        basis = null_basis(grid_regression(force[:count]))
        norm = np.sqrt(sum(grid(np.outer(LEVELS[:count], vector)) ** 2 for vector in basis.T))
        t, d, off = (grid(part[:count]) for part in ((xx + yy) / 2, (xx - yy) / 2, xy))
        t, radius = np.abs(t), np.sqrt(d * d + off * off)
        major, minor = t + radius, np.abs(t - radius)
        n, nn, row = norm.sum(), norm @ norm, []
        for x in (major, minor, np.pi * major * minor):
            gain = x.sum() / n
            row.append((2 * gain * (x @ norm) - gain**2 * nn) / (x @ x))
        rows.append(row)
    return np.array(rows)


def main() -> None:
    sweep(arm.workspace(1))  # compile, or load the cache
    wall, cpu = time.perf_counter(), time.process_time()
    sweep()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"169 poses, all cores: {wall:.1f} s ({cpu:.1f} CPU-s), peak {peak_mb:.0f} MB")

    postures = np.random.default_rng(0).choice(arm.workspace(), POSES, replace=False)
    ours_s, numpy_s = [], []
    for _ in range(3):
        start = time.process_time()
        ours = sweep(postures, workers=1).vaf
        ours_s.append(time.process_time() - start)
        start = time.process_time()
        theirs = np.array([numpy_vaf(posture) for posture in postures])
        numpy_s.append(time.process_time() - start)
    for name, seconds in (("compiled", ours_s), ("NumPy", numpy_s)):
        print(f"{name}: {1000 * min(seconds) / POSES:.1f} CPU-ms per pose, one core")
    print(
        f"ratio {min(numpy_s) / min(ours_s):.1f}; VAF differs by {np.abs(ours - theirs).max():.0e}"
    )


if __name__ == "__main__":
    main()
