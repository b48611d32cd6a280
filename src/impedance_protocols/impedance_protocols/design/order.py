"""The order of a design's blocks and conditions for one person."""

import re
import zlib
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from impedance_protocols.design.format import Design


class Step(NamedTuple):
    """One run of the block `task`, under the unique `name`. Several `conditions` are mixed."""

    name: str
    task: str
    conditions: tuple[str, ...]


def williams(count: int) -> list[list[int]]:
    """Return orders in which each condition takes each place, and follows each other, as often.

    There are `count` of them, or twice that for an odd count (Williams, 1949).
    """
    first = [(n + 1) // 2 if n % 2 else -(n // 2) for n in range(count)]
    rows = [[(item + shift) % count for item in first] for shift in range(count)]
    return [order for row in rows for order in (row, row[::-1])] if count % 2 else rows


def number_of(person: str) -> int | None:
    """Return the last number in a person's code: 7 for `P07`."""
    numbers = re.findall("[0-9]{1,9}", person)
    return int(numbers[-1]) if numbers else None


def counterbalanced(design: Design) -> bool:
    """Whether the order depends on the person's number."""
    blocks = design.blocks.values()
    return any(len(b.conditions) > 1 and b.order == "counterbalanced" for b in blocks)


def steps(design: Design, person: str, seed: int) -> Iterator[Step]:
    """Yield the session's blocks. Without a number in `person`, seed 0 counts as person 1.

    Neighbours with the same conditions and order are all done in one condition before the next.
    """
    number = number_of(person)
    row = seed if number is None else number - 1
    rng = np.random.default_rng([seed, zlib.crc32(person.encode())])
    blocks = design.blocks
    for (conditions, order), group in groupby(
        blocks, lambda name: (blocks[name].conditions, blocks[name].order)
    ):
        tasks, count = list(group), len(conditions)
        if count < 2 or order == "mixed":
            yield from (Step(task, task, conditions) for task in tasks)
            continue
        indices = list(range(count))
        if order == "shuffled":
            indices = rng.permutation(count).tolist()
        elif order == "counterbalanced":
            indices = williams(count)[row % len(williams(count))]
        for condition in (conditions[index] for index in indices):
            yield from (Step(f"{task}_{condition}", task, (condition,)) for task in tasks)
