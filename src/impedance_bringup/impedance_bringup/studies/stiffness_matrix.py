"""The stiffness matrix against the null-space norm, on unseen activations with EMG noise."""

import argparse
from pathlib import Path
from typing import get_args

import numpy as np

from impedance_bringup import reporting
from impedance_bringup.console import progress_bar, show
from impedance_bringup.session import check_unused
from impedance_viz import plots
from impedance_viz.report import Report
from virtual_stiffness import arm
from virtual_stiffness.matrix_study import ERRORS, ESTIMATORS, TRAINING, UNSEEN, compare


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the study's options."""
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="a new folder for the report")
    add("--poses", type=int, default=169, metavar="N", help="use N of the 169 poses, evenly spread")


def run(options: argparse.Namespace) -> None:
    """Compare the estimators at each pose, for each kind of stiffness, and write the report."""
    postures, kinds = arm.workspace(options.poses), get_args(arm.StiffnessKind)
    check_unused(options.out)
    errors = np.empty((len(kinds), len(postures), len(ESTIMATORS), len(ERRORS)))
    definite = np.empty(errors.shape[:2])
    with progress_bar("comparing") as progress:
        for done, (k, p) in enumerate(np.ndindex(definite.shape), 1):
            errors[k, p], definite[k, p] = compare(postures[p], kinds[k], seed=p)
            progress(done / definite.size)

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
    facts = {"study": "stiffness-matrix", "simulated": True, "poses": len(postures)}
    for line in reporting.save(report, options.out, facts):
        show(line)
