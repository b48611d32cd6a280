"""Version 0.1 (commit 448effc) in an environment of its own, as the baseline of a benchmark.

It is installed in build/released on first use. MYOIMP_RELEASED can name a checkout of that commit
instead, in which `make setup` has been run.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

COMMIT = "448effc"
ROOT = Path(__file__).resolve().parents[1]
# The ROS wheels set the last two for this environment's libraries.
FOREIGN = ("PYTHONPATH", "AMENT_PREFIX_PATH", "LD_LIBRARY_PATH", "_ROS_WHEELS_BOOTSTRAP_COMPLETE")
# A child's peak memory starts at its parent's size, so a small process stands between the two.
PARENT = """
import os, sys
_, status, use = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
open(sys.argv[1], "w").write(f"{use.ru_utime + use.ru_stime} {use.ru_maxrss / 1024}")
sys.exit(os.waitstatus_to_exitcode(status))
"""


def environment() -> dict[str, str]:
    """Return the variables of a user's shell, in which either side finds its own ROS."""
    return {name: value for name, value in os.environ.items() if name not in FOREIGN}


def unpack(commit: str, folder: Path) -> None:
    """Put a commit's files in a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


@cache
def checkout() -> Path:
    """Return the folder of version 0.1, installing it if need be."""
    if "MYOIMP_RELEASED" in os.environ:
        return Path(os.environ["MYOIMP_RELEASED"]).resolve()
    folder = ROOT / "build" / "released"
    if not (folder / ".venv" / "installed").exists():
        print(f"installing {COMMIT} in {folder}", flush=True)
        unpack(COMMIT, folder)
        command = ["make", "-s", "-C", folder, "setup", f"PYTHON={sys.executable}"]
        subprocess.run(command, env=environment(), check=True)
    return folder


def python(old: bool) -> Path:
    """Return the interpreter of version 0.1, or today's. Give it `environment()`."""
    return checkout() / ".venv" / "bin" / "python" if old else Path(sys.executable)


@dataclass(frozen=True)
class Used:
    wall_s: float
    cpu_s: float
    peak_mb: float
    output: str


def myoimp(*arguments: object, old: bool = False, status: int = 0) -> Used:
    """Run a whole `myoimp` process, of version 0.1 if `old`, and return what it used."""
    command = [python(old).with_name("myoimp"), *map(str, arguments)]
    with tempfile.NamedTemporaryFile("r") as use:
        start = time.perf_counter()
        done = subprocess.run(
            [os.path.realpath(sys.executable), "-SI", "-c", PARENT, use.name, *command],
            env=environment(),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        wall_s = time.perf_counter() - start
        if done.returncode != status:
            raise SystemExit(f"{' '.join(map(str, command))}\n{done.stdout}")
        cpu_s, peak_mb = map(float, use.read().split())
    return Used(wall_s, cpu_s, peak_mb, done.stdout)
