"""A force model of the simulated arm, for protocols that do not calibrate one."""

import numpy as np

from emg_processing import PRESETS, Preprocessing, envelope
from impedance_core.generic_arm import CHANNELS
from impedance_core.recording import Table
from impedance_protocols.force.fit import fit_frames
from sim_plant.isometric_arm import IsometricArm
from virtual_stiffness import ForceModel


def quick_model(seed: int, settings: Preprocessing = PRESETS["borzelli"]) -> ForceModel:
    """Calibrate on `IsometricArm(seed)` from 12 maximal and 30 mild pushes, with no graph.

    A third of the mild ones are co-contracted: H is unknown along what it has never seen.
    """
    arm, rate_hz, block = IsometricArm(seed), 1000.0, 100
    headings = np.random.default_rng(seed).normal(size=(44, 3))
    headings /= np.linalg.norm(headings, axis=1, keepdims=True)
    efforts = np.repeat([0.0, 3.0, 0.0, 0.2], [1, 12, 1, 30])
    emg, force = [], []
    firmness = np.concatenate([np.zeros(14), np.tile([0.0, 0.0, 0.3, 0.0, 0.0, 0.7], 5)])
    for push, level in zip(arm.strength * efforts[:, None] * headings, firmness, strict=True):
        for _ in range(15):
            emg.append(arm.step(push, level, block))
            force.append(arm.force)
    frames = envelope(Table(CHANNELS, ("V",) * len(CHANNELS), rate_hz, np.vstack(emg)), settings)
    ends = np.arange(1, len(force) + 1) * block / rate_hz
    measured = np.column_stack([np.interp(frames.time, ends, axis) for axis in np.array(force).T])
    mild, resting = frames.time > 21.0, (frames.time > 1.0) & (frames.time < 1.5)
    levels = frames.values[resting].mean(axis=0), frames.values.max(axis=0)
    return fit_frames(CHANNELS, frames.values[mild], measured[mild], levels, settings)
