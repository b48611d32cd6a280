"""The muscle-tendon pair against OpenSim's two elastic-tendon muscles on the same joint.

Both get the same activations, held for 40 ms. Each runs at its fastest setting whose RMS angle
stays within 0.005 rad of its own fine solution, as their muscle curves differ.

Usage: python benchmarks/muscle_pair.py
"""

import time
from collections.abc import Callable

import numpy as np
import opensim as osim

from aic_up_controller import joint, muscle
from aic_up_controller.parameters import Unit

FRAME_S, SECONDS, TOLERANCE = 0.04, 10.0, 0.005
TIME = np.arange(0, SECONDS, FRAME_S)
DRIVES = 0.3 + 0.2 * np.sin(np.outer(TIME, [2.1, 3.3]) + np.array([0.0, 1.0]))
DRIVES += np.random.default_rng(0).uniform(-0.05, 0.05, DRIVES.shape)


def ours(step_s: float) -> tuple[np.ndarray, float]:
    """Return the angle at each frame's end, and the time spent integrating."""
    units = np.array([Unit().vector()] * 2)
    state = joint.relaxed(units)
    start = time.perf_counter()
    out = joint.simulate(units, state, DRIVES, FRAME_S, step_s)
    return out[:, joint.Q], time.perf_counter() - start


def opensim_model() -> osim.Model:
    model, origin, unit = osim.Model(), osim.Vec3(0), Unit()
    model.setGravity(origin)
    link = osim.Body("link", 1.0, origin, osim.Inertia(joint.INERTIA))
    model.addBody(link)
    model.addJoint(osim.PinJoint("pin", model.getGround(), link))
    controller = osim.PrescribedController()
    for side, name in enumerate(("flexor", "extensor")):
        fibre = unit.optimal_length * muscle.REST_FIBRE
        actuator = osim.Millard2012EquilibriumMuscle(
            name, unit.max_force, fibre, muscle.TENDON_SLACK, 0.0
        )
        actuator.set_ignore_activation_dynamics(True)  # ours has none
        base = osim.Vec3(0, muscle.BASE * (1 - 2 * side), 0)
        actuator.addNewPathPoint("origin", model.getGround(), base)
        actuator.addNewPathPoint("insertion", link, osim.Vec3(muscle.LINK, 0, 0))
        model.addForce(actuator)
        held = osim.PiecewiseConstantFunction()
        for moment, drive in zip(TIME, DRIVES[:, side], strict=True):
            held.addPoint(float(moment), float(drive))
        controller.addActuator(actuator)
        controller.prescribeControlForActuator(name, held)
    model.addController(controller)
    return model


def opensims(accuracy: float) -> tuple[np.ndarray, float]:
    """Return the same, from one call to OpenSim's default integrator."""
    model = opensim_model()
    state = model.initSystem()
    model.equilibrateMuscles(state)
    manager = osim.Manager(model)
    manager.setIntegratorAccuracy(accuracy)
    manager.setPerformAnalyses(False)
    manager.initialize(state)
    start = time.perf_counter()
    manager.integrate(SECONDS)
    seconds = time.perf_counter() - start
    table = manager.getStatesTable()
    angle = table.getDependentColumnAtIndex(0).to_numpy()
    return np.interp(TIME + FRAME_S, table.getIndependentColumn(), angle), seconds


def fastest(
    name: str, run: Callable[[float], tuple[np.ndarray, float]], settings: list[float], fine: float
) -> float:
    exact, passed = run(fine)[0], []
    for setting in settings:
        runs = [run(setting) for _ in range(3)]
        error = np.sqrt(np.mean((runs[0][0] - exact) ** 2))
        seconds = min(seconds for _, seconds in runs)
        print(f"{name} {setting:g}: {1e3 * seconds:.2f} ms, error {error:.4f} rad")
        passed += [seconds] if error <= TOLERANCE else []
    return min(passed)


def main() -> None:
    osim.Logger.removeFileSink()
    osim.Logger.setLevelString("error")
    mine = fastest("ours, step", ours, [joint.STEP], 2e-5)
    peer = fastest("OpenSim, accuracy", opensims, [1e-1, 1e-2, 1e-3, 1e-4], 1e-6)
    print(f"ratio {peer / mine:.0f}, for {SECONDS:g} s simulated")


if __name__ == "__main__":
    main()
