"""Which files are separate trials, and which are the parts of one."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from emg_driver.readers.builder import listed
from emg_driver.readers.merging import name_words, span
from emg_driver.readers.titles import is_bookkeeping
from impedance_core.errors import InputError
from impedance_core.recording import Recording

Files = Sequence[Recording]
_CALENDAR_S = 8e8  # later times are dates, so files that share them were recorded together
# What a word in a file's name says that it holds.
_ROLES = {
    "angles": r"ik|kinematics?|angles?|coordinates|positions?",
    "speeds": r"velocit(?:y|ies)|speeds?",
    "loads": r"id|dynamics|kinetics|moments?|torques?|forces?|loads?",
    "emg": r"s?emg\w*",
}


def grouped(files: Files) -> list[Files]:
    """Return the files of each trial, in the order given."""
    kinds = _kinds(files)
    by_role = [same for kind in kinds for same in _by_role(kind)]
    if all(file.format == "opensim" for file in files) and (trials := _paired(files, by_role)):
        return trials
    if len(kinds) == 1:
        return [[file] for file in files]
    if trials := _paired(files, kinds) or _paired(files, by_role) or _simultaneous(files, kinds):
        return trials
    groups = " | ".join(listed([file.source for file in kind], 3) for kind in kinds)
    raise InputError(
        f"{groups}: these have different columns, and it is unclear which belong to one trial; "
        "put each trial's files in a folder of its own, or name them like emg_1 and force_1"
    )


def _names(file: Recording) -> set[str]:
    """Return the names that say what a file measures."""
    names = {channel.name.casefold() for channel in file.channels}
    measured = {name for name in names if not is_bookkeeping(name)}
    return measured or {label.name.casefold() for label in file.labels} or names


def _kinds(files: Files) -> list[list[Recording]]:
    """Group files that share most of their columns; an extra marker column makes no new kind."""
    kinds: list[list[Recording]] = []
    for file in files:
        names = _names(file)
        for kind in kinds:
            other = _names(kind[0])
            if 2 * len(names & other) > min(len(names), len(other)):
                if _untitled_and_unlike(kind[0], file):
                    continue
                kind.append(file)
                break
        else:
            kinds.append([file])
    return kinds


def _untitled_and_unlike(one: Recording, other: Recording) -> bool:
    """Without titles, ch1 of a narrow file and ch1 of a wide one need not be the same signal."""
    names = _names(one) | _names(other)
    if _names(one) == _names(other) or names != {f"ch{n + 1}" for n in range(len(names))}:
        return False
    if abs(one.channels[0].rate_hz / other.channels[0].rate_hz - 1) < 0.2:
        raise InputError(
            f"{one.source} has {len(one.channels)} columns and {other.source} has "
            f"{len(other.channels)}, so they could be two trials or parts of one; "
            "give the columns distinct titles"
        )
    return True  # at different rates, they come from different devices


def _by_role(kind: Files) -> list[Files]:
    """Split files with the same titles, such as ik.sto and id.sto, by what their names say."""
    shared = set.intersection(*(set(name_words(file)) for file in kind))
    roles: dict[str, list[Recording]] = {}
    for file in kind:
        words = [word.lower() for word in name_words(file) if word not in shared]
        found = [r for r, key in _ROLES.items() if any(re.fullmatch(key, w) for w in words)]
        if len(found) != 1:
            return [kind]
        roles.setdefault(found[0], []).append(file)
    return list(roles.values())


def _paired(files: Files, kinds: Sequence[Files]) -> list[Files]:
    """Return trials that each hold one file of every kind, or none if that can't be done."""
    if len(kinds) == len(files):
        return [files]
    keys: tuple[Callable[[Files], list[str]], ...] = (_folders, _own_name_parts)
    for key in keys:
        labelled = [dict(zip(key(kind), kind, strict=True)) for kind in kinds]
        distinct = sum(map(len, labelled)) == len(files)
        if distinct and all(same.keys() == labelled[0].keys() for same in labelled):
            return [[same[label] for same in labelled] for label in labelled[0]]
    return []


def _simultaneous(files: Files, kinds: Sequence[Files]) -> list[Files]:
    """Return the files that were recorded together, if their dates show it."""
    trials: list[list[Recording]] = []
    for file in files:
        start, end = span(file)
        if start < _CALENDAR_S:
            return []
        for trial in trials:
            if max(start, span(trial[0])[0]) < min(end, span(trial[0])[1]):
                trial.append(file)
                break
        else:
            trials.append([file])
    whole = all(any(file in trial for file in kind) for trial in trials for kind in kinds)
    return list(trials) if whole else []


def _folders(kind: Files) -> list[str]:
    return [str(Path(file.source).absolute().parent) for file in kind]


def _own_name_parts(kind: Files) -> list[str]:
    """Return what tells the paths apart: 1 and 2 for emg_1.csv and EMG_2.csv."""
    paths = [str(Path(file.source).absolute()).casefold() for file in kind]
    for _end in ("front", "back"):
        while all(paths) and len({path[0] for path in paths}) == 1:
            paths = [path[1:] for path in paths]
        paths = [path[::-1] for path in paths]
    return paths
