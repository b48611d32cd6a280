"""The simulated person on the manipulandum, without ROS: trials in, recordings out."""

from collections.abc import Callable

import numpy as np

from impedance_core.recording import Channel, Recording
from sim_plant.elbow import CHANNELS, EMG_RATE_HZ, ElbowPerson
from sim_plant.manipulandum import RATE_HZ, Command, Manipulandum

_STEP_S = 0.04
_SETTLING_S = 2.0


class ElbowRig:
    """Records `CHANNELS`, `angle`, `torque`, and the true `stiffness` and `damping`.

    Efforts are fractions of MVC, flexion positive. Each recording starts
    once the person has settled. The true values include the device's.
    """

    def __init__(self, seed: int = 0, rate_hz: float = EMG_RATE_HZ) -> None:
        self._person, self._device = ElbowPerson(seed, rate_hz), Manipulandum(seed)
        self._rate = rate_hz

    def steady(self, seconds: float, effort: float = 0.0, cocontraction: float = 0.0) -> Recording:
        """Push against the locked handle."""
        return self.follow(seconds, lambda _: (effort, cocontraction))

    def follow(self, seconds: float, cue: Callable[[float], tuple[float, float]]) -> Recording:
        """Push against the locked handle, with the effort and co-contraction of `cue(time)`."""
        return self._record(
            seconds, lambda time: (self._torque(cue(time)[0]), Command()), lambda time: cue(time)[1]
        )

    def resting(self, seconds: float) -> Recording:
        """Relax while the handle moves by 4° RMS, at up to 6 Hz."""
        return self._record(seconds, lambda _: (0.0, Command(False, 0.0, np.radians(4), 6.0)))

    def ramp(self, seconds: float, start: float = -0.4, end: float = 0.4) -> Recording:
        """Resist a load from `start` to `end`, with 0.8 N m RMS of noise up to 15 Hz on top."""

        def cue(time: float) -> tuple[float, Command]:
            effort = np.interp(
                time, [-_SETTLING_S, -_SETTLING_S / 2, 0, seconds], [0, start, start, end]
            )
            torque = self._torque(float(effort))
            return torque, Command(True, -torque, 0.8, 15.0)

        return self._record(seconds, cue)

    def _torque(self, effort: float) -> float:
        return self._person.elbow.torque_at(effort)

    def _record(
        self,
        seconds: float,
        cue: Callable[[float], tuple[float, Command]],
        cocontraction: Callable[[float], float] = lambda _: 0.0,
    ) -> Recording:
        person, device = self._person, self._device
        emg, mechanics, truth = [], [], []
        for step in range(-round(_SETTLING_S / _STEP_S), round(seconds / _STEP_S)):
            torque, command = cue(step * _STEP_S)
            count = round((step + 1) * _STEP_S * self._rate) - round(step * _STEP_S * self._rate)
            block = person.step(
                count,
                torque=torque,
                cocontraction=cocontraction(step * _STEP_S),
                free=command.torque_control,
                angle=device.angle,
            )
            device.command(command)
            measured = device.advance(person.limb, round(_STEP_S * RATE_HZ))
            if step >= 0:
                emg.append(block)
                mechanics.append(measured)
                truth.append(person.limb.with_device())
        angles, torques = np.vstack(mechanics).T
        _, damping, stiffness, _ = np.array(truth).T
        columns = zip(CHANNELS, np.vstack(emg).T, strict=True)
        channels = (
            *(Channel(name, "V", self._rate, values) for name, values in columns),
            Channel("angle", "rad", RATE_HZ, angles, 1 / RATE_HZ),
            Channel("torque", "N·m", RATE_HZ, torques, 1 / RATE_HZ),
            Channel("stiffness", "N·m/rad", 1 / _STEP_S, stiffness, _STEP_S / 2),
            Channel("damping", "N·m·s/rad", 1 / _STEP_S, damping, _STEP_S / 2),
        )
        return Recording("simulated elbow", "simulation", channels, simulated=True)
