"""What the reports of `nms_isometric` and `nms_admittance` share."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.messages import Joints
from impedance_core.models import read_model
from impedance_core.session.folder import Session
from impedance_core.topics import Topic
from impedance_protocols.repeated_measures import anova, bonferroni
from impedance_viz.report import Report
from nms_torque import NmsModel


def model_of(session: Session) -> NmsModel | None:
    """Return the session's torque model; None if it ended before the fit."""
    path = session.model_path
    return NmsModel.load(path) if path and read_model(path).get("kind") == "nms" else None


@dataclass(frozen=True, eq=False)
class Signals:
    """A session's signals, a row per task frame, in SI units; NaN for what is missing.

    `angles` has a column per joint of the limb; torques and `stiffness` have one for each of
    `joints`. `force` is (forward, up).
    """

    joints: Sequence[str]
    stamps: np.ndarray
    time: Array
    phase: np.ndarray
    envelopes: Array
    angles: Array
    force: Array
    measured: Array
    estimated: Array
    stiffness: Array

    @classmethod
    def of(cls, session: Session, model: NmsModel) -> "Signals":
        session.load(
            topics.TASK, topics.ENVELOPE, topics.JOINT_STATES, topics.PERSON_JOINTS,
            topics.PERSON_WRENCH, topics.JOINT_TORQUE, topics.JOINT_STIFFNESS, topics.DIAGNOSTICS,
        )  # fmt: skip
        tasks, joints = session.read(topics.TASK), tuple(model.joints)
        time = session.times(tasks)

        def at_frames(values: Sequence[Any], rows: Sequence[Array], width: int) -> Array:
            index = np.searchsorted(session.times(values), time + 1e-6)
            return np.array([np.full(width, np.nan), *rows])[index]

        def read(topic: Topic[Joints], names: Sequence[str], of: str = "position") -> Array:
            values = session.read(topic)
            return at_frames(values, [model.pick(value, names, of) for value in values], len(names))

        estimator = session.graph.nodes.get("nms_torque")
        own = estimator is not None and estimator.parameters["angles"] == "person"
        angles = model.angles(
            read(topics.PERSON_JOINTS if own else topics.JOINT_STATES, tuple(model.moving))
            * (model.signs(tuple(model.moving)) if own else 1.0)
        )
        wrenches = session.read(topics.PERSON_WRENCH)
        force = at_frames(wrenches, [wrench.force[::2] for wrench in wrenches], 2)
        measured = read(topics.PERSON_JOINTS, joints, "effort") * model.signs(joints, "effort")
        if not np.isfinite(measured).any() and model.limb.segments:
            columns = [model.limb.joint_names.index(joint) for joint in joints]
            measured = model.limb.handle_torque(angles, force)[:, columns]
        return cls(
            joints,
            np.array([task.stamp for task in tasks], np.int64),
            time,
            np.array([task.phase for task in tasks], str),
            read(topics.ENVELOPE, model.channels),
            angles,
            force,
            measured,
            read(topics.JOINT_TORQUE, joints, "effort"),
            read(topics.JOINT_STIFFNESS, joints),
        )

    def within(self, trials: Sequence[dict[str, Any]]) -> np.ndarray:
        """Return which frames belong to these trials. Those of an earlier session have none."""
        inside = np.zeros(len(self.time), bool)
        for first, end in (trial["stamps"] for trial in trials if not trial.get("resumed")):
            inside |= (self.stamps >= first) & (self.stamps < end)
        return inside


def add_calibration(session: Session, model: NmsModel, report: Report) -> None:
    """Add each method's held-out scores, and the fit's warnings."""
    given = bool(session.graph.arguments.get("model"))
    report.heading("The given model's calibration" if given else "Calibration")
    report.notices += [f"Calibration: {warning}." for warning in model.warnings]
    rows = []
    for joint, fit in model.joints.items():
        scores: dict[str, Any] = {
            method: score.model_dump() for method, score in fit.scores.items()
        }
        report.results.setdefault("calibration", {})[joint] = {"kept": fit.method, **scores}
        rows += [(joint, name, *row.values(), name == fit.method) for name, row in scores.items()]
        if not given:
            figures = ", ".join(f"{name} {row['r2']:.2f}" for name, row in scores.items())
            report.headlines.append(f"{joint}, held-out R²: {figures}.")
    held_out = ["RMSE (N·m)", "R²", "squared correlation"]
    report.table(["joint", "method", *held_out, "training RMSE (N·m)", "kept"], rows)


def add_anova(values: Array, factors: Sequence[str], report: Report) -> list[dict[str, Any]]:
    """Add a repeated-measures ANOVA of `values` (sessions, levels, levels), and return it."""
    effects = [
        {**asdict(effect), "corrected_p": effect.corrected_p(effect.greenhouse_geisser)}
        for effect in anova(values, factors)
    ]
    keys = ("name", "f", "df", "p", "partial_eta_squared", "mauchly_p", "corrected_p")
    report.table(
        ["effect", "F", "df", "p", "partial η²", "Mauchly p", "Greenhouse–Geisser p"],
        [[effect[key] for key in keys] for effect in effects],
    )
    return effects


def add_pairs(
    values: Array, factor: str, levels: Sequence[str], names: Sequence[str], report: Report
) -> list[dict[str, Any]]:
    """Add paired comparisons of `values` (sessions, levels, names), corrected within each level."""
    pairs = [
        {factor: level, "first": names[i], "second": names[j], "p": p}
        for index, level in enumerate(levels)
        for (i, j), p in bonferroni(values[:, index]).items()
    ]
    report.table([factor, "first", "second", "Bonferroni p"], [[*row.values()] for row in pairs])
    return pairs
