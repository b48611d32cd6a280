"""Shared by all tests: confinement of DDS, real recordings, and the command line."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# A domain per test process, so that parallel workers and other programs never meet.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(30 + os.getpid() % 70)
os.environ.pop("ROS_STATIC_PEERS", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


_LIBRARIES = os.environ.get("LD_LIBRARY_PATH", "")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup():
    """Importing opensim replaces this path, without which a child process cannot load ROS."""
    os.environ["LD_LIBRARY_PATH"] = _LIBRARIES


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("MYOIMP_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("real recordings are not in the repository: set MYOIMP_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def samples():
    """The folder with a sample of each stored format, in each released version."""
    return Path(__file__).parent / "tests" / "samples"


@pytest.fixture(scope="session")
def myoimp():
    """Run the command as a user would, and check its exit status. A hung graph is killed."""

    def run(*words, status=0, timeout=300, **options):
        command = [sys.executable, "-m", "impedance_bringup", *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture
def exported(tmp_path):
    """A session's signals and trials as pandas reads their CSV files, once SciPy agrees."""
    import pandas as pd
    from scipy.io import loadmat

    from impedance_protocols.tidy import session_tables, write_tables

    def export(session):
        tables = session_tables(session, raw=False)
        steps = {"signals": 40, "trials": 1}
        write_tables({name: tables[name] for name in steps}, tmp_path / "csv")
        write_tables({n: tables[n][::step] for n, step in steps.items()}, tmp_path / "mat", "mat")
        read = [pd.read_csv(tmp_path / "csv" / f"{name}.csv") for name in steps]
        for (name, step), table in zip(steps.items(), read, strict=True):
            content = loadmat(tmp_path / "mat" / f"{name}.mat", simplify_cells=True)
            assert list(content["titles"].values()) == list(table)
            for field, title in content["titles"].items():
                if table[title].dtype == float and table[title].notna().any():
                    expected = table[title].to_numpy()[::step].squeeze()
                    assert content[name][field] == pytest.approx(expected, nan_ok=True), title
        assert list(read[0])[:5] == ["time", "person", "block", "trial", "phase"]
        assert len(read[1]) == len(session.trials)
        return read

    return export


@pytest.fixture(scope="session")
def without_ros(tmp_path_factory):
    """An environment for a subprocess in which no package of ROS can be imported."""
    folder = tmp_path_factory.mktemp("without_ros")
    packages = ["rclpy", "rcl_interfaces", "builtin_interfaces", "std_srvs", "std_msgs"]
    packages += [f"{kind}_msgs" for kind in ("sensor", "geometry", "diagnostic", "visualization")]
    (folder / "sitecustomize.py").write_text(
        f"import sys\nsys.modules.update(dict.fromkeys({packages}))\n"
    )
    return os.environ | {"PYTHONPATH": str(folder)}


@pytest.fixture(scope="session")
def needs_ros():
    """Skip only where rclpy has no wheels; anywhere else a missing ROS is a failure."""
    wheels = (sys.platform, platform.machine()) == ("linux", "x86_64") and sys.version_info < (
        3,
        14,
    )
    if not wheels:
        pytest.importorskip(
            "rclpy", reason="no ROS 2 installation, and no wheels for this platform"
        )
