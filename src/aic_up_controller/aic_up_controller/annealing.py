"""The paper's fit: one flexor and one extensor channel, and simulated annealing on Eq. 8."""

from collections.abc import Callable

import numpy as np
import scipy

from aic_up_controller.model import Drives
from aic_up_controller.parameters import LOWER, UPPER
from aic_up_controller.training import TrainingSet
from impedance_core.arrays import Array
from impedance_core.errors import InputError

EVALUATIONS = 5000
_INITIAL_TEMPERATURE = 300.0


def two_channels(data: TrainingSet) -> Drives:
    """Pick the two channels whose envelopes rise most, and fall most, with the angle."""
    envelopes, target = data.envelopes[data.fitted], data.target[data.fitted]
    slope = (target - target.mean()) @ envelopes
    live = np.flatnonzero(np.ptp(envelopes, axis=0) > 0)
    if len(live) < 2:
        raise InputError("annealing needs a flexor and an extensor; give two working EMG channels")
    order = live[np.argsort(slope[live])]
    first, second = np.eye(len(slope))[[order[-1], order[0]]].tolist()
    return Drives(power=1.0, weights=(first, second), offset=(0.0, 0.0))


def anneal(
    data: TrainingSet,
    progress: Callable[[float], None],
    seed: int = 0,
    controller: bool = True,
    evaluations: int = EVALUATIONS,
) -> tuple[Array, Drives]:
    """Return the units (2, 18) with the least position error found, and their drives."""
    drives = two_channels(data)
    inputs = drives(data.envelopes)
    done = 0

    def cost(unit_box: Array) -> float:
        nonlocal done
        done += 1
        progress(min(done / evaluations, 1.0))
        units = LOWER + unit_box.reshape(2, -1) * (UPPER - LOWER)
        return float(np.linalg.norm(data.errors(data.run(units, inputs, controller)[0])))

    best = scipy.optimize.dual_annealing(
        cost,
        [(0.0, 1.0)] * (2 * len(LOWER)),
        maxfun=evaluations,
        initial_temp=_INITIAL_TEMPERATURE,
        no_local_search=True,
        seed=seed,
    )
    return LOWER + best.x.reshape(2, -1) * (UPPER - LOWER), drives
