"""The joint impedance law, shared by the plants and by calibration."""

from impedance_core.compiling import cached_njit


@cached_njit()
def impedance_torque(
    q_ref: float,
    qd_ref: float,
    feedforward: float,
    stiffness: float,
    damping: float,
    q: float,
    qd: float,
) -> float:
    """Return the torque of Ferrante et al.'s Eq. 7, before gravity compensation, in N·m.

    τ = M·q̈_r + K·(q_r − q) + D·(q̇_r − q̇), with `feedforward` = M·q̈_r in N·m, angles in rad,
    K in N·m/rad and D in N·m·s/rad.
    """
    return feedforward + stiffness * (q_ref - q) + damping * (qd_ref - qd)
