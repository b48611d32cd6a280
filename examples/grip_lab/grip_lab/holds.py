"""An experiment's sequence and node: hold the wrist at each of several angles."""

from collections.abc import Iterable

import numpy as np
from pydantic import Field

from impedance_core import topics
from impedance_core.messages import Task
from impedance_core.stage import Io
from impedance_protocols.protocol import Protocol, ProtocolParams, Script


class HoldParams(ProtocolParams):
    angles: tuple[float, ...] = Field(default=(-0.5, 0.0, 0.5), description="the targets, rad")


class Holds(Protocol):
    PARAMS = HoldParams

    def __init__(self, params: HoldParams, io: Io) -> None:
        super().__init__(params, io, [topics.ESTIMATE])

    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        yield "holds", self._holds()

    def _holds(self) -> Script[None]:
        for target in self.rng.permutation(self.params.angles).tolist():
            task = Task(phase="hold", instruction="Hold your wrist here.", target=[target])
            yield from self.hold(1.5, task)
            angles = []
            for _ in self.during(1.0):
                (estimate,) = self.seen
                angles.append(estimate.pick(["angle"])[0] if estimate else np.nan)
                yield task
            self.record(target_rad=target, estimated_rad=float(np.mean(angles)))


main = Holds.main
