"""The start and the end of a run, the same for `myoimp run` and `ros2 launch`."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from impedance_bringup import session as sessions
from impedance_bringup.config_file import Config
from impedance_bringup.graph import Graph, resolve
from impedance_bringup.session import Session
from impedance_core import topics
from impedance_core.errors import InputError


def prepare(config: Config, given: Mapping[str, str]) -> Graph:
    """Check everything that can be checked before a node starts, and make the session folder."""
    if given.get("resume"):
        earlier = Session(Path(given["resume"]).expanduser())
        if earlier.graph.protocol != config.protocol:
            raise InputError(f"{earlier.path}: a session of {earlier.graph.protocol}; run that")
        kept = {k: v for k, v in earlier.graph.arguments.items() if k in config.arguments}
        given = {**kept, "out": "", **given}
    graph = resolve(config, given)
    sessions.create(graph)
    return graph


def conclude(graph: Graph) -> list[str]:
    """Write the summary and the report, and return the lines to print.

    A run that ended before its first estimate leaves no folder, so that its name is free again.
    """
    from impedance_bringup.reporting import report_session

    session = Session(graph.out)
    if not (graph.out / "bag").exists() or _holds_nothing(session):
        shutil.rmtree(graph.out)
        return []
    return report_session(session)


def _holds_nothing(session: Session) -> bool:
    if session.ending["outcome"] != "refused" or session.trials:
        return False
    return not session.read(topics.ENVELOPE)
