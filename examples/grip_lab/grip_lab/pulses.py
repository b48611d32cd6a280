"""A source: four seconds of noise on two channels, which swells once a second."""

import numpy as np

from impedance_core.messages import StreamInfo
from impedance_core.source import Source, SourceParams
from impedance_core.stage import Io

RATE_HZ = 1000.0


class Pulses(Source):
    def __init__(self, params: SourceParams, io: Io) -> None:
        info = StreamInfo(0, ("flexor", "extensor"), ("mV", "mV"), RATE_HZ, simulated=True)
        super().__init__(params, io, info)
        self._rng = np.random.default_rng(0)

    def produce(self, first: int, count: int) -> np.ndarray | None:
        time = (first + np.arange(count)[:, None]) / RATE_HZ
        level = 0.02 + 0.2 * np.sin(np.pi * time) ** 2
        return level * self._rng.normal(size=(count, 2)) if first < 4 * RATE_HZ else None


main = Pulses.main
