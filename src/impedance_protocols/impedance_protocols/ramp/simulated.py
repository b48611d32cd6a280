"""An impedance model of the simulated elbow, for protocols that do not calibrate one."""

from joint_impedance import EmgSetup, ImpedanceModel, calibrate
from sim_plant.elbow import EMG_RATE_HZ
from sim_plant.elbow_rig import ElbowRig


def quick_model(seed: int, rate_hz: float = EMG_RATE_HZ, step_s: float = 0.01) -> ImpedanceModel:
    """Calibrate on `ElbowPerson(seed, rate_hz)`, from one 20 s ramp and the trials before it."""
    rig = ElbowRig(seed, rate_hz)
    emg = EmgSetup(
        "triceps*,biceps*",
        muscles=("triceps*", "biceps*"),
        quiet=rig.steady(3),
        contractions=(rig.steady(3, -0.5), rig.steady(3, 0.5)),
        step_s=step_s,
    )
    rest = [rig.resting(6)]
    return calibrate([rig.ramp(20)], "angle", "torque", emg, rest=rest)
