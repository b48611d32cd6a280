"""EMG-to-force mapping and null-space stiffness (Borzelli et al. 2023)."""

from virtual_stiffness.calibration import Trial, calibrate
from virtual_stiffness.estimator import Estimate, ForceEstimator
from virtual_stiffness.matrix import StiffnessMap
from virtual_stiffness.model import ForceModel, StiffnessScale
from virtual_stiffness.null_space import anatomical_matrix, null_basis, null_projection
from virtual_stiffness.postures import PostureTable

__all__ = [
    "Estimate",
    "ForceEstimator",
    "ForceModel",
    "PostureTable",
    "StiffnessMap",
    "StiffnessScale",
    "Trial",
    "anatomical_matrix",
    "calibrate",
    "null_basis",
    "null_projection",
]
