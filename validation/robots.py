"""The figures of docs/own-robot.md and docs/robots.md. All are simulated; none needs recordings.

With --watchdog, only the times to the safe stiffness.
"""

import logging
import os
import signal
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from robot_stand_ins import IIWA, KR16, PRESETS, lab_with

from impedance_protocols.study import participant, simulate
from impedance_protocols.wrist.simulated import quick_model


def protocols(model: str) -> None:
    """Print both protocols' results on each arm, for the simulated participant of seed 0."""
    print("arm | tracking R² | error (mm): EMG, low, high | peak force (N): EMG, low, high")
    for name, urdf in (("Puma 560", ""), ("iiwa 14", IIWA), ("KR 16", KR16)):
        tracking, tele = (
            simulate(participant(protocol, 0, {"robot": urdf, "model": model}), keep=True)
            for protocol in ("aic_up_tracking", "tele_impedance")
        )
        r2 = next(t.content["r2"] for t in tracking.values["task/trials"] if "r2" in t.content)
        trials = {t.content.get("condition"): t.content for t in tele.values["task/trials"]}
        error, force = (
            ", ".join(f"{scale * trials[c][key]:.0f}" for c in ("emg", "low", "high"))
            for key, scale in (("rms_error_m", 1000), ("peak_force_n", 1))
        )
        print(f"{name} | {r2:.2f} | {error} | {force}")


def seconds_to_safety(preset: str, number: signal.Signals) -> float:
    """Return the time from a signal to the bridge until the arm is within 0.1% of the safe K."""
    with lab_with([preset], step_s=0.02) as lab, lab.bridges() as bridge:
        (robot,) = lab.robots.values()
        robot.switch(True)
        # On a busy computer a late message is a fault, so enable until it stays stiff.
        while not (np.allclose(robot.applied, robot.STIFF) and robot.said["state"] == "active"):
            lab.enable_until("enabled")
        bridge.send_signal(number)
        return lab.until(lambda robot: np.allclose(robot.applied, robot.SAFE, rtol=1e-3))[preset]


if __name__ == "__main__":
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    logging.disable(logging.WARNING)
    if "--watchdog" not in sys.argv:
        with tempfile.TemporaryDirectory() as folder:
            quick_model(0).save(path := Path(folder, "model.yaml"))
            protocols(str(path))
    print("preset | seconds to the safe stiffness after SIGKILL | after SIGSTOP")
    for index, preset in enumerate(PRESETS):
        times = []
        for number in (signal.SIGKILL, signal.SIGSTOP):
            # A domain each, as a killed bridge lingers in its own.
            os.environ["ROS_DOMAIN_ID"] = str(29 - 2 * index - len(times))
            times.append(seconds_to_safety(preset, number))
        print(f"{preset} | {times[0]:.2f} | {times[1]:.2f}")
