"""The study of either L-Exos protocol on simulated participants."""

import tempfile
from pathlib import Path
from typing import Literal

from impedance_core import plugins
from impedance_core.models import Settings, option
from impedance_core.session.folder import Session, create
from impedance_core.session.graph import Graph, parse_assignments
from impedance_protocols.reporting import SIMULATED
from impedance_protocols.study import Study, each, participant, simulate
from impedance_viz.report import Report


class StudySettings(Settings):
    """Run an L-Exos protocol on several simulated participants, without ROS or a bag."""

    protocol: Literal["nms_isometric", "nms_admittance"] = option(..., "which", positional=True)
    words: tuple[str, ...] = option((), "as for `myoimp run`", "name:=value", positional=True)
    participants: int = option(7, "seeds, from 0", ge=2)


def _work(settings: StudySettings) -> Report:
    protocol, given = settings.protocol, parse_assignments(settings.words)
    report = Report(f"{protocol}: {settings.participants} simulated participants")
    report.notices.append(SIMULATED)
    report.facts = {"protocol": protocol, "arguments": given}
    with tempfile.TemporaryDirectory() as folder:
        outs = [str(Path(folder, f"seed{seed}")) for seed in range(settings.participants)]
        graphs = [participant(protocol, seed, given, out) for seed, out in enumerate(outs)]
        plugins.load("experiments", protocol).compare(each("simulating", _run, graphs), report)
    return report


def _run(graph: Graph) -> Session:
    session = create(graph)
    simulate(graph)
    return session


STUDY = Study(StudySettings, _work)
