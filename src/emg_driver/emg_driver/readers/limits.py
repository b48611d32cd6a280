"""Limits on what is read into memory. An hour of 64 channels at 2 kHz is 461 million values."""

import math
import os
from functools import cache

from impedance_core.errors import InputError

MAX_BYTES = 32 * 2**30
MAX_CHANNELS = 4096
MAX_VALUES = 2_000_000_000


def check_bytes(size: int) -> None:
    """Refuse a file that is too large to open."""
    if size > MAX_BYTES:
        raise InputError(
            f"its {size / 2**30:.0f} GiB exceed the limit of {MAX_BYTES // 2**30} GiB; "
            "split the recording"
        )


def check_size(channels: int, values: float = 0) -> None:
    """Refuse too many channels, or too many values in all channels together."""
    if channels > MAX_CHANNELS:
        raise InputError(
            f"its {channels} columns exceed the limit of {MAX_CHANNELS}; "
            "export fewer channels, with one row per sample"
        )
    if values > MAX_VALUES:
        raise InputError(
            f"about {values:.3g} values exceed the limit of {MAX_VALUES:.3g}; split the recording"
        )
    if 8 * values > _memory_bytes():
        raise InputError(
            f"its samples need {8 * values / 2**30:.1f} GiB, more than this computer's memory; "
            "split the recording"
        )


@cache
def _memory_bytes() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows raises MemoryError in time instead
        return math.inf
