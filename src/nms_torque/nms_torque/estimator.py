"""The causal estimator that the node, `myoimp estimate` and notebooks share."""

from typing import NamedTuple

import numpy as np

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.estimator import Estimator, Output
from impedance_core.messages import Joints
from impedance_core.recording import Recording
from nms_torque.columns import model_angles
from nms_torque.joint import JointModel
from nms_torque.model import NmsModel


class Estimate(NamedTuple):
    """Each (frames, the model's joints). NaN marks frames whose inputs were missing."""

    torque: Array  # N·m, net of the limb's weight
    stiffness: Array  # N·m/rad, never negative


def delayed(time: Array, envelopes: Array, at: Array) -> Array:
    """Interpolate envelopes (frames, muscles) at earlier times; the first frame extends back."""
    return np.column_stack([np.interp(at, time, column) for column in envelopes.T])


class TorqueEstimator(Estimator):
    """Turn envelopes and joint angles into torque and stiffness. Any block size gives the same.

    `delay` (s) replaces the limb's electromechanical delay (Eq. 5). A shorter one gives the
    torque ahead of time, which suits control.
    """

    TOPICS = (topics.JOINT_STIFFNESS, topics.JOINT_TORQUE)
    MEASURES = True
    model: NmsModel

    def __init__(self, model: NmsModel, delay: float | None = None) -> None:
        super().__init__(model)
        self.joints, self.measured = tuple(model.joints), tuple(model.moving)
        self.outputs = [
            *(Output(f"{j}_torque", "N·m", topics.JOINT_TORQUE, j, "effort") for j in self.joints),
            *(Output(f"{j}_stiffness", "N·m/rad", topics.JOINT_STIFFNESS, j) for j in self.joints),
        ]
        self._delay = model.limb.delay if delay is None else delay
        self._models = [JointModel(model.limb, name) for name in self.joints]
        self._parameters = [model.parameters(joint) for joint in self._models]
        self._widths = len(model.limb.muscles), len(model.limb.joints)
        self.reset()

    def reset(self) -> None:
        self._origin: float | None = None
        self._time = np.empty(0)
        self._envelopes = np.empty((0, self._widths[0]))

    def compute(self, time: Array, envelopes: Array, measured: Array) -> Array:
        # Seconds since 1970 would leave too few digits to interpolate with.
        self._origin = time[0] if self._origin is None else self._origin
        return np.hstack(self.process(time - self._origin, envelopes, self.model.angles(measured)))

    def measured_in(self, recording: Recording, time: Array) -> Array:
        return model_angles(self.model, recording, time)

    def measured_on(self, state: Joints, person: bool) -> Array:
        # A robot's joints must match by name: in order, another joint could pass for one.
        return self.model.pick(state, self.measured) if person else state.pick(self.measured)

    def process(self, time: Array, envelopes: Array, angles: Array) -> Estimate:
        """Take frames at rising `time` (n,), in s.

        `envelopes` (n, muscles) are fractions of MVC and `angles` (n, limb's joints) are in rad.
        A step back in time starts afresh.
        """
        time, envelopes, angles = (np.asarray(a, dtype=float) for a in (time, envelopes, angles))
        if (envelopes.shape, angles.shape) != tuple((len(time), n) for n in self._widths):
            raise InputError(
                f"expected {self._widths[0]} envelopes and {self._widths[1]} angles for each of "
                f"{len(time)} times, got shapes {envelopes.shape} and {angles.shape}"
            )
        torque, stiffness = np.empty((2, len(time), len(self.joints)))
        if len(time):
            excitation = self._excitation(time, np.where(np.isinf(envelopes), np.nan, envelopes))
            angles = np.where(np.isinf(angles), np.nan, angles)
            for column, joint in enumerate(self._models):
                inputs = joint.inputs(excitation, angles)
                torque[:, column] = joint.torque(self._parameters[column], inputs)
                stiffness[:, column] = joint.stiffness(self._parameters[column], inputs)
        return Estimate(torque, np.maximum(stiffness, 0.0))

    def _excitation(self, time: Array, envelopes: Array) -> Array:
        earlier = self._time < time[0]
        times = np.concatenate([self._time[earlier], time])
        values = np.concatenate([self._envelopes[earlier], envelopes])
        oldest = max(int(np.searchsorted(times, time[-1] - self._delay)) - 1, 0)
        self._time, self._envelopes = times[oldest:], values[oldest:]
        return delayed(times, values, time - self._delay)
