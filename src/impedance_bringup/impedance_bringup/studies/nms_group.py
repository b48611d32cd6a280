"""Run an L-Exos protocol on several simulated participants, and write the group's report.

It runs the protocol's own nodes without ROS or a bag, which is about three times as fast.
"""

import argparse
import tempfile
from pathlib import Path

from impedance_bringup import plugins, reporting, session
from impedance_bringup.config_file import load_config
from impedance_bringup.console import progress_bar, show
from impedance_bringup.graph import Graph, parse_assignments, resolve
from impedance_core.errors import InputError
from impedance_core.local import LocalGraph
from impedance_viz.report import Report

_LOOP = ("participant", "emg_processing", "nms_torque", "admittance", "plant", "protocol")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this study's options."""
    parser.add_argument("protocol", choices=["nms_isometric", "nms_admittance"])
    parser.add_argument("words", nargs="*", metavar="name:=value", help="as for `myoimp run`")
    parser.add_argument("--participants", type=int, default=7, help="seeds, from 0 (default: 7)")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="a new folder")


def closed_loop(graph: Graph, keep: bool = False) -> LocalGraph:
    """Run the nodes that close the loop until the protocol ends."""
    local = LocalGraph(keep)
    for name, node in graph.nodes.items():
        if name in _LOOP:
            local.add(node.stage, node.parameters, name, node.remap)
    local.start()
    local.close()
    return local


def run(options: argparse.Namespace) -> None:
    """Run the participants one after another."""
    config, given = load_config(options.protocol), parse_assignments(options.words)
    if options.participants < 2 or given.keys() & {"source", "seed", "speed", "out", "resume"}:
        raise InputError("give two or more participants, and no source, seed, speed, out or resume")
    session.check_unused(options.out)
    report = Report(f"{options.protocol}: {options.participants} simulated participants")
    report.notices.append(reporting.SIMULATED)
    with tempfile.TemporaryDirectory() as folder, progress_bar("participants") as progress:
        sessions = []
        for seed in map(str, range(options.participants)):
            own = {"seed": seed, "speed": "max", "out": str(Path(folder, f"seed{seed}"))}
            sessions.append(session.create(resolve(config, given | own)))
            closed_loop(sessions[-1].graph)
            progress(len(sessions) / options.participants)
        plugins.load("experiments", options.protocol).compare(sessions, report)
    facts = {"protocol": options.protocol, "simulated": True, "arguments": given}
    for line in reporting.save(report, options.out, facts):
        show(line)
