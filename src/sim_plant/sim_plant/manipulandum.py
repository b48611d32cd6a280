"""The one-joint manipulandum of Dai et al. (2019), with a forearm strapped to it.

    I·θ̈ + B·θ̇ + K·θ = T + T_muscle

θ is elbow flexion from 90°, T the motor's torque as its load cell measures it, and I, B and K
those of the device and the elbow together.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from impedance_core.arrays import Array

RATE_HZ = 400.0
INERTIA, DAMPING, STIFFNESS = 0.048, 0.23, 0.45  # the device alone: kg m², N m s/rad, N m/rad
MAX_TORQUE = 20.0  # N m, under torque control
MAX_ANGLE = 0.6  # rad; beyond it the device stops loading and holds
MAX_ANGLE_PERTURBATION = 0.1  # rad, standard deviation
MAX_BANDWIDTH_HZ = 20.0

_SUBSTEPS = 2  # Runge-Kutta steps per sample
_NOISE_RATE_HZ = 2 * _SUBSTEPS * RATE_HZ
_NOISE_PERIOD_S = 64.0
_FADE_S = 0.25
_RETURN_S = 0.2  # time constant of the way back to 90°
_SERVO_STIFFNESS, _SERVO_DAMPING = 3000.0, 20.0
_ANGLE_NOISE, _TORQUE_NOISE = 1e-4, 0.02  # of the sensors: rad, N m


class Command(NamedTuple):
    """A `HandleCommand` as plain numbers, which the device limits and blends."""

    torque_control: bool = False
    load: float = 0.0
    perturbation: float = 0.0
    bandwidth_hz: float = 0.0


class Limb(NamedTuple):
    """The forearm at one instant: kg m², N m s/rad, N m/rad, and its muscles' net N m."""

    inertia: float
    damping: float
    stiffness: float
    torque: float

    def with_device(self) -> "Limb":
        """Return the forearm and the device together, which is what the load cell sees."""
        inertia, damping, stiffness, torque = self
        return Limb(inertia + INERTIA, damping + DAMPING, stiffness + STIFFNESS, torque)


def band_limited_noise(
    rng: np.random.Generator, bandwidth_hz: float, rate_hz: float, seconds: float
) -> Array:
    """Return one period (samples,) of unit-variance noise, flat up to `bandwidth_hz`."""
    count = round(seconds * rate_hz)
    frequency = np.fft.rfftfreq(count, 1 / rate_hz)
    inside = (frequency > 0) & (frequency <= max(bandwidth_hz, frequency[1]))
    noise = np.fft.irfft(inside * np.exp(2j * np.pi * rng.random(len(frequency))), count)
    return np.asarray(noise / noise.std())


class Manipulandum:
    """Integrates the device and the limb, and samples angle and torque at 400 Hz."""

    def __init__(self, seed: int = 0) -> None:
        self._sensors, self._perturbations = np.random.default_rng([seed, 2019]).spawn(2)
        self._state = np.zeros(4)  # angle, velocity, fade, the servo's centre
        self._command = self._last = Command()
        self._size = 0.0
        self._noise = np.zeros(1)
        self._position = 0
        self.stopped = False

    @property
    def angle(self) -> float:
        """The true angle in rad."""
        return float(self._state[0])

    @property
    def load(self) -> float | None:
        """The steady torque in N m that the person feels; None unless the handle is free."""
        return self._last.load if self._last.torque_control else None

    def command(self, command: Command) -> None:
        """Take a command, within the device's limits. A non-finite one makes it hold."""
        if not all(map(math.isfinite, command)):
            command = Command()
        self.stopped &= command.torque_control
        largest = MAX_TORQUE / 4 if command.torque_control else MAX_ANGLE_PERTURBATION
        self._command = Command(
            command.torque_control,
            min(max(command.load, -MAX_TORQUE), MAX_TORQUE),
            min(max(command.perturbation, 0.0), largest),
            min(max(command.bandwidth_hz, 0.0), MAX_BANDWIDTH_HZ),
        )

    def advance(self, limb: Limb, samples: int) -> Array:
        """Run for `samples` / 400 s. Returns (samples, 2): measured angle and torque."""
        self.stopped |= self._command.torque_control and abs(self.angle) > MAX_ANGLE
        command = Command() if self.stopped else self._command
        if command.torque_control != self._last.torque_control:
            self._state[2] = 0.0  # the perturbation's unit changes with the mode
        if command.perturbation > 0:
            if self._last.perturbation == 0 or command.bandwidth_hz != self._last.bandwidth_hz:
                self._noise = band_limited_noise(
                    self._perturbations, command.bandwidth_hz, _NOISE_RATE_HZ, _NOISE_PERIOD_S
                )
                self._state[2] = 0.0
            self._size = command.perturbation
        steps = 2 * _SUBSTEPS * samples
        noise = self._noise.take(self._position + np.arange(steps + 1), mode="wrap") * self._size
        self._position += steps
        body = np.array(limb.with_device())
        load = np.linspace(self._last.load, command.load, steps + 1)
        fading = 1.0 if command.perturbation > 0 else -1.0
        exact = _integrate(self._state, body, command.torque_control, load, noise, fading)
        self._last = command
        return exact + self._sensors.normal(size=exact.shape) * (_ANGLE_NOISE, _TORQUE_NOISE)


@njit(cache=True)
def _rates(
    angle: float, velocity: float, body: Array, torque_control: bool, demand: float
) -> tuple[float, float]:
    """Return the acceleration and the motor's torque, for a demanded torque or angle."""
    if torque_control:
        motor = min(max(demand, -MAX_TORQUE), MAX_TORQUE)
    else:
        motor = _SERVO_STIFFNESS * (demand - angle) - _SERVO_DAMPING * velocity
    return (motor + body[3] - body[1] * velocity - body[2] * angle) / body[0], motor


@njit(cache=True)
def _integrate(
    state: Array, body: Array, torque_control: bool, load: Array, noise: Array, fading: float
) -> Array:
    """Fourth-order Runge-Kutta; `load` and `noise` are given at every half step.

    A torque held constant over each step would lag the motion, and bias B by K times the lag.
    """
    step = 1 / (RATE_HZ * _SUBSTEPS)
    x, v, fade, centre = state
    demand = np.empty(len(noise))
    for i in range(len(noise)):
        if i:
            fade = min(max(fade + fading * step / 2 / _FADE_S, 0.0), 1.0)
            centre *= 1 - step / 2 / _RETURN_S
        demand[i] = (load[i] if torque_control else centre) + noise[i] * fade**2 * (3 - 2 * fade)
    samples = np.empty(((len(noise) - 1) // (2 * _SUBSTEPS), 2))
    for n in range(len(samples) * _SUBSTEPS):
        begin, middle, end = demand[2 * n], demand[2 * n + 1], demand[2 * n + 2]
        a1 = _rates(x, v, body, torque_control, begin)[0]
        v2 = v + a1 * step / 2
        a2 = _rates(x + v * step / 2, v2, body, torque_control, middle)[0]
        v3 = v + a2 * step / 2
        a3 = _rates(x + v2 * step / 2, v3, body, torque_control, middle)[0]
        v4 = v + a3 * step
        a4 = _rates(x + v3 * step, v4, body, torque_control, end)[0]
        x += (v + 2 * v2 + 2 * v3 + v4) * step / 6
        v += (a1 + 2 * a2 + 2 * a3 + a4) * step / 6
        samples[n // _SUBSTEPS, 0] = x
        samples[n // _SUBSTEPS, 1] = _rates(x, v, body, torque_control, end)[1]
    state[0], state[1], state[2], state[3] = x, v, fade, x if torque_control else centre
    return samples
