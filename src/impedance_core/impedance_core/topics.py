"""The topics that packages share. Names are relative, so a namespace separates two arms."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from impedance_core.messages import (
    Block,
    Diagnostics,
    Document,
    Joints,
    Pose,
    StreamInfo,
    Task,
    Value,
    Wrench,
)

ValueT = TypeVar("ValueT", bound=Value)


@dataclass(frozen=True)
class Topic(Generic[ValueT]):
    """A topic's name, value class and meaning. A latched one keeps its last value.

    A lossy one is read best-effort: a lost message is not waited for, and any publisher matches.
    """

    name: str
    kind: type[ValueT]
    description: str
    latched: bool = False
    lossy: bool = False


def info_topic(blocks: Topic[Block]) -> Topic[StreamInfo]:
    """Return the latched topic that describes a topic of blocks."""
    meaning = f"names, units and rate of the columns of `{blocks.name}`"
    return Topic(f"{blocks.name}/info", StreamInfo, meaning, latched=True)


EMG_RAW = Topic("emg/raw", Block, "raw EMG, a row per sample, stamped at the first")
EMG_INFO = info_topic(EMG_RAW)
ENVELOPE = Topic(
    "emg/envelope",
    Joints,
    "position: envelope per channel, as a fraction of MVC once a model gives one; NaN in a gap",
)
QUALITY = Topic("emg/quality", Diagnostics, "each EMG channel's faults; ERROR if it is unusable")
PERSON_JOINTS = Topic(
    "person/joint_states", Joints, "the person's measured angle (rad) and torque (N·m)"
)
PERSON_WRENCH = Topic("person/wrench", Wrench, "the person's measured endpoint force")
PERSON_CUE = Topic(
    "person/cocontraction", Joints, "position: how hard a recorded person was asked to stiffen"
)
PERSON_STIFFNESS = Topic(
    "person/stiffness", Joints, "position: a simulated person's endpoint stiffness xx … zz, N/m"
)
ESTIMATED_WRENCH = Topic(
    "estimated_wrench", Wrench, "the force estimated from EMG; zero with no frame if there is none"
)
VIRTUAL_STIFFNESS = Topic(
    "virtual_stiffness", Joints, "position: `stiffness` (N/m), and the null-space `norm` behind it"
)
NULL_ACTIVATION = Topic(
    "null_activation", Joints, "position: the part of each muscle's activation that makes no force"
)
STIFFNESS_MATRIX = Topic(
    "stiffness_matrix", Joints, "position: positive definite endpoint stiffness xx, xy, … in N/m"
)
ESTIMATE = Topic("estimate", Joints, "position: the columns of `myoimp estimate`, by any method")
CURSOR = Topic("cursor", Joints, "position: the force cursor and its mean, as fractions of MVF")
DRIVES = Topic("drives", Joints, "position: the flexor's and the extensor's drive, 0 to 1")
JOINT_REFERENCE = Topic(
    "joint_reference", Joints, "reference angle, velocity and feed-forward torque (effort)"
)
JOINT_GAINS = Topic(
    "joint_gains", Joints, "position: stiffness (N·m/rad); velocity: damping (N·m·s/rad)"
)
JOINT_TORQUE = Topic("joint_torque", Joints, "effort: the person's estimated net torque (N·m)")
JOINT_STIFFNESS = Topic(
    "joint_stiffness", Joints, "position: the person's estimated joint stiffness (N·m/rad)"
)
JOINT_STATES = Topic("joint_states", Joints, "the robot's angle, velocity and motor torque")
EXTERNAL_TORQUE = Topic("external_torque", Joints, "effort: a push on the robot's joints (N·m)")
TOOL_POSE = Topic("tool_pose", Pose, "the measured pose of the robot's tool")
CONTACT_WRENCH = Topic(
    "contact_wrench", Wrench, "the largest force of a surface on the tool since the last message"
)
BRIDGE_TARGET = Topic("bridge/target", Pose, "the pose that the robot's tool is pulled to")
BRIDGE_GAINS = Topic(
    "bridge/gains", Joints, "per axis of the robot, position: stiffness; velocity: damping"
)
BRIDGE_STATE = Topic(
    "bridge/state", Document, "`state`, its `reason`, the `estimate` taken, and `tank_j`"
)
MECHANICS = Topic(
    "manipulandum/samples", Block, "a manipulandum's `angle` (rad) and `torque` (N·m), in blocks"
)
TASK = Topic("task", Task, "what the protocol shows and asks, once per envelope frame")
PLAY = Topic(
    "task/play", Joints, "position: free play's `movement` (rad), `cocontraction` and `push` (N·m)"
)
TRIALS = Topic("task/trials", Document, "the outcome of each finished trial")
MODEL = Topic(
    "model", Document, "a model fitted during the run, and the stamp it applies from", latched=True
)
DIAGNOSTICS = Topic("/diagnostics", Diagnostics, "each node's health and counters, every second")
