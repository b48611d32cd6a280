"""The one runner of simulation studies, and the means to run a protocol without ROS."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Generic

from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.models import SettingsT
from impedance_core.session.config import load_config
from impedance_core.session.folder import check_unused
from impedance_core.session.graph import Graph, resolve
from impedance_protocols.parallel import each
from impedance_protocols.reporting import save
from impedance_viz.report import Report

__all__ = ["Study", "each", "participant", "simulate", "wired"]
_OWN_ARGUMENTS = ("source", "seed", "speed", "out", "resume", "view")
_ONLY_WATCHING = ("recorder", "signal_quality")


@dataclass(frozen=True)
class Study(Generic[SettingsT]):
    """What an entry point of `myoimpedance.studies` gives.

    `settings` are the options of `myoimp study`, and `work` makes the report from them.
    """

    settings: type[SettingsT]
    work: Callable[[SettingsT], Report]

    def run(self, name: str, settings: SettingsT, out: Path) -> list[str]:
        """Write the report and its summary into a new folder, and return the lines to print."""
        check_unused(out)
        return save(self.work(settings), out, {"study": name, "simulated": True})


def participant(protocol: str, seed: int, given: Mapping[str, str], out: str = "") -> Graph:
    """Return the run of one simulated participant. Without `out`, it stores nothing."""
    if fixed := [name for name in _OWN_ARGUMENTS if name in given]:
        raise InputError(f"the study sets {fixed[0]}:= itself; leave it out")
    own = {"seed": str(seed), "speed": "max", **({"out": out} if out else {"protocol.out": ""})}
    return resolve(load_config(protocol), {**given, **own})


def wired(graph: Graph, keep: bool = False) -> LocalGraph:
    """Return the nodes that close the loop. Once started, they give what `myoimp run` would."""
    local = LocalGraph(keep)
    for name, node in graph.nodes.items():
        if name not in _ONLY_WATCHING:
            local.add(node.stage, node.parameters, name, node.remap)
    return local


def simulate(graph: Graph, keep: bool = False) -> LocalGraph:
    """Run those nodes until the protocol ends."""
    local = wired(graph, keep)
    local.start()
    local.close()
    return local
