"""Experiments in the L-Exos, with the torque model of Buongiorno et al. (2018)."""
