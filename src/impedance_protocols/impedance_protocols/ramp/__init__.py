"""The perturbation experiment of Dai et al. (2019)."""
