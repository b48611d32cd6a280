"""Run each benchmark of the speed table in turn, in a process of its own.

Usage: python benchmarks/run.py [NAME ...]
"""

import subprocess
import sys
from pathlib import Path

NAMES = (
    "muscle_pair",
    "aic_up_fit",
    "filters",
    "stiffness_sweep",
    "nms_fit",
    "moving_limb",
    "latency",
    "keeping_up",
    "read_files",
    "read_long",
    "commands",
    "long_commands",
    "cores",
    "libemg_path",
)


def main(names: list[str]) -> int:
    failed = 0
    for name in names or NAMES:
        print(f"\n{name}", flush=True)
        failed |= subprocess.call([sys.executable, Path(__file__).with_name(f"{name}.py")]) != 0
    return failed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
