"""The Puma 560 as a MuJoCo model, built from the URDF that the viewers draw."""

from pathlib import Path

import mujoco

URDF = Path(__file__).parent / "urdf" / "puma560.urdf"
JOINTS = tuple(f"joint{number}" for number in range(1, 7))
TIME_STEP = 0.001  # s

# Rotor inertia (kg m^2) and gear ratio of each drive (Corke and Armstrong-Helouvry, 1994).
_DRIVES = (
    (200e-6, 62.6111),
    (200e-6, 107.815),
    (200e-6, 53.7063),
    (33e-6, 76.0364),
    (33e-6, 71.923),
    (33e-6, 76.686),
)


def _load() -> mujoco.MjSpec:
    """Parse the URDF and make the joint stops hard."""
    spec = mujoco.MjSpec.from_file(str(URDF))
    spec.option.timestep = TIME_STEP
    for joint in spec.joints:
        joint.solref_limit = [4 * TIME_STEP, 1.0]
    return spec


def whole_arm(rotors: bool = True) -> mujoco.MjModel:
    """Return all six joints, with or without the rotors' inertia seen through the gears."""
    model = _load().compile()
    if rotors:
        model.dof_armature[:] = [inertia * ratio**2 for inertia, ratio in _DRIVES]
        mujoco.mj_setConst(model, mujoco.MjData(model))
    return model


def upper_arm(limit: float) -> mujoco.MjModel:
    """Return links 0 to 2 without rotors: only joint 2 moves, within +-`limit` rad."""
    spec = _load()
    spec.delete(spec.body("link3"))
    spec.delete(spec.joint("joint1"))
    spec.joint("joint2").range = [-limit, limit]
    return spec.compile()
