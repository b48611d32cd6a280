"""EMG from files, bags and live devices."""
