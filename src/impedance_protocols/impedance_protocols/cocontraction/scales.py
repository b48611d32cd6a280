"""What each channel is divided by, which decides whether visits can be compared."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from emg_processing.normalisation import LEAST_CONTRAST
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_protocols.cocontraction.settings import CocontractionSettings
from impedance_protocols.cocontraction.takes import Take

_HELD_S = 0.5  # a level counts once it lasts this long, which no spike does
_MOST_NORMALISED = 1.5
_DRIFT = 2.0

MEANINGS = {
    "mvc": "Each channel is a fraction of that visit's own MVC. This cancels changes of electrode "
    "placement and gain, so visits are comparable as long as the person's maximum is the same. "
    "If they grow stronger, the same effort reads lower.",
    "one mvc": "Each channel is a fraction of one MVC for all visits. Visits are comparable only "
    "if the electrodes and gains were the same each time; an MVC for each visit removes that need.",
    "shared": "With no MVC, each channel is a fraction of its highest level in any of the person's "
    "visits. Visits are comparable only if the electrodes and gains were the same each time, and "
    "people are not comparable. An MVC for each visit (--mvc or --mvc-phase) removes both limits.",
    "amplitude": "With no MVC, and a channel that never rises clearly, all channels are fractions "
    "of the highest level of any. The indices then compare raw amplitudes, which depend on the "
    "electrodes; give maximal efforts with --mvc.",
    "none": "The envelopes are taken as they are, as fractions of MVC. Visits are comparable if "
    "each was normalised in the same way, and no resting level was subtracted.",
}


@dataclass(frozen=True, eq=False)
class Scales:
    """`levels` (visits, channels) in the signal's unit. `kind` is a key of `MEANINGS`."""

    kind: str
    levels: Array
    warnings: Sequence[str] = ()


def efforts_in(take: Take, settings: CocontractionSettings) -> np.ndarray:
    """Return which frames are the maximal efforts that --mvc-phase names."""
    wanted = {label.strip().casefold() for label in settings.mvc_phase.split(",")} - {""}
    named = ({block.casefold(), phase.casefold()} for block, _, phase in take.places)
    return np.array([bool(names & wanted) for names in named], bool)


def _held(take: Take) -> Array:
    width = max(min(round(_HELD_S / take.step_s), len(take.time) // 2), 1)
    return np.asarray(ndimage.median_filter(np.nan_to_num(take.values), (width, 1)))


def scales_of(
    visits: Sequence[Sequence[Take]],
    efforts: Sequence[Sequence[Take]],
    settings: CocontractionSettings,
) -> Scales:
    """Return one person's references. `efforts` has each visit's --mvc inputs, if any."""
    takes = [take for visit in visits for take in visit]
    first = takes[0]
    for take in (*takes, *(take for own in efforts for take in own)):
        if (len(take.names), take.agonists) != (len(first.names), first.agonists):
            raise InputError(
                f"{take.source.name}: has {', '.join(take.names)}, and {first.source.name} has "
                f"{', '.join(first.names)}; name columns that all inputs share"
            )
        if take.raw != first.raw:
            raise InputError(
                f"{take.source.name} and {first.source.name}: one looks like raw EMG and one like "
                "envelopes; say which they are with --signal"
            )
    held = [np.vstack([_held(take) for take in visit]) for visit in visits]
    maxima = [
        np.vstack([_held(take) for take in own])
        if own
        else levels[np.concatenate([efforts_in(take, settings) for take in visit])]
        for visit, own, levels in zip(visits, efforts, held, strict=True)
    ]
    lacking = [
        visit[0].source.name for visit, own in zip(visits, maxima, strict=True) if not len(own)
    ]
    peaks = np.array([levels.max(axis=0) for levels in held])
    kind: str = settings.normalise
    if lacking and (kind == "mvc" or "mvc_phase" in settings.model_fields_set):
        raise InputError(
            f"{lacking[0]}: has no phase {settings.mvc_phase!r}; give its maximal efforts with "
            "--mvc, or use --normalise shared"
        )
    if kind == "auto":
        unitless = all(unit in ("", "1") or "mvc" in unit.casefold() for unit in first.units)
        normalised = not first.raw and unitless and 0.02 < peaks.max() <= _MOST_NORMALISED
        kind = "mvc" if not lacking else "none" if normalised else "shared"
    if kind == "none":
        percent = [100.0 if "%" in unit else 1.0 for unit in first.units]
        return Scales(kind, np.tile(percent, (len(visits), 1)))
    if kind == "mvc":
        return _by_mvc(visits, np.array([own.max(axis=0) for own in maxima]), peaks, settings)
    return _shared(visits, peaks, np.percentile(np.vstack(held), 5, axis=0), lacking)


def _by_mvc(
    visits: Sequence[Sequence[Take]], mvc: Array, peaks: Array, settings: CocontractionSettings
) -> Scales:
    warnings = []
    for (take, *_), own, peak in zip(visits, mvc, peaks, strict=True):
        for name, level, reached in zip(take.names, own, peak, strict=True):
            if level <= 0:
                raise InputError(
                    f"{take.source.name}: {name} is silent in the maximal efforts; repeat them"
                )
            if reached > _MOST_NORMALISED * level:
                warnings.append(
                    f"{take.source.name}: {name} reaches {reached / level:.1f} times its MVC, so "
                    "that effort was not maximal for it, and its indices are distorted"
                )
    return Scales("one mvc" if len(settings.mvc) == 1 < len(visits) else "mvc", mvc, warnings)


def _shared(
    visits: Sequence[Sequence[Take]], peaks: Array, floor: Array, lacking: Sequence[str]
) -> Scales:
    first, peak = visits[0][0], peaks.max(axis=0)
    if peak.max() <= 0:
        raise InputError(f"{first.source.name}: the EMG is zero throughout; check the columns")
    kind, warnings = "shared", []
    if 0 < len(lacking) < len(visits):
        warnings.append(f"{lacking[0]} has no MVC, so no visit's MVC is used")
    if len(quiet := np.flatnonzero(peak <= LEAST_CONTRAST * floor)):
        # Divided by its own peak, a muscle that only rests would seem fully active.
        kind, peak = "amplitude", np.full(len(peak), peak.max())
        warnings.append(
            f"{first.names[quiet[0]]} never rises clearly and there is no MVC, so the indices "
            "compare raw amplitudes; give --mvc"
        )
    elif len(drifting := np.flatnonzero(peak > _DRIFT * peaks.min(axis=0))):
        column = drifting[0]
        weakest = visits[int(peaks[:, column].argmin())][0].source.name
        warnings.append(
            f"{first.names[column]} peaks at {peaks[:, column].min() / peak[column]:.0%} of its "
            f"highest in {weakest}; if the task was the same, the electrodes or the gain changed, "
            "and the visits need an MVC each"
        )
    return Scales(kind, np.tile(peak, (len(visits), 1)), warnings)
