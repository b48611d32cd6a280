"""The study of either L-Exos protocol on simulated participants."""

import io
import shutil
import tempfile
import zipfile
from functools import partial
from pathlib import Path
from typing import Literal

from impedance_core import plugins
from impedance_core.models import Settings, option
from impedance_core.session.folder import Session, create
from impedance_core.session.graph import parse_assignments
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
        seeds = range(settings.participants)
        sessions = []
        for seed, archive in enumerate(each("simulating", partial(_run, protocol, given), seeds)):
            zipfile.ZipFile(io.BytesIO(archive)).extractall(out := Path(folder, f"seed{seed}"))
            sessions.append(Session(out))
        plugins.load("experiments", protocol).compare(sessions, report)
    return report


def _run(protocol: str, given: dict[str, str], seed: int) -> bytes:
    """Return the session as a zip archive, since a cluster's workers have their own scratch."""
    with tempfile.TemporaryDirectory() as folder:
        graph = participant(protocol, seed, given, str(Path(folder, "session")))
        create(graph)
        simulate(graph)
        return Path(shutil.make_archive(str(graph.out), "zip", graph.out)).read_bytes()


STUDY = Study(StudySettings, _work)
