"""`myoimp study rehearsal`: a whole study on simulated people, up to the group's report."""

from pathlib import Path

from impedance_core.direct import DirectRun
from impedance_core.errors import InputError, RunError
from impedance_core.models import Settings, option
from impedance_core.session.folder import Session, check_unused, create
from impedance_core.session.graph import Graph, parse_assignments
from impedance_protocols.reporting import report_group, report_session
from impedance_protocols.study import each, participant
from impedance_protocols.tidy import session_tables, write_tables


class RehearsalSettings(Settings):
    """Run simulated people through an experiment, then report and export their sessions."""

    config: str = option(..., "your YAML file, or one of our protocols", "FILE", positional=True)
    assignments: tuple[str, ...] = option((), "as for `run`", "name:=value", positional=True)
    participants: int = option(6, "P01 to N, with seeds 0 to N − 1", "N", ge=2, le=999)


class Rehearsal:
    """Unlike a `Study`, it leaves a session for each person."""

    settings = RehearsalSettings

    def run(self, name: str, settings: RehearsalSettings, out: Path) -> list[str]:
        """Fill a new folder, and return the lines to print."""
        given = parse_assignments(settings.assignments)
        if "person" in given:
            raise InputError("the study sets person:= itself; leave it out")
        people = [f"P{seed + 1:02}" for seed in range(settings.participants)]
        graphs = [
            participant(settings.config, seed, {**given, "person": person}, str(out / person))
            for seed, person in enumerate(people)
        ]
        check_unused(out)
        sessions = each("simulating", _session_of, graphs)
        write_tables(session_tables(sessions, raw=False), out / "tables", "csv")
        return [*report_group(sessions, out), f"tables: {out / 'tables'}"]


def _session_of(graph: Graph) -> Session:
    create(graph)
    ending = DirectRun.of(graph).run()
    if ending.error:
        raise (InputError if ending.outcome == "refused" else RunError)(ending.error)
    if ending.outcome != "finished":
        raise KeyboardInterrupt
    report_session(Session(graph.out))
    return Session(graph.out)  # afresh, as the other holds its whole bag


STUDY = Rehearsal()
