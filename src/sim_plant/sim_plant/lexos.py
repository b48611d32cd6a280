"""The L-Exos and its wearer's arm in MuJoCo, under PD control with gravity compensation."""

from pathlib import Path

import mujoco
import numpy as np

from impedance_core.arrays import Array, clipped, is_finite
from sim_plant.bounded_jerk import BoundedJerkMove
from sim_plant.wearer import HANDLE_DISTANCE, OWN_JOINTS

URDF = Path(__file__).parent / "urdf" / "lexos.urdf"
DRIVEN = ("shoulder_abduction", "shoulder_flexion", "shoulder_rotation", "elbow_flexion")
JOINTS = (*DRIVEN, "pronation", *OWN_JOINTS)
SAGITTAL = [1, 3]  # the driven joints that carry the wearer's two
WEARER = slice(5, 7)
START_POSE = (0.0, np.pi / 2)
TIME_STEP = 0.001  # s
URDF_BODY_MASS = 75.0  # kg

# Assumed, like the URDF's numbers.
KP = np.array([800.0, 800.0, 400.0, 400.0])  # N·m/rad
KD = np.array([40.0, 40.0, 15.0, 15.0])  # N·m·s/rad
_SAGITTAL = slice(1, 4, 2)  # quicker than the list, but it gives a view
_KP, _KD = KP[SAGITTAL], KD[SAGITTAL]
ROTOR_INERTIA = np.array([0.25, 0.25, 0.1, 0.1])  # kg·m², at the joint
MAX_SPEED = 3.0  # rad/s
STOP_MARGIN = 0.05  # rad that the reference keeps from the stops
MAX_ASSISTANCE = 5.0  # N·m
FADE_S = 0.1  # in which an assisting torque falls to zero, once it is no longer commanded


def build_model(body_mass: float = URDF_BODY_MASS, friction_scale: float = 1.0) -> mujoco.MjModel:
    """Return the URDF with drives, gravity compensation and the wearer's grip."""
    spec = mujoco.MjSpec.from_file(str(URDF))
    spec.option.timestep = TIME_STEP
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    for name in ("yoke", "upper_beam", "cuff", "fore_beam", "handle"):
        spec.body(name).gravcomp = 1.0
    for name, rotor in zip(DRIVEN, ROTOR_INERTIA, strict=True):
        joint = spec.joint(name)
        joint.armature = rotor
        joint.actgravcomp = True  # so that the URDF's effort limit covers it
        spec.add_actuator(
            target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT, biastype=mujoco.mjtBias.mjBIAS_AFFINE
        )
    spec.body("handle").add_site(name="handle")
    spec.body("wearer_forearm").add_site(name="hand", pos=[0, 0, -HANDLE_DISTANCE])
    spec.add_equality(
        type=mujoco.mjtEq.mjEQ_CONNECT,
        objtype=mujoco.mjtObj.mjOBJ_SITE,
        name1="handle",
        name2="hand",
        solref=[0.02, 1.0],
    )
    model = spec.compile()
    model.dof_frictionloss[:4] *= friction_scale
    model.dof_damping[:4] *= friction_scale
    for name in ("wearer_upper_arm", "wearer_forearm"):
        model.body(name).mass *= body_mass / URDF_BODY_MASS
        model.body(name).inertia *= body_mass / URDF_BODY_MASS
    mujoco.mj_setConst(model, mujoco.MjData(model))
    return model


class LExos:
    """τ = K_P·(θ* − θ) + K_D·(θ̇* − θ̇) + τ_G(θ) at 1 kHz (Buongiorno et al. 2018, Eq. 1).

    τ_G carries the device only: the wearer carries their own arm. Poses are (shoulder flexion,
    elbow flexion) in rad; the other two driven joints are held at zero. It starts by holding
    `pose`, and holds again if a stream of references stops for `timeout` s.

    Attributes:
        assistance: the torque (N·m) that the drives add at shoulder and elbow.
    """

    def __init__(
        self,
        body_mass: float = URDF_BODY_MASS,
        pose: tuple[float, float] = START_POSE,
        friction_scale: float = 1.0,
        timeout: float = 0.25,
    ) -> None:
        self.model = build_model(body_mass, friction_scale)
        self.data = mujoco.MjData(self.model)
        self.data.qpos[SAGITTAL] = self.data.qpos[WEARER] = pose
        self._limits = self.model.jnt_range[SAGITTAL].T + np.array([[1], [-1]]) * STOP_MARGIN
        self._timeout = timeout
        self.reference = np.array(pose, dtype=float)
        self.reference_speed = np.zeros(2)
        self._goal = self.reference.copy()
        self._move: BoundedJerkMove | None = None
        self._stream: tuple[Array, Array] | None = None
        self._since = 0.0  # when the move began, or the last streamed reference came
        self._owed = 0.0  # time (s) short of a whole step
        self.released = self._assisting = False
        self._biased: bool | None = None  # whether the actuators were last set for release
        self.assistance, self._fading = np.zeros((2, 2))
        self._drive()
        mujoco.mj_forward(self.model, self.data)

    @property
    def pose(self) -> Array:
        return self.data.qpos[SAGITTAL]

    @property
    def handle_force(self) -> Array:
        """What the hand applies to the handle, in N along the base frame's x, y and z."""
        return self.data.efc_force[:3].copy()

    def move_to(self, pose: Array) -> bool:
        """Go to a pose with bounded jerk, after any move under way. False if it is refused."""
        if not is_finite(pose):
            return False
        if self.released or self._stream is not None:
            self.hold()
        self._goal = clipped(pose, *self._limits)
        return True

    def follow(self, pose: Array, speed: Array) -> bool:
        """Track a streamed reference, limited in range and speed. False if it is refused."""
        if not (is_finite(pose) and is_finite(speed)):
            return False
        if self.released:
            self.hold()
        self._stream = clipped(pose, *self._limits), clipped(speed, -MAX_SPEED, MAX_SPEED)
        self._move, self._since = None, self.data.time
        return True

    def release(self) -> None:
        """Leave shoulder and elbow flexion to the wearer, with gravity compensation only."""
        self.released, self._move, self._stream = True, None, None
        self._assisting = False

    def assist(self, torque: Array) -> bool:
        """Release those joints, and add a limited `torque` (N·m). False if it is refused."""
        if not is_finite(torque):
            return False
        self.release()
        self.assistance = clipped(torque, -MAX_ASSISTANCE, MAX_ASSISTANCE)
        self._fading = np.abs(self.assistance) / FADE_S
        self._assisting, self._since = True, self.data.time
        return True

    def hold(self) -> None:
        """Stop where the reference is or, if the device was released, where it stands."""
        if self.released:
            self.reference = clipped(self.pose, *self._limits)
        self.released, self._move, self._stream = False, None, None
        self._assisting = False
        self._goal = self.reference.copy()

    def advance(self, seconds: float, muscle_torque: Array) -> None:
        """Simulate, with the wearer's shoulder and elbow torques (N·m) held.

        If they are not finite, the arm just carries itself and loads the handle with nothing.
        """
        if not is_finite(muscle_torque):
            muscle_torque = self.data.qfrc_bias[WEARER]
        self._update_reference(seconds)
        self._drive()
        self.data.qfrc_applied[WEARER] = muscle_torque
        steps = round((seconds + self._owed) / TIME_STEP)
        self._owed += seconds - steps * TIME_STEP
        if steps > 0:
            mujoco.mj_step(self.model, self.data, steps)

    def _update_reference(self, seconds: float) -> None:
        now = self.data.time
        if (self._assisting or self._stream is not None) and now - self._since > self._timeout:
            self.hold()
        if not self._assisting and self.assistance.any():
            self.assistance -= clipped(self.assistance, *np.outer([-1, 1], self._fading * seconds))
        if self._stream is not None:
            pose, speed = self._stream
            reach = MAX_SPEED * seconds
            self.reference = self.reference + clipped(pose - self.reference, -reach, reach)
            inside = (pose > self._limits[0]) & (pose < self._limits[1])
            self.reference_speed = speed * inside
            return
        if self._move is None and np.abs(self._goal - self.reference).max() > 1e-9:
            self._move, self._since = BoundedJerkMove(self.reference, self._goal), now
        self.reference_speed = np.zeros(2)
        if self._move is not None and not self.released:
            elapsed = now + seconds / 2 - self._since
            self.reference, self.reference_speed = self._move.at(elapsed)
            if elapsed >= self._move.duration:
                self._move = None

    def _drive(self) -> None:
        """Set the actuators, each of which gives control − K_P·θ − K_D·θ̇ at every step."""
        if self._biased is not self.released:
            active, self._biased = np.ones(4), self.released
            active[SAGITTAL] = not self.released
            self.model.actuator_biasprm[:, 1] = -KP * active
            self.model.actuator_biasprm[:, 2] = -KD * active
        control = self.assistance
        if not self.released:
            control = _KP * self.reference + _KD * self.reference_speed + control
        self.data.ctrl[_SAGITTAL] = control
