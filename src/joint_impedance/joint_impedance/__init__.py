"""Joint inertia, viscosity and stiffness from perturbations and EMG (Dai et al. 2019)."""

from joint_impedance.calibration import EmgSetup, calibrate
from joint_impedance.identification import Fit, identify
from joint_impedance.law import ImpedanceLaw
from joint_impedance.model import ImpedanceModel
from joint_impedance.trial import Trial

__all__ = ["EmgSetup", "Fit", "ImpedanceLaw", "ImpedanceModel", "Trial", "calibrate", "identify"]
