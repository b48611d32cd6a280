"""What every package's setup.py does under colcon; pip uses pyproject.toml alone."""

import re
from pathlib import Path

from setuptools import find_packages, setup

SOURCE = Path(__file__).resolve().parent
DATA = ("typed", "yaml", "xml", "urdf", "html", "css", "js", "rviz", "perspective")


def entry_points(name: str) -> dict[str, list[str]]:
    """Return a package's share of pyproject.toml's entry points, and its nodes as executables."""
    # Python 3.10 has no reader of TOML.
    tables = re.findall(
        r'^\[project\.(?:scripts|entry-points\."(.+)")\]\n((?:.+\n)+)',
        (SOURCE.parent / "pyproject.toml").read_text(encoding="utf-8"),
        re.MULTILINE,
    )
    own = re.compile(rf'^([\w-]+) = "({name}\b.*)"', re.MULTILINE)
    points = {group or "console_scripts": own.findall(table) for group, table in tables}
    # Users also start the experiments' nodes through the package that launches them.
    holder = "impedance_protocols" if name == "impedance_bringup" else name
    for file in sorted((SOURCE / holder / holder).glob("*/*.py")):
        if "\nmain = " in file.read_text(encoding="utf-8"):
            module = f"{holder}.{file.parent.name}.{file.stem}"
            points["console_scripts"].append((file.stem, f"{module}:main"))
    return {group: [*map(" = ".join, pairs)] for group, pairs in points.items() if pairs}


if __name__ == "__main__":
    (resource,) = Path("resource").iterdir()  # colcon runs this in the package's folder
    name = resource.name
    shared = {
        "share/ament_index/resource_index/packages": str(resource),
        f"share/{name}": "package.xml",
        f"share/{name}/launch": "launch/*.launch.py",
        "bin": "bin/*",
    }
    files = {place: sorted(map(str, Path().glob(pattern))) for place, pattern in shared.items()}
    setup(
        name=name,
        version=re.findall("<version>(.*)<", Path("package.xml").read_text("utf-8"))[0],
        packages=find_packages(exclude=["test"]),
        package_data={name: [f"**/*.{kind}" for kind in DATA]},
        data_files=[(place, found) for place, found in files.items() if found],
        extras_require={"test": ["pytest"]},
        entry_points=entry_points(name),
    )
