"""The study of both controllers on simulated participants."""

from collections.abc import Mapping

from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.messages import Document
from impedance_core.models import Settings, option
from impedance_core.session.graph import Graph, parse_assignments
from impedance_protocols.reporting import SIMULATED
from impedance_protocols.study import Study, each, participant, wired
from impedance_protocols.wrist.reaching_tables import CONTROLLERS, Run, add_group
from impedance_viz.report import Report


class StudySettings(Settings):
    """Run simulated participants through `aic_up_reaching` with both controllers, without ROS."""

    assignments: tuple[str, ...] = option(
        (), "as for `run`; size is paper here", "name:=value", positional=True
    )
    participants: int = option(8, "seeds 0 to N − 1", "N", ge=1)


def _work(settings: StudySettings) -> Report:
    given = {"size": "paper", **parse_assignments(settings.assignments)}
    if fixed := [name for name in ("controller", "model", "person") if name in given]:
        raise InputError(f"the study sets {fixed[0]}:= itself; leave it out")
    seeds = range(settings.participants)
    runs = each("simulating", _run, [graph_of(c, s, given) for s in seeds for c in CONTROLLERS])
    report = Report("aic_up_reaching: simulated participants", notices=[SIMULATED])
    report.facts["arguments"] = given
    report.text(f"Arguments: {' '.join(map(':='.join, given.items()))}")
    add_group(report, runs)
    return report


def graph_of(controller: str, seed: int, given: Mapping[str, str]) -> Graph:
    """Return a run that stores nothing, without the other controller's parameters."""
    others = tuple(f"{name}_controller." for name in CONTROLLERS if name != controller)
    own = {name: value for name, value in given.items() if not name.startswith(others)}
    return participant("aic_up_reaching", seed, own | {"controller": controller})


def _run(graph: Graph) -> Run:
    local = wired(graph)
    trials: list[Document] = []
    models: list[Document] = []
    local.watch(topics.TRIALS.name, trials.append)
    local.watch(topics.MODEL.name, models.append)
    local.start()
    given = graph.nodes["protocol"].parameters
    outcomes, scores = [trial.content for trial in trials], models[0].content["model"]["scores"]
    return Run(f"seed {given['seed']}", given["controller"], given["amputee"], outcomes, scores)


STUDY = Study(StudySettings, _work)
