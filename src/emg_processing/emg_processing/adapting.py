"""Correcting a stored model for another day: what all methods share, and the gain and the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal

import numpy as np
import scipy

from emg_processing.selection import envelopes_of, model_columns
from emg_processing.settings import Preprocessing
from emg_processing.signal_check import Expected
from emg_processing.signal_profile import Meter
from emg_processing.stream import normalisation, pool_channels
from impedance_core import labels, topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError, naming
from impedance_core.estimator import Estimator
from impedance_core.held_out import held_out_frames
from impedance_core.models import ModelT, Settings, option
from impedance_core.recording import Recording
from impedance_core.scores import r_squared

Ring = Literal["auto", "yes", "no"]
RINGS: dict[str, bool | None] = {"auto": None, "yes": True, "no": False}
RING_HELP = "whether the electrodes lie in a ring, in order; auto lets the EMG tell"
COCONTRACTION_HELP = "1 where the person was asked to stiffen without moving; or COL=LABEL"
#: A model is fit to use with this held-out R².
LEAST_R2 = 0.6
_SHORTEST_S = 5.0
# A channel departs from the common correction by 1 only to explain this share of the variance.
_PRIOR = 0.03


class AdaptSettings(Settings):
    """Correct a stored model from about 30 s of today's EMG, with the movements cued."""

    target: str = option(
        ...,
        "the angles, cues, forces or torques that the model estimates",
        "COLS",
        flags=["--target", "--torque"],
    )
    map: str = option("", "the value of each label: 0=0,1=0.8,2=-0.8", "PAIRS")
    cocontraction: str = option("", COCONTRACTION_HELP, "COL")
    emg: str = option("", "columns to use for the model's channels", "COLS")
    ring: Ring = option("auto", RING_HELP)


@dataclass(frozen=True)
class Adapted(Generic[ModelT]):
    """The corrected model, and sentences for the user.

    Attributes:
        usable: whether the model is now fit to use. If not, `warnings` say what to do.
        findings: what changed, and how well the model does on held-out frames.
    """

    model: ModelT
    usable: bool
    findings: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def lines(self) -> tuple[str, ...]:
        """The findings, and then the verdict."""
        return (*self.findings, f"the model is {'' if self.usable else 'NOT '}fit to use")


def in_models_terms(model: Any, recording: Recording, columns: str) -> Recording:
    """Return the recording with its EMG, or these `columns`, under the model's names and units."""
    expected = Expected.of(model.model_dump(), "the model")
    given = recording.select(model_columns(recording, expected.channels, "the model", columns))
    with naming(recording.source):
        scale = expected.scale([channel.unit for channel in given])
    emg = [
        replace(c, name=name) if by == 1 else replace(c, name=name, unit=unit, values=c.values * by)
        for c, name, unit, by in zip(
            given, model.channels, expected.signal.units, scale, strict=True
        )
    ]
    taken = {channel.name for channel in (*given, *emg)}
    recording = replace(
        recording, channels=(*emg, *(c for c in recording.channels if c.name not in taken))
    )
    for finding in expected.findings(Meter.of(recording.aligned(model.channels))):
        if finding.about == "kind":
            raise InputError(f"{recording.source}: {finding.text}")
    return recording


@dataclass(frozen=True, eq=False)
class _Trial:
    time: Array
    envelopes: Array  # in the signal's unit
    measured: Array
    wanted: Array


def correct_levels(
    model: Any,
    build: Callable[[Any], Estimator],
    recordings: Sequence[Recording],
    settings: AdaptSettings,
) -> Adapted[Any]:
    """Return a force or torque model with each channel's gain g and rest level corrected.

    An envelope e becomes (e − g·rest − s·quiet) / (g·(mvc − rest)), with `quiet` today's low
    level. g and s are fitted to the targets, and held close to values that all channels share.
    """
    estimator = build(model)
    tabled = [output for output in estimator.outputs if output.tabled]
    names = [o.name for o in tabled if o.topic == topics.ESTIMATED_WRENCH or o.unit == "N·m"]
    if not (names and model.channels):
        raise InputError(f"a model of kind {model.kind!r} cannot be adapted; calibrate it again")
    trials = [_trial(estimator, recording, names, settings) for recording in recordings]
    chain, count = model.preprocessing, len(model.channels)
    rest, span, _ = normalisation(chain, count)
    envelopes = np.concatenate([trial.envelopes for trial in trials])
    wanted = np.concatenate([trial.wanted for trial in trials])

    def estimated(levels: Preprocessing) -> Array:
        low, width, floor = normalisation(levels, count)
        parts = []
        for trial in trials:
            estimator.reset()
            frames = pool_channels(np.maximum((trial.envelopes - low) / width, floor), chain)
            found = estimator.estimate(trial.time, frames, trial.measured)
            parts.append(np.column_stack([found[name] for name in names]))
        return np.concatenate(parts)

    before = estimated(chain)
    usable = np.isfinite((before + wanted).sum(axis=1))
    if usable.sum() * chain.step_s < _SHORTEST_S or not np.ptp(wanted[usable], axis=0).all():
        raise InputError(
            f"{recordings[0].source}: too little EMG comes with a changing target; "
            "record about 30 s of efforts in each direction, with rests between"
        )
    fitted = usable.copy()
    fitted[usable] = ~held_out_frames(wanted[usable], chain.step_s, of_five=1)
    quiet, high = np.nanpercentile(envelopes[fitted], [5, 95], axis=0)
    size = np.sqrt(wanted[fitted].var(axis=0).sum() * fitted.sum())

    def corrected(point: Array) -> tuple[Preprocessing, Array]:
        common, own = point[:2], point[2:].reshape(2, count)
        gain = np.exp(common[0] + own[0])
        low = gain * rest + (common[1] + own[1]) * quiet
        return chain.normalised(low, low + gain * span), gain

    def residuals(point: Array) -> Array:
        errors = np.nan_to_num(estimated(corrected(point)[0]) - wanted)[fitted].ravel() / size
        return np.concatenate([errors, np.sqrt(_PRIOR) * np.r_[0.1 * point[1], point[2:]]])

    # From the gain at which the EMG fills the model's range, so that any unit is within reach.
    filled = np.log(max(np.median(high / (rest + span)), 1e-30))
    starts = [np.r_[gain, np.zeros(2 * count + 1)] for gain in (0.0, filled)]
    start = min(starts, key=lambda point: np.linalg.norm(residuals(point)))
    point = scipy.optimize.least_squares(
        residuals, start, bounds=(start - 5, start + 5), max_nfev=15, ftol=1e-4
    ).x
    levels, gain = corrected(point)
    after, held_out = estimated(levels), usable & ~fitted
    moved = np.median((np.array(levels.rest) - gain * rest) / (gain * span))
    findings = [
        f"gain: the EMG is {np.exp(np.log(gain).mean()):.2f} times as strong as the model knew it "
        f"({gain.min():.2f} to {gain.max():.2f} by channel)",
        f"rest: moved by {moved:+.1%} of the model's range",
    ]
    warnings = [
        f"channel {name!r} is flat; check its electrode, and adapt again"
        for name, level, least in zip(model.channels, high, quiet, strict=True)
        if level <= least and name not in getattr(model, "excluded", ())
    ]
    for column, name in enumerate(names):
        old, new = (
            r_squared(wanted[held_out, column], e[held_out, column]) for e in (before, after)
        )
        findings.append(f"{name}: held-out R² {new:.2f}, and {old:.2f} before")
        if not new >= LEAST_R2:
            warnings.append(
                f"{name}: held-out R² is only {new:.2f}, so more has changed than gain and rest; "
                "check the target's sign and unit and the electrodes' places, or calibrate again"
            )
    update: dict[str, Any] = {"preprocessing": levels}
    if hasattr(model, "warnings"):
        update["warnings"] = tuple(dict.fromkeys([*model.warnings, *warnings]))
    return Adapted(model.model_copy(update=update), not warnings, tuple(findings), tuple(warnings))


def _trial(
    estimator: Estimator, recording: Recording, names: Sequence[str], settings: AdaptSettings
) -> _Trial:
    model, columns = estimator.model, list(recording.select(settings.target))
    if len(columns) != len(names):
        raise InputError(
            f"{recording.source}: the model estimates {', '.join(names)}; give a --target for each"
        )
    if sorted(column.name for column in columns) == sorted(names):  # by name before order
        columns.sort(key=lambda column: names.index(column.name))
    if settings.map:
        columns = [labels.mapped(column, settings.map, recording.source) for column in columns]
    emg = recording.aligned(model.channels)
    plain = model.preprocessing.changed(rest=None, mvc=None, pools=())
    frames = envelopes_of(emg, plain, recording.source)
    wanted = np.column_stack([labels.held(column, frames.time) for column in columns])
    return _Trial(frames.time, frames.values, estimator.measured_in(recording, frames.time), wanted)
