"""The `virtual_stiffness` protocol, joined to the fit of the EMG-to-force matrix."""

from typing import Any

import numpy as np

from impedance_bringup.force_fit import fit_frames, normalised
from impedance_bringup.methods.force import describe
from impedance_core.arrays import Array
from impedance_protocols.force_targets import ForceTargets
from virtual_stiffness import ForceEstimator, ForceModel


class VirtualStiffness(ForceTargets):
    """Reach force targets, and steady a shaken cursor by co-contracting."""

    def fit(self, memory: dict[str, Any], holds: Array) -> tuple[ForceModel, Array]:
        envelopes, force, rest, peak = (
            np.array(memory[key], dtype=float) for key in ("envelopes", "force", "rest", "peak")
        )
        model = fit_frames(
            memory["channels"], envelopes, force, (rest, peak), self.params.preprocessing
        )
        for line in describe(model):
            self.io.log(line)
        for line in model.warnings:
            self.io.log(line, "warning")
        return model, ForceEstimator(model).process(normalised(holds, model)).stiffness


main = VirtualStiffness.main
