"""What the views need to play a recorded session."""

from collections.abc import Mapping
from pathlib import Path

from impedance_bringup.programs import Program, programs_from
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.files import read_yaml
from impedance_core.session.config import ProgramEntry, installed, load_config, protocols
from impedance_core.session.folder import PARAMETERS_FILE, Session
from impedance_core.session.graph import parameters_of
from impedance_viz.history import history_of
from impedance_viz.layout import BrowserParams

__all__ = ["history_of", "playback_programs", "view_parameters"]
_DESKTOP = ("rviz", "rqt", "desktop")


def view_parameters(experiment: str, given: Mapping[str, str]) -> BrowserParams:
    """Return an experiment's layout from `shared/views.yaml`, with `given` laid over it."""
    programs = read_yaml(installed("shared/views.yaml"))["programs"]
    values = parameters_of(
        ProgramEntry(**programs["markers"]),
        {"protocol": experiment, "experiment": experiment, "view": "web"},
    )
    params: BrowserParams = BrowserParams.checked({**values, **given}, "view")
    return params


def playback_programs(folder: str, view: str, given: Mapping[str, str]) -> list[Program]:
    """Return the programs that play a session into RViz or rqt. The last one's end is the end."""
    if not folder:
        raise InputError("add session:= with the folder that a run wrote")
    if view not in _DESKTOP:
        raise InputError(f"view:={view} is not known; choose from {', '.join(_DESKTOP)}")
    path = Path(folder).expanduser().absolute()
    session = Session(path.parent if (path.parent / PARAMETERS_FILE).exists() else path)
    graph = session.graph
    if session.full_name(topics.ENVELOPE.name) not in session.recorded:
        raise InputError(f"{session.path}: the bag holds nothing to watch; view another session")
    known = [name for name in (graph.protocol, graph.analysis) if name in protocols()]
    if known:
        config = load_config(known[0])
        entries, defaults = config.programs, {n: a.default for n, a in config.arguments.items()}
    else:
        views = read_yaml(installed("shared/views.yaml"))["programs"]
        entries, defaults = {name: ProgramEntry(**entry) for name, entry in views.items()}, {}
    markers = entries["markers"]
    played = {**markers.parameters, **given, "session": str(session.path)}
    entries = {**entries, "markers": markers.model_copy(update={"parameters": played})}
    arguments = {**defaults, **graph.arguments, "view": view, "use_sim_time": "false"}
    shown = {name: entry for name, entry in entries.items() if "view" in entry.when}
    return programs_from(shown, graph.model_copy(update={"arguments": arguments}))
