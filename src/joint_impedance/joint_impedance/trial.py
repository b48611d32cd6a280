"""One perturbation trial: angle and torque at one rate, EMG amplitudes at another."""

from dataclasses import dataclass

import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError

SHORTEST_S = 3.0
SLOWEST_HZ = 20.0


@dataclass(frozen=True, eq=False)
class Trial:
    """A joint perturbed about one posture. NaN marks a missing sample.

    Attributes:
        angle: (samples,) in rad.
        torque: (samples,) in N·m, applied to the joint. Either sign convention is accepted.
        rate_hz: rate of both.
        amplitude: (any, muscles) smooth EMG amplitudes, or None.
        amplitude_time: (any,) their times in s, on the same axis as `start_s`.
        start_s: time of the first mechanical sample.
        span: the part to fit, (from, to) in s. The filters see the whole trial.
        name: names the trial in messages.
    """

    angle: Array
    torque: Array
    rate_hz: float
    amplitude: Array | None = None
    amplitude_time: Array | None = None
    start_s: float = 0.0
    span: tuple[float, float] | None = None
    name: str = "trial"

    def __post_init__(self) -> None:
        if np.ndim(self.angle) != 1 or np.shape(self.angle) != np.shape(self.torque):
            raise InputError(
                f"{self.name}: angle has shape {np.shape(self.angle)} and torque "
                f"{np.shape(self.torque)}; give two vectors of one length"
            )
        if not SLOWEST_HZ <= self.rate_hz < np.inf:
            raise InputError(
                f"{self.name}: angle and torque at {self.rate_hz:g} Hz cannot show impedance; "
                f"sample them at {SLOWEST_HZ:g} Hz or more"
            )
        seconds = np.sum(np.isfinite(self.angle) & np.isfinite(self.torque)) / self.rate_hz
        if seconds < SHORTEST_S:
            raise InputError(
                f"{self.name}: only {seconds:.2g} s of angle and torque; "
                f"give at least {SHORTEST_S:g} s, and check the rate"
            )
        for label, values in (("angle", self.angle), ("torque", self.torque)):
            if np.ptp(values[np.isfinite(values)]) == 0:
                raise InputError(
                    f"{self.name}: the {label} never changes; "
                    "give a trial with perturbations, and check the column"
                )
        if self.amplitude is not None and (
            np.ndim(self.amplitude) != 2
            or self.amplitude_time is None
            or len(self.amplitude_time) != len(self.amplitude)
        ):
            raise InputError(
                f"{self.name}: give amplitude as (samples, muscles) and a time for each sample"
            )

    @property
    def time(self) -> Array:
        """Times of the mechanical samples, in s."""
        return self.start_s + np.arange(len(self.angle), dtype=float) / self.rate_hz
