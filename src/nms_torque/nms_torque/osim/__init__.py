"""Limbs from OpenSim models. Only making one needs the `opensim` package."""
