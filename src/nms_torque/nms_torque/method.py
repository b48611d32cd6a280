"""Calibrating a torque model from recordings."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from emg_processing import Method
from impedance_core.arrays import Array
from impedance_core.console import progress_bar
from impedance_core.errors import InputError, naming
from impedance_core.recording import Recording
from nms_torque import calibration, identifiability
from nms_torque.anchor import Anchor, anchored
from nms_torque.calibration import FITS, Samples, check_enough, likely_effort, score
from nms_torque.choice import PHYSIOLOGY, choose, likely_peak, run
from nms_torque.estimator import TorqueEstimator
from nms_torque.model import JointFit, NmsModel, Stiffness
from nms_torque.movement import KINDS, Movement
from nms_torque.movement_fit import Frames
from nms_torque.settings import NmsSettings, unfitted
from nms_torque.signs import Signs, find_signs
from nms_torque.trials import Trials

_LONGEST_DELAY = 0.35  # s, beyond any muscle's together with its filters'


def _fit(recordings: Sequence[Recording], settings: NmsSettings) -> NmsModel:
    source = recordings[0].source
    with naming(source):
        model, loads = unfitted(settings, [*recordings, *settings.validation])
    anchors = _anchors(settings, model, loads)
    trials = Trials(settings, model, recordings, loads)
    with naming(source), progress_bar("calibrating") as progress:
        torque = trials.frames(model).torque
        check_enough(torque[trials.training], torque[trials.held_out], list(model.joints))
        model, frames = _signed(settings, model, trials, recordings[0], loads)
        progress(0.2)
        fit = _paper if settings.method in ("all", *FITS) else _moving
        model = fit(settings, model, trials, frames, lambda share: progress(0.2 + 0.8 * share))
    lost = f"{trials.missing} of {len(torque)} frames have a missing value and were left out"
    model = _with(
        model,
        # Files seldom end on the very same sample.
        [lost] * (trials.missing > 0.005 * len(torque)),
        preprocessing=trials.chain,
        held_out=trials.held_out_spans(),
    )
    return _anchored(model, anchors, trials, frames) if anchors else model


def _with(model: NmsModel, warnings: Sequence[str], **changes: object) -> NmsModel:
    return model.model_copy(update={"warnings": (*model.warnings, *warnings), **changes})


def _signed(
    settings: NmsSettings, model: NmsModel, trials: Trials, first: Recording, loads: list[str]
) -> tuple[NmsModel, Frames]:
    """Return the model with its reversed columns, given or found, and the frames in its signs."""
    joints, limb, warnings = list(model.joints), model.limb, []

    def columns(signs: Signs) -> list[str]:
        pairs = zip(limb.joint_names, signs.angles, strict=True)
        angles = [model.moving[joint] for joint, sign in pairs if sign < 0]
        torques = np.resize(signs.torques, len(loads))
        return angles + [name for name, sign in zip(loads, torques, strict=True) if sign < 0]

    if settings.reverse == "auto":
        frames = trials.frames(model).scaled(0.5 if trials.guessed else 1.0)
        free = [joint in model.moving for joint in limb.joint_names]
        signs, rival = find_signs(limb, joints, frames, trials.training, free, bool(settings.force))
        if turned := columns(signs):
            warnings.append(
                f"{', '.join(turned)}: the sign is opposite to the limb's, and is reversed for the "
                "fit. If it is not, check which column is which muscle; --reverse sets the signs"
            )
        if rival:
            warnings.append(
                f"the signs are in doubt: --reverse {','.join(columns(rival)) or 'none'} fits a "
                "little better; check them against the limb's, and set them with --reverse"
            )
    else:
        chosen = first.select(settings.reverse) if settings.reverse != "none" else []
        turned = [channel.name for channel in chosen]
        if others := set(turned) - {*model.moving.values(), *loads}:
            raise InputError(f"--reverse {min(others)}: name angle, torque or force columns")
    torques = [j for j, name in zip(joints, loads, strict=False) if name in turned]
    model = _with(
        model,
        warnings,
        reversed_angles=tuple(joint for joint, name in model.moving.items() if name in turned),
        reversed_torques=() if settings.force else tuple(torques),
    )
    return model, trials.frames(model, np.where(np.isin(loads, turned), -1.0, 1.0))


def _paper(
    settings: NmsSettings,
    model: NmsModel,
    trials: Trials,
    frames: Frames,
    progress: Callable[[float], None],
) -> NmsModel:
    """Fit the paper's static model."""
    limb, joints = model.limb, list(model.joints)

    def samples(frames: Frames) -> Samples:
        return Samples.from_trial(limb, frames.time, frames.envelopes, frames.angles, frames.torque)

    if trials.guessed:
        effort = likely_effort(limb, samples(frames)[trials.training], joints)
        trials.take_peaks_as(effort)
        frames = frames.scaled(effort)
    methods = [method for method in FITS if settings.method in (method, "all")]
    parts = samples(frames)[trials.training], samples(frames)[trials.held_out]
    unrecorded = [name for name in limb.muscle_names if model.drives and name not in model.drives]
    result = calibration.calibrate(
        limb, *parts, methods, joints, settings.seed, settings.generations, progress, unrecorded
    )
    fits = result.chosen(None if settings.method == "all" else methods[0])
    return _with(model, result.warnings, joints=fits)


def _moving(
    settings: NmsSettings,
    model: NmsModel,
    trials: Trials,
    frames: Frames,
    progress: Callable[[float], None],
) -> NmsModel:
    """Fit a model with passive tissue and movement."""
    limb, joints = model.limb, list(model.joints)
    training, held_out = trials.training, trials.held_out
    if trials.guessed:
        effort = likely_peak(limb, joints, frames, training)
        trials.take_peaks_as(effort)
        frames = frames.scaled(effort)
    kinds = [kind for kind in KINDS if settings.method in (kind, "auto")]
    choice = choose(limb, joints, frames, training, kinds, progress)
    kind, fits = choice.movement.kind, {}
    warnings = identifiability.range_warnings(limb, frames.angles[training])
    warnings += identifiability.idle_warnings(model.channels, trials.envelopes[training].T)
    before = run(limb, Movement.unfitted(limb), frames, joints).torque
    after = run(limb, choice.movement, frames).torque
    for column, name in enumerate(joints):
        measured = frames.torque[:, column]

        def compared(torque: Array, measured: Array = measured) -> tuple[Array, Array, Array]:
            return torque[held_out], measured[held_out], (torque - measured)[training]

        fitted = compared(after[:, column])
        doubt = min(math.hypot(choice.doubt[column], PHYSIOLOGY), 5.0)
        fits[name] = JointFit(
            method=kind,
            scores={"unfitted": score(*compared(before[:, column])), kind: score(*fitted)},
            choice={each: float(errors[column]) for each, errors in choice.errors.items()},
            stiffness=Stiffness(factor=math.exp(1.96 * doubt)),
        )
        notes = identifiability.fit_warnings(*fitted, measured[training])
        notes += identifiability.outlier_warnings(fitted[2], measured[training])
        warnings += [f"{name}: {note}" for note in notes]
    if choice.far:
        warnings.append(
            f"far from physiology: {', '.join(choice.far)}; check the torque's unit, the MVC and "
            "the angles' zero, and do not trust the stiffness"
        )
    if (delay := np.median([m.delay for m in choice.movement.muscles.values()])) > _LONGEST_DELAY:
        warnings.append(
            f"the torque trails the EMG by {delay:.2f} s; check that they share a clock"
        )
    progress(1.0)
    return _with(model, warnings, joints=fits, movement=choice.movement)


def _anchors(settings: NmsSettings, model: NmsModel, loads: list[str]) -> dict[str, Anchor]:
    """Read the anchors, by joint: the one named, the only one, or that of the same torque."""
    anchors, joints = {}, list(model.joints)
    for text in settings.anchor:
        joint, _, path = text.partition("=") if not Path(text).exists() else ("", "", text)
        joint, anchor = joint * bool(path), Anchor.load(path or text)
        same = dict(zip(loads, joints, strict=True)) if settings.torque else {}
        joint = joint or (joints[0] if len(joints) == 1 else same.get(anchor.torque_column, ""))
        if joint not in joints or joint in anchors:
            raise InputError(
                f"--anchor {text}: write JOINT=MODEL, once for any of {', '.join(joints)}"
            )
        anchors[joint] = anchor
    return anchors


def _anchored(
    model: NmsModel, anchors: dict[str, Anchor], trials: Trials, frames: Frames
) -> NmsModel:
    estimate = TorqueEstimator(model).process(frames.time, trials.envelopes, frames.angles)
    torque = estimate.torque * model.signs(tuple(model.joints), "effort")
    fits, warnings, rows = dict(model.joints), [], trials.training
    for column, (joint, fit) in enumerate(model.joints.items()):
        if joint in anchors:
            # The anchor takes the place of what was assumed about physiology.
            whole = math.log(fit.stiffness.factor) / 1.96 if fit.stiffness else 0.0
            doubt = math.sqrt(max(whole**2 - PHYSIOLOGY**2, 0.0))
            own = torque[rows, column], estimate.stiffness[rows, column]
            stiffness, notes = anchored(anchors[joint], *own, doubt)
            fits[joint] = fit.model_copy(update={"stiffness": stiffness})
            warnings += [f"{joint}: {note}" for note in notes]
    return _with(model, warnings, joints=fits)


def describe(model: NmsModel) -> list[str]:
    """Return which column is what, then what was fitted and each joint's scores."""
    muscles = model.limb.muscle_names
    driving = model.drives or {m: (c,) for m, c in zip(muscles, model.channels, strict=True)}
    pairs = [f"{muscle} = {' and '.join(columns)}" for muscle, columns in driving.items()]
    pairs += [f"{j} = {'−' * (j in model.reversed_angles)}{c}" for j, c in model.moving.items()]
    lines = ["columns: " + ", ".join(pairs)]
    if idle := [muscle for muscle in muscles if muscle not in driving]:
        lines.append(f"with no electrode, and only a passive force: {', '.join(idle)}")
    if model.reversed_torques:
        lines.append(f"torque opposite to the limb's: {', '.join(model.reversed_torques)}")
    if movement := model.movement:
        delays = [round(1e3 * movement.muscles[muscle].delay) for muscle in driving]
        lines.append(f"delay: {' to '.join(map(str, sorted({min(delays), max(delays)})))} ms")
    for joint, fit in model.joints.items():
        if fit.choice:
            errors = ", ".join(f"{kind} {error:.2f}" for kind, error in fit.choice.items())
            lines.append(f"{joint}, RMSE for the choice (N·m): {errors}")
        for method, result in fit.scores.items():
            kept = " (kept)" if result.r2 >= 0 else " (kept, but worse than a constant)"
            lines.append(
                f"{joint}, {method}: held-out RMSE {result.rmse:.2f} N·m, R² {result.r2:.2f}"
                + kept * (method == fit.method)
            )
        if movement:
            passive = movement.passive[joint]
            offset = passive.offset * model.signs([joint], "effort")[0]
            lines.append(
                f"{joint}: offset {offset:.1f} N·m, passive {passive.stiffness:.1f} N·m/rad"
            )
        if own := fit.stiffness:
            basis = f"{own.anchor} scales it by {own.scale:.2f}" if own.anchor else "no --anchor"
            lines.append(f"{joint}: stiffness within a factor of {own.factor:.1f} (95%); {basis}")
    return lines


METHOD = Method(NmsModel, TorqueEstimator, NmsSettings, _fit, describe)
calibrate = METHOD.calibrate
