"""Build script for colcon; pip uses the repository's pyproject.toml."""

from pathlib import Path

from setuptools import find_packages, setup

NAME = "aic_up_controller"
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
            "aic-up = aic_up_controller.method:METHOD",
            "baseline = aic_up_controller.method:BASELINE",
        ],
    },
)
