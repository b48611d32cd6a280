"""`myoimp limb`: make a limb file from an OpenSim model."""

import argparse
import math
import re
from pathlib import Path
from typing import Any

from impedance_core.console import progress_bar, say_each, show
from impedance_core.errors import InputError
from impedance_core.files import check_writable, write_columns


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("limb", help="make a limb file from an OpenSim model")
    add = parser.add_argument
    add("model", metavar="MODEL.osim", help="the model; a scaled one if you have it")
    add("--coordinates", required=True, metavar="NAMES", help="names or globs, by commas")
    add("--muscles", default="*", metavar="NAMES", help="the same (default: all that cross them)")
    add("--range", action="append", metavar="NAME=LOW:HIGH", help="degrees (default: the model's)")
    add("--pose", action="append", metavar="NAME=DEGREES", help="hold another coordinate there")
    add("--out", required=True, metavar="LIMB", help="the file to write")
    add("--table", metavar="CSV", help="also write its lengths and moment arms over the ranges")
    add("--plot", metavar="PICTURE", help="its curves beside OpenSim's (default: LIMB, as .png)")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from nms_torque.osim.convert import from_opensim
    from nms_torque.osim.curves import draw_curves, path_table

    check_writable(options.out)
    plot = options.plot or str(Path(options.out).with_suffix(".png"))
    outputs = {"limb": options.out, "curves": plot, "table": options.table}
    taken = {Path(options.model).resolve()}
    for path in filter(None, outputs.values()):
        check_writable(path)
        if Path(path).resolve() in taken or Path(path).suffix.lower() == ".osim":
            raise InputError(f"{path}: is a model or another output; choose another path")
        taken.add(Path(path).resolve())
    for path, mark in ((options.out, rb"(?m)^muscles:"), (options.table, rb"\A.*_length,")):
        if path and Path(path).is_file():
            with open(path, "rb") as stream:
                head = stream.read(2**16)
            if head and not re.search(mark, head):
                raise InputError(f"{path}: exists and holds something else; choose another path")
    if Path(plot).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{plot}: end the picture's name with .png, .pdf or .svg")
    ranges = _angles(options.range, "--range", "NAME=LOW:HIGH")
    pose = _angles(options.pose, "--pose", "NAME=DEGREES")
    with progress_bar("sampling the paths") as progress:
        imported = from_opensim(
            options.model,
            _names(options.coordinates),
            _names(options.muscles),
            {name: (low, high) for name, (low, high) in ranges.items()},
            {name: angle for name, (angle,) in pose.items()},
            progress,
        )
    say_each("warning", imported.warnings)
    limb = imported.limb
    limb.save(options.out)
    if options.table:
        write_columns(options.table, path_table(limb))
    draw_curves(imported, plot)
    for joint in limb.joints:
        low, high = map(math.degrees, joint.range)
        show(f"{joint.name}: {low:.0f}° to {high:.0f}°, {len(limb.crossing([joint.name]))} muscles")
    show(f"RMS error against OpenSim at {len(imported.poses)} poses not used in fitting:")
    width = max(map(len, limb.muscle_names))
    for name, (length, arm) in zip(limb.muscle_names, 1e3 * imported.errors, strict=True):
        show(f"  {name:{width}}  length {length:.2f} mm, moment arm {arm:.2f} mm")
    for line in (*imported.notes, *(f"{what}: {path}" for what, path in outputs.items() if path)):
        show(line)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _angles(texts: list[str] | None, option: str, form: str) -> dict[str, list[float]]:
    """Return each name's numbers, in rad."""
    angles = {}
    for pair in _names(",".join(texts or ())):
        name, _, numbers = pair.partition("=")
        try:
            degrees = [float(number) for number in numbers.split(":")]
        except ValueError:
            degrees = []
        if len(degrees) != 1 + form.count(":") or not all(abs(d) <= 360 for d in degrees):
            raise InputError(f"{option} {pair}: write {form}, in degrees within ±360")
        angles[name.strip()] = [math.radians(d) for d in degrees]
    return angles
