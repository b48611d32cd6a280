"""A simulated person who wears the L-Exos and follows the task with shoulder and elbow."""

import numpy as np

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.messages import Joints, StreamInfo, Task
from impedance_core.source import Source
from impedance_core.stage import Io
from impedance_core.topics import Topic
from sim_plant.participant import ParticipantParams
from sim_plant.wearer import JOINTS, OWN_JOINTS, Wearer
from sim_plant.wearer_muscles import RECORDED

MUSCLE_TORQUE = Topic(
    "person/muscle_torque",
    Joints,
    "effort: a simulated wearer's true torque; empty if supported",
    columns={"effort": "true_torque (N·m)"},
)
_DESK_POSE = np.array([0.0, np.pi / 2])
_LONGEST_STEP_S = 0.04


class LExosWearer(Source):
    """Publish four channels of raw EMG, and the muscles' torque for the plant.

    Rests and maximal efforts are made at a desk, as in the paper, so they load no exoskeleton.
    """

    PARAMS = ParticipantParams

    def __init__(self, params: ParticipantParams, io: Io) -> None:
        info = StreamInfo(0, RECORDED, ("V",) * len(RECORDED), params.rate, simulated=True)
        super().__init__(params, io, info, sides=[topics.JOINT_STATES, topics.PERSON_WRENCH])
        self._step_s = self._per_block / params.rate
        if self._step_s > 1.001 * _LONGEST_STEP_S:
            raise InputError(
                f"the simulated wearer cannot act on frames {self._step_s:g} s apart; "
                f"use a step, or a model with a step, of at most {_LONGEST_STEP_S} s"
            )
        self._wearer = Wearer(params.seed, self._step_s, params.rate)
        self._last_cue: Array | None = None
        self._publish_torque = io.publisher(MUSCLE_TORQUE)

    def produce(self, first: int, count: int) -> Array:
        stamp = self.stamp_of(first + count - 1)
        torque = self._act(self.task or Task())
        self._publish_torque(
            Joints(stamp) if torque is None else Joints(stamp, JOINTS, effort=torque)
        )
        return self._wearer.emg(count)

    def _act(self, task: Task) -> Array | None:
        wearer, (state, wrench) = self._wearer, self.seen
        target, last_cue = np.array(task.target), self._last_cue
        self._last_cue = target if task.phase == "track" else None
        if task.phase == "mvc" or len(target) != 2 or state is None or wrench is None:
            wearer.sense(_DESK_POSE, np.zeros(2))
            wearer.strain(target) if task.phase == "mvc" else wearer.relax()
            return None
        wearer.sense(state.pick(OWN_JOINTS), state.pick(OWN_JOINTS, "velocity"))
        if task.phase != "track":
            return wearer.push(target, wrench.force[::2], task.cocontraction)
        speed = np.zeros(2) if last_cue is None else (target - last_cue) / self._step_s
        return wearer.track(target, speed)


main = LExosWearer.main
