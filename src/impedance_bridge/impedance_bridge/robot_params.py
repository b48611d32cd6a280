"""The parameters of the bridge to a real robot."""

from typing import Any, Literal

from pydantic import Field, model_validator

from impedance_bridge.stage import ROS_NAME, BridgeParams

_OPTIONAL_NAME = f"^$|{ROS_NAME}"
_OF_JOINTS = ("forward", "kuka")


def _forward(interface: str) -> Any:
    return Field(
        default=f"forward_{interface}_controller",
        pattern=ROS_NAME,
        description=f"the controller that takes the joints' {interface}",
    )


class RobotParams(BridgeParams):
    """The robot's limits, its controller, and where its position and its goals come from."""

    controller: Literal["topics", "crisp", "mayr", "fzi", "admittance", "forward", "kuka"] = Field(
        default="topics", description="whose messages to send, beside bridge/target and /gains"
    )
    controller_name: str = Field(
        default="", pattern=_OPTIONAL_NAME, description="the controller's node, with namespace"
    )
    position_controller: str = _forward("position")
    stiffness_controller: str = _forward("stiffness")
    damping_controller: str = _forward("damping")
    controller_manager: str = Field(
        default="",
        pattern=_OPTIONAL_NAME,
        description="its node, by default the one beside the controller; none not to ask it",
    )
    position_topic: str = Field(
        default="current_pose",
        pattern=ROS_NAME,
        description="the robot's measured PoseStamped, or its JointState in joint space",
    )
    joints_topic: str = Field(
        default="joint_states",
        pattern=ROS_NAME,
        description="the robot's JointState, in Cartesian space with `robot`",
    )
    follow: tuple[str, ...] = Field(
        default=(),
        description="joints that follow joint_reference, each NAME or REFERENCE_NAME=ROBOT_NAME",
    )
    neutral: tuple[float, ...] = Field(
        default=(0.0,), description="the robot's angle (rad) at a reference of 0, per `follow`"
    )
    moved_elsewhere: bool = Field(
        default=False, description="with admittance: goals say where another node moves the arm"
    )
    watchdog: Literal["own", "external", "none"] = Field(
        default="own", description="start a watchdog process, rely on one that runs, or do without"
    )
    rate: float = Field(default=100.0, ge=20, le=500, description="of commands, Hz")

    @property
    def followers(self) -> dict[str, str]:
        """The robot's joint for each name on `joint_reference`."""
        return {pair.split("=")[0].strip(): pair.split("=")[-1].strip() for pair in self.follow}

    @model_validator(mode="after")
    def _suits_the_controller(self) -> "RobotParams":
        name = self.controller
        if self.pace != 1:
            raise ValueError("speed: a real robot runs in real time; leave it at 1")
        if name in _OF_JOINTS and self.space != "joint":
            raise ValueError(f"space: {name} commands joints; set space to joint")
        if name not in ("topics", *_OF_JOINTS) and self.space != "cartesian":
            raise ValueError(f"space: {name} is Cartesian; use controller forward, kuka or topics")
        if name == "crisp" and not self.fixed_damping:
            raise ValueError("fixed_damping: CRISP takes no damping; give its task.d_* values")
        if name == "crisp" and self.controller_manager == "none" and not self.controller_name:
            raise ValueError("controller_name: with no controller_manager to ask, give CRISP's")
        if name == "fzi" and not self.fixed_damping:
            raise ValueError("fixed_damping: fzi takes no damping; give what its gains amount to")
        if name == "kuka" and (self.fixed_damping or self.damping_ratio_max > 1):
            raise ValueError("kuka takes damping ratios: give a damping_ratio_max of 1 or less")
        driven = set(self.followers.values())
        if len(driven) < len(self.follow) or not driven <= set(self.joints):
            raise ValueError(f"follow: name each once, from `joints` ({', '.join(self.joints)})")
        if len(self.neutral) not in (1, len(self.follow)):
            raise ValueError("neutral: give one angle, or one for each joint in `follow`")
        return self
