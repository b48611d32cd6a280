"""Filter design: settings and a sampling rate in, second-order sections out.

The two designs are written out, because importing `scipy.signal` takes longer than all the rest
of `myoimp estimate`. The tests hold them to SciPy's sections.
"""

from dataclasses import dataclass

import numpy as np

from emg_processing.settings import Preprocessing
from impedance_core.arrays import Array
from impedance_core.errors import InputError

# A digital filter cannot be placed at Nyquist, and does nothing useful just below it.
_USABLE = 0.98


@dataclass(frozen=True)
class Filters:
    """Sections (n, 6) before and after the rectifier, and what the rate ruled out."""

    band: Array
    smoothing: Array
    notes: tuple[str, ...]


def butterworth(order: int, hertz: float, rate_hz: float, high: bool = False) -> Array:
    """Return a low- or high-pass as sections (n, 6), the most damped first and with all the gain.

    The analogue poles s lie on a half circle of radius tan(π·f / rate), and z = (1 + s) / (1 − s).
    """
    radius = np.tan(np.pi * (hertz / (rate_hz / 2)) / 2)
    circle = -np.exp(1j * np.pi * np.arange(1 - order, order, 2) / (2 * order))
    s = radius / circle if high else radius * circle
    poles = ((1 + s) / (1 - s))[order // 2 :]
    side = -1.0 if high else 1.0  # all zeros are at z = −side
    sections = np.array([[1, 2 * side, 1, 1, -2 * p.real, p.real**2 + p.imag**2] for p in poles])
    if order % 2:
        sections[0] = 1, side, 0, 1, -poles[0].real, 0
    sections[0, :3] *= (1.0 if high else radius**order) * (1 / np.prod(1 - s)).real
    return sections


def notch(hertz: float, width_hz: float, rate_hz: float) -> Array:
    """Return the section (1, 6) that removes `hertz`, and is 3 dB down over `width_hz`."""
    gain = 1 / (1 + np.tan(np.pi * width_hz / rate_hz))
    middle = -2 * gain * np.cos(2 * np.pi * hertz / rate_hz)
    return np.array([[gain, middle, gain, 1, middle, 2 * gain - 1]])


def design(settings: Preprocessing, rate_hz: float) -> Filters:
    """Design Butterworth filters and notches, leaving out those above Nyquist."""
    if not 0 < rate_hz < np.inf:
        raise InputError(f"the sampling rate must be a positive number of Hz, not {rate_hz}")
    notes: list[str] = []

    def usable(what: str, hertz: float) -> bool:
        if hertz < _USABLE * rate_hz / 2:
            return True
        notes.append(
            f"the {hertz:g} Hz {what} is left out: at {rate_hz:g} Hz the signal holds nothing "
            f"above {rate_hz / 2:g} Hz"
        )
        return False

    band = [np.empty((0, 6))]
    if settings.highpass_hz:
        if not usable("high-pass", settings.highpass_hz):
            raise InputError(
                f"a rate of {rate_hz:g} Hz is too low for raw EMG with a "
                f"{settings.highpass_hz:g} Hz high-pass; check the rate, or use the envelope preset"
            )
        band.append(butterworth(settings.highpass_order, settings.highpass_hz, rate_hz, high=True))
    if settings.lowpass_hz and usable("low-pass", settings.lowpass_hz):
        band.append(butterworth(settings.lowpass_order, settings.lowpass_hz, rate_hz))
    for hertz in settings.notch_hz:
        if usable("notch", hertz):
            band.append(notch(hertz, settings.notch_width_hz, rate_hz))
    smoothing = np.empty((0, 6))
    if settings.smoothing == "lowpass" and usable("smoothing", settings.smoothing_hz):
        smoothing = butterworth(settings.smoothing_order, settings.smoothing_hz, rate_hz)
    return Filters(np.concatenate(band), smoothing, tuple(notes))
