"""Run a model of any method on the envelopes, and publish its outputs."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from emg_processing.method import Method, method_of
from impedance_core import topics
from impedance_core.alarms import Alarm, GuardedParams, SensorWatch
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.estimator import Estimator, Output
from impedance_core.join import Join, Side
from impedance_core.messages import NOTHING, NS_PER_S, WARN, Joints, Wrench
from impedance_core.model_slot import ModelSlot
from impedance_core.models import read_model
from impedance_core.stage import Io, Params, Stage
from impedance_core.topics import Topic

_ANGLES = {"robot": topics.JOINT_STATES, "person": topics.PERSON_JOINTS}
_PARTS = ("position", "velocity", "effort")
_OFF_STEP_FRAMES = 5  # in a row; fewer are lost frames
#: Makes a topic's message from a stamp and a frame's outputs.
Former = Callable[[int, Array], Joints | Wrench]


class EstimatorParams(GuardedParams):
    model: str = Field(default="", description="model file; empty to wait for one on `model`")
    joint: str = Field(
        default="", description="names, by commas, for the joints that it commands; or its own"
    )
    angles: Literal["robot", "person"] = Field(
        default="person",
        description="take any angles from `joint_states`, or `person/joint_states`",
    )
    max_age: float = Field(default=0.5, gt=0, le=10, description="older angles are missing, s")


class AnyMethodParams(EstimatorParams):
    method: str = Field(default="", description="the kind of model to wait for, without `model`")


class _Match:
    """Tell whether frames are those of a model's own filters, by their tag and their stamps."""

    def __init__(self, model: Any) -> None:
        self._tag, self._step_s = model.preprocessing.tag, model.preprocessing.step_s
        self._last: int | None = None
        self._off_step = 0

    def problem(self, frame: Joints) -> str:
        last, self._last = self._last, frame.stamp
        apart_s = self._step_s if last is None else (frame.stamp - last) / NS_PER_S
        fits = apart_s <= 0 or 0.6 < apart_s / self._step_s < 1.5  # or the clock was set back
        self._off_step = 0 if fits else self._off_step + 1
        if frame.frame and frame.frame != self._tag:
            return (
                "the envelopes lack this model's filters, step or scale; give the same model to "
                "emg_processing, as model:= does"
            )
        if self._off_step >= _OFF_STEP_FRAMES:
            return (
                f"the envelopes are not the model's {self._step_s:g} s apart; publish them at that "
                "step, or calibrate at theirs"
            )
        return ""


class EstimatorNode(Stage):
    """Answer each envelope frame with an estimate, or with empty messages if there is none.

    A subclass may fix the `METHOD`, choose among its `TOPICS`, and `build` it with options.
    With `ANY_KIND` it is also handed the models of other methods.
    """

    PARAMS: ClassVar[type[Params]] = AnyMethodParams
    METHOD: ClassVar[str] = ""
    ANY_KIND: ClassVar[bool] = False
    TOPICS: ClassVar[Sequence[Topic[Any]]] = ()

    def __init__(self, params: Any, io: Io) -> None:
        super().__init__(params, io)
        kind = (
            self.METHOD or params.method or (params.model and read_model(params.model).get("kind"))
        )
        if not kind:
            raise InputError(f"{io.name}: give it a model, or the method whose model will come")
        self._method: Method[Any, Any] = method_of(kind, params.model)
        self._method.estimator.warm_up()
        offered = (*self._method.estimator.TOPICS, *[topics.ESTIMATE] * (not self.METHOD))
        self._publishers = {topic: io.publisher(topic) for topic in self.TOPICS or offered}
        self._slot = ModelSlot(io, params.model, self._parse, "" if self.ANY_KIND else kind)
        self._origin: int | None = None
        self._match: _Match | None = None
        self._angles = SensorWatch()
        measures = self.ANY_KIND or self._method.estimator.MEASURES
        watching = measures and params.guard != "off"
        self._alarm = Alarm(io) if watching else None
        angles = Side(_ANGLES[params.angles], wait=self._needs_angles, max_age_s=params.max_age)
        Join(io, topics.ENVELOPE, [angles] * measures, self._on_frame)

    def build(self, model: Any) -> Estimator:
        """Return the estimator of a model."""
        return self._method.estimator(model)

    def _parse(self, content: dict[str, Any], source: str) -> tuple[Estimator, list[Former]]:
        model = self._method.model.from_content(content, source)
        if not model.channels:
            raise InputError(f"{source}: this model takes no EMG; calibrate one with --emg")
        estimator = self.build(model)
        joints = [name.strip() for name in self.params.joint.split(",") if name.strip()]
        return estimator, [_former(topic, estimator.outputs, joints) for topic in self._publishers]

    def _needs_angles(self) -> bool:
        current = self._slot.current
        return self._slot.next_stamp is not None or bool(current and current[0].measured)

    def _on_frame(self, frame: Joints, state: Joints | None = None) -> None:
        stamp, health = frame.stamp, self.io.health
        if self._slot.advance(stamp) or self._match is None:
            self._match = self._slot.current and _Match(self._slot.current[0].model)
        if self._slot.current is None or self._match is None:
            health.set(message="waiting for a model")
            self._publish_nothing(stamp)
            return
        if problem := self._match.problem(frame):
            # A run that changes its models passes through this, but one set up so never leaves it.
            if self.params.model and self._origin is None:
                raise InputError(f"{self.params.model}: {problem}")
            self.io.warn(problem)
            health.set(WARN, problem)
            self._publish_nothing(stamp)
            return
        estimator, formers = self._slot.current
        # Seconds since 1970 would leave too few digits to interpolate with.
        self._origin = stamp if self._origin is None else self._origin
        measured = NOTHING
        if estimator.measured:
            measured = estimator.measured_on(state or Joints(stamp), self.params.angles == "person")
        if self._alarm and (cause := self._angles.fault(stamp, estimator.measured, measured)):
            self._alarm(stamp, cause)
            measured = measured * (np.nan if self.params.guard == "hold" else 1.0)
        time, envelopes = (stamp - self._origin) / NS_PER_S, frame.pick(estimator.model.channels)
        found = estimator.estimate([time], envelopes[None], measured[None])
        values = found.values[0].copy()  # messages keep slices of it
        if not all(map(math.isfinite, values.tolist())):
            lacking = "an EMG channel" if np.isfinite(measured).all() else "a joint angle"
            health.set(WARN, f"{lacking} of the model is missing")
            health.count("frames without an estimate")
            self._publish_nothing(stamp)
            return
        health.set()
        for publish, form in zip(self._publishers.values(), formers, strict=True):
            publish(form(stamp, values))

    def _publish_nothing(self, stamp: int) -> None:
        for topic, publish in self._publishers.items():
            publish(Wrench(stamp, np.zeros(3), frame="") if topic.kind is Wrench else Joints(stamp))


def _index(columns: list[int]) -> slice | np.ndarray:
    """Return what picks these columns: if they are adjacent a slice, which is the quicker."""
    first = columns[0] if columns else 0
    adjacent = columns == list(range(first, first + len(columns)))
    return slice(first, first + len(columns)) if adjacent else np.array(columns)


def _former(topic: Topic[Any], outputs: Sequence[Output], joints: Sequence[str]) -> Former:
    if topic == topics.ESTIMATE:
        own = {(o.name, "position"): column for column, o in enumerate(outputs) if o.tabled}
    elif topic.kind is Wrench:
        axes = [column for column, output in enumerate(outputs) if output.topic == topic]
        unused = np.zeros(6 - len(axes))
        return lambda stamp, row: Wrench(stamp, *np.append(row[axes], unused).reshape(2, 3))
    else:
        own = {(o.entry, o.part): column for column, o in enumerate(outputs) if o.topic == topic}
    names = tuple(dict.fromkeys(entry for entry, _ in own))
    parts = [_index([own[n, part] for n in names if (n, part) in own]) for part in _PARTS]
    if joints and topic in (topics.JOINT_REFERENCE, topics.JOINT_GAINS):
        if len(joints) != len(names):
            raise InputError(
                f"joint: the model commands {len(names)} joint(s); name each of them, by commas"
            )
        names = tuple(joints)
    return lambda stamp, row: Joints(stamp, names, row[parts[0]], row[parts[1]], row[parts[2]])


main = EstimatorNode.main
