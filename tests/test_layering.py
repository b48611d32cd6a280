"""Which package may import which, and that each package.xml declares what it needs."""

import ast
import graphlib
import re
import runpy
import sys
from pathlib import Path
from typing import get_args
from xml.etree import ElementTree

import pytest

from impedance_core import __version__, plugins
from impedance_core.session.config import protocols

ROOT = Path(__file__).parents[1]
PACKAGES = sorted(path.parent.name for path in ROOT.glob("src/*/package.xml"))
ROSDEP = {
    name: f"python3-{name}"
    for name in ("h5py", "matplotlib", "numpy", "pandas", "rich", "scipy", "yaml")
}
DEVICE_EXTRAS = {"bleak", "brainflow", "distributed", "matio", "opensim", "pylsl"}


def is_ros(name):
    named = ("rclpy", "launch", "launch_ros", "ament_index_python")
    return name in named or name.endswith(("_msgs", "_srvs", "_interfaces"))


def modules_of(file):
    found = set()
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            found |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return found


def imports_of(file):
    return {name.partition(".")[0] for name in modules_of(file)} - sys.stdlib_module_names


def sources(package):
    return sorted((ROOT / "src" / package / package).rglob("*.py"))


def needs(package):
    """What the package imports, and the message packages that it names in text."""
    found = set()
    for file in sources(package):
        found |= imports_of(file) | set(re.findall(r'"(\w+)/(?:msg|srv)/\w+"', file.read_text()))
    return found - {package} - DEVICE_EXTRAS


def layer(package):
    """Methods, drivers, plants, the bridge and the views stand side by side."""
    others = {"impedance_core": 0, "emg_processing": 1, "impedance_protocols": 3}
    return (others | {"impedance_bringup": 4}).get(package, 2)


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_point_down(package):
    assert [name for name in needs(package) & set(PACKAGES) if layer(name) >= layer(package)] == []


def test_bringup_names_no_method_and_no_protocol():
    methods = ["aic_up_controller", "virtual_stiffness", "nms_torque", "joint_impedance"]
    assert not needs("impedance_bringup") & {*methods, "sim_plant"}
    names = {*methods, *protocols(), *plugins.found("methods"), *plugins.found("studies")}
    names -= {"record", "force", "impedance"}  # plain words too
    for file in sources("impedance_bringup"):
        assert not re.search(rf"\b({'|'.join(names)})\b", file.read_text()), file


def test_the_core_has_no_import_circle():
    root = ROOT / "src" / "impedance_core"
    files = {
        ".".join(file.relative_to(root).with_suffix("").parts): file
        for file in sources("impedance_core")
    }
    uses = {name: modules_of(file) & set(files) for name, file in files.items()}
    assert len(list(graphlib.TopologicalSorter(uses).static_order())) == len(files)


def test_plants_take_only_typed_commands():
    readers = [f.name for p in PACKAGES for f in sources(p) if "task.extra" in f.read_text()]
    assert readers == ["plant_commands.py"]


def test_pip_and_colcon_offer_the_same_entry_points():
    points = runpy.run_path(str(ROOT / "src" / "colcon_setup.py"))["entry_points"]
    for group in get_args(plugins.Group):
        declared = [p for name in PACKAGES for p in points(name).get(f"myoimpedance.{group}", ())]
        assert sorted(declared) == sorted(
            f"{n} = {p.value}" for n, p in plugins.found(group).items()
        )
    executables = dict(line.split(" = ") for line in points("impedance_bringup")["console_scripts"])
    assert executables["aic_up_tracking"] == "impedance_protocols.wrist.aic_up_tracking:main"
    assert {"myoimp", "sim_bridge", "ramp_impedance"} <= set(executables)


@pytest.mark.parametrize("package", PACKAGES)
def test_package_xml_declares_what_is_imported(package):
    manifest = ElementTree.parse(ROOT / "src" / package / "package.xml")
    assert manifest.findtext("version") == __version__
    from_rosdep = {element.text for element in manifest.iter("exec_depend")}
    from_pip = {element.text for element in manifest.iter("pip_depend")}
    listed = set(re.findall(r"^\w+", (ROOT / "requirements-ros.txt").read_text(), re.MULTILINE))
    known = {name for name in needs(package) if name in PACKAGES or name in ROSDEP or is_ros(name)}
    assert {ROSDEP.get(name, name) for name in known} <= from_rosdep
    assert needs(package) - known == from_pip
    assert from_pip <= listed


def test_mathematics_never_imports_ros():
    for package in PACKAGES:
        for file in sources(package):
            at_the_edge = {"nodes", "ros", "sources"} & set(file.relative_to(ROOT).parts)
            if not at_the_edge and file.name != "launching.py":
                assert not list(filter(is_ros, imports_of(file))), file
