"""Keeping a stretch of sampled signals, for protocols that fit to more than envelope frames."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from impedance_core.errors import InputError
from impedance_core.join import BlockStream
from impedance_core.messages import NS_PER_S, Block, Joints, StreamInfo
from impedance_core.recording import Channel, Recording
from impedance_core.stage import Io
from impedance_core.topics import Topic

_LONGEST_BRIDGED_S = 0.05


class BlockCapture:
    """Collect a topic of blocks from `begin` on.

    Attributes:
        newest: the stamp of the last block heard.
    """

    def __init__(self, io: Io, topic: Topic[Block]) -> None:
        self.newest = -1
        self._topic = topic
        self._info = StreamInfo()
        self._blocks: list[Block] | None = None
        BlockStream(io, topic, self._on_info, self._on_block)

    def begin(self) -> None:
        """Start collecting afresh."""
        self._blocks = []

    def take(self, start: int, end: int) -> list[Channel]:
        """Stop, and return what lies between two stamps, timed from `start`. A gap is NaN."""
        blocks, self._blocks = self._blocks or [], None
        blocks = [block for block in blocks if start <= block.stamp < end]
        if not blocks:
            return []
        info, parts = self._info, [blocks[0].values]
        for last, block in pairwise(blocks):
            lost = (block.stamp - last.stamp) / NS_PER_S * info.rate_hz - len(last.values)
            # Live sources bend their stamps a little, to follow the device's clock.
            if lost > len(last.values) / 2 + 0.25:
                parts.append(np.full((round(lost), len(info.names)), np.nan))
            parts.append(block.values)
        columns = np.vstack(parts).astype(float).T
        units = (*info.units, *[""] * len(info.names))
        first_s = (blocks[0].stamp - start) / NS_PER_S
        return [
            Channel(name, unit, info.rate_hz, values, first_s)
            for name, unit, values in zip(info.names, units, columns, strict=False)
        ]

    def recording(
        self, source: str, stamps: Sequence[int], columns: Mapping[tuple[str, str], ArrayLike]
    ) -> Recording:
        """Stop, and return the signal of the frames at `stamps`, followed by `columns`.

        A column has a name and a unit, and a value for each stamp. It is NaN for what a pause or a
        repeat left out.
        """
        step = float(np.median(np.diff(stamps)))
        signals = self.take(stamps[0] - round(step), stamps[-1] + 1)
        time = (np.subtract(stamps, stamps[0]) + step) / NS_PER_S
        grid = np.arange(time[0], time[-1] + 1e-6, step / NS_PER_S)
        nearest = np.searchsorted(time, grid - step / NS_PER_S / 2).clip(max=len(time) - 1)
        gap = np.where(np.abs(time[nearest] - grid) < step / NS_PER_S, 0.0, np.nan)
        signals += [
            Channel(name, unit, NS_PER_S / step, np.array(values, float)[nearest] + gap, time[0])
            for (name, unit), values in columns.items()
        ]
        return Recording(source, "session", tuple(signals), simulated=self.simulated)

    @property
    def simulated(self) -> bool:
        """Whether the signal comes from a simulation."""
        return self._info.simulated

    def _on_info(self, info: StreamInfo) -> None:
        if self._info.names:
            raise InputError(f"{self._topic.name} changed its channels or rate; start again")
        self._info = info

    def _on_block(self, block: Block) -> None:
        if block.stamp > self.newest and self._blocks is not None:
            self._blocks.append(block)
        self.newest = block.stamp


class JointCapture:
    """The same for a first joint's `angle` and `torque`, where each sample is a message."""

    def __init__(self, io: Io, topic: Topic[Joints]) -> None:
        self.newest = -1
        self._samples: list[tuple[int, float, float]] | None = None
        io.subscribe(topic, self._on_joints)

    def begin(self) -> None:
        """Start collecting afresh."""
        self._samples = []

    def take(self, start: int, end: int) -> list[Channel]:
        """Stop, and return the samples between two stamps on an even grid. A gap is NaN."""
        samples, self._samples = self._samples or [], None
        rows = [((s - start) / NS_PER_S, *values) for s, *values in samples if start <= s < end]
        if len(rows) < 2:
            return []
        time, angle, torque = np.array(rows).T
        steps = np.diff(time)
        period = float(np.mean(steps[steps <= max(_LONGEST_BRIDGED_S, np.median(steps))]))
        grid = time[0] + period * np.arange(math.floor((time[-1] - time[0]) / period) + 1)
        step = steps[np.minimum(np.searchsorted(time, grid, "right") - 1, len(steps) - 1)]
        gap = np.where(step > max(_LONGEST_BRIDGED_S, 2 * period), np.nan, 0.0)
        return [
            Channel(name, unit, 1 / period, np.interp(grid, time, values) + gap, float(time[0]))
            for name, unit, values in (("angle", "rad", angle), ("torque", "N·m", torque))
        ]

    def _on_joints(self, joints: Joints) -> None:
        complete = len(joints.position) and len(joints.effort)
        if complete and joints.stamp > self.newest and self._samples is not None:
            self._samples.append((joints.stamp, joints.position[0], joints.effort[0]))
        self.newest = joints.stamp
