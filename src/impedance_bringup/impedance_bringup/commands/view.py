"""`myoimp view`: watch a recorded session in the browser."""

import argparse
import signal
from contextlib import closing, suppress
from typing import Any

from impedance_core.console import say
from impedance_core.errors import InputError

_OF_THE_ARM = {"robot": "arm", "tool": "tool", "joint": "joint", "home": "home"}


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("view")
    parser.add_argument("session", metavar="SESSION")
    parser.add_argument(
        "assignments",
        nargs="*",
        metavar="name:=value",
        help="port:=, listen:=, or another parameter of the view, such as robot:=URDF",
    )
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from impedance_bringup.viewing import history_of, view_parameters
    from impedance_core.session.folder import ROBOT_FILE, Session
    from impedance_core.session.graph import parse_assignments
    from impedance_core.urdf import find_file
    from impedance_viz.browser import Browser
    from impedance_viz.playback import Playback

    session = Session(options.session)
    ran = {name: session.graph.arguments.get(key, "") for key, name in _OF_THE_ARM.items()}
    ran["side"] = "left" if session.graph.arguments.get("side") == "left" else "right"
    ran["words"] = "".join(n.parameters.get("words", "") for n in session.graph.nodes.values())
    given = parse_assignments(options.assignments)
    if ran["arm"] and "robot" in given:
        given["arm"] = given.pop("robot")
    elif ran["arm"] and not find_file(ran["arm"]):
        say(f"warning: {ran['arm']} is gone, and perhaps its meshes; give robot:=URDF for those")
        ran["arm"] = str(session.path / ROBOT_FILE)
    params = view_parameters(session.graph.analysis, {**ran, **given})
    history = history_of(session)
    if history.newest == history.oldest:
        raise InputError(f"{session.path}: the bag holds nothing to watch; view another session")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), closing(Browser(params)) as browser:
        playback = Playback(history, browser)
        say(f"watch at {browser.url} (participant's screen: {browser.screen_url}); Ctrl-C ends")
        playback.run()
