"""The topics that packages share. Names are relative, so a namespace separates two arms."""

from collections.abc import Mapping
from dataclasses import dataclass, field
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

    `columns` gives the titles in `myoimp export`, such as {"position": "stiffness (N·m/rad)"}.
    A key is a part of the message, or a pattern for `part.entry`; the first that fits holds.
    `{}` in a title stands for the entry. Without it, `_entry` is added if several share a title.
    """

    name: str
    kind: type[ValueT]
    description: str
    latched: bool = False
    lossy: bool = False
    columns: Mapping[str, str] = field(default_factory=dict, compare=False)


def info_topic(blocks: Topic[Block]) -> Topic[StreamInfo]:
    """Return the latched topic that describes a topic of blocks."""
    meaning = f"names, units and rate of the columns of `{blocks.name}`"
    return Topic(f"{blocks.name}/info", StreamInfo, meaning, latched=True)


EMG_RAW = Topic("emg/raw", Block, "raw EMG, a row per sample, stamped at the first")
EMG_INFO = info_topic(EMG_RAW)
ENVELOPE = Topic(
    "emg/envelope",
    Joints,
    "position: envelope per channel, as a fraction of MVC once a model gives one; NaN in a gap. "
    "frame_id: a checksum of the filters, step and scale",
)
QUALITY = Topic(
    "emg/quality",
    Diagnostics,
    "each EMG channel's faults; ERROR if it is unusable",
    columns={"level": "quality_{} (0 good to 2 unusable)"},
)
GUARD_STATE = Topic(
    "guard/state",
    Document,
    "`state` (ok, warning, dropout or hold) and `cause`; on each change, and at 4 Hz unless ok",
)
GUARD_ALARM = Topic("guard/alarm", Document, "a `cause` for the guard to hold, from any node")
GUARD_EVENTS = Topic(
    "guard/events", Document, "each alarm, pause and resumption that the guard took, for replay"
)
PERSON_JOINTS = Topic(
    "person/joint_states",
    Joints,
    "the person's measured angle (rad) and torque (N·m)",
    columns={
        "position": "person_angle (rad)",
        "velocity": "person_velocity (rad/s)",
        "effort": "person_torque (N·m)",
    },
)
PERSON_WRENCH = Topic(
    "person/wrench",
    Wrench,
    "the person's measured endpoint force",
    columns={"force": "person_force (N)", "torque": "person_moment (N·m)"},
)
PERSON_CUE = Topic(
    "person/cocontraction",
    Joints,
    "position: how hard a recorded person was asked to stiffen",
    columns={"position": "person_cue (0 to 1)"},
)
PERSON_STIFFNESS = Topic(
    "person/stiffness",
    Joints,
    "position: a simulated person's endpoint stiffness xx … zz, N/m",
    columns={"position": "true_stiffness_{} (N/m)"},
)
ESTIMATED_WRENCH = Topic(
    "estimated_wrench",
    Wrench,
    "the force estimated from EMG; zero with no frame if there is none",
    columns={"force": "estimated_force (N)", "torque": "estimated_moment (N·m)"},
)
VIRTUAL_STIFFNESS = Topic(
    "virtual_stiffness",
    Joints,
    "position: `stiffness` (N/m), and the null-space `norm` behind it",
    columns={
        "position.stiffness": "virtual_stiffness (N/m)",
        "position.norm": "null_norm (normalised)",
    },
)
NULL_ACTIVATION = Topic(
    "null_activation",
    Joints,
    "position: the part of each muscle's activation that makes no force",
    columns={"position": "null_{} (normalised)"},
)
STIFFNESS_MATRIX = Topic(
    "stiffness_matrix",
    Joints,
    "position: positive definite endpoint stiffness xx, xy, … in N/m",
    columns={"position": "K_{} (N/m)"},
)
ESTIMATE = Topic("estimate", Joints, "position: the columns of `myoimp estimate`, by any method")
CURSOR = Topic(
    "cursor",
    Joints,
    "position: the force cursor and its mean, as fractions of MVF",
    columns={"position": "force_cursor_{} (of MVF)"},
)
DRIVES = Topic(
    "drives",
    Joints,
    "position: the flexor's and the extensor's drive, 0 to 1",
    columns={"position": "drive_{} (0 to 1)"},
)
JOINT_REFERENCE = Topic(
    "joint_reference",
    Joints,
    "reference angle, velocity and feed-forward torque (effort); with no angle, a torque alone",
    columns={
        "position": "reference_angle (rad)",
        "velocity": "reference_velocity (rad/s)",
        "effort": "reference_torque (N·m)",
    },
)
JOINT_GAINS = Topic(
    "joint_gains",
    Joints,
    "position: stiffness (N·m/rad); velocity: damping (N·m·s/rad)",
    columns={"position": "stiffness (N·m/rad)", "velocity": "damping (N·m·s/rad)"},
)
JOINT_TORQUE = Topic(
    "joint_torque",
    Joints,
    "effort: the person's estimated net torque (N·m)",
    columns={"effort": "estimated_torque (N·m)"},
)
JOINT_STIFFNESS = Topic(
    "joint_stiffness",
    Joints,
    "position: the person's estimated joint stiffness (N·m/rad)",
    columns={"position": "estimated_stiffness (N·m/rad)"},
)
JOINT_STATES = Topic(
    "joint_states",
    Joints,
    "the robot's angle, velocity and motor torque",
    columns={
        "position": "robot_angle (rad)",
        "velocity": "robot_velocity (rad/s)",
        "effort": "robot_torque (N·m)",
    },
)
EXTERNAL_TORQUE = Topic(
    "external_torque",
    Joints,
    "effort: a push on the robot's joints (N·m)",
    columns={"effort": "external_torque (N·m)"},
)
TOOL_POSE = Topic(
    "tool_pose",
    Pose,
    "the measured pose of the robot's tool",
    columns={"position": "tool_position (m)", "orientation": "tool_orientation (quaternion)"},
)
CONTACT_WRENCH = Topic(
    "contact_wrench",
    Wrench,
    "the largest force of a surface on the tool since the last message",
    columns={"force": "contact_force (N)", "torque": "contact_moment (N·m)"},
)
BRIDGE_TARGET = Topic(
    "bridge/target",
    Pose,
    "the pose that the robot's tool is pulled to",
    columns={
        "position": "bridge_target_position (m)",
        "orientation": "bridge_target_orientation (quaternion)",
    },
)
BRIDGE_GAINS = Topic(
    "bridge/gains",
    Joints,
    "per axis of the robot, position: stiffness; velocity: damping",
    columns={
        "position.[xyz]": "bridge_stiffness_{} (N/m)",
        "velocity.[xyz]": "bridge_damping_{} (N·s/m)",
        "position": "bridge_stiffness_{} (N·m/rad)",
        "velocity": "bridge_damping_{} (N·m·s/rad)",
    },
)
BRIDGE_STATE = Topic(
    "bridge/state",
    Document,
    "`state`, its `reason`, the `estimate` taken, and `tank_j`",
    columns={"content.tank_j": "bridge_tank (J)", "content": "bridge_{}"},
)
MECHANICS = Topic(
    "manipulandum/samples", Block, "a manipulandum's `angle` (rad) and `torque` (N·m), in blocks"
)
TASK = Topic("task", Task, "what the protocol shows and asks, once per envelope frame")
PLAY = Topic(
    "task/play", Joints, "position: free play's `movement` (rad), `cocontraction` and `push` (N·m)"
)
NOTE = Topic("task/note", Document, "`text`: the experimenter's note, to keep with the session")
TRIALS = Topic("task/trials", Document, "the outcome of each finished trial")
MODEL = Topic(
    "model", Document, "a model fitted during the run, and the stamp it applies from", latched=True
)
TUNING_SET = Topic("tuning/set", Document, "asks a `node` to give its parameters new `values`")
TUNING_CHANGES = Topic(
    "tuning/changes", Document, "a `node` began to ramp to new `values` at this stamp"
)
TUNING_TABLE = Topic(
    "tuning/table", Document, "a `node`'s tunable `parameters`, and any `refusal`", latched=True
)
DIAGNOSTICS = Topic("/diagnostics", Diagnostics, "each node's health and counters, every second")
