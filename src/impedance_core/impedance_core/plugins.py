"""Finding what packages add through entry points. The suite's own parts are found the same way.

Each is imported only when it is used, because most bring libraries that are slow to load.
"""

from functools import cache
from importlib import metadata
from typing import Any, Literal

from impedance_core.errors import InputError

Group = Literal["methods", "experiments", "studies", "sources", "configs", "commands"]


@cache
def _installed() -> Any:
    return metadata.entry_points()


def found(group: Group) -> dict[str, metadata.EntryPoint]:
    """Return the entry points of `myoimpedance.<group>`, by name."""
    points: dict[str, metadata.EntryPoint] = {}
    for point in sorted(_installed().select(group=f"myoimpedance.{group}"), key=lambda p: p.name):
        if points.setdefault(point.name, point).value != point.value:
            raise InputError(
                f"{point.value} and {points[point.name].value} are both called {point.name!r} "
                f"among the {group}; rename or uninstall one"
            )
    return points


def load(group: Group, name: str) -> Any:
    """Import one of them."""
    points = found(group)
    if name not in points:
        raise InputError(
            f"{name!r} is none of the installed {group} ({', '.join(points)}); "
            "install the package that has it"
        )
    try:
        return points[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"{points[name].value} cannot be loaded ({error}); install its package again"
        ) from error
