"""Reading a design, and finding its mistakes before anyone is wired up."""

import difflib
import json
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, get_args

from pydantic import ValidationError

from emg_processing.method import method_of
from impedance_core import plugins, topics
from impedance_core.errors import Keys, SettingError
from impedance_core.models import SettingsT
from impedance_protocols.design import format
from impedance_protocols.design.format import (
    FARTHEST,
    MOST_TRIALS,
    VARIABLE,
    Block,
    Design,
    MeasureName,
    Part,
    Phase,
    Value,
    with_values,
)
from impedance_protocols.questionnaire import Question

#: The columns of the recording that a method is fitted to, beside the EMG.
COLUMNS = {"target": "angle", "cocontraction": "cocontraction"}
_OWN_BLOCKS = ("calibration", "fit", "adapt", "recording")
_OWN_KEYS = (
    "block",
    "trial",
    "task",
    "condition",
    "person",
    "resumed",
    "missing_frames",
    "guard",
    "guard_warning",
)
_NEEDS = {"success": "dwell", "time_s": "dwell", "near_misses": "dwell", "r2": "waves"}


def read_design(text: str, values: Mapping[str, Value] | None = None) -> Design:
    """Return the design in a node's parameter. `values` are variables of every block."""
    try:
        content = json.loads(text or "{}")
    except ValueError:
        raise SettingError(("design",), "not JSON; write it as a section of the config") from None
    design = _validated(Design, with_values(content, values or {}), ("design",))
    used = {name for block in design.blocks.values() for name in block.conditions}
    taken = list(_OWN_BLOCKS)
    for name, block in design.blocks.items():
        keys = ("design", "blocks", name)
        _check_block(block, design, keys)
        for own in {name, *(f"{name}_{condition}" for condition in block.conditions)}:
            if own in taken:
                raise SettingError(keys, f"another block is called {own}; rename this one")
            taken.append(own)
    for name, condition in design.conditions.items():
        keys = ("design", "conditions", name)
        if name not in used:
            raise SettingError(keys, "no block uses it; add it to a block's `conditions`")
        if condition.model and condition.options:
            raise SettingError((*keys, "options"), "a model file is not fitted; remove one of them")
    return design


def phases_of(block: Block, case: Mapping[str, Value], keys: Keys = ()) -> dict[str, Phase]:
    """Return the phases of one case of a block's trial."""
    return {
        name: _validated(Phase, with_values(content, case), (*keys, "trial", name))
        for name, content in block.trial.items()
    }


def measures_of(phases: Mapping[str, Phase]) -> dict[str, tuple[str, str]]:
    """Return the phase and the measure of each key of a trial. A shared key names its phase."""
    pairs = [
        (name, measure)
        for name, phase in phases.items()
        for measure in dict.fromkeys(phase.measure or ("success", "time_s") * (phase.dwell > 0))
    ]
    uses = Counter(measure for _, measure in pairs)
    return {f"{n}_{m}" if uses[m] > 1 else m: (n, m) for n, m in pairs}


def fit_settings(design: Design, name: str, given: Mapping[str, Any]) -> Any:
    """Return the settings that fit a condition's method to the calibration.

    `given` are settings for whichever method has them, such as its filters.
    """
    condition, keys = design.conditions[name], ("design", "conditions", name)
    if condition.estimator not in (installed := plugins.found("methods")):
        raise SettingError((*keys, "estimator"), _unknown(condition.estimator, installed))
    method = method_of(condition.estimator)
    kind, outlets = method.settings, method.estimator.TOPICS
    if outlets and topics.JOINT_REFERENCE not in outlets:
        cause = f"{condition.estimator} needs more than EMG and an angle; give it a `model` file"
        raise SettingError((*keys, "estimator"), cause)
    offered = {"emg": "*", **COLUMNS, **given}
    values = {k: v for k, v in offered.items() if k in kind.model_fields} | condition.options
    lacking = [k for k, f in kind.model_fields.items() if f.is_required() and k not in values]
    if lacking or "target" not in values:
        raise SettingError(
            (*keys, "estimator"),
            f"{condition.estimator} needs more than the calibration's EMG and angle"
            f"{': ' * bool(lacking)}{', '.join(lacking)}; give it `options`, or a `model` file",
        )
    return _validated(kind, values, (*keys, "options"), kind.model_fields)


def _check_block(block: Block, design: Design, keys: Keys) -> None:
    for index, name in enumerate(block.conditions):
        if name not in design.conditions:
            raise SettingError((*keys, "conditions", index), _unknown(name, design.conditions))
        if name in block.conditions[:index]:
            raise SettingError((*keys, "conditions", index), f"{name} stands twice; remove one")
    if len(block.vary) * max(block.repeats.short, block.repeats.paper) > MOST_TRIALS:
        raise SettingError((*keys, "repeats"), f"more than {MOST_TRIALS} trials; ask for fewer")
    if block.conditions and not block.trial:
        raise SettingError((*keys, "conditions"), "this block has no trial; add one")
    wanted = set(VARIABLE.findall(json.dumps(block.trial)))
    for case in block.vary:
        phases = phases_of(block, case, keys)
        for name, phase in phases.items():
            _check_phase(phase, (*keys, "trial", name))
            if unknown := set(VARIABLE.findall(str(block.trial[name].get("say")))) - set(case):
                raise SettingError((*keys, "trial", name, "say"), _no_variable(min(unknown)))
        for name in case:
            if name in (*_OWN_KEYS, *get_args(MeasureName), *measures_of(phases)):
                raise SettingError((*keys, "vary", name), "a trial has this key itself; rename it")
            if name not in wanted:
                raise SettingError((*keys, "vary", name), f"no phase uses it; write ${name} in one")


def _check_phase(phase: Phase, keys: Keys) -> None:
    shortest, longest = phase.time
    reach = abs(phase.target or 0) + sum(abs(wave.size) for wave in phase.waves)
    for wrong, key, cause in (
        (shortest > longest, "time", "the first time is the longer; swap them"),
        (reach > FARTHEST, "waves", f"the target can pass ±{FARTHEST} rad; make them smaller"),
        (phase.dwell and not phase.aimed, "dwell", "there is nothing to reach; add a target"),
        (phase.dwell and not phase.tolerance, "tolerance", "no reach could succeed; widen it"),
        (phase.dwell >= shortest, "dwell", "no reach could succeed; give a longer time"),
        (phase.settle >= (phase.dwell or shortest), "settle", "it leaves nothing; shorten it"),
        ("rmse_rad" in phase.measure and not phase.aimed, "measure", "rmse_rad needs a target"),
    ):
        if wrong:
            raise SettingError((*keys, key), cause)
    for measure in phase.measure:
        if measure in _NEEDS and not getattr(phase, _NEEDS[measure]):
            raise SettingError((*keys, "measure"), f"{measure} needs `{_NEEDS[measure]}`; add that")


def _validated(
    kind: type[SettingsT], content: Any, keys: Keys, known: Iterable[str] = ()
) -> SettingsT:
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        # A misspelt key also makes the right one missing.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    value, cause = first["input"], first["msg"].removeprefix("Value error, ")
    # One time or count stands for a pair of them, which the user never wrote.
    place = [key for key in first["loc"] if key != "[key]"]
    if len(place) > 1 and place[-2] in ("time", "repeats", "rounds") and first["type"] != "missing":
        place.pop()
    if first["type"] == "extra_forbidden":
        cause = _unknown(str(first["loc"][-1]), known or _beside(first["loc"], kind))
        cause += ", or put a sentence with a comma in quotes" * (value is None)
    elif first["type"] == "missing":
        cause = "this is missing; add it"
    elif first["type"] == "string_pattern_mismatch":
        cause = "not a name; use letters, digits and underscores"
    elif first["type"] in ("dict_type", "model_type"):
        cause = "this must hold `key: value` pairs; check the indentation and the colons"
    elif isinstance(value, str) and (variable := VARIABLE.fullmatch(value)):
        cause = _no_variable(variable[1])
    elif isinstance(value, (str, int, float)):
        cause += f" (got {value!r:.60})"
    raise SettingError((*keys, *place), cause)


def _beside(place: Keys, kind: type[Any]) -> Iterable[str]:
    """Return the keys that may stand where an unknown one does."""
    holders: dict[Any, type[Part] | type[Question]] = {
        "calibration": format.Calibration,
        "conditions": format.Condition,
        "field": format.ForceField,
        "blocks": Block,
        "waves": format.Wave,
        "repeats": format.Count,
        "rounds": format.Count,
        "ask": Question,
    }
    return next((holders[key] for key in place[-2::-1] if key in holders), kind).model_fields


def _unknown(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(known), 1)
    remedy = (
        f"write {close[0]}" if close else f"choose from {', '.join(known) or 'those you define'}"
    )
    return f"{name!r} is not known; {remedy}"


def _no_variable(name: str) -> str:
    return f"${name} has no value; add {name} to the block's `vary`"
