"""Take EMG from another computer, or from `ros2 bag play`, as a live source."""

import time
from dataclasses import replace
from typing import Literal

from pydantic import Field

from emg_driver.sources.clock import unix_stamp
from emg_driver.sources.remote_clock import RemoteClock
from impedance_core import topics
from impedance_core.errors import InputError
from impedance_core.join import BlockStream
from impedance_core.messages import ERROR, WARN, Block, StreamInfo
from impedance_core.stage import Io, Params, Stage

_SILENT_S = 0.5


class TopicParams(Params):
    device: str = Field(
        default="/acquisition/emg/raw",
        pattern=r"^/?[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*$",
        description="the topic of raw EMG blocks, with its /info beside it",
    )
    max_delay: float = Field(
        default=0.25, ge=0.01, le=60, description="a block that is later than this is dropped, s"
    )
    wait: float = Field(
        default=10.0, ge=0, le=3600, description="how long to wait for the first block, s"
    )
    speed: Literal["1"] = Field(default="1", description="a person cannot be sped up")


class TopicDriver(Stage):
    """Republish blocks on this computer's clock, without those that were held up on the way.

    It reads best-effort: to wait for one lost packet would hold back all that follow it.
    """

    PARAMS = TopicParams

    def __init__(self, params: TopicParams, io: Io) -> None:
        super().__init__(params, io)
        resolve = io.require_node("source:=topic").resolve_topic_name if io.timed else str
        if resolve(params.device) == resolve(topics.EMG_RAW.name):
            raise InputError(f"{params.device} is this run's own EMG; give one side a namespace:=")
        self._clock = RemoteClock()
        self._info = StreamInfo()
        self._described = self._running = False
        self._started_s = 0.0
        self._heard_s: float | None = None
        self._publish_info = io.publisher(topics.EMG_INFO)
        self._publish = io.publisher(topics.EMG_RAW)
        remote = replace(topics.EMG_RAW, name=params.device, lossy=True)
        BlockStream(io, remote, self._on_info, self._on_block, backlog=0)
        io.every(0.25, self._watch)

    def start(self) -> None:
        self._running, self._started_s = True, time.monotonic()

    def stop(self) -> None:
        self._running = False

    def _on_info(self, info: StreamInfo) -> None:
        self._info, self._described = info, False

    def _on_block(self, block: Block) -> None:
        self._heard_s, jumps = time.monotonic(), self._clock.jumps
        length_s = len(block.values) / self._info.rate_hz
        stamp, delay_s = self._clock.place(block.stamp, unix_stamp(self._heard_s), length_s)
        if not (self._running and self._clock.settled):
            return
        health = self.io.health
        health.values["delay (ms)"] = round(1000 * delay_s)
        if self._clock.jumps > jumps:
            health.count("clock jumps")
        if delay_s > self.params.max_delay:
            health.count("stale blocks")
            health.set(WARN, f"blocks come {delay_s:.1f} s late, and are dropped")
            return
        health.set()
        if not self._described:
            self._publish_info(replace(self._info, stamp=stamp))
            self._described = True
        self._publish(Block(stamp, block.values))

    def _watch(self) -> None:
        now, line = time.monotonic(), f"no EMG on {self.params.device}"
        if self._heard_s is None and now - self._started_s > self.params.wait:
            raise InputError(
                f"{line}; start its source, and give both computers the same ROS_DOMAIN_ID and "
                "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET"
            )
        if now - (self._heard_s or 0.0) > _SILENT_S:
            self.io.health.set(ERROR, line)


main = TopicDriver.main
