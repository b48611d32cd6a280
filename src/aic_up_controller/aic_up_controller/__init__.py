"""AIC-UP (Ferrante et al.): a joint's reference motion, stiffness and damping from EMG."""

from aic_up_controller.adaptation import adapt
from aic_up_controller.calibration import calibrate
from aic_up_controller.estimator import AicUp, Intent
from aic_up_controller.model import AicUpModel
from aic_up_controller.training import Trial

__all__ = ["AicUp", "AicUpModel", "Intent", "Trial", "adapt", "calibrate"]
