"""Signal quality of raw EMG: the same checks for a stream and for a recording."""

from emg_processing.quality.monitor import QualityMonitor, Verdict
from emg_processing.quality.offline import Finding, assess, assess_recording

__all__ = ["Finding", "QualityMonitor", "Verdict", "assess", "assess_recording"]
