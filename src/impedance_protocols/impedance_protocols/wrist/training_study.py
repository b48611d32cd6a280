"""The study of how AIC-UP is trained."""

import math
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np

from aic_up_controller import AicUp, Intent, Trial, calibrate
from aic_up_controller.annealing import EVALUATIONS
from aic_up_controller.joint import INERTIA
from aic_up_controller.method import TargetSettings, read_targets
from emg_processing import Preprocessing
from impedance_core.arrays import Array
from impedance_core.console import progress_bar
from impedance_core.control import impedance_torque
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.models import option
from impedance_core.scores import rmse
from impedance_protocols.protocol import Script
from impedance_protocols.reporting import SIMULATED
from impedance_protocols.study import Study
from impedance_protocols.wrist.aic_up_reaching import AicUpReaching
from impedance_protocols.wrist.reaching_study import graph_of
from impedance_viz import plots
from impedance_viz.report import Report, shown
from sim_plant.puma_joint import JOINT_LIMIT, MAX_TORQUE, PumaJoint

_TESTS = {
    "reference": "without the controller",
    "robot": "with it, at 1 kHz",
    "sampled": "with it, once a frame",
}
Data = tuple[Sequence[Trial], Sequence[str], Preprocessing]


class StudySettings(TargetSettings):
    """Train AIC-UP with and without the impedance controller (Ferrante et al., Appendix I)."""

    files: tuple[str, ...] = option(
        (), "one person's trials; by default simulated ones", "FILE", positional=True
    )
    rate: float | None = option(None, "for files that give no rate", "HZ")
    emg: str = option("", "names or globs, by commas", "COLS")
    target: str = option("", "a measured angle, or a cue", "COL")
    seed: int = option(0, "for the participant and the annealing", ge=0, lt=2**31)
    evaluations: int = option(EVALUATIONS, "for annealing", ge=1)


def _work(options: StudySettings) -> Report:
    """Fit by each method in both ways, and test every fit on all the data, as the paper does."""
    trials, channels, settings = _recorded(options) if options.files else _simulated(options.seed)
    report = Report("AIC-UP trained with and without the controller")
    report.notices += [] if options.files else [SIMULATED]
    target = np.concatenate([trial.target for trial in trials])
    time: Array = np.arange(len(target), dtype=float) * settings.step_s
    fits: list[tuple[Any, bool]] = list(product(("annealing", "pooled"), (True, False)))
    figure, panels = plots.timeline(["angle (rad)"] * len(fits))
    search = options.model_dump(include={"evaluations", "seed"})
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
    report.facts = {"simulated": not options.files, "files": options.files, **search}
    return report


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


def _recorded(options: StudySettings) -> Data:
    from emg_driver import read_trials

    if not (options.emg and options.target):
        raise InputError(f"{options.files[0]}: name its columns with --emg and --target")
    return read_targets(read_trials(options.files, options.rate), options)


class _Collection(AicUpReaching):
    def blocks(self) -> Iterable[tuple[str, Script[None]]]:
        yield "calibration", self.collect(2, sideways=1)


def _simulated(seed: int) -> Data:
    nodes, local = graph_of("aic_up", seed, {}).nodes, LocalGraph(keep=False)
    for name in ("participant", "emg_processing"):
        local.add(nodes[name].stage, nodes[name].parameters, name)
    protocol = local.add(_Collection, {"speed": "max"})
    local.start()
    trial, channels = protocol.collected()
    return [trial], channels, protocol.params.preprocessing


STUDY = Study(StudySettings, _work)
