"""Joint inertia, viscosity and stiffness from perturbations and EMG (Dai et al. 2019)."""
