"""Stiffness ellipsoids of a `virtual_stiffness` session, and Borzelli's Table 2 on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from impedance_core.arrays import Array
from impedance_protocols.force.fit import normalised
from virtual_stiffness import ForceEstimator, ForceModel
from virtual_stiffness.agreement import Agreement, agreement
from virtual_stiffness.ellipse import enclosed, principal_axes

MEASURES = ("major axis", "middle axis", "minor axis", "volume")
#: The paper's two sets of trials, and how their blocks' names begin.
GROUPS = {"baseline": "force_control", "perturbed": "perturbed"}
_FEWEST_TRIALS = 5
_MOST_DRAWN = 20


@dataclass(frozen=True, eq=False)
class Holds:
    """Means over the last second of n trials. Forces are in N, and the matrices in N/m.

    `matrices` holds (n, 3, 3) from the "model" if it has a matrix, and from the "simulated arm".
    """

    target: Array
    force: Array
    estimated: Array
    norm: Array
    matrices: dict[str, Array]


def holds(trials: Sequence[dict[str, Any]], prefix: str, model: ForceModel) -> Holds | None:
    """Apply `model` to the trials of the blocks that begin with `prefix`, if there are enough."""
    trials = [
        t for t in trials if t["block"].startswith(prefix) and np.isfinite(t["envelope"]).all()
    ]
    if len(trials) < _FEWEST_TRIALS or model.postures:
        return None

    def column(key: str) -> Array:
        return np.array([trial[key] for trial in trials], dtype=float)

    envelopes = column("envelope")
    envelopes = np.where(column("normalised")[:, None], envelopes, normalised(envelopes, model))
    estimate = ForceEstimator(model.changed(delay_s=0.0)).process(envelopes)
    matrices = {}
    if model.stiffness_matrix and len(model.stiffness_matrix.terms[0]) == 3:
        matrices["model"] = model.stiffness_matrix.affine(estimate.activation)
    if np.isfinite(true := column("true_stiffness")).all():
        matrices["simulated arm"] = true.reshape(-1, 3, 3)
    return Holds(column("target"), column("force"), estimate.force, estimate.norm, matrices)


def explained(norm: Array, matrices: Array) -> Agreement:
    """How well `norm` (n,) explains the `MEASURES` of `matrices` (n, 3, 3)."""
    lengths = principal_axes(matrices)[0]
    return agreement(norm, np.column_stack([lengths, enclosed(lengths)]))


def draw(groups: dict[str, Holds], source: str) -> tuple[Figure, float]:
    """Draw an ellipsoid at each target, to one scale; also return N/m per % MVF."""
    figure = Figure(figsize=(9.5, 4.8), layout="constrained")
    around, up = np.meshgrid(np.linspace(0, 2 * np.pi, 19), np.linspace(0, np.pi, 10))
    sphere = np.stack([np.cos(around) * np.sin(up), np.sin(around) * np.sin(up), np.cos(up)], -1)
    scale = max(np.abs(group.matrices[source]).max() for group in groups.values()) / 9
    for index, (name, group) in enumerate(groups.items()):
        panel: Any = figure.add_subplot(1, len(groups), index + 1, projection="3d")
        for target in np.unique(group.target, axis=0)[:_MOST_DRAWN]:
            matrix = group.matrices[source][(group.target == target).all(axis=1)].mean(axis=0)
            surface = 100 * target + sphere @ matrix / scale
            panel.plot_surface(*np.moveaxis(surface, -1, 0), color=f"C{index}", alpha=0.7)
        panel.set(title=name, xlim=(-25, 25), ylim=(-25, 25), zlim=(-25, 25))
        panel.set(xlabel="x (% MVF)", ylabel="y (% MVF)", zlabel="z (% MVF)")
        panel.set_box_aspect((1, 1, 1), zoom=0.85)
    return figure, float(scale)
