"""The participant's screen. It is drawn from the `Task` alone, and never from its `extra`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from html import escape
from typing import NamedTuple

import numpy as np

from impedance_core.arrays import Array
from impedance_core.messages import Task
from impedance_core.words import Words
from impedance_viz.layout import Aim, Layout, finite

_GUIDE, _WORDS, _TARGET, _REACHED, _CURSOR = "#495057", "#adb5bd", "#ffd43b", "#51cf66", "#4dabf7"
_RADIUS = 150.0  # of the drawing, in the picture's units
_CURSOR_RADIUS = 7.0
_UPPER_ARM, _FOREARM = 100.0, 110.0
# Right, forward and up, on a screen whose y points down.
_OBLIQUE = np.array([[1.0, 0.45, 0.0], [0.0, -0.35, -1.0]])
_STIFFEN, _NEAR_GOAL = "#b197fc", 0.2
_COUNTED_REST_S = 3.0  # a shorter rest has a bar, and no number


class _Person(NamedTuple):
    """`flexion` is the sign of the screen's x towards which their wrist bends."""

    words: Words
    flexion: float


@lru_cache(maxsize=8)
def _person(words: str, side: str) -> _Person:
    return _Person(Words(words), 1.0 if side == "left" else -1.0)


def screen(task: Task | None, layout: Layout) -> str:
    """Return HTML of the instruction, the target and cursor, the effort, time and progress."""
    person = _person(layout.words, layout.side)
    words = person.words
    task = task or Task(instruction=words("Waiting for the experiment."))
    shown = _preview(task) if task.coming else task
    aim = layout.aim(shown)
    parts = list(_DRAW[aim.kind](aim, person)) if len(aim.target) or len(aim.cursor) else []
    parts += _effort(shown, words)
    if task.coming:
        parts = [f'<g class="preview" opacity="0.45">{"".join(parts)}</g>']
    elif task.phase == "end":
        parts = [_line([(-55, -5), (-15, 40), (60, -55)], _REACHED, 14, "end")]
    parts += [*_clock(task), *_progress(task, words)]
    ready = f'<b class="ready">{escape(words("Get ready."))}</b> ' * bool(task.coming)
    return (
        f'<p class="instruction" dir="auto">{ready}{escape(str(shown.instruction))}</p>'
        f'<svg viewBox="-310 -185 620 410" role="img">{"".join(parts)}</svg>'
        f'<p class="lost" hidden="">{escape(words("Relax."))}</p>'
    )


def _preview(task: Task) -> Task:
    keys = ("phase", "instruction", "target", "tolerance", "cocontraction")
    return replace(Task(), **{key: task.coming[key] for key in keys if key in task.coming})


def _bar(x: float, y: float, width: float, height: float, color: str, kind: str) -> str:
    size = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'
    return f'<rect class="{kind}" {size} rx="2" fill="{color}"/>'


def _effort(task: Task, words: Words) -> Iterator[str]:
    """A column that the effort fills, with a band at its goal."""
    stiffen = min(max([0.0, *finite(task.cocontraction)]), 1.0)
    effort = finite(task.effort).clip(0, 1.2)
    goal = min(effort[1], 1.0) if len(effort) == 2 else stiffen
    if not goal:
        return
    floor, unit = 110.0, 190.0
    low, high = max(goal - _NEAR_GOAL, goal / 3), goal + _NEAR_GOAL
    yield _bar(262, floor - 1.2 * unit, 26, 1.2 * unit, "#2b2d31", "guide")
    yield _bar(
        254,
        floor - high * unit,
        42,
        (high - low) * unit,
        f"{_TARGET}55",
        "stiffen" if stiffen else "goal",
    )
    if len(effort) == 2:
        color = _REACHED if low <= effort[0] <= high else _STIFFEN
        yield _bar(262, floor - effort[0] * unit, 26, effort[0] * unit, color, "effort")
    yield _line([(254, floor - goal * unit), (296, floor - goal * unit)], _TARGET)
    yield _text((275, floor + 18), words("stiffen" if stiffen else "effort"))


def _clock(task: Task) -> Iterator[str]:
    """The seconds to the end of a countdown or a long rest; a shrinking bar for anything else."""
    clock = finite(task.clock)
    if len(clock) != 2 or not 0 < clock[0] <= clock[1] or task.phase == "end":
        return
    left, whole = clock
    if task.coming or (task.phase == "rest" and whole >= _COUNTED_REST_S):
        style = 'fill="#f1f3f5" font-size="72" text-anchor="middle"'
        yield f'<text class="countdown" x="-250" y="-110" {style}>{math.ceil(left)}</text>'
    elif task.phase != "rest":
        yield _bar(-200 * left / whole, -183, 400 * left / whole, 5, _WORDS, "time")


def _progress(task: Task, words: Words) -> Iterator[str]:
    progress = finite(task.progress)
    if len(progress) != 3 or not 1 <= progress[0] <= progress[1]:
        return
    part, parts, share = progress
    done = (part - 1 + min(max(share, 0.0), 1.0)) / parts
    yield _bar(-200, 196, 400, 6, "#2b2d31", "guide")
    yield _bar(-200, 196, 400 * done, 6, _CURSOR, "progress")
    yield _text((0, 219), words(f"Part {part:.0f} of {parts:.0f}"))


def _text(at: Array | tuple[float, float], words: str) -> str:
    style = f'fill="{_WORDS}" font-size="14" text-anchor="middle"'
    return f'<text x="{at[0]:.0f}" y="{at[1]:.0f}" {style}>{escape(words)}</text>'


def _line(points: object, color: str = _GUIDE, width: float = 2, kind: str = "guide") -> str:
    text = " ".join(f"{x:.1f},{y:.1f}" for x, y in np.asarray(points))
    style = f'fill="none" stroke="{color}" stroke-width="{width}" stroke-linejoin="round"'
    return f'<polyline class="{kind}" points="{text}" {style}/>'


def _marks(aim: Aim, place: Callable[[Array], Array], per_unit: float) -> Iterator[str]:
    """Yield the target's ring, which just holds the cursor at the tolerance, and the cursor."""
    room = aim.tolerance * per_unit
    cursor = min(max(3 * room, _CURSOR_RADIUS), 2 * _CURSOR_RADIUS)
    color = _REACHED if aim.reached else _TARGET
    for kind, values, radius, style in (
        ("target", aim.target, cursor + max(room, 3), f'fill="{color}33" stroke="{color}"'),
        ("cursor", aim.cursor, cursor, f'fill="{_CURSOR}"'),
    ):
        if len(values):
            x, y = np.clip(place(values), (-300, -180), (300, 180))
            yield (
                f'<circle class="{kind}" cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}" '
                f'stroke-width="2" {style}/>'
            )


def _padded(values: Array, length: int) -> Array:
    return np.concatenate([values, np.zeros(length)])[:length]


def _angle(aim: Aim, person: _Person) -> Iterator[str]:
    """A dial, with flexion to the left for a right arm. A second angle moves the mark outwards."""
    reach, pivot = 1.5 * _RADIUS, np.array([0.0, 120.0])

    def place(angles: Array) -> Array:
        turn, outwards = _padded(angles, 2)
        return pivot - reach * (1 + outwards / 3) * np.array(
            [-person.flexion * math.sin(turn), math.cos(turn)]
        )

    yield _line([place(turn) for turn in np.linspace([-aim.span], [aim.span], 33)])
    yield _line([pivot, place(np.zeros(1))], width=1)
    for turn, words in ((aim.span, "flex"), (-aim.span, "extend")):
        yield _text(place(np.array([turn])) + np.array([0, 38]), person.words(words))
    yield from _marks(aim, place, reach)


def _wrist(aim: Aim, person: _Person) -> Iterator[str]:
    """Where the fingers point, with the thumb up: flexion sideways, and deviation up and down."""
    scale = 1.5 * _RADIUS / aim.span * np.array([person.flexion, -1.0])
    ends = {"flex": (1, 0), "extend": (-1, 0), "thumb": (0, 0.6), "little finger": (0, -0.6)}
    for words, end in ends.items():
        point = aim.span * scale * end
        yield _line([(0, 0), point], width=1)
        yield _text(point + np.array([0, -10 if end[1] > 0 else 20]), person.words(words))
    yield from _marks(aim, lambda angles: scale * _padded(angles, 2), abs(scale[0]))


def _arm(aim: Aim, person: _Person) -> Iterator[str]:
    """An arm from the side, at the angles of shoulder and elbow."""

    def joints(angles: Array) -> Array:
        turns = np.cumsum(_padded(angles, 2))
        bones = np.array([np.sin(turns), np.cos(turns)]).T * [[_UPPER_ARM], [_FOREARM]]
        return np.cumsum([(-90, -30), *bones], axis=0)

    for angles, color in ((aim.target, _TARGET), (aim.cursor, _CURSOR)):
        if len(angles):
            yield _line(joints(angles), f"{color}88", 8)
    yield from _marks(aim, lambda angles: joints(angles)[-1], _FOREARM)


def _level(aim: Aim, person: _Person) -> Iterator[str]:
    """One number on a vertical scale."""
    scale = _RADIUS / aim.span
    yield _line([(0, -_RADIUS), (0, _RADIUS)]) + _line([(-25, 0), (25, 0)])
    for sign, words in ((1, "flex"), (-1, "extend")):
        yield _text(
            (0, 5 - sign * (_RADIUS + 18)), f"{person.words(words)} ({aim.span:g} {aim.unit})"
        )
    yield from _marks(aim, lambda values: np.array([0, -scale * values[0]]), scale)


def _axes(count: int, words: Words) -> Iterator[str]:
    """Yield the axes: flexion; forward and up; or right, forward and up."""
    names = (["flex"], ["forward", "up"], ["right", "forward", "up"])[count - 1]
    for end, name in zip(_RADIUS * _projection(count).T, names, strict=True):
        yield _line([-end, end], width=1)
        yield _text(end * (1.12, 1.06) + (30 * (end[0] > 0), 0), words(name))


def _projection(count: int) -> Array:
    return _OBLIQUE[:, ([2], [0, 2], [0, 1, 2])[count - 1]]


def _vector(aim: Aim, person: _Person) -> Iterator[str]:
    """A plane, or space seen obliquely, where a line to the floor shows the depth."""
    count = 3 if aim.kind == "space" else 2
    matrix = _RADIUS / aim.span * _projection(count)
    yield from _axes(count, person.words)
    yield _text((-235, 170), f"{person.words('axes')}: ±{aim.span:g} {aim.unit}")
    for values, color in ((aim.target, _TARGET), (aim.cursor, _CURSOR)):
        if count == 3 and len(values):
            corners = np.tril(np.tile(_padded(values, 3), (3, 1)))
            yield _line(corners @ matrix.T, f"{color}88", 1.5)
    yield from _marks(aim, lambda values: matrix @ _padded(values, count), _RADIUS / aim.span)


def _direction(aim: Aim, person: _Person) -> Iterator[str]:
    """An arrow: which way to push."""
    if not aim.target.any():
        return
    yield from _axes(len(aim.target), person.words)
    end = 0.9 * _RADIUS * _projection(len(aim.target)) @ aim.target / np.linalg.norm(aim.target)
    back = -22 * end / max(float(np.linalg.norm(end)), 1e-9)
    side = np.array([-back[1], back[0]]) / 2
    yield _line([(0, 0), end, end + back + side, end + back - side, end], _TARGET, 6, "target")


_DRAW = {
    "angle": _angle,
    "arm": _arm,
    "direction": _direction,
    "level": _level,
    "plane": _vector,
    "space": _vector,
    "wrist": _wrist,
}
