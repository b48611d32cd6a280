"""The one interface of every method's running estimator: envelope frames in, named outputs out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from impedance_core import labels
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.messages import Joints
from impedance_core.recording import Recording
from impedance_core.topics import Topic


@dataclass(frozen=True)
class Output:
    """One number per frame, and where a node publishes it.

    Attributes:
        name, unit: its column in `myoimp estimate`, which has one only if it is `tabled`.
        topic, entry, part: it is this part of the named entry of a JointState topic. The outputs
            on a wrench topic fill force x, y, z and then torque x, y, z.
    """

    name: str
    unit: str = ""
    topic: Topic[Any] | None = None
    entry: str = ""
    part: Literal["position", "velocity", "effort"] = "position"
    tabled: bool = True


@dataclass(frozen=True, eq=False)
class Estimates:
    """`values` (frames, outputs) at `time` (frames,) in s. `estimates["q"]` is one output."""

    time: Array
    outputs: Sequence[Output]
    values: Array

    def __getitem__(self, name: str) -> Array:
        return self.values[:, {o.name: i for i, o in enumerate(self.outputs)}[name]]

    def columns(self) -> dict[str, Array]:
        """Return what `myoimp estimate` writes: the time, then each tabled output."""
        pairs = zip(self.outputs, self.values.T, strict=True)
        return {"time": self.time} | {output.name: v for output, v in pairs if output.tabled}


class Estimator:
    """Run a model causally. Any split of the frames into calls must give the same outputs.

    A subclass sets `outputs` in its constructor and writes `compute`. If it remembers earlier
    frames it also writes `reset`, which its constructor calls.

    Attributes:
        TOPICS: the topics that its outputs can be on, in the order of publishing.
        MEASURES: whether any of its models has `measured` signals.
        measured: the names of the other signals that it needs, such as joint angles.
    """

    TOPICS: ClassVar[Sequence[Topic[Any]]] = ()
    MEASURES: ClassVar[bool] = False
    outputs: Sequence[Output] = ()
    measured: Sequence[str] = ()

    def __init__(self, model: Any) -> None:
        self.model = model

    def reset(self) -> None:
        """Forget all frames so far."""

    def compute(self, time: Array, envelopes: Array, measured: Array) -> Array:
        """Return (frames, outputs). Only frames whose inputs are missing may give NaN."""
        raise NotImplementedError

    def estimate(
        self, time: ArrayLike, envelopes: ArrayLike, measured: ArrayLike | None = None
    ) -> Estimates:
        """Advance by frames that are the model's step apart, at `time` (frames,) in s.

        `envelopes` (frames, channels) come from the model's own preprocessing, and `measured`
        (frames, signals) is in SI units. NaN marks what is missing.
        """
        time, envelopes = np.asarray(time, float), np.ascontiguousarray(envelopes, float)
        measured = np.empty((len(time), 0)) if measured is None else np.asarray(measured, float)
        channels, others = len(self.model.channels), len(self.measured)
        if (envelopes.shape, measured.shape) != ((len(time), channels), (len(time), others)):
            raise InputError(
                f"expected {channels} envelopes and {others} measured signals for each of "
                f"{len(time)} times, got shapes {envelopes.shape} and {measured.shape}"
            )
        shape = len(time), len(self.outputs)
        values = self.compute(time, envelopes, measured) if len(time) else np.empty(shape)
        return Estimates(time, self.outputs, np.asarray(values).reshape(shape))

    def doubts(self) -> list[str]:
        """Return warnings about the frames so far."""
        return []

    def measured_in(self, recording: Recording, time: Array) -> Array:
        """Return `measured` (frames, signals) from a file: by default, angles by their names."""
        values = np.empty((len(time), len(self.measured)))
        for column, name in enumerate(self.measured):
            values[:, column] = labels.held_angle(
                recording.select([name])[0], time, recording.source
            )
        return values

    def measured_on(self, state: Joints, person: bool) -> Array:
        """Return `measured` (signals,) from the joint states of a `person` or of a robot."""
        return state.pick(self.measured)

    def clock(self, recording: Recording) -> Array:
        """Return the times (s) to estimate at, for a model that takes no EMG."""
        raise InputError("the model names no EMG channel; calibrate again")

    @classmethod
    def warm_up(cls) -> None:
        """Call any compiled code once, so that a node's first frame is as quick as the rest."""
