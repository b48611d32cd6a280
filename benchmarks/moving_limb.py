"""Ten muscles with elastic tendons on a knee and an ankle: our estimator against OpenSim.

Both follow the same gait-like motion and excitations with the Thelen muscles of gait2392, which is
read from $MYOIMP_DATA. Each one's error is that of its joint torques against its own converged
solution. OpenSim keeps only these muscles and joints, and its time covers integration alone; ours
covers paths, torque and stiffness at every 10 ms frame.
"""

import os
import time
from pathlib import Path

import numpy as np
from common import best_times
from scipy.interpolate import CubicSpline

from nms_torque.movement import Movement, MovingLimb
from nms_torque.osim.convert import from_opensim

MODEL = Path(os.environ.get("MYOIMP_DATA", ""), "opensim_models/gait2392.osim")
MUSCLES = [
    f"{name}_r"
    for name in (
        *("soleus", "med_gas", "lat_gas", "tib_ant", "semimem", "bifemlh"),
        *("vas_lat", "vas_int", "vas_med", "rect_fem"),
    )
]
MOTION = {"knee_angle_r": (0.5, 0.0, -0.6), "ankle_angle_r": (0.25, 1.0, -0.05)}  # rad
STRIDE = 2 * np.pi / 1.1  # rad/s
SECONDS, SETTLED = 6.0, 0.5
FRAMES = np.arange(round(100 * SECONDS) + 1) / 100
EXCITATION = 0.03 + 0.4 * np.sin(STRIDE / 2 * FRAMES + 0.6 * np.arange(10)[:, None]) ** 6


def ours(limb, step, rate=100):
    """Return a function that gives the torques at `FRAMES`."""
    times = np.arange(round(rate * SECONDS) + 1) / rate
    excitation = np.array([np.interp(times, FRAMES, row) for row in EXCITATION])
    angles = np.column_stack([a * np.sin(STRIDE * times + p) + c for a, p, c in MOTION.values()])
    muscles = tuple(muscle.model_copy(update={"nonlinearity": 0.0}) for muscle in limb.muscles)
    limb = limb.model_copy(update={"muscles": muscles, "body_mass": 0.0})
    moving = MovingLimb(limb, Movement.unfitted(limb), list(MOTION), step)
    return lambda: moving.process(times, excitation, angles).torque[:: rate // 100]


def reduced_model(opensim):
    model = opensim.Model(str(MODEL))
    model.initSystem()
    forces = model.updForceSet()
    for index in reversed(range(forces.getSize())):
        if forces.get(index).getName() not in MUSCLES:
            forces.remove(index)
    for name in [joint.getName() for joint in model.getJointSet()]:
        if name not in ("knee_r", "ankle_r"):
            opensim.ModelFactory.replaceJointWithWeldJoint(model, name)
    for name, (size, phase, centre) in MOTION.items():
        coordinate = model.updCoordinateSet().get(name)
        coordinate.setPrescribedFunction(opensim.Sine(size, STRIDE, phase, centre))
        coordinate.setDefaultIsPrescribed(True)
        coordinate.setDefaultValue(size * np.sin(phase) + centre)
        coordinate.setDefaultSpeedValue(size * STRIDE * np.cos(phase))
    controller = opensim.PrescribedController()
    for name, row in zip(MUSCLES, EXCITATION, strict=True):
        function = opensim.PiecewiseLinearFunction()
        for at, level in zip(FRAMES, row, strict=True):
            function.addPoint(at, level)
        controller.addActuator(model.getMuscles().get(name))
        controller.prescribeControlForActuator(name, function)
    model.addController(controller)
    return model


def theirs(opensim, model, accuracy):
    """Return the CPU time, the times of the integrator's steps, and the torques there."""
    state = model.initSystem()
    model.equilibrateMuscles(state)
    manager = opensim.Manager(model)
    manager.setIntegratorAccuracy(accuracy)
    manager.initialize(state)
    start = time.process_time()
    manager.integrate(SECONDS)
    seconds = time.process_time() - start
    states = opensim.StatesTrajectory.createFromStatesTable(model, manager.getStatesTable())
    joints = [model.getCoordinateSet().get(name) for name in MOTION]
    times, torques = [], []
    for index in range(states.getSize()):
        state = states.get(index)
        model.realizeDynamics(state)
        muscles = [(m, m.getTendonForce(state)) for m in model.getMuscles()]
        torques.append([sum(f * m.computeMomentArm(state, j) for m, f in muscles) for j in joints])
        times.append(state.getTime())
    times, rows = np.unique(times, return_index=True)
    return seconds, times, np.array(torques)[rows]


def error(times, torque, reference):
    """Return the RMS error in % of the reference's RMS, with each step weighed by its length."""
    weights = np.gradient(times) * (times > SETTLED)
    squares = np.average([(torque - reference) ** 2, reference**2], axis=1, weights=weights)
    return 100 * np.sqrt(np.divide(*squares.sum(axis=1)))


def main():
    if not MODEL.is_file():
        raise SystemExit("set MYOIMP_DATA to the folder that holds opensim_models/gait2392.osim")
    limb = from_opensim(MODEL, list(MOTION), MUSCLES).limb
    import opensim

    model = reduced_model(opensim)
    exact = CubicSpline(*theirs(opensim, model, 1e-8)[1:])
    rows = []
    for accuracy in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5):
        try:
            runs = [theirs(opensim, model, accuracy) for _ in range(2)]
        except RuntimeError:
            print(f"OpenSim, accuracy {accuracy:g}: the integrator fails")
            continue
        seconds, times, torque = min(runs, key=lambda run: run[0])
        rows.append((error(times, torque, exact(times)), SECONDS / seconds))
        print(
            f"OpenSim, accuracy {accuracy:g}: error {rows[-1][0]:.3f}%, {rows[-1][1]:.1f} s per s"
        )
    converged = ours(limb, 1e-4, rate=2000)()
    for step in (0.01, 0.005, 0.002):
        run = ours(limb, step)
        own, speed = error(FRAMES, run(), converged), SECONDS / best_times(run, repeats=30)[0]
        # OpenSim's speed at this error: its fastest setting that is as good, or one just worse.
        worse = [row for row in rows if row[0] > own]
        rival = max(pace for _, pace in [*(row for row in rows if row[0] <= own), *worse[-1:]])
        print(
            f"ours, step {1e3 * step:g} ms: error {own:.3f}%, {speed:.0f} s per s, "
            f"{speed / rival:.0f} times OpenSim's speed"
        )
    print(f"the converged solutions differ by {error(FRAMES, converged, exact(FRAMES)):.2f}%")


if __name__ == "__main__":
    main()
