"""The guard: it judges every frame's EMG, and withholds the envelopes while anything is wrong."""

from emg_processing.guard.check import EmgCheck
from emg_processing.guard.latch import Guard

__all__ = ["EmgCheck", "Guard"]
