"""Finds the trials in a file of named arrays: in cells, struct arrays or numbered variables."""

import re
from collections.abc import Mapping

from emg_driver.readers.matfile import Variable

_TRIAL = r"trials?|reps?|repetitions?|runs?|blocks?|sweeps?|epochs?"
_INDEX = re.compile(r"\{(\d+)\}|\((\d+)\)|(?:(?<=trial)|(?<=block)|(?<=\brun))_?(\d+)(?=\.)", re.I)
_NUMBER = re.compile(r"_?(\d+(?:[-_]\d+)*)$")
_STRUCT = re.compile(r"^(\w+)\.")
_SAYS_TRIAL = re.compile(rf"(?<![a-z])(?:{_TRIAL})(?![a-z])", re.IGNORECASE)
_SAYS_SENSOR = re.compile(r"sensor|dev|chan|muscle|grid|stream|marker|plate|analog", re.IGNORECASE)


def split_trials(
    variables: Mapping[str, Variable], signals: Mapping[str, tuple[int, ...]], numbered: bool
) -> dict[str, dict[str, Variable]]:
    """Return each trial's variables under common names, or nothing if the file is one trial.

    `signals` gives the shapes (samples, columns) of the variables that hold samples.
    """
    patterns = [_INDEX, *[_NUMBER] * numbered]
    labels = [variables.get(name.partition(".")[0] + ".labels") for name in signals]
    if all(isinstance(own, list) and own == labels[0] for own in labels):
        patterns.append(_STRUCT)  # records of the same channels
    for pattern in patterns:
        families: dict[str, dict[str, tuple[int, ...]]] = {}
        for name, shape in signals.items():
            common, label = _split(name, pattern)
            families.setdefault(common, {})[label] = shape
        if _are_trials(families, only_numbers=pattern is _NUMBER):
            trials = list(next(iter(families.values())))
            trials.sort(key=lambda label: list(map(int, re.findall(r"\d+", label))))
            named = [(*_split(name, pattern), value) for name, value in variables.items()]
            return {
                label: {name: value for name, own, value in named if own in ("", label)}
                for label in trials
            }
    return {}


def _split(name: str, pattern: re.Pattern[str]) -> tuple[str, str]:
    match = pattern.search(name)
    if match is None:
        return name, ""
    return name[: match.start()] + name[match.end() :] or "data", match[match.lastindex or 0]


def _are_trials(families: Mapping[str, Mapping[str, tuple[int, ...]]], only_numbers: bool) -> bool:
    """Tell trials from the channels or sensors that such containers hold just as often."""
    first = next(iter(families.values()), {})
    if len(first) < 2 or "" in first or any(f.keys() != first.keys() for f in families.values()):
        return False
    widths = [{shape[1] for shape in family.values()} for family in families.values()]
    if any(len(found) > 1 for found in widths):
        return False
    if all(map(_SAYS_TRIAL.search, families)):
        return True
    if any(map(_SAYS_SENSOR.search, families)):
        return False
    equally_long = len({shape[0] for shape in first.values()}) == 1
    if only_numbers and equally_long and list(families) != ["data"]:
        return False  # emg1 and emg2 may be two armbands
    lengths = {shape[0] for shape in first.values()}  # channels of one rate share theirs
    return len(families) > 1 or widths[0] != {1} or 2 < len(lengths) == len(first)
