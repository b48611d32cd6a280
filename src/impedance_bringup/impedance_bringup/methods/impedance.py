"""Identify a joint's inertia, damping and stiffness from perturbations, with or without EMG."""

import argparse
from typing import Any

import numpy as np

import joint_impedance
from emg_processing import Preprocessing, envelope
from impedance_bringup import emg_options
from impedance_bringup.console import say_each
from impedance_bringup.inputs import read_inputs
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.recording import Recording, Table
from joint_impedance import EmgSetup, ImpedanceModel
from joint_impedance.recordings import newton_metres_per_unit

_UNITS = {"inertia": "kg·m²", "damping": "N·m·s/rad", "stiffness": "N·m/rad"}
#: The background torque, causally: it lags a ramp by 0.45 s.
_TREND = Preprocessing(highpass_hz=None, lowpass_hz=None, rectify=False, smoothing_hz=0.5)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this method's options."""
    add = parser.add_argument
    add("--angle", required=True, metavar="COL", help="the joint's angle")
    add("--torque", required=True, metavar="COL", help="the torque on it, of either sign")
    add("--angle-unit", choices=["rad", "deg"], default="", help="if the file does not say")
    add("--rest", nargs="+", default=[], metavar="FILE", help="perturbations of the relaxed joint")
    add("--span", nargs=2, type=float, metavar=("FROM", "TO"), help="the seconds of each to fit")
    add(
        "--schedule",
        choices=["constant", "torque", "emg"],
        help="what B and K follow (default: the EMG, or else whichever predicts better)",
    )
    add(
        "--viscosity",
        choices=["linear", "sqrt"],
        default="linear",
        help="how B grows with effort (default: linear)",
    )
    add(
        "--method",
        choices=["corrected", "paper"],
        default="corrected",
        help="paper takes the filters and the truncated fit of Dai et al. (default: corrected)",
    )
    add("--bandwidth", type=float, metavar="HZ", help="by default that of the perturbation")

    add = parser.add_argument_group("EMG").add_argument
    add("--emg", metavar="COLS", help="raw EMG or envelopes: names or globs, by commas")
    add("--muscle", action="append", default=[], metavar="COLS", help="channels to average; repeat")
    add("--quiet", metavar="FILE", help="EMG at rest (default: that of the --rest files)")
    add(
        "--contractions",
        nargs="+",
        default=[],
        metavar="FILE",
        help="a steady contraction of each muscle, to whiten the EMG and scale it to MVC",
    )
    add("--effort", type=float, default=0.5, help="of those, as a fraction of MVC (default: 0.5)")
    add("--no-whitening", action="store_true", help="scale by the contractions, but do not whiten")


def calibrate(
    options: argparse.Namespace, recordings: list[Recording]
) -> tuple[ImpedanceModel, list[str]]:
    """Return the model and its figures."""

    def read(files: list[str]) -> list[Recording]:
        return read_inputs(argparse.Namespace(**vars(options) | {"files": files})) if files else []

    emg = None
    if options.emg:
        emg = EmgSetup(
            options.emg,
            options.muscle,
            quiet=read([options.quiet])[0] if options.quiet else None,
            contractions=read(options.contractions),
            effort=options.effort,
            whiten=not options.no_whitening,
        )
    elif options.muscle or options.quiet or options.contractions:
        raise InputError("--muscle, --quiet and --contractions describe EMG; add --emg COLS")
    model = joint_impedance.calibrate(
        recordings,
        options.angle,
        options.torque,
        emg,
        rest=read(options.rest),
        schedule=options.schedule,
        viscosity=options.viscosity,
        method=options.method,
        bandwidth_hz=options.bandwidth,
        angle_unit=options.angle_unit,
        span=options.span and tuple(options.span),
    )
    say_each("warning", model.warnings)
    return model, describe(model)


def describe(model: ImpedanceModel) -> list[str]:
    """Return the model's figures, a line each."""
    lines = [
        "{} {:.4g} {} (95% interval {:.4g} to {:.4g})".format(
            name, getattr(model, name), unit, *model.intervals[name]
        )
        for name, unit in _UNITS.items()
    ]
    law = model.law
    if law.schedule != "constant":
        inputs = [f"EMG({', '.join(muscle)})" for muscle in model.muscles] or ["|torque|"]
        root = "√" * (law.viscosity == "sqrt")
        lines.append("damping and stiffness are means over the trials, of")
        for name, base, gains, sign in (
            ("B", law.damping, law.damping_gains, root),
            ("K", law.stiffness, law.stiffness_gains, ""),
        ):
            terms = (f" + {gain:.3g}·{sign}{u}" for gain, u in zip(gains, inputs, strict=True))
            lines.append(f"  {name} = {base:.3g}{''.join(terms)}")
    lines += [
        f"{t.name} alone, at {t.mean_torque:.3g} N·m: B {t.damping:.3g}, K {t.stiffness:.3g}"
        for t in model.trials
    ]
    return [*lines, f"held-out VAF {model.scores['held_out_vaf']:.3f}"]


def estimate(
    content: dict[str, Any], source: str, recording: Recording, options: argparse.Namespace
) -> dict[str, Array]:
    """Return time (s), stiffness (N·m/rad) and damping (N·m·s/rad)."""
    model = ImpedanceModel.from_content(content, source)
    if model.law.schedule == "emg" and model.preprocessing:
        emg = emg_options.model_emg(recording, model.channels, source, options.emg)
        frames = emg_options.envelopes_of(emg, model.preprocessing, recording.source)
        time, inputs = frames.time, frames.values
    elif options.emg:
        raise InputError(f"{source}: this model takes no EMG; calibrate one with --emg")
    elif model.law.schedule == "torque":
        torque, notes = recording.select([model.torque_column])[0], list[str]()
        values = torque.values * newton_metres_per_unit(torque, recording.source, notes)
        say_each("note", notes)
        table = Table((torque.name,), ("N·m",), torque.rate_hz, values[:, None], torque.start_s)
        frames = envelope(table, _TREND)
        time, inputs = frames.time, frames.values
    else:
        say_each("note", [f"{source} holds one constant impedance; --emg makes one that varies"])
        first = recording.channels[0]
        time = first.time[:: max(round(_TREND.step_s * first.rate_hz), 1)]
        inputs = np.empty((len(time), 0))
    stiffness, damping = model.gains(inputs).T
    return {"time": time, "stiffness": stiffness, "damping": damping}
