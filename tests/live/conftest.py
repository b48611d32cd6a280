import os
import socket
import time
from contextlib import ExitStack, suppress

import numpy as np
import pytest

from emg_driver.sources import acquisition
from impedance_core import topics
from impedance_core.local import LocalGraph
from impedance_core.messages import Document

LSL_PORTS = 16


def free_ports():
    """Return the first of some unused ports, beyond those that DDS and the system hand out."""
    for attempt in range(200):
        first = 61000 + (os.getpid() + attempt) % 200 * (LSL_PORTS + 1)
        with suppress(OSError), ExitStack() as stack:
            for port in range(first, first + LSL_PORTS + 1):
                probe = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                probe.bind(("127.0.0.1", port))
            return first
    raise OSError("no free ports for LSL")


@pytest.fixture(scope="session")
def lsl(tmp_path_factory):
    """pylsl, confined to loopback and to ports of its own, here and in child processes."""
    from emg_driver.sources.lsl import LOOPBACK, discovery_config

    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("LSLAPICFG", raising=False)
        first = free_ports()
        ports = f"[ports]\nMulticastPort = {first}\nBasePort = {first + 1}\nPortRange = {LSL_PORTS}"
        file = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
        file.write_text(discovery_config(LOOPBACK).replace("[ports]", ports))
        patch.setenv("LSLAPICFG", str(file))
        import pylsl

        yield pylsl


class Bench(LocalGraph):
    """Runs live stages without ROS."""

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)
            self.feed(topics.TRIALS, Document())

    def run(self, stage, parameters, samples):
        """Start a source, and return its rows once that many real samples have come."""
        self.source = self.add(stage, parameters)
        self.start()
        self.until(lambda: len(self.real_rows()) >= samples)
        return self.rows()

    def rows(self):
        blocks = [block.values for block in self.values["emg/raw"]]
        return np.vstack(blocks) if blocks else np.empty((0, 1))

    def real_rows(self):
        rows = self.rows()
        return rows[~np.isnan(rows[:, 0])]

    def health(self):
        self.source._report()
        return self.source.io.health


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(acquisition, "RETRY_S", 0.02)
    graph = Bench()
    yield graph
    graph.close()
