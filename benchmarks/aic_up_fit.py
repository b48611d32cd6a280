"""The default AIC-UP calibration against the paper's annealing, on a minute of simulated EMG.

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
    seconds = {}
    for method in ("pooled", "annealing"):
        start = time.perf_counter()
        scores = calibrate([trial], emg.names, settings, method=method).scores
        seconds[method] = time.perf_counter() - start
        print(
            f"{method}: {seconds[method]:.1f} s, RMS error {scores['training_rmse_rad']:.3f} rad "
            f"in training and {scores['held_out_rmse_rad']:.3f} held out"
        )
    print(f"ratio {seconds['annealing'] / seconds['pooled']:.1f}")


if __name__ == "__main__":
    main()
