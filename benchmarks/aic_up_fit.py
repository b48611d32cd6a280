"""The default and the pooled AIC-UP fits against the annealing, on a minute of simulated EMG.

Usage: python benchmarks/aic_up_fit.py
"""

import time

from common import wrist_trial

from aic_up_controller import calibrate
from emg_processing import PRESETS


def main() -> None:
    settings = PRESETS["ferrante"]
    trial, emg = wrist_trial(60, 8, settings)
    calibrate([trial], emg.names, settings, method="annealing", evaluations=1)  # compiles
    calibrate([trial], emg.names, settings)
    seconds = {}
    for method in ("gated", "pooled", "annealing"):
        start = time.perf_counter()
        scores = calibrate([trial], emg.names, settings, method=method).scores
        seconds[method] = time.perf_counter() - start
        print(
            f"{method}: {seconds[method]:.2f} s, RMS error {scores['training_rmse_rad']:.3f} rad "
            f"in training and {scores['held_out_rmse_rad']:.3f} held out"
        )
    print(*(f"{m}: {seconds['annealing'] / seconds[m]:.0f}× as fast" for m in ("gated", "pooled")))


if __name__ == "__main__":
    main()
