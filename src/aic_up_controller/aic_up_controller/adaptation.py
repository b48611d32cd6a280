"""Correcting a stored model for another day, from about 30 s of cued EMG."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from aic_up_controller import baseline, calibration
from aic_up_controller.baseline import BaselineModel
from aic_up_controller.examples import Examples, is_ring, nudged, varied
from aic_up_controller.front_end import COPIES, TURN, FrontEnd, Lesson, efforts_of, settled
from aic_up_controller.model import AicUpModel, Joint
from aic_up_controller.placement import Placement, best_placement, in_words
from aic_up_controller.scoring import POOR, flat_channels
from aic_up_controller.training import TrainingSet, Trial
from emg_processing.adapting import LEAST_R2, Adapted
from emg_processing.conditioning import Conditioning
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.scores import r_squared

#: Beside `LEAST_R2`, a model fit to use has at most this drift in a fist (rad, in a range of
#: 0.8 rad), and at least this rise of K.
MOST_DRIFT, LEAST_RISE = 0.2, 2.0
_GOOD_R2 = 0.75  # the held-out frames are from the fitted holds, so later ones do worse
_OLD_SHARE = 0.4  # of the copies
_FIRM = 0.7  # an effort that shows a movement's pattern

Either = TypeVar("Either", AicUpModel, BaselineModel)


def adapt(model: Either, trials: Sequence[Trial], *, ring: bool | None = None) -> Adapted[Either]:
    """Return `model` corrected by a hold of each movement and of a fist, with rests between.

    Args:
        trials: envelopes as the model's own `preprocessing` gives them, so as fractions of its
            `mvc`, with a target for each of its joints.
        ring: whether the electrodes lie in a ring, in order; by default the EMG tells.
    """
    joints: list[TrainingSet] = _todays(model, trials)
    if ring is None:
        fitted = np.where(joints[0].fitted[:, None], joints[0].envelopes, math.nan)
        ring = bool(model.front_end and model.front_end.ring) or is_ring(fitted)
    doubts: list[str] = []
    if (own := model.scores.get("held_out_r2")) is not None and own < POOR:
        doubts.append(
            f"the stored model scored only R² {own:.2f}, and one hold of each movement cannot show "
            "that it is now sound; check the electrodes' places, and calibrate anew"
        )
    if model.front_end:
        new, placement = _refitted(model, model.front_end, joints, ring, doubts)
    else:
        new, placement, joints[0] = _realigned(model, joints[0], ring)
    figures: list[str]
    faults: list[str]
    figures, faults = _verdict(new, joints, doubts)
    warnings = (*flat_channels(joints[0], model.channels), *doubts, *faults)
    update: dict[str, object] = {"warnings": warnings, "signal": None}
    # It sets a reaching task's field, which must be the same on each day and for each controller.
    update["scores"] = new.scores | {"max_torque": model.scores.get("max_torque")}
    if isinstance(model, BaselineModel):
        update["pair"] = _pair(model, placement)
    else:
        update["columns"] = model.columns
    lines = (in_words(placement, ring, len(model.channels)), *figures)
    return Adapted(new.model_copy(update=update), not faults, lines, warnings)


def _peak(model: AicUpModel | BaselineModel) -> Array:
    return np.array(model.preprocessing.mvc or [1.0] * len(model.channels))


def _todays(model: AicUpModel | BaselineModel, trials: Sequence[Trial]) -> list[TrainingSet]:
    """Return each joint's data, with the angle in the model's own range."""
    ranges: Sequence[Joint | BaselineModel] = (
        model.joints if isinstance(model, AicUpModel) else (model,)
    )
    if any(trial.envelopes.shape[1:] != (len(model.channels),) for trial in trials):
        raise InputError(
            f"the model takes {len(model.channels)} channels; give those, in its order"
        )
    raw = [replace(trial, envelopes=trial.envelopes * _peak(model)) for trial in trials]
    # Stretches so short that some of every hold is held out.
    joints = TrainingSet.per_joint(raw, model.preprocessing.step_s, held_out=1, stretches=35)
    if len(joints) != len(ranges):
        raise InputError(
            f"the model drives {len(ranges)} joint(s), and {len(joints)} target(s) are given; "
            "give one for each joint, in the order of the calibration"
        )
    return [
        replace(
            data,
            target=(data.angle - own.neutral) / own.scale,
            neutral=own.neutral,
            scale=own.scale,
        )
        for data, own in zip(joints, ranges, strict=True)
    ]


def _refitted(
    model: Either, front: FrontEnd, joints: Sequence[TrainingSet], ring: bool, doubts: list[str]
) -> tuple[Either, Placement]:
    """Move the model's examples to where the electrodes are now, and fit to old and new alike."""
    data, old, today = joints[0], front.remembered(), Lesson.of(joints, ring=False)
    old, new = replace(old, envelopes=old.envelopes * _peak(model)), today.examples
    new_raw = replace(new, envelopes=new.envelopes * data.peak)
    names = getattr(model, "targets", ())
    before, now = _cues(old, names), _cues(new, names)
    shared = [cue for cue in before if cue in now]
    if not shared:
        raise InputError("no movement of the calibration is held here; cue each for about 5 s")
    patterns = [
        np.array([np.median(part.envelopes[cues[cue]], axis=0) for cue in shared])
        for part, cues in ((old, before), (new_raw, now))
    ]
    placement = best_placement(patterns[0], patterns[1], today.used, ring)
    levels = placement.moved(old.envelopes)
    # How hard the person tries says little about the rest, which keeps its own level.
    if old.resting.any() and new.resting.any():
        rests = np.median(new_raw.envelopes[new.resting]), np.median(levels[old.resting])
        levels[old.resting] *= rests[0] / (rests[1] + 1e-300)
    for cue, was, seen in zip(shared, placement.moved(patterns[0]), patterns[1], strict=True):
        levels[before[cue]] *= np.sqrt(seen.sum() / (was.sum() + 1e-300))
    old = replace(old, envelopes=levels / data.peak * today.used)
    others = np.vstack([old.envelopes, nudged(new.envelopes, data.peak)]) if ring else old.envelopes
    conditioning = Conditioning.measured(
        np.where(data.fitted[:, None], data.envelopes, math.nan),
        np.all([joint.resting for joint in joints], axis=0),
        data.step_s,
        others,
    )
    common = (old.graded, conditioning, data.peak, TURN / 2 * ring)
    count = round(_OLD_SHARE * COPIES)
    copies = varied(old, count, *common) + varied(new, COPIES - count, *common)
    examples = old + new.thinned(round(len(old) * (1 / _OLD_SHARE - 1)))
    lesson = replace(today, examples=examples, copies=copies, conditioning=conditioning, ring=ring)
    settings = model.preprocessing.normalised(np.zeros(len(data.peak)), data.peak)
    doubts += [
        f"{cue} is not among the cues, so it was neither corrected nor checked; cue it for 5 s too"
        for cue in before
        if cue not in now
    ]
    if isinstance(model, BaselineModel):
        return baseline.from_lesson(lesson, data, model.channels, settings), placement
    return (
        calibration.from_lesson(lesson, joints, model.channels, settings, model.targets),
        placement,
    )


def _cues(examples: Examples, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Return the frames of each firm movement and of the fist, where there are some."""
    cues = {"co-contraction": examples.stiffening}
    for name, efforts in zip(names or ["the target"], examples.efforts.T, strict=True):
        loose = examples.cocontraction < 0.3
        cues[f"raising {name}"] = loose & (efforts > _FIRM)
        cues[f"lowering {name}"] = loose & (efforts < -_FIRM)
    return {cue: frames for cue, frames in cues.items() if frames.sum() >= 3}


def _realigned(
    model: Either, data: TrainingSet, ring: bool
) -> tuple[Either, Placement, TrainingSet]:
    """Correct only the rotation and the gain, for a model that has no examples to refit on."""
    peak, count = _peak(model), len(model.channels)
    gain = float(np.median(np.sort(data.peak) / np.sort(peak)))

    def tried(placement: Placement) -> tuple[Either, Placement, TrainingSet]:
        mvc = placement.moved(peak[None])[0]
        # Row i: the shares of the new channels in what the old channel i saw.
        shares = placement._replace(gain=1.0).moved(np.eye(count))
        update: dict[str, object] = {
            "preprocessing": model.preprocessing.normalised(np.zeros(count), mvc)
        }
        today = replace(data, envelopes=data.envelopes * data.peak / mvc, peak=mvc)
        if isinstance(model, BaselineModel):
            hidden = tuple(map(tuple, (model.network.hidden @ shares).tolist()))
            update["network"] = model.network.model_copy(update={"hidden": hidden})
            return baseline.scored(model.model_copy(update=update), today), placement, today
        weights = tuple(map(tuple, (model.drives.weights @ shares).tolist()))
        update["drives"] = model.drives.model_copy(update={"weights": weights})
        return calibration.scored(model.model_copy(update=update), [today]), placement, today

    def cost(found: tuple[Either, Placement, TrainingSet]) -> float:
        # The angle's error is much the same over an electrode or so; the channels' peaks are not.
        error = (found[0].scores["training_rmse_rad"] or 0.0) / data.scale
        return error + 0.5 * float(np.log(data.peak / found[2].peak).std())

    def best(placements: list[Placement]) -> tuple[Either, Placement, TrainingSet]:
        return min(map(tried, placements), key=cost)

    if not ring:
        return tried(Placement(gain=gain))
    turns = np.arange(-count / 2, count / 2, 0.5).tolist()
    near = best([Placement(turn, False, gain) for turn in turns])[1]
    return best([near._replace(rotation=near.rotation + step / 8) for step in range(-3, 4)])


def _pair(model: BaselineModel, placement: Placement) -> tuple[str, ...]:
    moved = placement.moved(np.eye(len(model.channels))).argmax(axis=1)
    return tuple(model.channels[moved[model.channels.index(name)]] for name in model.pair)


def _verdict(
    model: AicUpModel | BaselineModel, joints: Sequence[TrainingSet], doubts: list[str]
) -> tuple[list[str], list[str]]:
    """Return held-out figures and their faults. Minor ones join `doubts`."""
    data = joints[0]
    figures: list[str] = []
    faults: list[str] = []
    if isinstance(model, BaselineModel):
        names, outputs = [""], baseline.angles(model, data)[None, None]
    else:
        names, outputs = list(model.targets or [""]), calibration.outputs(model, data)
    steady = data.usable & settled(efforts_of(joints), data.cocontraction, data.step_s)
    held_out = steady & ~data.fitted
    again = "adapt again, or else calibrate anew"
    for name, own, out in zip(names, joints, outputs, strict=True):
        of = f" of {name}" if name else ""
        r2 = r_squared(own.angle[held_out], out[0, held_out])
        figures.append(f"held-out R²{of} {r2:.2f}, leaving out the time to react to each cue")
        if not r2 >= LEAST_R2:
            faults.append(
                f"the angle{of} does not follow the cues (held-out R² {r2:.2f}); check that the "
                f"electrodes touch the skin and that each cue is held firmly, and {again}"
            )
        elif r2 < _GOOD_R2:
            doubts.append(
                f"the angle{of} follows the cues loosely (held-out R² {r2:.2f}); hold each cue "
                f"firmly and evenly, and {again}"
            )
    # So short a recording may have no fist among its held-out frames.
    fist, rest = (
        frames & held_out if (frames & held_out).any() else frames & steady
        for frames in (data.stiffening, np.all([joint.resting for joint in joints], axis=0))
    )
    if not (fist.any() and rest.any()):
        return figures, faults
    drift, scale = max(
        (float(np.median(np.abs(out[0, fist] - own.angle[fist]))), own.scale)
        for own, out in zip(joints, outputs, strict=True)
    )
    figures.append(f"co-contraction moves the joint by {drift:.2f} rad")
    if drift > MOST_DRIFT * scale:
        faults.append(
            f"co-contraction moves the joint by {drift:.2f} rad; keep the wrist straight in the "
            f"fist, and {again}"
        )
    if isinstance(model, AicUpModel):
        rise = float(np.median(outputs[0, 1, fist]) / max(np.median(outputs[0, 1, rest]), 1e-9))
        figures[-1] += f", and makes K {rise:.1f} times that at rest"
        if rise < LEAST_RISE:
            faults.append(
                f"co-contraction changes the stiffness only {rise:.2f} times; relax fully between "
                f"the cues, make a firmer fist, and {again}"
            )
    return figures, faults
