"""Publish a person's measured force, joint angle and torque on the live EMG's clock."""

import math
from functools import partial

import numpy as np
from pydantic import Field

from emg_driver.sources.acquisition import Acquisition, Samples
from emg_driver.sources.clock import unix_stamp
from emg_driver.sources.device import Device, Layout
from emg_driver.sources.live_emg import WaitingParams
from emg_driver.sources.lsl import HOST_HELP, LOOPBACK, LslInlet
from emg_driver.sources.measurement import Measurement, Quantity
from emg_driver.sources.ros_topic import RosTopic
from impedance_core import topics
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.messages import Joints, Wrench
from impedance_core.stage import Io, Stage

_QUANTITIES: tuple[Quantity, ...] = ("force", "angle", "torque")
_WHERE = "lsl:STREAM or a ROS topic, then @COLUMNS to choose"
_TORQUE_AGE_S = 0.1


class SensorParams(WaitingParams):
    force: str = Field(default="", description=f"the endpoint force: {_WHERE}")
    angle: str = Field(default="", description=f"the joint angles: {_WHERE}")
    torque: str = Field(default="", description=f"the joint torques: {_WHERE}")
    force_scale: float = Field(default=1.0, description="N per unit of the sensor")
    angle_scale: float = Field(default=1.0, description="rad per unit of the sensor")
    torque_scale: float = Field(default=1.0, description="N·m per unit of the sensor")
    force_offset: float = Field(default=0.0, description="added after scaling, N")
    angle_offset: float = Field(default=0.0, description="added after scaling, rad")
    torque_offset: float = Field(default=0.0, description="added after scaling, N·m")
    max_rate: float = Field(
        default=250.0, ge=1, le=10_000, description="faster sensors are thinned to this, Hz"
    )
    host: str = Field(default=LOOPBACK, description=HOST_HELP)


class PersonSensors(Stage):
    """Each angle is published with the latest torque; non-finite readings are left out."""

    PARAMS = SensorParams

    def __init__(self, params: SensorParams, io: Io) -> None:
        super().__init__(params, io)
        # Quantities of one stream share its connection, and so have the same stamps.
        self._columns: dict[str, dict[Quantity, str]] = {}
        for quantity in reversed(_QUANTITIES):  # a torque comes before the angle that carries it
            if given := getattr(params, quantity):
                source, _, columns = given.partition("@")
                self._columns.setdefault(source.strip(), {})[quantity] = columns
        self._measurements: dict[str, dict[Quantity, Measurement]] = {}
        self._due_s = dict.fromkeys(self._columns, -math.inf)
        self._torque: tuple[float, dict[str, float]] = (-math.inf, {})
        if params.force:
            self._publish_wrench = io.publisher(topics.PERSON_WRENCH)
        if params.angle or params.torque:
            self._publish_joints = io.publisher(topics.PERSON_JOINTS)
        self._acquisitions = {source: self._acquire(source) for source in self._columns}
        if self._acquisitions:
            io.every(0.25, self._report)

    def start(self) -> None:
        for acquisition in self._acquisitions.values():
            acquisition.start()

    def stop(self) -> None:
        for acquisition in self._acquisitions.values():
            acquisition.stop()

    def close(self) -> None:
        for acquisition in self._acquisitions.values():
            acquisition.close()

    def _acquire(self, source: str) -> Acquisition:
        device: Device
        if source.lower().startswith("lsl:"):
            device = LslInlet(source[4:], self.params.host)
        else:
            node = self.io.require_node(f"a sensor on the topic {source}")
            device = RosTopic(node, source, next(iter(self._columns[source].values())))
            own = (topics.PERSON_WRENCH.name, topics.PERSON_JOINTS.name)
            if device.topic in map(node.resolve_topic_name, own):
                raise InputError(f"{source} is this node's own output; give the sensor's topic")
        on_layout = partial(self._on_layout, source, device.label)
        on_samples = partial(self._on_samples, source)
        return Acquisition(device, self.io, on_layout, on_samples, self.params.wait)

    def _on_layout(self, source: str, label: str, layout: Layout) -> None:
        self._measurements[source] = {
            quantity: Measurement(
                quantity,
                layout,
                columns,
                label,
                getattr(self.params, f"{quantity}_scale"),
                getattr(self.params, f"{quantity}_offset"),
            )
            for quantity, columns in self._columns[source].items()
        }

    def _on_samples(self, source: str, samples: Samples) -> None:
        for index, row in enumerate(samples.values):
            time_s = samples.first_s + index * samples.period_s
            if time_s < self._due_s[source]:
                continue
            # A little early, or jitter would halve a sensor that runs at just this rate.
            self._due_s[source] = time_s + 0.9 / self.params.max_rate
            for quantity, measurement in self._measurements.get(source, {}).items():
                values = measurement.convert(row)
                if np.isfinite(values).all():
                    self._publish(quantity, time_s, measurement.names, values)
                else:
                    self.io.health.count(f"non-finite {quantity}")

    def _publish(
        self, quantity: Quantity, time_s: float, names: tuple[str, ...], values: Array
    ) -> None:
        stamp = unix_stamp(time_s)
        if quantity == "force":
            self._publish_wrench(Wrench(stamp, values))
        elif quantity == "angle":
            self._publish_joints(Joints(stamp, names, values, effort=self._effort(time_s, names)))
        elif self.params.angle:
            self._torque = (time_s, dict(zip(names, values, strict=True)))
        else:
            self._publish_joints(Joints(stamp, names, effort=values))

    def _effort(self, time_s: float, joints: tuple[str, ...]) -> Array:
        """Return the latest torques of `joints`, by name or else in order; none if they are old."""
        taken_s, torques = self._torque
        if time_s - taken_s > _TORQUE_AGE_S:
            return np.empty(0)
        if len(torques) != len(joints):
            raise InputError(
                f"torque has {', '.join(torques)} and angle has {', '.join(joints)}; "
                "choose one column per joint for each, after an @"
            )
        return np.array([torques[j] for j in (joints if set(joints) == set(torques) else torques)])

    def _report(self) -> None:
        self.io.health.set(*max(a.state() for a in self._acquisitions.values()))
        for source, acquisition in self._acquisitions.items():
            figures = acquisition.figures()
            self.io.health.values.update({f"{source} {key}": figures[key] for key in figures})


main = PersonSensors.main
