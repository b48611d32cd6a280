"""MuJoCo models of the Puma 560 or of the user's arm, from the URDF that the viewers draw."""

from pathlib import Path

import mujoco
import numpy as np

from impedance_core.arm import Arm
from impedance_core.arrays import Array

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
_TURNING_ROTOR, _SLIDING_ROTOR = 0.1, 2.0  # kg m^2 and kg, for any other arm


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


def own_arm(arm: Arm, q: Array, moving: list[int] | None = None) -> mujoco.MjModel:
    """Return `arm` without friction. Joints not at the places `moving` are welded at `q`.

    URDF has no rotor inertia, so each joint gets that of a light geared drive.
    """
    places = range(len(q)) if moving is None else sorted(moving)
    model = arm.description.compile([arm.joints[place] for place in places], masses=True)
    whole = arm.description.compile(arm.joints)
    data = mujoco.MjData(whole)
    data.qpos[:] = q
    mujoco.mj_kinematics(whole, data)
    for place in set(range(len(q))) - set(places):
        body = whole.jnt_bodyid[place]
        back, offset = data.xquat[whole.body_parentid[body]] * (1, -1, -1, -1), np.empty(3)
        mujoco.mju_rotVecQuat(offset, data.xpos[body] - data.xpos[whole.body_parentid[body]], back)
        model.body_pos[body] = offset
        mujoco.mju_mulQuat(model.body_quat[body], back, data.xquat[body])
    model.opt.timestep = TIME_STEP
    model.jnt_solref[:] = [4 * TIME_STEP, 1.0]
    model.dof_armature[:] = np.where(arm.sliding, _SLIDING_ROTOR, _TURNING_ROTOR)[list(places)]
    mujoco.mj_setConst(model, mujoco.MjData(model))
    return model


def doubts(arm: Arm) -> list[str]:
    """Return what the simulation of `arm` had to make up."""
    found = []
    if links := arm.description.massless():
        found.append(f"no mass for {', '.join(links)}, so each is taken as its hull full of water")
    if free := [name for name, most in zip(arm.joints, arm.effort, strict=True) if most == np.inf]:
        found.append(f"no effort limit for {', '.join(free)}, so their torque is not limited")
    return [f"{arm.description.path.name} gives {doubt}" for doubt in found]
