"""What the browser view needs to play a recorded session."""

from collections.abc import Mapping

from impedance_core.bags import read_bag
from impedance_core.files import read_yaml
from impedance_core.session.config import ProgramEntry, installed
from impedance_core.session.folder import Session
from impedance_core.session.graph import parameters_of
from impedance_viz.history import WATCHED, History
from impedance_viz.layout import BrowserParams


def view_parameters(experiment: str, given: Mapping[str, str]) -> BrowserParams:
    """Return an experiment's layout from `shared/views.yaml`, with `given` laid over it."""
    programs = read_yaml(installed("shared/views.yaml"))["programs"]
    values = parameters_of(
        ProgramEntry(**programs["markers"]), {"protocol": experiment, "experiment": experiment}
    )
    params: BrowserParams = BrowserParams.checked({**values, **given}, "view")
    return params


def history_of(session: Session) -> History:
    """Read all that the views draw from a session's bag."""
    watched = {session.full_name(topic.name): topic for topic in WATCHED}
    history = History(keep_all=True)
    kinds = {name: topic.kind for name, topic in watched.items()}
    for name, value in read_bag(session.bag, kinds):
        history.add(watched[name], value)
    return history
