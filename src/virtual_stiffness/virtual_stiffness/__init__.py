"""EMG-to-force mapping and null-space stiffness (Borzelli et al. 2023)."""
