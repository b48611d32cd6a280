"""What the browser view needs to play a recorded session."""

from collections.abc import Mapping

from impedance_bringup.config_file import FOLDER, ProgramEntry
from impedance_bringup.graph import parameters_of
from impedance_bringup.session import Session
from impedance_core.bags import read_bag
from impedance_core.files import read_yaml
from impedance_viz.history import WATCHED, History
from impedance_viz.layout import BrowserParams


def view_parameters(protocol: str, given: Mapping[str, str]) -> BrowserParams:
    """Return a protocol's layout from `shared/views.yaml`, with `given` laid over it."""
    programs = read_yaml(FOLDER / "shared" / "views.yaml")["programs"]
    values = parameters_of(ProgramEntry(**programs["markers"]), {"protocol": protocol})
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
