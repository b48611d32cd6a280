"""The base of every node: its logic, free of ROS."""

from typing import Any, ClassVar

from impedance_core.hosting import Health, Io, Level
from impedance_core.params import PacedParams, Params, tunable
from impedance_core.tuning import Tuner

__all__ = ["Health", "Io", "Level", "PacedParams", "Params", "Stage", "tunable"]


class Stage:
    """A node's logic, free of ROS. The constructor declares topics and warms compiled code.

    After a change of a `tunable` parameter, `params` is replaced before each frame of a `Join`. A
    stage without one calls `io.tuner.reach(stamp)` before it computes.
    """

    PARAMS: ClassVar[type[Params]] = Params

    def __init__(self, params: Any, io: Io) -> None:
        self.params = params
        self.io = io
        if isinstance(params, Params) and params.tunables():
            io.tuner = Tuner(params, io, self._take_params)

    def retune(self) -> None:
        """Called when `params` has been replaced. Update here what was derived from it."""

    def _take_params(self, params: Params) -> None:
        self.params = params
        self.retune()

    def start(self) -> None:
        """Called once every node of the graph is connected. Sources begin here."""

    def stop(self) -> None:
        """Called when the run ends. Sources stop here; messages may still arrive."""

    def close(self) -> None:
        """Called last, also after a failure. Release files, sockets and threads here."""

    @classmethod
    def main(cls) -> int:
        """Run this stage as a process of its own: the entry point for `ros2 run`."""
        from impedance_core.ros.process import run_executable

        return run_executable(cls)
