import signal
import sys
from contextlib import closing

import pytest


@pytest.fixture(scope="session")
def new_rig(needs_ros):
    if sys.platform != "linux":
        pytest.skip("the fault tests use Linux's processes and namespaces")
    from fault_rig import Rig, start_fork_server

    start_fork_server()
    return lambda folder: closing(Rig(folder))


@pytest.fixture
def rig(new_rig, tmp_path):
    with new_rig(tmp_path) as rig:
        yield rig


@pytest.fixture(scope="session")
def crashed(new_rig, tmp_path_factory):
    """The rig of a run that calibrated, tracked, and got SIGKILL after its first push."""
    with new_rig(tmp_path_factory.mktemp("crashed")) as rig:
        graph = rig.graph(speed="max", **{"protocol.push": 3})
        probe = ("probe", "Probe", rig.probe | {"freeze_in": "push"})
        rig.start("run", "together", graph, probe)
        rig.until(lambda: rig.seen("frozen"), "the first push")
        rig.signal("run", signal.SIGKILL)
        assert rig.status("run") == -signal.SIGKILL
    return rig


@pytest.fixture(scope="session")
def model(crashed):
    return crashed.folder / "session" / "model.yaml"
