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

from nms_torque import hill
from nms_torque.movement import Movement, MovingLimb
from nms_torque.osim.convert import from_opensim
from nms_torque.osim.source import Source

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
SECONDS, SETTLED = 3.8, 0.5
FRAMES = np.arange(round(100 * SECONDS) + 1) / 100
EXCITATION = 0.03 + 0.4 * np.sin(STRIDE / 2 * FRAMES + 0.6 * np.arange(10)[:, None]) ** 6


def pose(times):
    return np.column_stack([a * np.sin(STRIDE * times + p) + c for a, p, c in MOTION.values()])


def ours(limb, step, rate=100):
    """Return a function that gives the torques at `FRAMES`."""
    times = np.arange(round(rate * SECONDS) + 1) / rate
    excitation = np.array([np.interp(times, FRAMES, row) for row in EXCITATION])
    angles = pose(times)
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


def theirs(opensim, model, arms, accuracy):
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
    muscles, times, forces = [model.getMuscles().get(name) for name in MUSCLES], [], []
    for index in range(states.getSize()):
        state = states.get(index)
        model.realizeDynamics(state)
        forces.append([muscle.getTendonForce(state) for muscle in muscles])
        times.append(state.getTime())
    times, rows = np.unique(times, return_index=True)
    return seconds, times, np.einsum("nm,nmj->nj", np.array(forces)[rows], arms(times))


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
    # A prescribed joint has no moment arms in OpenSim, so they come from the model as it was.
    paths = Source(MODEL, list(MOTION), {}).paths(pose(FRAMES), MUSCLES, range(len(MOTION)))
    arms = CubicSpline(FRAMES, paths[..., 1:])
    exact = CubicSpline(*theirs(opensim, model, arms, 1e-8)[1:])
    rows = []
    for accuracy in (1e-3, 1e-4, 1e-5, 1e-6):
        runs = [theirs(opensim, model, arms, accuracy) for _ in range(2)]
        seconds, times, torque = min(runs, key=lambda run: run[0])
        rows.append((error(times, torque, exact(times)), SECONDS / seconds))
        print(
            f"OpenSim, accuracy {accuracy:g}: error {rows[-1][0]:.3f}%, {rows[-1][1]:.1f} s per s"
        )
    converged = ours(limb, 1e-4, rate=2000)()
    run = ours(limb, hill.LONGEST_STEP)
    own, speed = error(FRAMES, run(), converged), SECONDS / best_times(run, repeats=50)[0]
    # OpenSim's speed at this error: its fastest setting that is as good, or the one just worse.
    worse = [row for row in rows if row[0] > own]
    rival = max(pace for _, pace in [*(row for row in rows if row[0] <= own), *worse[-1:]])
    print(f"ours: error {own:.3f}%, {speed:.0f} s per s, {speed / rival:.0f} times OpenSim's speed")
    print(f"the converged solutions differ by {error(FRAMES, converged, exact(FRAMES)):.2f}%")


if __name__ == "__main__":
    main()
