"""EMG-driven shoulder and elbow torque (Buongiorno et al. 2018)."""
