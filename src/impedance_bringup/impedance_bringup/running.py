"""The start and the end of a run, the same for `myoimp run` and `ros2 launch`."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from impedance_bringup.programs import programs_of
from impedance_core import environment, topics
from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.messages import Block, Diagnostics, JsonValue
from impedance_core.session import folder as sessions
from impedance_core.session.config import Config
from impedance_core.session.folder import Session
from impedance_core.session.graph import Graph, resolve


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


def choose_network(network: str) -> None:
    """Set this process's discovery before ROS starts, and warn if it is open to the network."""
    for name, value in environment.discovery(network, os.environ).items():
        os.environ.pop(name, None)
        os.environ.update({name: value} if value else {})
    say_each("warning", filter(None, [environment.exposure(os.environ)]))


def conclude(graph: Graph) -> list[str]:
    """Write the summary and the report, and return the lines to print.

    A run that stored nothing leaves no folder, so that its name is free again.
    """
    from impedance_protocols.reporting import report_session

    session = Session(graph.out)
    if not (graph.out / "bag").exists() or _holds_nothing(session):
        _clear(graph.out)
        return []
    return report_session(session)


def _holds_nothing(session: Session) -> bool:
    """Judge by the messages' types, since a lab may call its topics anything."""
    outcome, types = session.ending["outcome"], set(session.recorded.values())
    if outcome not in ("refused", "interrupted") or session.trials:
        return False
    if outcome == "refused" and session.graph.arguments.get("source") in ("file", "bag"):
        types.discard(Block.ROS_TYPE)  # the file still has that EMG
    if outcome == "refused" and any(info.simulated for info in session.read(topics.EMG_INFO)):
        types.discard(Block.ROS_TYPE)
    return types <= {Diagnostics.ROS_TYPE, JsonValue.ROS_TYPE}


def _clear(folder: Path) -> None:
    """Remove a folder; through a symbolic link, only what is in it."""
    if not folder.is_symlink():
        shutil.rmtree(folder)
        return
    for path in folder.iterdir():
        (shutil.rmtree if path.is_dir() else Path.unlink)(path)
