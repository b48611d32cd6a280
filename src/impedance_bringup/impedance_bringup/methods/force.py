"""Fit the EMG-to-force matrix H, whose null space gives the virtual stiffness."""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

import virtual_stiffness
from emg_processing import PRESETS, Preprocessing
from impedance_bringup import emg_options, force_stiffness
from impedance_bringup.console import say_each
from impedance_core import labels
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.recording import Recording, Table
from virtual_stiffness import ForceModel, Trial
from virtual_stiffness.matrix import entry_names

_OWN_COLUMNS = ("time", "virtual_stiffness", "null_norm", *(f"K_{e}" for e in entry_names(3)))
_HELD_RAD = np.radians(10.0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this method's options."""
    add = parser.add_argument
    add("--emg", required=True, metavar="COLS", help="names or globs, by commas")
    add("--target", required=True, metavar="COLS", help="1 to 6 columns of force or torque")
    add("--map", default="", metavar="PAIRS", help="the force of each label: 0=0,1=20,2=-20")
    add(
        "--fit",
        choices=["ridge", "plain"],
        default="ridge",
        help="regularised by cross-validation (default), or the paper's least squares",
    )
    add(
        "--signal",
        choices=["auto", "raw", "envelope"],
        default="auto",
        help="what the EMG columns hold (default: whichever predicts better)",
    )
    add("--preset", choices=list(PRESETS), help="fixed filters (default: chosen from the data)")
    add("--notch", type=float, metavar="HZ", help="mains frequency for --preset; 0 for no notch")
    add("--delay", type=float, metavar="S", help="how far EMG leads (default: found in the data)")
    add("--curvature", type=float, metavar="C", help="0 for linear activation (default: found)")
    add("--mvc", action="append", default=[], metavar="FILE", help="maximal efforts; repeatable")
    add("--posture", metavar="COLS", help="joint angles, held in each file; H is interpolated")
    force_stiffness.add_arguments(parser)


def calibrate(
    options: argparse.Namespace, recordings: list[Recording]
) -> tuple[ForceModel, list[str]]:
    """Return the model and its scores."""
    from emg_driver import read

    first = recordings[0]
    targets = [channel.name for channel in first.select(options.target)]
    if taken := [name for name in targets if name in _OWN_COLUMNS]:
        raise InputError(f"{first.source}: `estimate` writes its own {taken[0]!r}; rename it")
    named = (options.posture, options.stiffness, options.displacement)
    others = [c.name for columns in named if columns for c in first.select(columns)]
    channels = emg_options.emg_names(first, options.emg, targets + others)
    trials = [
        Trial(recording.table(channels), _force(recording, targets, options.map), posture)
        for recording, posture in zip(recordings, _postures(recordings, options), strict=True)
    ]
    mvc = [read(path, options.rate).table(channels) for path in options.mvc]
    filters = _filters(options)
    try:
        model = virtual_stiffness.calibrate(
            trials,
            regularise=options.fit == "ridge",
            signal=options.signal,
            preprocessing=filters,
            delay_s=options.delay,
            curvature=options.curvature,
            mvc=mvc,
        )
    except InputError as error:
        raise InputError(f"{first.source}: {error}") from None
    say_each("warning", model.warnings)
    model = force_stiffness.calibrated(model, options, recordings)
    return model, describe(model)


def describe(model: ForceModel) -> list[str]:
    """Return what the fit found, as sentences."""
    lines = []
    if scores := model.scores:
        lines += [
            f"{name}: held-out R² {r2:.2f}, RMS error {rmse:.3g} in its own unit"
            for name, r2, rmse in zip(model.targets, scores.r2, scores.rmse, strict=True)
        ]
        signal = "raw EMG" if model.preprocessing.rectify else "envelopes"
        lines.append(
            f"{signal}; delay after the filters {1000 * model.delay_s:.0f} ms, "
            f"curvature {model.curvature:g}, ridge {scores.ridge:g}"
        )
        if scores.wild_fraction >= 0.001:
            lines.append(f"{scores.wild_fraction:.1%} of the force readings were wild and left out")
    scale = model.stiffness_scale
    origin = "measured" if scale.measured else "not measured"
    lines.append(f"virtual stiffness {scale.offset:.0f} + {scale.gain:.0f}·|n| N/m ({origin})")
    return lines


def estimate(
    content: dict[str, Any], source: str, recording: Recording, options: argparse.Namespace
) -> dict[str, Array]:
    """Return time (s), the targets, virtual_stiffness (N/m), null_norm, and any matrix (N/m)."""
    model = ForceModel.from_content(content, source)
    emg = emg_options.model_emg(recording, model.channels, source, options.emg)
    time, result = force_stiffness.estimated(model, emg, recording)
    columns = {"time": time, **dict(zip(model.targets, result.force.T, strict=True))}
    columns |= {"virtual_stiffness": result.stiffness, "null_norm": result.norm}
    if model.stiffness_matrix:
        known = np.isfinite(result.norm)[:, None]
        matrices = model.stiffness_matrix.stiffness(np.where(known, result.activation, 0.0))
        entries = np.where(known, matrices.reshape(len(time), -1), np.nan)
        names = (f"K_{entry}" for entry in entry_names(matrices.shape[1]))
        columns |= dict(zip(names, entries.T, strict=True))
    return columns


def _filters(options: argparse.Namespace) -> Preprocessing | None:
    if options.preset:
        return emg_options.chosen_preprocessing(options)
    if options.notch is not None:
        raise InputError("--notch changes a --preset; without one, hum is found in the data")
    return None


def _force(recording: Recording, targets: list[str], mapping: str) -> Table:
    if mapping:
        mapped = (labels.mapped(c, mapping, recording.source) for c in recording.select(targets))
        recording = replace(recording, channels=tuple(mapped))
    return recording.table(targets)


def _postures(recordings: list[Recording], options: argparse.Namespace) -> list[dict[str, float]]:
    """Each recording's median joint angles, in rad."""
    postures: list[dict[str, float]] = [{} for _ in recordings]
    for joint in recordings[0].select(options.posture) if options.posture else ():
        parts = [recording.channel(joint.name).values for recording in recordings]
        # Told apart file by file, a posture of 5° would pass for radians.
        whole = replace(joint, values=np.concatenate(parts))
        angle, notes = labels.in_radians(whole, recordings[0].source)
        say_each("note", notes)
        parts = np.split(angle.values, np.cumsum([len(part) for part in parts])[:-1])
        for recording, posture, part in zip(recordings, postures, parts, strict=True):
            known = part[np.isfinite(part)]
            if not len(known) or np.ptp(np.percentile(known, [5, 95])) > _HELD_RAD:
                raise InputError(
                    f"{recording.source}: {joint.name!r} is not held within 10°; "
                    "give a file for each posture"
                )
            posture[joint.name] = float(np.median(known))
    return postures
