"""Free play: someone at the browser's sliders takes the place of the protocol's script."""

import numpy as np

from impedance_core import topics
from impedance_core.messages import Joints, Task
from impedance_core.plant_commands import JointPush
from impedance_core.stage import Io
from impedance_protocols.protocol import Script

_CONTROLS = ("movement", "cocontraction", "push")
_LOW, _HIGH = np.array([-1.0, 0.0, -50.0]), np.array([1.0, 1.0, 50.0])


class FreePlay:
    """Turn `task/play` into tasks for a simulated wrist, within limits."""

    def __init__(self, io: Io) -> None:
        self._controls: list[float] = []
        io.subscribe(topics.PLAY, self._on_controls)

    def instead_of(self, script: Script[None]) -> Script[None]:
        """Run `script` until a slider moves, then follow the sliders until the run is stopped.

        The trial under way is dropped, so that no score comes from play.
        """
        for step in script:
            while self._controls:
                movement, cocontraction, push = self._controls
                # With no cursor to see, the person does not steer against the push.
                task = Task(
                    phase="free_play",
                    instruction="Free play: the sliders move this person.",
                    target=[movement],
                    cocontraction=cocontraction,
                )
                yield JointPush(push=push).onto(task)
            yield step

    def _on_controls(self, controls: Joints) -> None:
        values = np.nan_to_num(controls.pick(_CONTROLS), posinf=0.0, neginf=0.0)
        self._controls = np.clip(values, _LOW, _HIGH).tolist()
