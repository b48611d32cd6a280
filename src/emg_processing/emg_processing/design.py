"""Filter design: settings and a sampling rate in, second-order sections out."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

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

    def butter(order: int, hertz: float, kind: str) -> Array:
        return np.asarray(signal.butter(order, hertz, kind, fs=rate_hz, output="sos"))

    band = [np.empty((0, 6))]
    if settings.highpass_hz:
        if not usable("high-pass", settings.highpass_hz):
            raise InputError(
                f"a rate of {rate_hz:g} Hz is too low for raw EMG with a "
                f"{settings.highpass_hz:g} Hz high-pass; check the rate, or use the envelope preset"
            )
        band.append(butter(settings.highpass_order, settings.highpass_hz, "highpass"))
    if settings.lowpass_hz and usable("low-pass", settings.lowpass_hz):
        band.append(butter(settings.lowpass_order, settings.lowpass_hz, "lowpass"))
    for hertz in settings.notch_hz:
        if usable("notch", hertz):
            notch = signal.iirnotch(hertz, hertz / settings.notch_width_hz, fs=rate_hz)
            band.append(np.concatenate(notch)[None])
    smoothing = np.empty((0, 6))
    if settings.smoothing == "lowpass" and usable("smoothing", settings.smoothing_hz):
        smoothing = butter(settings.smoothing_order, settings.smoothing_hz, "lowpass")
    return Filters(np.concatenate(band), smoothing, tuple(notes))
