"""EMG-driven joint torque and stiffness, after Buongiorno et al. (2018)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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


def __getattr__(name: str) -> Any:
    """Import on first use, since `myoimp --help` comes through here for `myoimp limb`."""
    for module in ("limb", "admittance", "model", "estimator", "calibration") * (name in __all__):
        if name in (found := vars(import_module(f"{__name__}.{module}"))):
            return found[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
