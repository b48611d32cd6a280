"""All four methods on one simulated elbow, whose true stiffness is known.

Every method gets the same two electrodes, and calibrates on the part of one session that it can
use. All are then scored on a later trial with the handle locked.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from emg_processing.method import method_of
from impedance_core.arrays import Array
from impedance_core.models import Settings, option
from impedance_core.recording import Channel, Recording
from impedance_core.scores import r_squared, rmse
from impedance_protocols.comparison import scores
from impedance_protocols.comparison.models import compare
from impedance_protocols.reporting import SIMULATED
from impedance_protocols.study import Study, each
from impedance_viz import plots
from impedance_viz.report import Report, shown
from sim_plant.elbow_rig import ElbowRig

_NAMES = {
    "aic-up": "AIC-UP",
    "force": "virtual stiffness",
    "nms": "joint torque",
    "impedance": "joint impedance",
}
_MEASURES = {
    "error": "error as it is (%)",
    "scaled_error": "error once scaled (%)",
    "r": "r",
    "effort_gain": "gain in effort ÷ in co-contraction",
    "lag_ms": "lag (ms)",
    "jitter": "jitter (%)",
    "torque_r2": "torque R²",
}
_EMG = "biceps1,triceps1"
_RATE_HZ = 2000.0
_HOLD_S, _SETTLED_S = 3.0, 1.5
_RAD_PER_EFFORT = 2.0  # AIC-UP follows a cue, and 40% MVC stands for 0.8 rad
#: A hold is (effort as a fraction of MVC, flexion positive; co-contraction asked, 0 to 1).
_CALIBRATION = [(0, 0), (0.4, 0), (0, 0), (-0.4, 0), (0, 0), (0, 1), (0, 0), (0.2, 0), (-0.2, 0)]
_STIFFEN = [(0, 0), (0, 0.25), (0, 0.75), (0, 0.5), (0, 1)]
_PUSH = [(0, 0), (0.15, 0), (0.35, 0), (-0.15, 0), (-0.35, 0)]
_BOTH = [(0.25, 0.4), (-0.1, 0.8), (0.1, 0.6), (-0.3, 0.2), (0, 0)]
_TEST = [*_STIFFEN, *_PUSH, *_BOTH]


class StudySettings(Settings):
    """All four methods on simulated elbows: how well each one's stiffness follows the true one."""

    participants: int = option(8, "seeds 0 to N − 1", "N", ge=1)
    repeats: int = option(3, "of the calibration's nine holds", "N", ge=1)


def _holds(rig: ElbowRig, holds: list[Any]) -> Recording:
    """Record holds on the locked handle, with their cues and the torque that the person exerts."""

    def cue(time: float) -> tuple[float, float]:
        effort, cocontraction = holds[min(max(int(time / _HOLD_S + 1e-6), 0), len(holds) - 1)]
        return effort, cocontraction

    recording = rig.follow(_HOLD_S * len(holds), cue)
    torque = recording.channel("torque")
    effort, stiffen = np.array([cue(time) for time in torque.time]).T
    added = (
        replace(torque, name="exerted", values=-torque.values),
        replace(torque, name="cue", unit="rad", values=_RAD_PER_EFFORT * effort),
        replace(torque, name="stiffen", unit="", values=stiffen),
    )
    return replace(recording, channels=(*recording.channels, *added))


def _calibrated(rig: ElbowRig, repeats: int) -> dict[str, Any]:
    maxima = (rig.steady(2, 1.0), rig.steady(2, -1.0))
    holds = [_holds(rig, _CALIBRATION * repeats)]
    resting, ramps = rig.resting(10), []
    for end in (0.4, -0.4):
        # From rest on the locked handle: a sudden load can drive it into its stop.
        rig.steady(1)
        ramps.append(rig.ramp(5 * repeats, 0.0, end))
    # The handle carries the forearm, so the muscle model gets no weight.
    arm = {"joint": "elbow_flexion", "pose": "0,90", "body_mass": 0.001}
    given: dict[str, tuple[list[Recording], dict[str, Any]]] = {
        "aic-up": (holds, {"target": "cue", "cocontraction": "stiffen"}),
        "force": (holds, {"target": "exerted", "mvc": maxima}),
        "nms": (holds, {"torque": "exerted", "mvc": maxima, **arm}),
        "impedance": (ramps, {"angle": "angle", "torque": "torque", "rest": (resting,)}),
    }
    models = {}
    for kind, (trials, settings) in given.items():
        method = method_of(kind)
        models[kind] = method.calibrate(trials, method.settings(emg=_EMG, **settings))
    return models


def _levels(time: Array, values: Array) -> Array:
    """Return the mean of each hold, once it has settled."""
    settled = time % _HOLD_S >= _SETTLED_S
    return pd.Series(values[settled]).groupby(time[settled] // _HOLD_S).mean().to_numpy()


def _scaling(rig: ElbowRig, models: dict[str, Any]) -> dict[str, Callable[[Array], Array]]:
    """Map each output onto the truth by a relaxed and a stiff hold, like the bridge's range."""
    result = compare(_holds(rig, [(0, 0), (0, 1)]), models, "stiffness")
    assert result.target
    truth = _levels(result.time, result.target.values)
    return {
        trace.model: np.polynomial.Polynomial.fit(_levels(result.time, trace.values), truth, 1)
        for trace in result.traces
        if trace.scored
    }


def _run(repeats: int, seed: int) -> tuple[list[dict[str, Any]], pd.DataFrame]:
    rig = ElbowRig(seed, _RATE_HZ)
    models = _calibrated(rig, repeats)
    scaling, test = _scaling(rig, models), _holds(rig, _TEST)
    result = compare(test, models, "stiffness")
    assert result.target
    time, truth = result.time, result.target.values
    exerted: Channel = test.channel("exerted")
    true_levels, size = _levels(time, truth), np.nanmean(truth)
    table = result.tables()["comparison"].set_index(["model", "output"])
    rows, curves = [], {"truth": truth}
    for trace in (trace for trace in result.traces if trace.scored):
        own = table.loc[trace.model, trace.own.name]
        curves[trace.model] = scaled = scaling[trace.model](trace.values)
        levels = _levels(time, scaled)
        stiffen, push = (
            np.polyfit(true_levels[part], levels[part], 1)[0] for part in (slice(5), slice(5, 10))
        )
        torques = (
            t.values
            for t in result.traces
            if t.model == trace.model and t.own.name in ("exerted", "elbow_flexion_torque")
        )
        rows.append(
            {
                "seed": seed,
                "method": trace.model,
                "warnings": getattr(models[trace.model], "warnings", ()),
                "error": 100 * own["rmse"] / size,
                "scaled_error": 100 * rmse(truth, scaled) / size,
                "r": scores.correlation(truth, trace.values),
                "effort_gain": push / stiffen,
                "lag_ms": 1000 * own["lag_s"],
                "jitter": own["jitter_percent"],
                "torque_r2": next((r_squared(exerted.at(time), t) for t in torques), np.nan),
            }
        )
    return rows, pd.DataFrame(curves, index=time)


def _work(settings: StudySettings) -> Report:
    runs = each("simulating", partial(_run, settings.repeats), range(settings.participants))
    table = pd.DataFrame([row for rows, _ in runs for row in rows])
    groups = table.groupby("method", sort=False)[list(_MEASURES)]
    mean, spread = groups.mean(), groups.std()
    report = Report(f"Four methods on {settings.participants} simulated elbows")
    report.notices.append(SIMULATED)
    report.facts = settings.model_dump()
    report.results = {
        "mean": mean.to_dict("index"),
        "sd": spread.to_dict("index"),
        "participants": table.to_dict("records"),
    }
    for kind, row in mean.iterrows():
        raw = f"{row['error']:.0f}% as it is, and " if np.isfinite(row["error"]) else ""
        report.headlines.append(
            f"{_NAMES[kind]}: its stiffness is off by {raw}{row['scaled_error']:.0f}% once scaled; "
            f"r {row['r']:.2f}, lag {row['lag_ms']:.0f} ms."
        )
    report.heading("Against the true stiffness: mean (SD)")
    report.table(
        ["measure", *_NAMES.values()],
        (
            [title, *(_cell(mean.at[kind, key], spread.at[kind, key]) for kind in _NAMES)]
            for key, title in _MEASURES.items()
        ),
    )
    report.text(
        "Errors are RMS, as a share of the mean true stiffness. Scaling maps each output onto the "
        "truth by one relaxed and one stiff hold. The true stiffness rises with effort as well as "
        "with co-contraction, and a gain of 1 means that the method weighs the two as the limb "
        "does. Only joint impedance is calibrated on stiffness, and this limb's is nearly linear "
        "in activation, with no reflexes and no change of posture, all of which favours it."
    )
    warned = table.explode("warnings").dropna(subset="warnings")
    if len(warned):
        report.heading("What the calibrations warned of")
        counts = warned.groupby(["method", "warnings"], sort=False).size().items()
        report.table(
            ["method", "warning", "participants"], ((_NAMES[k], w, n) for (k, w), n in counts)
        )
    report.heading("Traces")
    curves = runs[0][1]
    figure, axes = plots.timeline([f"{name}\n(N·m/rad)" for name in _NAMES.values()])
    for index, (panel, kind) in enumerate(zip(axes, _NAMES, strict=True)):
        time = curves.index.to_numpy()
        plots.draw(panel, time, curves["truth"].to_numpy(), ["truth"], color="0.6", linewidth=2.2)
        plots.draw(panel, time, curves[kind].to_numpy(), ["scaled"], color=f"C{index}")
    report.figure(
        figure,
        "The first participant: 15 s of co-contraction alone, 15 s of effort alone, then both.",
    )
    return report


def _cell(mean: float, spread: float) -> str:
    return shown(mean) + f" ({spread:.2g})" * bool(np.isfinite(spread))


STUDY = Study(StudySettings, _work)
