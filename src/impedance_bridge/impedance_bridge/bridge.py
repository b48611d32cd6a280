"""The safety layer between a stiffness estimate and a robot's impedance controller."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from impedance_bridge.gains import GainMap
from impedance_bridge.limits import Limits
from impedance_bridge.spaces import CartesianSpace, JointSpace
from impedance_bridge.tank import EnergyTank
from impedance_core.arrays import Array

if TYPE_CHECKING:
    from impedance_bridge.clearance import Clearance

State = Literal["disabled", "active", "fault"]
# A late step counts as no longer than this (s), so that a stall is not followed by a jump.
MAX_STEP = 0.05
# The EMG's clock may run this much slower than ours without estimates counting as late.
_CLOCK_DRIFT = 1e-3


@dataclass(frozen=True)
class Command:
    """What the robot gets: a target position, and stiffness and damping for each axis."""

    target: Array
    stiffness: Array
    damping: Array


class _Feed:
    """The health of one input, whose stamps may be on another clock than ours.

    That clock may be slower by the share `drift`. At 1 only arrivals count, as a simulator needs.
    """

    def __init__(self, name: str, drift: float = 1.0):
        self.name, self._drift = name, drift
        self.defect = ""
        self.stamp = -math.inf
        self._arrival = -math.inf
        self._least_delay = math.inf

    def arrive(self, now: float, stamp: float) -> bool:
        """Note a message. Return False for one that is no newer than the last."""
        if not self.stamp < stamp < math.inf:
            return False
        drift = self._drift * max(now - self._arrival, 0.0)
        self._least_delay = min(self._least_delay + drift, now - stamp)
        self.stamp, self._arrival = stamp, now
        return True

    def problem(self, now: float, timeout: float) -> str:
        """Return why the input cannot be used, or "". A backlog counts towards its age."""
        if self.defect:
            return f"the {self.name} {self.defect}"
        if self._arrival == -math.inf:
            return f"no {self.name} has arrived"
        if not now - self.stamp - self._least_delay <= timeout:
            return f"the {self.name} is stale"
        return ""

    def restart(self) -> None:
        """Accept the next message whatever its stamp: its sender may have been restarted."""
        self.stamp, self._least_delay = -math.inf, math.inf


class Bridge:
    """Turns estimates and targets into bounded, rate-limited and passive commands.

    Give it inputs as they come and call `step` at 20 Hz or more. Every `now` is in seconds on one
    clock; a `stamp` is the time of the measurement, on any clock. Positions are joint angles, or
    x, y, z and a quaternion x, y, z, w.

    It starts disabled, and commands nothing before it is first enabled. A stale, invalid or
    bad-quality input is a fault: the target stays where it is and the gains ramp to the safe ones,
    until `enable` is called again. `stop` does the same, and so does a robot far from its target.

    With a `clearance`, targets keep out of its margins. In Cartesian space it then needs
    `measure_joints` too, and enables only if the pose agrees with those.

    Attributes:
        state: "disabled", "active" or "fault".
        reason: Why it is not active, or "".
        command: The last command, or None.
        tank: The energy tank.
        goal_refusal: If not empty, any goal is a fault for this reason.
    """

    def __init__(self, limits: Limits, clearance: "Clearance | None" = None):
        self.limits, self.clearance = limits, clearance
        self.goal_refusal = ""
        self.state: State = "disabled"
        self.reason = "not enabled yet"
        self.command: Command | None = None
        self.tank = EnergyTank(limits.tank_capacity)
        self._gains = GainMap(limits)
        self._space = (CartesianSpace if limits.space == "cartesian" else JointSpace)(limits)
        self._estimates = _Feed("estimate", _CLOCK_DRIFT)
        self._positions = _Feed("robot's position")
        self._joints = _Feed("joint state") if clearance and limits.space == "cartesian" else None
        self._bad_quality = ""
        self._levels = np.zeros(len(limits.axes))
        self._relaxation: float | None = None
        self._fixed_level: float | None = None
        self._robot = np.empty(0)
        self._velocity = np.zeros(len(limits.axes))
        self._goal: Array | None = None
        self._time = -math.inf

    @property
    def is_safe(self) -> bool:
        """Whether the gains are the safe ones, or nothing is commanded."""
        last = self.command
        return last is None or np.allclose((last.stiffness, last.damping), self._gains.safe)

    @property
    def position(self) -> Array:
        """The robot's last valid position; empty before the first."""
        return self._robot

    def retune(self, limits: Limits) -> None:
        """Take limits that differ in their tunable fields."""
        old, new = self._gains, GainMap(limits)
        new.relaxed, new.stiff = old.relaxed, old.stiff
        # A range that has shrunk to a point must still be reached.
        new.stiffness_rate, new.damping_rate = old.stiffness_rate, old.damping_rate
        self.limits, self._gains = limits, new
        self._space.retune(limits)

    def estimate(
        self, now: float, stamp: float, stiffness: ArrayLike, damping: ArrayLike = ()
    ) -> None:
        """Take the person's stiffness (one or more values) and, if the method gives it, damping."""
        k, d = (np.ravel(np.asarray(values, dtype=float)) for values in (stiffness, damping))
        if not len(k):
            self._reject(self._estimates, "is missing")
        elif not (np.isfinite(k).all() and np.isfinite(d).all()):
            self._reject(self._estimates, "is not finite")
        elif not self._gains.fits(len(k)):
            self._reject(self._estimates, f"has {len(k)} values, which estimate_min does not fit")
        elif self._arrive(self._estimates, now, stamp):
            self._levels = self._gains.levels(k)
            total_k, total_d = (float(np.clip(values, 0.0, 1e12).sum()) for values in (k, d))
            self._relaxation = total_d / max(total_k, 1e-12) if len(d) else None

    def measure(self, now: float, stamp: float, position: ArrayLike) -> None:
        """Take the robot's measured position."""
        robot = self._space.checked(np.asarray(position))
        before = self._positions.stamp
        if robot is None:
            self._reject(self._positions, "is not valid")
        elif self._arrive(self._positions, now, stamp):
            if len(self._robot):
                seconds = max(stamp - before, 1e-4)
                movement = self._space.difference(robot, self._robot)
                self._velocity = movement / seconds
                if self.command is not None:
                    self.tank.absorb(self.command.damping, movement, seconds)
            self._robot = robot
            if not self._joints:
                self._check_clearance(robot)

    def measure_joints(self, now: float, stamp: float, angles: ArrayLike) -> None:
        """Take the angles of the clearance's joints, in Cartesian space."""
        q = np.array(angles, dtype=float)
        if not (self._joints and self.clearance):
            return
        if q.shape != (len(self.clearance.joints),) or not np.all(np.abs(q) < 1e6):
            self._reject(self._joints, f"lacks an angle of {', '.join(self.clearance.joints)}")
        elif self._arrive(self._joints, now, stamp):
            self._check_clearance(q)

    def aim(self, position: ArrayLike) -> None:
        """Take the position to go to. It is dropped unless the bridge is active."""
        goal = self._space.checked(np.asarray(position))
        if goal is None or self.goal_refusal:
            self.fault(self.goal_refusal or "the target is not valid")
        elif self.state == "active":
            self._goal = self._space.confined(goal)

    def quality(self, problem: str) -> None:
        """Take the verdict on the EMG: what makes it unusable, or "" if nothing does."""
        self._bad_quality = problem and f"bad EMG: {problem}"
        if problem:
            self.fault(self._bad_quality)

    def fix_level(self, level: float | None) -> None:
        """Use `level` (0 to 1) of the stiffness range, or with None follow the estimate again."""
        if level is None or 0 <= level <= 1:
            self._fixed_level = level
        else:
            self.fault(f"the fixed level is {level}, not between 0 and 1")

    def set_range(self, relaxed: ArrayLike, stiff: ArrayLike) -> None:
        """Replace `estimate_min` and `estimate_max` with a person's measured estimates."""
        low, high = (np.ravel(np.asarray(values, dtype=float)) for values in (relaxed, stiff))
        if 0 < len(low) == len(high) and np.all((low > -1e12) & (low < high) & (high < 1e12)):
            self._gains.relaxed, self._gains.stiff = low, high
        else:
            self.fault("the range of the estimate is not valid")

    def refusal(self, now: float) -> str:
        """Return why `enable` would fail, or ""."""
        if (problem := self._problem(now)) or self.state == "active":
            return problem
        if self._excess() and np.any(self._space.confined(self._robot) != self._robot):
            return f"{self._excess()}, and outside target_min to target_max"
        return self.clearance.disagreement(self._robot) if self._joints and self.clearance else ""

    def enable(self, now: float) -> str:
        """Start following the inputs, with a full tank. Return why not, or "" on success.

        A target that is too far from the robot is given up for the robot's position.
        """
        if problem := self.refusal(now):
            return problem
        if self.state != "active":
            if self.command is None:
                self.command = Command(self._robot, *self._gains.safe)
            elif self._excess():
                self.command = replace(self.command, target=self._robot)
            self.state, self.reason = "active", ""
            self.tank.refill()
        return ""

    def stop(self) -> None:
        """Hold the target and ramp to the safe impedance."""
        self.state, self.reason, self._goal = "disabled", "stopped", None

    def fault(self, reason: str) -> None:
        """Stop because of `reason`, if active. The first reason is kept."""
        if self.state == "active":
            self.state, self.reason, self._goal = "fault", reason, None

    def assume_safe(self) -> None:
        """Take it that something else has set the safe gains, unless active."""
        if self.state != "active" and self.command is not None:
            self.command = Command(self.command.target, *self._gains.safe)

    def release(self) -> None:
        """Command nothing more, unless active. The next `enable` starts where the robot is."""
        if self.state != "active":
            self.command = None

    def step(self, now: float) -> Command | None:
        """Advance to `now` and return the command, or None before the first `enable`."""
        elapsed = now - self._time
        seconds = min(elapsed, MAX_STEP) if 0 < elapsed < math.inf else 0.0
        self._time = now
        if problem := self._problem(now) or self._excess():
            self.fault(problem)
        last, gains = self.command, self._gains
        if last is None:
            return None

        target = last.target
        if self.state == "active":
            if self._goal is not None:
                target = self._space.approach(target, self._goal, self._robot, seconds)
                if self.clearance:
                    share = self.clearance.share(last.target, target, seconds)
                    target = self._space.between(last.target, target, share)
            stiffness = self._active_stiffness(last, target, seconds)
            relaxation = self._relaxation if self._fixed_level is None else None
        else:
            # Reaching safety must not wait for the tank; it is one bounded change.
            change = _limited(gains.safe[0] - last.stiffness, gains.stiffness_rate * seconds)
            stiffness, relaxation = last.stiffness + change, None
        # A floor that was raised in the run is reached only as fast as the tank allows.
        low, high = gains.stiffness_bounds
        stiffness = np.clip(stiffness, np.minimum(low, last.stiffness), high)
        wanted = gains.damping(stiffness, relaxation)
        damping = last.damping + _limited(wanted - last.damping, gains.damping_rate * seconds)
        self.command = Command(target, stiffness, np.clip(damping, *gains.damping_bounds))
        return self.command

    def _active_stiffness(self, last: Command, target: Array, seconds: float) -> Array:
        levels = self._levels if self._fixed_level is None else self._fixed_level
        wanted = self._gains.stiffness(levels)
        change = _limited(wanted - last.stiffness, self._gains.stiffness_rate * seconds)
        if self.limits.tank and change.any():
            # The measurement is up to a step old, and the command acts up to a step later.
            margin = 2 * seconds * np.abs(self._velocity)
            change = self.tank.afford(change, self._space.difference(target, self._robot), margin)
        return last.stiffness + change

    def _problem(self, now: float) -> str:
        timeout = self.limits.timeout
        return (
            self._estimates.problem(now, timeout)
            or self._positions.problem(now, timeout)
            or (self._joints.problem(now, timeout) if self._joints else "")
            or self._bad_quality
        )

    def _excess(self) -> str:
        return self._space.excess(self.command.target, self._robot) if self.command else ""

    def _check_clearance(self, q: Array) -> None:
        if self.clearance and (near := self.clearance.measure(q)):
            self.fault(f"the robot has come near {near}")

    def _arrive(self, feed: _Feed, now: float, stamp: float) -> bool:
        if (
            self.state != "active"
            and stamp != feed.stamp
            and feed.problem(now, self.limits.timeout)
        ):
            feed.restart()
        fresh = feed.arrive(now, stamp)
        if fresh:
            feed.defect = ""
        return fresh

    def _reject(self, feed: _Feed, defect: str) -> None:
        feed.defect = defect
        self.fault(f"the {feed.name} {defect}")


def _limited(change: Array, largest: Array) -> Array:
    return np.clip(change, -largest, largest)
