"""Compiling kernels with Numba, and loading them quickly in every later process."""

from collections.abc import Callable
from typing import Any

import numba

# The releases whose cache is known to work as `_Cache` assumes. Others load in Numba's own way.
_KNOWN = (0, 59) <= numba.version_info.short <= (0, 68)

if _KNOWN:
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    class _Cache(FunctionCache):
        """Load machine code without first importing all that the compiler could need.

        That takes a third of a short command's time. Stored code only needs Numba's allocator,
        and the compiler imports the rest itself if it has to run.
        """

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            rtsys.initialize(target_context)
            with self._guard_against_spurious_io_errors():
                return self._load_overload(sig, target_context)


def cached_njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return the decorator `numba.njit(cache=True, **options)`, with a quicker first call."""

    def decorate(function: Callable[..., Any]) -> Any:
        kernel: Any = numba.njit(cache=not _KNOWN, **options)(function)
        if _KNOWN and kernel is not function:  # which it is under NUMBA_DISABLE_JIT
            kernel._cache = _Cache(function)
        return kernel

    return decorate


@cached_njit(inline="always")
def total(values: Any) -> float:
    """Sum a vector. A kernel that calls `.sum()` or `.max()` imports SciPy when it is loaded."""
    result = 0.0
    for value in values:
        result += value
    return result
