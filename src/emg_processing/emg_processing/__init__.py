"""EMG filters, envelopes, whitening, normalisation and signal quality."""

from emg_processing.amplitude import calibrate_amplitude
from emg_processing.offline import Envelopes, envelope
from emg_processing.settings import PRESETS, Preprocessing
from emg_processing.stream import EnvelopeStream

__all__ = [
    "PRESETS",
    "EnvelopeStream",
    "Envelopes",
    "Preprocessing",
    "calibrate_amplitude",
    "envelope",
]
