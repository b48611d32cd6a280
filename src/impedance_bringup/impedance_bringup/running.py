"""The start and the end of a run, the same for `myoimp run` and `ros2 launch`."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from impedance_bringup import session as sessions
from impedance_bringup.config_file import Config
from impedance_bringup.graph import Graph, resolve
from impedance_bringup.programs import programs_of
from impedance_bringup.session import Session
from impedance_core import topics
from impedance_core.errors import InputError


def prepare(config: Config, given: Mapping[str, str]) -> Graph:
    """Check everything that can be checked before a node starts, and make the session folder."""
    if given.get("resume"):
        given = {**_arguments_to_resume(config, given["resume"]), **given}
    graph = resolve(config, given)
    programs_of(config, graph)
    sessions.create(graph)
    return graph


def _arguments_to_resume(config: Config, folder: str) -> dict[str, str]:
    """Return what an interrupted session was started with, and its own copy of the model."""
    earlier = Session(Path(folder).expanduser())
    if earlier.graph.protocol != config.protocol:
        raise InputError(f"{earlier.path}: a session of {earlier.graph.protocol}; run that")
    if earlier.ending.get("outcome") == "finished":
        raise InputError(f"{earlier.path}: this session ran to its end; start a new one")
    kept = {k: v for k, v in earlier.graph.arguments.items() if k in config.arguments or "." in k}
    if kept.get("model") in (models := sessions.given_models(earlier.graph)):
        kept["model"] = str(earlier.path / sessions.given_model_file(models.index(kept["model"])))
    return {**kept, "out": ""}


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
    if session.ending["outcome"] not in ("refused", "interrupted") or session.trials:
        return False
    # EMG that a model refused is worth nothing; EMG that was only to be stored is kept.
    refused = session.ending["outcome"] == "refused" and "emg_processing" in session.graph.nodes
    needed = topics.ENVELOPE if refused else topics.EMG_RAW
    return session.full_name(needed.name) not in session.recorded
