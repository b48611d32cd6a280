"""The causal estimator that the node, `myoimp estimate` and notebooks share."""

from typing import NamedTuple

import numpy as np

from impedance_core import topics
from impedance_core.arrays import Array, clipped
from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.estimator import Estimator, Output
from impedance_core.messages import Joints
from impedance_core.recording import Recording
from nms_torque.columns import model_angles
from nms_torque.joint import JointModel
from nms_torque.limb import Limb
from nms_torque.model import NmsModel, Stiffness
from nms_torque.movement import MOST_EXCITATION, Movement, MovingLimb, excitations

_NEAR = 0.2  # rad beyond the calibrated angles


class Estimate(NamedTuple):
    """Each (frames, the model's joints). NaN marks frames whose inputs were missing."""

    torque: Array  # N·m, net of the limb's weight
    stiffness: Array  # N·m/rad, never negative


def delayed(time: Array, envelopes: Array, at: Array) -> Array:
    """Interpolate envelopes (frames, muscles) at earlier times; the first frame extends back."""
    return np.column_stack([np.interp(at, time, column) for column in envelopes.T])


def mixed(envelopes: Array, mixing: Array) -> Array:
    """Return each muscle's envelope (n, muscles). A missing channel spoils only its own muscles."""
    if (known := np.isfinite(envelopes)).all():
        return envelopes @ mixing.T
    return np.where(~known @ (mixing.T > 0), np.nan, np.where(known, envelopes, 0.0) @ mixing.T)


class TorqueEstimator(Estimator):
    """Turn envelopes and joint angles into torque and stiffness. Any block size gives the same.

    `delay` (s) replaces the electromechanical delay (Eq. 5). A shorter one gives the torque ahead
    of time, which suits control.

    Angles, topics and `process` have the limb's signs, and so do a robot's joints. Only the
    torque that `myoimp estimate` writes has the sign of the sensor that it was calibrated on.
    """

    TOPICS = (topics.JOINT_STIFFNESS, topics.JOINT_TORQUE)
    MEASURES = True
    model: NmsModel

    def __init__(self, model: NmsModel, delay: float | None = None) -> None:
        super().__init__(model)
        self.joints, self.measured = tuple(model.joints), tuple(model.moving)
        scaled = [fit.stiffness or Stiffness(factor=1.0) for fit in model.joints.values()]
        self._scale, self._rest, factor = np.array([(s.scale, s.rest, s.factor) for s in scaled]).T
        # Each output is a multiple of one of the torques or stiffnesses.
        joints, count = list(enumerate(self.joints)), len(self.joints)
        signs = model.signs(self.joints, "effort")
        outputs = [(Output(f"{name}_torque", "N·m"), j, signs[j]) for j, name in joints]
        outputs += [
            (Output(f"{name}_stiffness", "N·m/rad", topics.JOINT_STIFFNESS, name), count + j, 1.0)
            for j, name in joints
        ]
        outputs += [
            (Output(f"{name}_stiffness_{end}", "N·m/rad"), count + j, factor[j] ** power)
            for j, name in joints
            for end, power in (("low", -1), ("high", 1))
            if model.joints[name].stiffness
        ]
        outputs += [
            (Output(f"{name}_effort", "N·m", topics.JOINT_TORQUE, name, "effort", False), j, 1.0)
            for j, name in joints
        ]
        self.outputs, sources, multiples = zip(*outputs, strict=True)
        self._sources, self._multiples = np.array(sources), np.array(multiples)

        self._mixing, self._signs = model.mixing, model.signs(self.measured)
        self._delays = np.full(len(model.limb.muscles), model.limb.delay)
        self._moving, self._static = None, []
        if model.movement:
            self._moving = MovingLimb(model.limb, model.movement, self.joints)
            self._delays[:] = self._moving.muscles["delay"]
        else:
            static = (JointModel(model.limb, name) for name in self.joints)
            self._static = [joint.running(model.parameters(joint)) for joint in static]
        if delay is not None:
            self._delays[:] = delay
        self._undelayed = not self._delays.any()
        self._all_measured = self.measured == model.limb.joint_names
        self._widths = len(model.channels), len(model.limb.joints)
        self.reset()

    @classmethod
    def warm_up(cls) -> None:
        limb = Limb.load()
        MovingLimb(limb, Movement.unfitted(limb)).process(
            np.zeros(1), np.zeros((len(limb.muscles), 1)), np.zeros((1, len(limb.joints)))
        )
        joint = JointModel(limb, limb.joint_names[0])
        joint.running(joint.defaults)(np.zeros((len(limb.muscles), 1)), np.zeros((1, 2)))

    def reset(self) -> None:
        self._origin: float | None = None
        self._time = np.empty(0)
        self._envelopes = np.empty((0, len(self._delays)))
        if self._moving:
            self._moving.reset()

    def compute(self, time: Array, envelopes: Array, measured: Array) -> Array:
        # Seconds since 1970 would leave too few digits to interpolate with.
        self._origin = time[0] if self._origin is None else self._origin
        angles = measured if self._all_measured else self.model.angles(measured)
        both = np.concatenate(self.process(time - self._origin, envelopes, angles), axis=1)
        return both[:, self._sources] * self._multiples

    def measured_in(self, recording: Recording, time: Array) -> Array:
        angles = model_angles(self.model, recording, time)
        spans = self.model.movement.spans if self.model.movement else {}
        for joint, angle in zip(self.measured, angles.T, strict=True):
            if span := spans.get(joint):
                share = np.mean(np.abs(angle - np.clip(angle, span.low, span.high)) > _NEAR)
                line = (
                    f"{recording.source}: {share:.0%} of the angles of {joint} are well outside "
                    f"the calibration's {span.low:.2f} to {span.high:.2f} rad; check their unit, "
                    "zero and sign, or calibrate on this movement"
                )
                say_each("warning", [line] * bool(share > 0.05))
        return angles

    def measured_on(self, state: Joints, person: bool) -> Array:
        if person:
            return self._signs * self.model.pick(state, self.measured)
        # A robot's joints must match by name: in order, another joint could pass for one.
        return state.pick(self.measured)

    def process(self, time: Array, envelopes: Array, angles: Array) -> Estimate:
        """Take frames at rising `time` (n,), in s.

        `envelopes` (n, channels) are fractions of MVC and `angles` (n, limb's joints) are in rad.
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
            excitation = self._excitation(time, mixed(envelopes, self._mixing))
            angles = np.where(np.isinf(angles), np.nan, angles)
            if self._moving:
                torque, stiffness = self._moving.process(time, excitation, angles)
            for column, mechanics in enumerate(self._static):
                torque[:, column], stiffness[:, column] = mechanics(excitation, angles)
        return Estimate(torque, self._scale * np.maximum(stiffness, 0.0) + self._rest)

    def _excitation(self, time: Array, envelopes: Array) -> Array:
        if self._undelayed:
            return clipped(envelopes.T, 0.0, MOST_EXCITATION)
        earlier = self._time < time[0]
        times = np.concatenate([self._time[earlier], time])
        values = np.concatenate([self._envelopes[earlier], envelopes])
        oldest = max(int(np.searchsorted(times, time[-1] - self._delays.max())) - 1, 0)
        self._time, self._envelopes = times[oldest:], values[oldest:]
        return excitations(times, values.T, time, self._delays)
