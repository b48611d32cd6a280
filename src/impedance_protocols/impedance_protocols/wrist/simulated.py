"""An AIC-UP model of the simulated wrist, for protocols that do not calibrate one."""

import numpy as np

from aic_up_controller import AicUpModel, Trial, calibrate
from emg_processing import PRESETS, EnvelopeStream, Preprocessing
from sim_plant.wrist import CHANNELS, Wrist

_RATE_HZ = 1000.0


def quick_model(seed: int, settings: Preprocessing = PRESETS["ferrante"]) -> AicUpModel:
    """Calibrate on `Wrist(seed)`: sweeps at three levels of co-contraction, rests and fists."""
    wrist, stream = Wrist(seed, _RATE_HZ), EnvelopeStream(settings, _RATE_HZ, len(CHANNELS))
    count, hold = max(round(settings.step_s * _RATE_HZ), 1), round(1.5 / settings.step_s)
    sweep = 0.8 * np.sin(np.linspace(0, 2 * np.pi, 4 * hold))
    rows = []
    for grip in (0.0, 0.25, 0.5):
        cues = [(0.0, 0.0)] * hold + [(angle, grip) for angle in sweep] + [(0.0, 1.0)] * hold
        for angle, level in cues:
            frames = stream.process(wrist.step(angle, level, count))[1]
            rows += [(frame, wrist.angle, level) for frame in frames]
    return calibrate([Trial(*map(np.array, zip(*rows, strict=True)))], CHANNELS, settings)
