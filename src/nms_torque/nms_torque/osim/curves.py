"""A limb's lengths and moment arms, as a table and as a picture."""

from itertools import product
from pathlib import Path

import numpy as np

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from nms_torque.limb import Limb
from nms_torque.osim.convert import Imported
from nms_torque.paths import Paths

_MOST_ROWS = 2000


def path_table(limb: Limb) -> dict[str, Array]:
    """Return columns for an even grid of poses: angles (rad), lengths and moment arms (m)."""
    names = limb.joint_names
    count = min(max(int(_MOST_ROWS ** (1 / len(names))), 3), 44)
    poses = np.array(list(product(*(np.linspace(*joint.range, count) for joint in limb.joints))))
    lengths, arms = Paths(limb).at(poses)
    columns = dict(zip(names, poses.T, strict=True))
    for index, muscle in enumerate(limb.muscle_names):
        columns[f"{muscle}_length"] = lengths[index]
        columns |= {f"{muscle}_{name}_arm": arms[j, index] for j, name in enumerate(names)}
    return columns


def draw_curves(imported: Imported, path: str | Path) -> None:
    """Draw the limb's curves along each joint as lines, and OpenSim's values as dots."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    limb, paths = imported.limb, Paths(imported.limb)
    size = 2.5 + 4.2 * len(limb.joints), max(7.0, 0.19 * len(limb.muscles))
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(2, len(limb.joints), sharex="col", squeeze=False).T
    colours, lines = colormaps["tab10"], {}
    for index, (joint, (poses, truth)) in enumerate(zip(limb.joints, imported.sweeps, strict=True)):
        fine = np.tile(poses[0], (300, 1))
        fine[:, index] = np.linspace(*joint.range, len(fine))
        found = paths.at(fine)
        for name in limb.crossing([joint.name]):
            row = limb.muscle_names.index(name)
            style = {"color": colours(row % 10), "linestyle": ("-", "--", ":", "-.")[row // 10 % 4]}
            pairs = (found.length, truth[..., 0]), (found.arm[index], truth[..., 1 + index])
            for panel, (ours, theirs) in zip(panels[index], pairs, strict=True):
                (lines[name],) = panel.plot(np.degrees(fine[:, index]), 1e3 * ours[row], **style)
                panel.plot(np.degrees(poses[:, index]), 1e3 * theirs[:, row], ".", c=style["color"])
        panels[index, 1].set_xlabel(f"{joint.name} (°)", parse_math=False)
    panels[0, 0].set_ylabel("muscle-tendon length (mm)")
    panels[0, 1].set_ylabel("moment arm (mm)")
    others = "; other joints mid-range" * (len(limb.joints) > 1)
    figure.suptitle(f"Lines: the limb. Dots: OpenSim{others}.")
    legend = figure.legend(lines.values(), lines, loc="outside right center", fontsize="small")
    for text in legend.get_texts():
        text.set_parse_math(False)
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}; choose another path for the picture") from None
