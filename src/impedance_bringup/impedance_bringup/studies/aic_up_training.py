"""Train AIC-UP with and without the impedance controller (Ferrante et al., Appendix I)."""

import argparse
import math
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from aic_up_controller import AicUp, Intent, Trial, calibrate
from aic_up_controller.annealing import EVALUATIONS
from aic_up_controller.joint import INERTIA
from emg_processing import Preprocessing
from impedance_bringup.console import progress_bar, show
from impedance_bringup.methods.aic_up import add_target_arguments, read_targets, trial_of
from impedance_bringup.reporting import SIMULATED, save
from impedance_bringup.session import check_unused
from impedance_bringup.studies.aic_up_reaching import graph_of
from impedance_core.arrays import Array
from impedance_core.control import impedance_torque
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.scores import rmse
from impedance_protocols.protocol import Script
from impedance_protocols.reaching import Reaching
from impedance_viz import plots
from impedance_viz.report import Report, shown
from sim_plant.puma_joint import JOINT_LIMIT, MAX_TORQUE, PumaJoint

_TESTS = {
    "reference": "without the controller",
    "robot": "with it, at 1 kHz",
    "sampled": "with it, once a frame",
}
Data = tuple[Sequence[Trial], Sequence[str], Preprocessing]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this study's options."""
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="one person's trials; by default simulated ones"
    )
    parser.add_argument("--rate", type=float, metavar="HZ", help="for files that give no rate")
    add_target_arguments(parser, required=False)
    parser.add_argument("--seed", type=int, default=0, help="for the participant and the annealing")
    parser.add_argument("--evaluations", type=int, default=EVALUATIONS, help="for annealing")
    parser.add_argument("--out", required=True, metavar="DIR", help="a new folder for the report")


def run(options: argparse.Namespace) -> None:
    """Fit by each method in both ways, and test every fit on all the data, as the paper does."""
    if options.evaluations < 1 or not 0 <= options.seed < 2**31:
        raise InputError("give --evaluations above 0, and --seed from 0 to 2³¹ − 1")
    check_unused(out := Path(options.out))
    trials, channels, settings = _recorded(options) if options.files else _simulated(options.seed)
    report = Report("AIC-UP trained with and without the controller")
    report.notices += [] if options.files else [SIMULATED]
    target = np.concatenate([trial.target for trial in trials])
    time: Array = np.arange(len(target), dtype=float) * settings.step_s
    fits: list[tuple[Any, bool]] = list(product(("annealing", "pooled"), (True, False)))
    figure, panels = plots.timeline(["angle (rad)"] * len(fits))
    search = {"evaluations": options.evaluations, "seed": options.seed}
    with progress_bar("fitting") as progress:
        for index, (method, controller) in enumerate(fits):
            progress(index / len(fits))
            model = calibrate(
                trials, channels, settings, method=method, controller=controller, **search
            )
            peak = np.array(model.preprocessing.mvc)
            intents = [AicUp(model).process(trial.envelopes / peak) for trial in trials]
            parts = [_angles(intent, model.neutral, settings.step_s) for intent in intents]
            angles = np.concatenate(parts)
            name = f"{method}, trained {'with' if controller else 'without'} the controller"
            errors = {key: rmse(target, q) for key, q in zip(_TESTS, angles.T, strict=True)}
            gains = {key: model.scores[key] for key in ("resting_stiffness", "stiffness_rise")}
            report.results[name] = errors | gains
            said = ", ".join(f"{shown(errors[key])} {words}" for key, words in _TESTS.items())
            report.headlines.append(f"{name}: RMS error (rad) {said}.")
            plots.draw(panels[index], time, angles[:, ::-1], list(_TESTS.values())[::-1])
            plots.draw(panels[index], time, target, ["target"], color="black", linestyle=":")
            panels[index].set_title(name, fontsize=10)
        progress(1.0)
    titles = [f"RMS error (rad) {words}" for words in _TESTS.values()]
    report.table(
        ["fit", *titles, "K at rest (N·m/rad)", "its rise in co-contraction"],
        [(name, *row.values()) for name, row in report.results.items()],
    )
    report.figure(figure, "Each fit, tested in three ways. At 1 kHz the robot hides the reference.")
    facts = {"study": "aic-up-training", "simulated": not options.files, "files": options.files}
    for line in save(report, out, facts | search):
        show(line)


def _angles(intent: Intent, neutral: float, step_s: float) -> Array:
    """Return (frames, 3): q_r, the Puma's q_f, and q_f if the torque is held for each frame."""
    plant, q, qd, before = PumaJoint(), 0.0, 0.0, (0.0, 0.0)
    angles = np.full((len(intent.q), len(_TESTS)), math.nan)
    commands = np.column_stack([intent.q - neutral, *intent[2:]])
    for frame in np.flatnonzero(np.isfinite(intent.q)):
        q_r, qd_r, feedforward, stiffness, damping = commands[frame].tolist()
        plant.command(q_r, qd_r, feedforward, stiffness, damping, step_s)
        plant.advance(step_s)
        torque = impedance_torque(*before, feedforward, stiffness, damping, q, qd)
        before = q_r, qd_r
        change = step_s * min(max(torque, -MAX_TORQUE), MAX_TORQUE) / INERTIA
        q, qd = q + step_s * (qd + change / 2), qd + change
        if abs(q) > JOINT_LIMIT:
            q, qd = math.copysign(JOINT_LIMIT, q), 0.0
        angles[frame] = q_r, plant.q, q
    return neutral + angles


def _recorded(options: argparse.Namespace) -> Data:
    from emg_driver import read_trials

    if not (options.emg and options.target):
        raise InputError(f"{options.files[0]}: name its columns with --emg and --target")
    return read_targets(options, read_trials(options.files, options.rate))


class _Collection(Reaching):
    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        yield "calibration", self.collect(2, sideways=1)


def _simulated(seed: int) -> Data:
    nodes, local = graph_of("aic_up", seed, {}).nodes, LocalGraph(keep=False)
    for name in ("participant", "emg_processing"):
        local.add(nodes[name].stage, nodes[name].parameters, name)
    protocol = local.add(_Collection, {"speed": "max"})
    local.start()
    frames = protocol.memory["calibration"]
    return [trial_of(frames)], frames["channels"], protocol.params.preprocessing
