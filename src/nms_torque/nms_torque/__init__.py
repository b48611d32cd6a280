"""EMG-driven joint torque and stiffness, after Buongiorno et al. (2018)."""

from nms_torque.admittance import Admittance
from nms_torque.calibration import Calibration, Samples, calibrate
from nms_torque.estimator import Estimate, TorqueEstimator
from nms_torque.limb import Limb
from nms_torque.model import NmsModel

__all__ = [
    "Admittance",
    "Calibration",
    "Estimate",
    "Limb",
    "NmsModel",
    "Samples",
    "TorqueEstimator",
    "calibrate",
]
