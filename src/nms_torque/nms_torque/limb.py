"""The description of a limb: joints, segments and muscles, as users write it in YAML."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import yaml
from numpy.polynomial import polynomial
from pydantic import Field, model_validator

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.files import atomic_text, check_version, read_yaml
from impedance_core.models import Settings
from nms_torque.grid import Grid

FORMAT_VERSION = 2
ARM_FILE = Path(__file__).with_name("arm.yaml")
GRAVITY = 9.81

Name = Annotated[str, Field(min_length=1)]
Cubic = Annotated[tuple[float, ...], Field(min_length=1, max_length=4)]


class Segment(Settings):
    """The body segment beyond a joint. Distances are in m from that joint.

    Its angle from the downward vertical is that of the segment before it plus
    `sign`·angle + `offset`, positive forwards.
    """

    length: float = Field(gt=0, le=2)
    mass_fraction: float = Field(ge=0, le=1)
    centre: float | None = Field(default=None, ge=0, le=2)
    handle: float | None = Field(default=None, gt=0, le=2)
    sign: Literal[1, -1] = 1
    offset: float = 0.0


class Joint(Settings):
    """A hinge. `range` (rad) is where the muscles' paths hold.

    Beyond `cubic_range`, if given, the polynomials stay as they are and only corrections vary.
    """

    name: Name
    range: tuple[float, float]
    cubic_range: tuple[float, float] | None = None
    segment: Segment | None = None

    @model_validator(mode="after")
    def _check(self) -> "Joint":
        if not -2 * np.pi <= self.range[0] < self.range[1] <= 2 * np.pi:
            raise ValueError("range must be [lowest, highest], in rad")
        low, high = self.cubic_range or self.range
        if not self.range[0] <= low < high <= self.range[1]:
            raise ValueError("cubic_range must be [lowest, highest], within range")
        return self


class Muscle(Settings):
    """A muscle and its tendon, in N, m, rad and s. Polynomials are keyed by joint name.

    `correction` is added to the polynomials. `max_velocity` is in optimal lengths per second, and
    `tendon_strain` is that at `max_force`.
    """

    name: Name
    max_force: float = Field(gt=0, le=1e5)
    optimal_length: float = Field(gt=0, le=1)
    tendon_length: float = Field(ge=0, le=1)
    pennation: float = Field(default=0.0, ge=0, lt=1.5)
    nonlinearity: float = Field(default=-0.2, ge=-3, le=0)
    width: float = Field(default=0.31, gt=0)
    passive_gain: float = Field(default=4.89, ge=0)
    passive_exponent: float = Field(default=3.64, ge=1, le=10)
    max_velocity: float = Field(default=10.0, gt=0, le=100)
    tendon_strain: float = Field(default=0.049, gt=0, le=0.5)
    length: dict[str, Cubic] = Field(min_length=1)
    moment_arm: dict[str, Cubic] = Field(default_factory=dict)
    correction: Grid | None = None

    def length_cubic(self, joint: str) -> Array:
        """Return the four coefficients of this joint's share of the length."""
        return _padded(self.length.get(joint, ()))

    def arm_cubic(self, joint: str) -> Array:
        """Return the four coefficients of the moment arm: −dL/dθ where none is given."""
        derived = -polynomial.polyder(self.length_cubic(joint))
        return _padded(self.moment_arm.get(joint, tuple(derived)))


class Limb(Settings):
    """Joints, and the muscles that cross them.

    With segments, the joints go from the trunk outwards in one vertical plane, and the limb takes
    a handle force. Any other limb has its weight from `height`, or none: that grid's `length` is
    the height of the centre of a mass of `body_mass`.
    """

    format_version: int = FORMAT_VERSION
    source: str = ""
    body_mass: float = Field(default=75.0, ge=0, le=500)
    delay: float = Field(default=0.08, ge=0, le=0.5)
    short_range_stiffness: float = Field(default=23.4, ge=0)
    joints: tuple[Joint, ...] = Field(min_length=1)
    muscles: tuple[Muscle, ...] = Field(min_length=1)
    height: Grid | None = None

    @model_validator(mode="after")
    def _check(self) -> "Limb":
        for names in (self.joint_names, self.muscle_names):
            if len(set(names)) < len(names):
                raise ValueError(f"a name is used twice in {', '.join(names)}")
        if 0 < len(self.segments) < len(self.joints):
            raise ValueError("give every joint a segment, or none")
        if self.height and (self.segments or set(self.height.points) - set(self.joint_names)):
            raise ValueError("height must be over the limb's joints, and in place of segments")
        for muscle in self.muscles:
            self._check_muscle(muscle)
        for joint in self.joint_names:
            if not any(muscle.arm_cubic(joint).any() for muscle in self.muscles):
                raise ValueError(f"no muscle has a moment arm about {joint}")
        return self

    def _check_muscle(self, muscle: Muscle) -> None:
        grid = muscle.correction
        gridded = (*grid.points, *grid.moment_arm) if grid else ()
        for joint in (*muscle.length, *muscle.moment_arm, *gridded):
            if joint not in self.joint_names:
                raise ValueError(f"muscle {muscle.name} names {joint}, which is not a joint")
        if self.source:  # measured in m, and mid-range may be no pose that a person takes
            return
        length = sum(
            polynomial.polyval(np.mean(joint.range), muscle.length_cubic(joint.name))
            for joint in self.joints
        )
        ratio = (length - muscle.tendon_length) / muscle.optimal_length
        if not 0.1 < ratio < 2.5:
            raise ValueError(
                f"muscle {muscle.name} has fibres of {ratio:.2g} optimal lengths at mid-range; "
                "its lengths must be in m"
            )

    @classmethod
    def load(cls, path: str | Path = ARM_FILE) -> "Limb":
        """Read a description; by default, the paper's four-muscle arm."""
        content = read_yaml(path)
        check_version(content, FORMAT_VERSION, path)
        return cls.parsed(content, path, "correct the file")

    def save(self, path: str | Path) -> None:
        """Write the description. `format_version` goes last, so that a cut-off copy is refused."""
        content = self.model_dump(mode="json", exclude_none=True)
        del content["format_version"]
        content["format_version"] = FORMAT_VERSION
        with atomic_text(path) as stream:
            yaml.safe_dump(
                content, stream, sort_keys=False, allow_unicode=True, default_flow_style=None
            )

    @property
    def joint_names(self) -> tuple[str, ...]:
        return tuple(joint.name for joint in self.joints)

    @property
    def muscle_names(self) -> tuple[str, ...]:
        return tuple(muscle.name for muscle in self.muscles)

    @property
    def segments(self) -> list[Segment]:
        return [joint.segment for joint in self.joints if joint.segment]

    def crossing(self, joints: Sequence[str]) -> tuple[str, ...]:
        """Return the names of the muscles that have a moment arm about any of `joints`."""
        return tuple(m.name for m in self.muscles if any(m.arm_cubic(j).any() for j in joints))

    def within_range(self, angles: Array) -> Array:
        """Clip angles (…, joints) to where the paths hold."""
        low, high = np.array([joint.range for joint in self.joints]).T
        return np.clip(angles, low, high)

    def gravity_per_kg(self, joint: int, angles: Array) -> Array:
        """Return Eq. 6's torque (N·m) per kg of each segment beyond a joint.

        `angles` is (samples, joints) and the result (segments, samples).
        """
        segments = self.segments[joint:]
        if not segments:
            return np.empty((0, len(angles)))
        sines = np.sin(self._tilts(angles)[:, joint:]).T
        spans = np.array([[s.length] for s in segments]) * sines
        centres = np.array([[s.length / 2 if s.centre is None else s.centre] for s in segments])
        levers = np.cumsum(spans, axis=0) - spans + centres * sines
        return segments[0].sign * GRAVITY * levers

    def handle_torque(self, angles: Array, force: Array) -> Array:
        """Return τ = Jᵀ·f in N·m, shape (samples, joints).

        `force` (samples, 2) is what the hand applies to the handle, forwards and upwards, in N.
        """
        if not self.segments:
            raise InputError("the limb has no segments, so no Jacobian; give torques, not force")
        lengths = np.array([segment.length for segment in self.segments])
        lengths[-1] = self.segments[-1].handle or lengths[-1]
        tilts = self._tilts(angles)
        moments = lengths * (np.cos(tilts) * force[:, :1] + np.sin(tilts) * force[:, 1:])
        outwards = np.cumsum(moments[:, ::-1], axis=1)[:, ::-1]
        return outwards * [segment.sign for segment in self.segments]

    def _tilts(self, angles: Array) -> Array:
        signs, offsets = np.array([(s.sign, s.offset) for s in self.segments]).T
        return np.cumsum(signs * angles + offsets, axis=1)


def _padded(coefficients: tuple[float, ...]) -> Array:
    return np.array([*coefficients, 0.0, 0.0, 0.0, 0.0][:4])
