"""Build script for colcon; pip uses the repository's pyproject.toml."""

from pathlib import Path

from setuptools import find_packages, setup

NAME = "nms_torque"
NODES = sorted(path.stem for path in Path(NAME, "nodes").glob("[!_]*.py"))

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
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [f"{node} = {NAME}.nodes.{node}:main" for node in NODES],
        "myoimpedance.methods": [
            "nms = nms_torque.method:METHOD",
        ],
    },
)
