"""Build script for colcon; pip uses the repository's pyproject.toml."""

from pathlib import Path

from setuptools import find_packages, setup

NAME = "impedance_bringup"
# Users also start the experiments' nodes through this package.
ROOT = Path(__file__).resolve().parents[1] / "impedance_protocols"
NODES = [
    f"{path.stem} = impedance_protocols.{path.parent.name}.{path.stem}:main"
    for path in sorted(ROOT.glob("impedance_protocols/*/*.py"))
    if "\nmain = " in path.read_text(encoding="utf-8")
]

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={
        NAME: [
            "py.typed",
            "**/*.yaml",
            "**/*.urdf",
            "**/*.html",
            "**/*.js",
            "**/*.css",
            "**/*.rviz",
            "**/*.perspective",
        ]
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", sorted(str(path) for path in Path("launch").glob("*.launch.py"))),
        ("bin", ["bin/myoimp"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [*NODES, "myoimp = impedance_bringup.cli:main"],
        "myoimpedance.configs": [
            "myoimpedance = impedance_bringup",
        ],
    },
)
