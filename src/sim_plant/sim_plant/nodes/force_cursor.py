"""Move the cursor of the `virtual_stiffness` protocol by force, and steady it by stiffness."""

import numpy as np

from impedance_core import topics
from impedance_core.join import Join, Side
from impedance_core.messages import NS_PER_S, Joints, Task, Wrench
from impedance_core.plant_commands import CursorSetup
from impedance_core.stage import Io, Params, Stage
from sim_plant.force_cursor import ForceCursor

NAMES = ("x", "y", "z", "mean_x", "mean_y", "mean_z")
_LONGEST_FRAME_S = 1.0
_FARTHEST = 2.0  # MVF


class Cursor(Stage):
    """The task's `CursorSetup` sets it up, and without that there is no cursor."""

    def __init__(self, params: Params, io: Io) -> None:
        super().__init__(params, io)
        self._cursor = ForceCursor()
        self._stamp: int | None = None
        self._publish = io.publisher(topics.CURSOR)
        sides = [topics.PERSON_WRENCH, topics.ESTIMATED_WRENCH]
        task = Side(topics.TASK, previous=True)
        Join(io, topics.VIRTUAL_STIFFNESS, [*sides, task], self._on_frame)

    def _on_frame(
        self, frame: Joints, measured: Wrench | None, estimated: Wrench | None, task: Task | None
    ) -> None:
        seconds = 0.0 if self._stamp is None else (frame.stamp - self._stamp) / NS_PER_S
        self._stamp, setup = frame.stamp, CursorSetup.of(task) or CursorSetup()
        if not setup.mvf:
            self._cursor = ForceCursor()  # it reappears at rest
        force = None
        if setup.tare:
            force = measured.force - setup.tare if measured else None
        elif estimated and estimated.frame:
            force = estimated.force
        if force is None or not np.isfinite(force).all() or not setup.mvf:
            self._publish(Joints(frame.stamp))
            return
        # A frame without an estimate counts as relaxed.
        stiffness = np.nan_to_num(frame.pick(["stiffness"])[0]) / (setup.baseline or np.inf)
        self._cursor.step(
            np.clip(force / setup.mvf, -_FARTHEST, _FARTHEST),
            float(stiffness),
            setup.shake,
            seconds if 0 < seconds < _LONGEST_FRAME_S else 0.0,
        )
        self._publish(
            Joints(frame.stamp, NAMES, np.append(self._cursor.position, self._cursor.mean))
        )


main = Cursor.main
