"""Run simulated participants through `aic_up_reaching` with both controllers, without ROS."""

import argparse
from collections.abc import Mapping
from pathlib import Path

from impedance_bringup.config_file import load_config
from impedance_bringup.console import progress_bar, show
from impedance_bringup.graph import Graph, parse_assignments, resolve
from impedance_bringup.reaching_tables import CONTROLLERS, Run, add_group
from impedance_bringup.reporting import SIMULATED, save
from impedance_bringup.session import check_unused
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_core.messages import Document
from impedance_viz.report import Report

_FIXED = ("source", "controller", "seed", "speed", "model", "out", "resume", "person", "view")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this study's options."""
    parser.add_argument(
        "assignments", nargs="*", metavar="name:=value", help="as for `run`; size is paper here"
    )
    parser.add_argument("--participants", type=int, default=8, metavar="N", help="seeds 0 to N − 1")
    parser.add_argument("--out", required=True, metavar="DIR", help="a new folder for the report")


def run(options: argparse.Namespace) -> None:
    """Write the group's report."""
    given = {"size": "paper", **parse_assignments(options.assignments)}
    if fixed := [name for name in _FIXED if name in given]:
        raise InputError(f"the study sets {fixed[0]}:= itself; leave it out")
    if options.participants < 1:
        raise InputError(f"--participants {options.participants}: give 1 or more")
    check_unused(out := Path(options.out))
    graphs = [graph_of(c, seed, given) for seed in range(options.participants) for c in CONTROLLERS]
    runs: list[Run] = []
    with progress_bar("simulating") as progress:
        for graph in graphs:
            progress(len(runs) / len(graphs))
            runs.append(simulate(graph))
        progress(1.0)
    report = Report("aic_up_reaching: simulated participants", notices=[SIMULATED])
    report.text(f"Arguments: {' '.join(map(':='.join, given.items()))}")
    add_group(report, runs)
    facts = {"study": "aic-up-reaching", "simulated": True, "arguments": given}
    for line in save(report, out, facts):
        show(line)


def graph_of(controller: str, seed: int, given: Mapping[str, str]) -> Graph:
    """Return a run that stores nothing, without the other controller's parameters."""
    others = tuple(f"{name}_controller." for name in CONTROLLERS if name != controller)
    own = {name: value for name, value in given.items() if not name.startswith(others)}
    fixed = {"controller": controller, "seed": str(seed), "speed": "max", "protocol.out": ""}
    return resolve(load_config("aic_up_reaching"), own | fixed)


def simulate(graph: Graph) -> Run:
    """Run the stages that close the loop. They give the trials that `myoimp run` would."""
    local = LocalGraph(keep=False)
    for name, node in graph.nodes.items():
        if name in ("participant", "plant", "protocol") or node.replay:
            local.add(node.stage, node.parameters, name, node.remap)
    trials: list[Document] = []
    models: list[Document] = []
    local.watch(topics.TRIALS.name, trials.append)
    local.watch(topics.MODEL.name, models.append)
    local.start()
    local.close()
    given = graph.nodes["protocol"].parameters
    outcomes, scores = [trial.content for trial in trials], models[0].content["model"]["scores"]
    return Run(f"seed {given['seed']}", given["controller"], given["amputee"], outcomes, scores)
