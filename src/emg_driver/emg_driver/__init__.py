"""EMG from files, bags and live devices."""

from emg_driver.readers import read
from emg_driver.readers.trials import read_trials

__all__ = ["read", "read_trials"]
