"""Build script for colcon; pip uses the repository's pyproject.toml."""

from pathlib import Path

from setuptools import find_packages, setup

NAME = "impedance_protocols"
ROOT = Path(__file__).resolve().parent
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
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": NODES,
        "myoimpedance.experiments": [
            "aic_up_tracking = impedance_protocols.wrist.tracking_report",
            "aic_up_reaching = impedance_protocols.wrist.reaching_report",
            "virtual_stiffness = impedance_protocols.force.report",
            "nms_isometric = impedance_protocols.exo.isometric_report",
            "nms_admittance = impedance_protocols.exo.admittance_report",
            "ramp_impedance = impedance_protocols.ramp.report",
            "tele_impedance = impedance_protocols.tele.report",
            "record = impedance_protocols.record.report",
        ],
        "myoimpedance.studies": [
            "aic-up-reaching = impedance_protocols.wrist.reaching_study:STUDY",
            "aic-up-training = impedance_protocols.wrist.training_study:STUDY",
            "stiffness-matrix = impedance_protocols.force.matrix_study:STUDY",
            "stiffness-sweep = impedance_protocols.force.sweep_study:STUDY",
            "nms-group = impedance_protocols.exo.study:STUDY",
            "ramp-impedance = impedance_protocols.ramp.study:STUDY",
        ],
    },
)
