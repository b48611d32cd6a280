"""The stored impedance model, and stiffness and damping from EMG alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import model_validator

from emg_processing import Preprocessing, envelope
from impedance_core.arrays import Array
from impedance_core.models import Model, Settings
from impedance_core.recording import Aligned, Table
from joint_impedance.diagnostics import PARAMETERS
from joint_impedance.identification import Fit
from joint_impedance.law import ImpedanceLaw
from joint_impedance.preprocessing import Method
from joint_impedance.trial import Trial

#: Inputs are capped at this multiple of the largest calibrated one: MVC, after a 40% ramp.
HEADROOM = 2.5
_FIT_SMOOTHING_HZ = {"corrected": 1.0, "paper": 40.0}


class TrialResult(Settings):
    """The fixed-mechanical fit of one trial, in SI units."""

    name: str
    mean_torque: float
    inertia: float
    damping: float
    stiffness: float
    held_out_vaf: float


class ImpedanceModel(Model):
    """A joint's identified impedance.

    `inertia` (kg·m²), `damping` (N·m·s/rad) and `stiffness` (N·m/rad) are means over the
    calibration trials, and `intervals` their 95% confidence intervals. `law` says how they
    vary. Its EMG inputs are the `muscles`, in order, each the mean of its channels' envelopes.
    """

    kind: Literal["impedance"] = "impedance"
    inertia: float
    damping: float
    stiffness: float
    intervals: dict[str, tuple[float, float]]
    scores: dict[str, float]
    warnings: tuple[str, ...] = ()
    law: ImpedanceLaw
    method: Method = "corrected"
    bandwidth_hz: float
    torque_column: str = ""
    torque_reversed: bool = False
    mean_torque: float | None = None
    trials: tuple[TrialResult, ...] = ()
    channels: tuple[str, ...] = ()
    muscles: tuple[tuple[str, ...], ...] = ()
    preprocessing: Preprocessing | None = None

    @model_validator(mode="after")
    def _emg_matches_law(self) -> "ImpedanceModel":
        if self.law.schedule != "emg":
            return self
        if self.preprocessing is None or len(self.muscles) != len(self.law.stiffness_gains):
            raise ValueError("an EMG law needs preprocessing, and a muscle for each gain")
        if not all(muscle and set(muscle) <= set(self.channels) for muscle in self.muscles):
            raise ValueError("each muscle must list some of the model's channels")
        return self

    @classmethod
    def from_fit(cls, fit: Fit, **fields: object) -> "ImpedanceModel":
        """Store a fit. An EMG law needs the fields `channels`, `muscles` and `preprocessing`."""
        return cls.model_validate(
            {
                **dict(zip(PARAMETERS, fit.mean.tolist(), strict=True)),
                "intervals": dict(zip(PARAMETERS, fit.mean_interval.tolist(), strict=True)),
                "scores": {"held_out_vaf": fit.held_out_vaf},
                "warnings": fit.warnings,
                "law": fit.law,
                "method": fit.method,
                "bandwidth_hz": fit.bandwidth_hz,
                "torque_reversed": fit.torque_reversed,
                **fields,
            }
        )

    def gains(self, inputs: Array) -> Array:
        """Return K and B, shape (frames, 2), for envelopes (frames, channels).

        A law without EMG takes the background torque (frames, 1) or nothing (frames, 0).
        Gains are never negative and level off at `HEADROOM`. A frame with NaN gives NaN.
        """
        if self.law.schedule == "emg":
            inputs = muscle_means(inputs, self.channels, self.muscles)
        else:
            inputs = np.abs(inputs)
        capped = np.minimum(inputs, HEADROOM * np.array(self.law.largest_inputs))
        gains = np.maximum(self.law.at(capped)[:, [2, 1]], 0.0)
        return np.where(np.isfinite(inputs).all(axis=1, keepdims=True), gains, np.nan)


def muscle_means(
    envelopes: Array, channels: Sequence[str], muscles: Sequence[Sequence[str]]
) -> Array:
    """Average envelopes (frames, channels) into (frames, muscles)."""
    columns = [[channels.index(name) for name in muscle] for muscle in muscles]
    return np.column_stack([envelopes[:, muscle].mean(axis=1) for muscle in columns])


def with_emg(
    trial: Trial,
    emg: Table | Aligned,
    chain: Preprocessing,
    muscles: Sequence[Sequence[str]],
    method: Method = "corrected",
) -> Trial:
    """Return `trial` with its muscles' EMG amplitudes: the levels seen live, without the lag.

    `corrected` smooths at 1 Hz, because noise in a regressor shrinks its gain. `paper` keeps
    40 Hz and leaves the resting noise in.
    """
    chain = chain.changed(smoothing="lowpass", smoothing_hz=_FIT_SMOOTHING_HZ[method], step_s=0.01)
    if method == "paper":
        chain = chain.changed(smoothing_order=8, noise=None)
    frames = envelope(emg, chain, zero_phase="smoothing")
    amplitude = muscle_means(frames.values, emg.names, muscles)
    return replace(trial, amplitude=amplitude, amplitude_time=frames.time)
