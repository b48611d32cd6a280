"""An impedance model from users' recordings, with or without EMG."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath

import numpy as np

from emg_processing import PRESETS, Preprocessing, calibrate_amplitude
from impedance_core.errors import InputError
from impedance_core.recording import Aligned, Recording
from joint_impedance.diagnostics import emg_law_warnings
from joint_impedance.identification import Fit, identify
from joint_impedance.law import Schedule, Viscosity
from joint_impedance.model import ImpedanceModel, TrialResult, with_emg
from joint_impedance.preprocessing import Method
from joint_impedance.recordings import default_chain, mechanics, scaled_to_peaks
from joint_impedance.trial import Trial

#: The paper's band, with both mains notches and a smoothing that is quick enough for live use.
LIVE_CHAIN = PRESETS["dai"].changed(notch_hz=(50.0, 60.0), smoothing_hz=2.0)
_WORTHWHILE = 0.8  # a torque law must leave at most this share of the unexplained variance


@dataclass(frozen=True)
class EmgSetup:
    """Which EMG to use, and its optional calibration.

    Attributes:
        columns: names or globs separated by commas, or a sequence of exact names.
        muscles: columns to average, per muscle. Any other channel stands for a muscle alone.
        quiet, contractions: raw EMG at rest and at `effort`, for whitening and MVC scaling.
        step_s: time between the model's estimates.
    """

    columns: str | Sequence[str]
    muscles: Sequence[str | Sequence[str]] = ()
    quiet: Recording | None = None
    contractions: Sequence[Recording] = ()
    effort: float = 0.5
    whiten: bool = True
    step_s: float = 0.01


def calibrate(
    recordings: Sequence[Recording],
    angle: str,
    torque: str,
    emg: EmgSetup | None = None,
    *,
    rest: Sequence[Recording] = (),
    schedule: Schedule | None = None,
    viscosity: Viscosity = "linear",
    method: Method = "corrected",
    bandwidth_hz: float | None = None,
    angle_unit: str = "",
    span: tuple[float, float] | None = None,
) -> ImpedanceModel:
    """Identify impedance from perturbation trials, and from resting ones if there are any.

    By default B and K follow the EMG if there is some. Otherwise they are constant, unless
    following the background torque predicts held-out data clearly better.
    """
    if schedule is not None and (schedule == "emg") != (emg is not None):
        raise InputError("the emg schedule and EMG columns go together; give both or neither")
    notes: list[str] = []
    trials = [mechanics(each, angle, torque, notes, angle_unit, span) for each in recordings]
    resting = None
    if rest:
        resting_trials = [mechanics(each, angle, torque, notes, angle_unit) for each in rest]
        resting = identify(resting_trials, method=method, bandwidth_hz=bandwidth_hz)
        notes += [f"at rest, {line}" for line in resting.warnings if "reversed" not in line]
    fit_with = partial(identify, rest=resting, method=method, bandwidth_hz=bandwidth_hz)

    fields: dict[str, object] = {}
    if emg is not None:
        channels = _live_channels(recordings, emg.columns, (angle, torque), notes)
        muscles = _muscles(recordings[0], channels, emg.muscles)
        tables = [recording.aligned(channels) for recording in recordings]
        chain = _chain(emg, tables, rest, muscles).changed(step_s=emg.step_s)
        trials = [
            with_emg(trial, table, chain, muscles, method)
            for trial, table in zip(trials, tables, strict=True)
        ]
        fit = fit_with(trials, "emg", viscosity=viscosity)
        notes += emg_law_warnings(
            fit.law, fit.mean, fit.held_out_vaf, fit_with(trials).held_out_vaf
        )
        fields = {"channels": channels, "muscles": muscles, "preprocessing": chain}
    else:
        fit = fit_with(trials, schedule or "torque", viscosity=viscosity)
        if schedule is None:
            constant = fit_with(trials)
            unexplained = max(1 - fit.held_out_vaf, 0.002)
            fit = fit if unexplained < _WORTHWHILE * (1 - constant.held_out_vaf) else constant

    singles = [_result(trial, fit_with([trial])) for trial in trials] if len(trials) > 1 else []
    return ImpedanceModel.from_fit(
        fit,
        warnings=(*notes, *fit.warnings),
        torque_column=recordings[0].channel(torque).name,
        trials=singles,
        mean_torque=float(np.nanmean(np.concatenate([trial.torque for trial in trials]))),
        **fields,
    )


def _result(trial: Trial, fit: Fit) -> TrialResult:
    return TrialResult(
        name=PurePath(trial.name).name,
        mean_torque=float(np.mean(trial.torque[np.isfinite(trial.torque)])),
        inertia=fit.mean[0],
        damping=fit.mean[1],
        stiffness=fit.mean[2],
        held_out_vaf=fit.held_out_vaf,
    )


def _live_channels(
    recordings: Sequence[Recording],
    columns: Sequence[str],
    mechanical: Sequence[str],
    notes: list[str],
) -> tuple[str, ...]:
    """Return the selected names, less the angle, the torque and channels with no signal."""
    first = recordings[0]
    taken = [first.channel(column) for column in mechanical]
    names = []
    for channel in first.select(columns):
        if channel in taken:
            continue
        samples = np.concatenate(
            [Aligned(each.select([channel.name])[:1]).column(0) for each in recordings]
        )
        samples = samples[np.isfinite(samples)]
        if len(samples) and np.ptp(samples) > 0:
            names.append(channel.name)
        else:
            notes.append(f"{first.source}: {channel.name} is flat or empty, and is left out")
    if not names:
        raise InputError(f"{first.source}: {columns!r} selects no EMG signal; name other columns")
    return tuple(names)


def _muscles(
    recording: Recording, channels: Sequence[str], groups: Sequence[Sequence[str]]
) -> tuple[tuple[str, ...], ...]:
    muscles: list[tuple[str, ...]] = []
    left = list(channels)
    for group in groups:
        muscle = tuple(c.name for c in recording.select(group) if c.name in channels)
        if not muscle or not set(muscle) <= set(left):
            raise InputError(
                f"{recording.source}: muscle {group!r} must name EMG columns of no other muscle"
            )
        muscles.append(muscle)
        left = [name for name in left if name not in muscle]
    return (*muscles, *((name,) for name in left))


def _chain(
    emg: EmgSetup,
    tables: Sequence[Aligned],
    rest: Sequence[Recording],
    muscles: Sequence[Sequence[str]],
) -> Preprocessing:
    names = tables[0].names
    sources = [emg.quiet] if emg.quiet else [each for each in rest if _holds(each, names)]
    quiet = [recording.table(names) for recording in sources]
    if not emg.contractions:
        return scaled_to_peaks(default_chain(tables[0]), tables, quiet)
    if not quiet:
        raise InputError("the contractions need resting EMG to compare with; give --quiet FILE")
    contractions = [recording.table(names) for recording in emg.contractions]
    try:
        return calibrate_amplitude(
            LIVE_CHAIN,
            quiet[0],
            contractions,
            effort=emg.effort,
            muscles=muscles,
            whiten=emg.whiten,
        )
    except InputError as error:
        files = ", ".join(each.source for each in (sources[0], *emg.contractions))
        raise InputError(f"{files}: {error}") from None


def _holds(recording: Recording, names: Sequence[str]) -> bool:
    return set(names) <= {channel.name for channel in recording.channels}
