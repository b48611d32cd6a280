"""The study of the stiffness matrix on a model arm."""

from itertools import product
from typing import get_args

import numpy as np

from impedance_core.arrays import Array
from impedance_core.models import Settings, option
from impedance_protocols.study import Study, each
from impedance_viz import plots
from impedance_viz.report import Report
from virtual_stiffness import arm
from virtual_stiffness.matrix_study import ERRORS, ESTIMATORS, TRAINING, UNSEEN, compare


class StudySettings(Settings):
    """The stiffness matrix against the null-space norm, on unseen activations with EMG noise."""

    poses: int = option(169, "use N of the 169 poses, evenly spread", "N")


def _compare(case: tuple[arm.StiffnessKind, tuple[int, Array]]) -> tuple[Array, float]:
    kind, (seed, posture) = case
    return compare(posture, kind, seed=seed)


def _work(settings: StudySettings) -> Report:
    postures, kinds = arm.workspace(settings.poses), get_args(arm.StiffnessKind)
    results = each("comparing", _compare, list(product(kinds, enumerate(postures))))
    errors, definite = map(np.array, zip(*results, strict=True))
    errors = errors.reshape(len(kinds), len(postures), len(ESTIMATORS), len(ERRORS))
    definite = definite.reshape(errors.shape[:2])
    report = Report("The stiffness matrix against the null-space norm")
    report.notices.append(
        f"A model arm in {len(postures)} poses, each with {TRAINING} noisy perturbations for "
        f"calibration and {UNSEEN} unseen activations."
    )
    report.text(
        "Axis errors are RMS errors as a share of the axis. The constant and the norm are given "
        "the true mean axes and orientation of the calibration set. Cells are medians over poses. "
        "Where the true stiffness is indefinite, making the estimate safe for a robot costs "
        "accuracy."
    )
    for kind, by_pose, share in zip(kinds, errors, definite.mean(axis=1), strict=True):
        medians = dict(zip(ESTIMATORS, np.median(by_pose, axis=0), strict=True))
        report.results[kind] = {"positive_definite": share, "errors": ERRORS, **medians}
        report.headlines += [
            f"{kind}, {name}: major {major:.0f}%, minor {minor:.0f}%, orientation {angle:.1f}°."
            for name, (major, minor, angle) in list(medians.items())[1:]
        ]
        report.heading(f"{kind} stiffness, {share:.0%} of it positive definite")
        report.table(["estimator", *ERRORS], [(name, *row) for name, row in medians.items()])
        figure, panels = plots.panels(1, len(ERRORS), height=1.8, sharey=True)
        for panel, label, values in zip(panels, ERRORS, by_pose.T, strict=True):
            low, middle, high = np.percentile(values, [10, 50, 90], axis=1)
            panel.errorbar(middle, ESTIMATORS, xerr=[middle - low, high - middle], fmt="o")
            panel.set(xlabel=f"error, {label}", xlim=(0, None), ylim=(len(ESTIMATORS) - 0.5, -0.5))
        report.figure(figure, "Median, and 10th to 90th percentile, over poses.")
    report.facts["poses"] = len(postures)
    return report


STUDY = Study(StudySettings, _work)
