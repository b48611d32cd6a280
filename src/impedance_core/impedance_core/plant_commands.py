"""What a protocol can ask of each plant, unseen by the participant.

`command.onto(task)` adds a command to a task, and `Kind.of(task)` reads it back. The fields of all
of a task's commands travel together, as the keys of its JSON object `extra`.
"""

from functools import cache
from typing import Any, Literal, TypeVar

from pydantic import ConfigDict, Field, ValidationError

from impedance_core.messages import Task
from impedance_core.models import Settings

CommandT = TypeVar("CommandT", bound="PlantCommand")
Vector = tuple[float, float, float]
#: The laws of an `ExoCommand` that command a torque. The others command a position.
TORQUE_LAWS = ("torque", "friction")


class PlantCommand(Settings):
    """Base of a plant's command. Every field has a default, which is the safe thing to do."""

    model_config = ConfigDict(extra="ignore")

    def onto(self, task: Task) -> Task:
        """Return `task` with this command added."""
        given = self.model_dump(mode="json", exclude_unset=True)
        return task.changed(extra={**task.extra, **given})

    @classmethod
    def of(cls: type[CommandT], task: Task | None) -> CommandT | None:
        """Return a task's command: the defaults if it has none, and None if it is not valid."""
        if not (task and task.extra):
            return _blank(cls)  # type: ignore[arg-type,no-any-return]
        try:
            return cls.model_validate(task.extra)
        except ValidationError:
            return None


@cache
def _blank(kind: Any) -> Any:
    try:
        return kind()
    except ValidationError:
        return None


class JointPush(PlantCommand):
    """For a robot under joint control: `push` is an external torque on its joint, N·m."""

    push: float = 0.0


class ExoCommand(PlantCommand):
    """For the L-Exos and its controller. With neither field, the device holds still.

    Attributes:
        control: the assisting law, or "free" to release the device.
        pose: shoulder and elbow angles (rad) to move to, while no law drives it.
    """

    control: Literal["emg", "blended", "torque", "friction", "free"] | None = None
    pose: tuple[float, float] | None = None


class CursorSetup(PlantCommand):
    """For the force cursor, which is hidden until it has an `mvf`.

    Attributes:
        mvf: the force (N) that is the unit of position.
        tare: with this zero (N) it follows the force sensor, and without it the EMG's estimate.
        shake: how far it swings, in MVF, while the virtual stiffness is at `baseline` (N/m).
    """

    mvf: float = Field(default=0.0, ge=0)
    tare: Vector | None = None
    baseline: float | None = Field(default=None, gt=0)
    shake: float = 0.0


class ToolScene(PlantCommand):
    """For a robot under Cartesian control.

    Attributes:
        force: a push on the tool, N.
        surface: the height (m) of a horizontal surface.
    """

    force: Vector = (0.0, 0.0, 0.0)
    surface: float | None = None


class BridgeCommand(PlantCommand):
    """For the bridge.

    Attributes:
        goal: joint angles (rad), or a position (m) and a quaternion.
        level: a fixed stiffness from 0 to 1, in place of the estimate's.
        range: the estimates when relaxed and when stiff.
        enable: start following. Only the bridge of a simulated robot obeys it.
        condition: a name for the report.
    """

    goal: tuple[float, ...] | None = None
    level: float | None = None
    range: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    enable: bool = False
    condition: str = ""


class HandleCommand(PlantCommand):
    """For a manipulandum. The default holds the elbow at 90°.

    Under torque control it applies `load` (N·m, flexion positive) plus noise of standard
    deviation `perturbation` (N·m); otherwise it imposes an angle of that deviation (rad).
    The noise is Gaussian and flat from 0 to `bandwidth_hz`.
    """

    torque_control: bool = False
    load: float = 0.0
    perturbation: float = 0.0
    bandwidth_hz: float = 0.0
