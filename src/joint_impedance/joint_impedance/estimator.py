"""The running estimator: a joint's stiffness and damping from EMG, or from its torque."""

from dataclasses import replace

import numpy as np

from emg_processing import Envelopes, Preprocessing
from emg_processing.offline import EnvelopeRun
from impedance_core import topics, units
from impedance_core.arrays import Array
from impedance_core.console import say_each
from impedance_core.estimator import Estimator, Output
from impedance_core.recording import Aligned, Recording
from joint_impedance.model import ImpedanceModel

#: The background torque, causally: it lags a ramp by 0.45 s.
_TREND = Preprocessing(highpass_hz=None, lowpass_hz=None, rectify=False, smoothing_hz=0.5)


class Impedance(Estimator):
    """K and B by the model's law. A law of torque takes the background torque, in N·m."""

    TOPICS = (topics.JOINT_GAINS,)
    outputs = (
        Output("stiffness", "N·m/rad", topics.JOINT_GAINS, "elbow"),
        Output("damping", "N·m·s/rad", topics.JOINT_GAINS, "elbow", "velocity"),
    )
    model: ImpedanceModel

    def __init__(self, model: ImpedanceModel) -> None:
        super().__init__(model)
        self.measured = (model.torque_column,) if model.law.schedule == "torque" else ()

    def compute(self, time: Array, envelopes: Array, measured: Array) -> Array:
        return self.model.gains(envelopes if self.model.law.schedule == "emg" else measured)

    def measured_in(self, recording: Recording, time: Array) -> Array:
        if not self.measured:
            return np.empty((len(time), 0))
        trend = self._trend(recording)
        return np.interp(time, trend.time, trend.values[:, 0])[:, None]

    def clock(self, recording: Recording) -> Array:
        if self.measured:
            return self._trend(recording).time
        say_each("note", ["the model holds one constant impedance; --emg makes one that varies"])
        first = recording.channels[0]
        apart = max(round(_TREND.step_s * first.rate_hz), 1)
        return first.start_s + np.arange(0, len(first.values), apart) / first.rate_hz

    def _trend(self, recording: Recording) -> Envelopes:
        torque = recording.select(self.measured)[0]
        scale = units.converted(replace(torque, values=np.ones(1)), "N·m", recording.source).values
        samples = Aligned([torque])
        run = EnvelopeRun(samples, _TREND)
        values = np.vstack([run.process(table.values * scale) for table in samples.blocks()])
        return Envelopes(run.time, values, run.step_s, run.notes)
