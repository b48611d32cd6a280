"""Talking to the user on a terminal. Results go to standard output, all else to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: What `say_each` has printed during each command under way.
_said: list[set[str]] = []
#: Where notes and warnings go in place of the terminal, as (kind, line).
_collected: ContextVar[list[tuple[str, str]] | None] = ContextVar("collected", default=None)


def plain(text: str) -> str:
    """Return text on one line, without the control characters that a file's names may hold."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def say(text: str) -> None:
    """Print a line on standard error."""
    print(plain(text), file=sys.stderr)


def say_each(kind: str, lines: Iterable[str]) -> None:
    """Print each distinct note or warning; within `saying_once`, only the first time."""
    if (collected := _collected.get()) is not None:
        collected += [(kind, line) for line in lines]
        return
    said = _said[-1] if _said else set()
    for line in lines:
        if line not in said:
            said.add(line)
            say(f"{kind}: {line}")


@contextmanager
def saying_once() -> Iterator[None]:
    """Leave out repeated notes and warnings, such as the same one for each trial."""
    _said.append(set())
    try:
        yield
    finally:
        _said.pop()


@contextmanager
def collecting() -> Iterator[list[tuple[str, str]]]:
    """Keep this thread's notes and warnings in a list, and draw no progress bar."""
    collected: list[tuple[str, str]] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def show(text: str) -> None:
    """Print a line of results."""
    print(plain(text))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Give a function that takes the fraction done. The bar appears at its first call."""
    if _collected.get() is not None:
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True))
    task = bar.add_task(label, total=1.0)

    def update(fraction: float) -> None:
        bar.start()
        bar.update(task, completed=fraction)

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
