"""Which package may import which, and that each package.xml declares what it needs."""

import ast
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = sorted(path.parent.name for path in ROOT.glob("src/*/package.xml"))
SHARED = {"impedance_core", "emg_processing"}
ROSDEP = {
    name: f"python3-{name}"
    for name in ("h5py", "matplotlib", "numpy", "pandas", "rich", "scipy", "yaml")
}
DEVICE_EXTRAS = {"bleak", "brainflow", "pylsl"}


def is_ros(name):
    named = ("rclpy", "launch", "launch_ros", "ament_index_python")
    return name in named or name.endswith(("_msgs", "_srvs", "_interfaces"))


def imports_of(file):
    found = set()
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            found.add(node.module)
    return {name.partition(".")[0] for name in found} - sys.stdlib_module_names


def sources(package):
    return sorted((ROOT / "src" / package / package).rglob("*.py"))


def needs(package):
    """What the package imports, and the message packages that it names in text."""
    found = set()
    for file in sources(package):
        found |= imports_of(file) | set(re.findall(r'"(\w+)/(?:msg|srv)/\w+"', file.read_text()))
    return found - {package} - DEVICE_EXTRAS


@pytest.mark.parametrize("package", sorted(set(PACKAGES) - {"impedance_bringup"}))
def test_only_bringup_knows_every_package(package):
    allowed = set() if package == "impedance_core" else SHARED
    assert needs(package) & set(PACKAGES) <= allowed


@pytest.mark.parametrize("package", PACKAGES)
def test_package_xml_declares_what_is_imported(package):
    manifest = ElementTree.parse(ROOT / "src" / package / "package.xml")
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
