"""EMG filters, envelopes, normalisation and signal quality, and what all methods share."""

from emg_processing.amplitude import calibrate_amplitude
from emg_processing.method import Method, estimate, load_model
from emg_processing.offline import Envelopes, envelope
from emg_processing.selection import EmgSettings
from emg_processing.settings import PRESETS, Preprocessing
from emg_processing.stream import EnvelopeStream

__all__ = [
    "PRESETS",
    "EmgSettings",
    "EnvelopeStream",
    "Envelopes",
    "Method",
    "Preprocessing",
    "calibrate_amplitude",
    "envelope",
    "estimate",
    "load_model",
]
