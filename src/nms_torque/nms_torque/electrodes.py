"""Which EMG columns drive which of a limb's muscles."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from impedance_core.errors import InputError
from nms_torque.columns import in_order, named

_SIDE = re.compile(r"[_ .-]([lr])$")


def drives(
    columns: Sequence[str], muscles: Sequence[str], rules: Sequence[str] = ()
) -> dict[str, tuple[str, ...]]:
    """Return the columns whose mean drives each muscle. A muscle with none is left out.

    `rules` are like `COLUMNS=MUSCLES`, with names or globs by commas. Columns that no rule names
    are matched by their titles, or else in order if as many muscles are left.
    """
    pairs: list[tuple[str, str]] = []
    for rule in rules:
        left, equals, right = rule.rpartition("=")
        if not equals:
            raise InputError(f"--drives {rule}: write COLUMNS=MUSCLES")
        driven = _selected(right, muscles, "the limb's muscles")
        pairs += [(c, m) for c in _selected(left, columns, "the --emg columns") for m in driven]
    pairs += [(name, name) for name in columns if name in muscles]
    free = [column for column in columns if column not in dict(pairs)]
    idle = [muscle for muscle in muscles if muscle not in {m for _, m in pairs}]
    if free and (idle or rules):
        pairs += [(column, m) for column, ms in _guessed(free, idle).items() for m in ms]
    found = {m: tuple(dict.fromkeys(c for c, own in pairs if own == m)) for m in muscles}
    return {muscle: own for muscle, own in found.items() if own}


def _selected(text: str, names: Sequence[str], what: str) -> list[str]:
    found = []
    for pattern in (part.strip() for part in text.split(",")):
        if not (matches := [n for n in names if n == pattern or fnmatchcase(n, pattern)]):
            raise InputError(f"--drives: {pattern!r} is none of {what}: {', '.join(names)}")
        found += matches
    return found


def _guessed(columns: Sequence[str], muscles: Sequence[str]) -> Mapping[str, Sequence[str]]:
    if len(columns) == len(muscles) and (meant := named(columns, muscles)):
        return {column: [muscle] for column, muscle in zip(columns, meant, strict=True)}
    alike = {column: _alike(column, muscles) for column in columns}
    claimed = [muscle for group in alike.values() for muscle in group]
    found = {c: ms for c, ms in alike.items() if ms and all(claimed.count(m) == 1 for m in ms)}
    free = [column for column in columns if column not in found]
    idle = [muscle for muscle in muscles if not any(muscle in ms for ms in found.values())]
    if not free or len(free) == len(idle):
        return found | {column: [muscle] for column, muscle in zip(free, idle, strict=False)}
    if len(columns) == len(muscles):
        return {c: [m] for c, m in zip(in_order(columns, muscles, "--emg"), muscles, strict=True)}
    raise InputError(
        f"it is not clear which muscle {free[0]!r} belongs to; say so with --drives "
        f"COLUMN=MUSCLES, or give --emg one for each of {', '.join(muscles) or 'the muscles'}"
    )


def _alike(column: str, muscles: Sequence[str]) -> list[str]:
    """Return the muscles on the column's side whose names begin most like its title."""

    def shared(muscle: str) -> int:
        names = column.lower(), muscle.lower()
        if len({side[1] for side in map(_SIDE.search, names) if side}) > 1:
            return 0
        title, name = (re.sub(r"^emg|[\W_]", "", _SIDE.sub("", text)) for text in names)
        size = max(n for n in range(len(title) + 1) if name.startswith(title[:n]))
        # One must be all of the other, or all of the capitals of a name like BIClong.
        stem = re.match(r"[A-Z]*", muscle)
        whole = size in (len(title), len(name), stem.end() if stem else 0)
        if whole and size >= 3:
            return size
        # `named` goes by a name's first word, which vas_lat and vas_med share.
        return 2 * bool("_" not in muscle and named([column], [muscle]))

    sizes = [shared(muscle) for muscle in muscles]
    return [m for m, size in zip(muscles, sizes, strict=True) if size and size == max(sizes)]
