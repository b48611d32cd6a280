"""A torque model of a simulated wearer in a second or two, without running a protocol."""

import numpy as np

from emg_processing import PRESETS, EnvelopeStream, Preprocessing
from impedance_core.arrays import Array
from nms_torque import Limb, NmsModel, Samples, calibrate
from sim_plant.held_arm import HeldArm

_RATE_HZ, _STEP_S, _COUNT = 1000.0, 0.01, 10
_POSES = np.radians([[15, 90], [30, 55], [45, 100], [60, 40]])
_DIRECTIONS = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])


def quick_model(seed: int, settings: Preprocessing = PRESETS["buongiorno"]) -> NmsModel:
    """Return a linear fit to the wearer of `seed`, whose EMG is filtered with `settings`."""
    arm, limb = HeldArm(seed, _RATE_HZ, _STEP_S), Limb.load()
    stream = EnvelopeStream(settings.changed(step_s=_STEP_S), _RATE_HZ, len(arm.CHANNELS))

    def level(direction: Array | None) -> Array:
        emg = np.vstack([arm.strain(direction, _COUNT) for _ in range(100)])
        return np.median(stream.process(emg)[1][40:], axis=0)

    rest, mvc = level(None), np.max([level(direction) for direction in _DIRECTIONS], axis=0)
    level(None)
    halves = []
    for _ in range(2):
        rows = []
        for arm.pose in _POSES:
            for direction in _DIRECTIONS:
                for share in np.sin(np.linspace(0, np.pi, 80)) ** 2:
                    rows.append(
                        (arm.step(0.0, _COUNT, 20 * share * direction), arm.pose, arm.torque)
                    )
        emg, angles, torque = (np.vstack(column) for column in zip(*rows, strict=True))
        envelopes = (stream.process(emg)[1] - rest) / (mvc - rest)
        time = _STEP_S * np.arange(len(rows), dtype=float)
        halves.append(Samples.from_trial(limb, time, envelopes, angles, torque))
    return NmsModel(
        channels=arm.CHANNELS,
        preprocessing=settings.normalised(rest, mvc),
        angle_columns=limb.joint_names,
        limb=limb,
        joints=calibrate(limb, halves[0], halves[1], ["linear"]).chosen(),
    )
