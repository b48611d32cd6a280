"""Calibrating a force model from recordings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import model_validator

from emg_processing import PRESETS, Method
from emg_processing.selection import Recorded, emg_names
from emg_processing.settings import Preset
from impedance_core import labels
from impedance_core.console import say_each
from impedance_core.errors import InputError, naming
from impedance_core.models import option
from impedance_core.recording import Aligned, Recording
from virtual_stiffness import ForceEstimator, ForceModel, Trial, calibration
from virtual_stiffness.matrix import entry_names
from virtual_stiffness.scaling import ScaleSettings, calibrated
from virtual_stiffness.search import Signal

_OWN_COLUMNS = ("time", "virtual_stiffness", "null_norm", *(f"K_{e}" for e in entry_names(3)))
_HELD_RAD = np.radians(10.0)


class ForceSettings(ScaleSettings):
    """Fit the EMG-to-force matrix H, whose null space gives the virtual stiffness."""

    emg: str = option(..., "names or globs, by commas", "COLS")
    target: str = option(..., "1 to 6 columns of force or torque", "COLS")
    map: str = option("", "the force of each label: 0=0,1=20,2=-20", "PAIRS")
    fit: Literal["ridge", "plain"] = option(
        "ridge", "regularised by cross-validation, or the paper's least squares"
    )
    signal: Signal = option("auto", "what the EMG columns hold; auto takes what predicts better")
    preset: Preset | None = option(None, "fixed filters (default: chosen from the data)")
    notch: float | None = option(
        None, "mains frequency for --preset; 0 for no notch", "HZ", ge=0, le=1000
    )
    delay: float | None = option(None, "how far EMG leads (default: found in the data)", "S")
    curvature: float | None = option(None, "0 for linear activation (default: found)", "C")
    mvc: tuple[Recorded, ...] = option((), "maximal efforts; repeatable", "FILE")
    posture: str = option("", "joint angles, held in each file; H is interpolated", "COLS")

    @model_validator(mode="after")
    def _notch_needs_preset(self) -> "ForceSettings":
        if self.notch is not None and not self.preset:
            raise ValueError("--notch changes a --preset; without one, hum is found in the data")
        return self


def _fit(recordings: Sequence[Recording], settings: ForceSettings) -> ForceModel:
    first = recordings[0]
    targets = [channel.name for channel in first.select(settings.target)]
    if taken := [name for name in targets if name in _OWN_COLUMNS]:
        raise InputError(f"{first.source}: `estimate` writes its own {taken[0]!r}; rename it")
    named = (settings.posture, settings.stiffness, settings.displacement)
    others = [c.name for columns in named if columns for c in first.select(columns)]
    channels = emg_names(first, settings.emg, targets + others)
    trials = [
        Trial(recording.aligned(channels), _force(recording, targets, settings.map), posture)
        for recording, posture in zip(recordings, _postures(recordings, settings), strict=True)
    ]
    mvc = [recording.aligned(channels) for recording in settings.mvc]
    chain = PRESETS[settings.preset].notched(settings.notch) if settings.preset else None
    with naming(first.source):
        model = calibration.calibrate(
            trials,
            regularise=settings.fit == "ridge",
            signal=settings.signal,
            preprocessing=chain,
            delay_s=settings.delay,
            curvature=settings.curvature,
            mvc=mvc,
        )
    return calibrated(model, recordings, settings)


def describe(model: ForceModel) -> list[str]:
    """Return what the fit found, as sentences."""
    lines = []
    if scores := model.scores:
        lines += [
            f"{name}: held-out R² {r2:.2f}, RMS error {rmse:.3g} "
            + (model.unit_of(name) or "in its own unit")
            for name, r2, rmse in zip(model.targets, scores.r2, scores.rmse, strict=True)
        ]
        signal = "raw EMG" if model.preprocessing.rectify else "envelopes"
        lines.append(
            f"{signal}; delay after the filters {1000 * model.delay_s:.0f} ms, "
            f"curvature {model.curvature:g}, ridge {scores.ridge:g}"
        )
        if scores.wild_fraction >= 0.001:
            lines.append(
                f"{scores.wild_fraction:.1%} of the force readings were wild, and not fitted"
            )
    scale = model.stiffness_scale
    origin = "measured" if scale.measured else "not measured"
    lines.append(f"virtual stiffness {scale.offset:.0f} + {scale.gain:.0f}·|n| N/m ({origin})")
    return lines


def _force(recording: Recording, targets: list[str], mapping: str) -> Aligned:
    if mapping:
        mapped = (labels.mapped(c, mapping, recording.source) for c in recording.select(targets))
        recording = replace(recording, channels=tuple(mapped))
    return recording.aligned(targets)


def _postures(recordings: Sequence[Recording], settings: ForceSettings) -> list[dict[str, float]]:
    """Each recording's median joint angles, in rad."""
    postures: list[dict[str, float]] = [{} for _ in recordings]
    for joint in recordings[0].select(settings.posture) if settings.posture else ():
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


METHOD = Method(ForceModel, ForceEstimator, ForceSettings, _fit, describe)
calibrate = METHOD.calibrate
