"""The `nms_admittance` protocol, with the calibration of `nms_isometric`."""

from impedance_bringup.nodes.nms_isometric import FitParams, NmsIsometric
from impedance_protocols.free_movements import FreeMovements, MovementParams


class NmsAdmittanceParams(FitParams, MovementParams):
    """Those of the fit and of the movements."""


class NmsAdmittance(NmsIsometric, FreeMovements):
    """Calibrate, then move with and without admittance control."""

    PARAMS = NmsAdmittanceParams


main = NmsAdmittance.main
