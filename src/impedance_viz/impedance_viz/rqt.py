"""Opening rqt on a run's own curves."""

import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from impedance_core.environment import without_wheels
from impedance_viz.curves import perspective


def rqt_command() -> str:
    """Return the path of rqt; raise ValueError if it is not installed."""
    if path := shutil.which("rqt"):
        return path
    raise ValueError("rqt is not installed: source a ROS 2 that has it, or use view:=web")


class Rqt:
    """rqt in a process of its own. It plots only topics that exist when it starts."""

    def __init__(self, layout: Path, namespace: str, channels: Sequence[str]) -> None:
        self._folder = TemporaryDirectory()
        file = Path(self._folder.name, "myoimpedance.perspective")
        file.write_text(perspective(layout.read_text("utf-8"), namespace, channels), "utf-8")
        # rqt_plot has no setting for its legend, which would cover the curves.
        style = Path(self._folder.name, "matplotlibrc")
        style.write_text("legend.fontsize: 7\nlegend.framealpha: 0.5\nlegend.labelspacing: 0.2\n")
        self._process = subprocess.Popen(
            [rqt_command(), "--perspective-file", str(file)],
            env={"MATPLOTLIBRC": str(style), **without_wheels()},
            stdin=subprocess.DEVNULL,
        )

    @property
    def closed(self) -> bool:
        """Whether its window has been closed."""
        return self._process.poll() is not None

    def close(self) -> None:
        """End it."""
        self._process.kill()
        self._process.wait()
        self._folder.cleanup()
