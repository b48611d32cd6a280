"""An imported limb's weight: segments where they describe it, and otherwise a grid of heights."""

from itertools import product
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from impedance_core.arrays import Array
from nms_torque.grid import interpolate, packed
from nms_torque.limb import GRAVITY
from nms_torque.osim.source import Source

_MOST_POSES = 3000
_NUDGE = 0.01  # rad
# Segments are kept if they miss at most this share of the changes in potential energy.
_TOLERANCE = 0.1
# A model lighter than the first (kg) is part of a body, which is taken to weigh the second.
_LIGHTEST_BODY, _USUAL_BODY = 35.0, 75.0


def weight(source: Source, limits: Array) -> tuple[dict[str, Any], str]:
    """Return a limb's `joints`, `body_mass` and perhaps `height`, and a note on their error."""
    joints = [
        {"name": name, "range": bounds}
        for name, bounds in zip(source.names, limits.tolist(), strict=True)
    ]
    places = np.random.default_rng(1).random((100, len(limits)))
    poses = limits[:, 0] + np.ptp(limits, axis=1) * places
    # In kg·m. A model with no mass has no centre of mass.
    moments = source.mass * source.heights(poses) if source.mass > 0 else np.zeros(len(poses))
    if not GRAVITY * np.std(moments) > 1e-4:
        return {"joints": joints}, "weight: none acts on these coordinates"
    mass = round(source.mass, 4) if source.mass >= _LIGHTEST_BODY else _USUAL_BODY
    if chain := _segments(source, np.clip(0.0, *limits.T), mass):
        error = np.std(_moments(chain, poses) * mass - moments) / np.std(moments)
        if error <= _TOLERANCE:
            ordered = [joints[joint] | {"segment": segment} for joint, segment in chain.items()]
            note = f"weight: segments in one plane, within {error:.1%} of OpenSim"
            return {"joints": ordered, "body_mass": mass}, note
    count = min(max(int(_MOST_POSES ** (1 / len(limits))), 3), 25)
    grid = np.array(list(product(*np.linspace(limits[:, 0], limits[:, 1], count).T)))
    heights = source.heights(grid).reshape(*(count,) * len(limits), 1)
    heights = (heights - heights.mean()) * source.mass / mass
    error = np.std(mass * interpolate(heights, places)[:, 0] - moments) / np.std(moments)
    height = {"points": dict.fromkeys(source.names, count), "length": packed(heights, 1e-7)}
    note = f"weight: a grid, within {error:.1%} of OpenSim; with no segments, it takes no force"
    return {"joints": joints, "body_mass": mass, "height": height}, note


def _segments(source: Source, pose: Array, mass: float) -> dict[int, dict[str, Any]] | None:
    """Return each joint's segment, from the trunk outwards; None unless they share a plane."""
    masses, centres, rotations = source.bodies(pose)
    carried, axes = [], []
    for nudge in _NUDGE * np.eye(len(pose)):
        turns = source.bodies(pose + nudge)[2] @ rotations.transpose(0, 2, 1)
        spins = Rotation.from_matrix(turns).as_rotvec() / _NUDGE
        carried.append(np.abs(np.linalg.norm(spins, axis=1) - 1) < 0.05)
        if not masses[carried[-1]].sum() > 0:
            return None
        axes.append(np.average(spins[carried[-1]], axis=0, weights=masses[carried[-1]]))
    order = sorted(range(len(pose)), key=lambda joint: -carried[joint].sum())
    # OpenSim's models face along x, and a plane across that direction is seen from behind.
    forward = np.cross(source.up, axes[order[0]])
    if np.linalg.norm(forward) < 0.9:
        return None
    forward *= np.sign(forward[np.argmax(np.abs(forward))]) / np.linalg.norm(forward)
    plane, normal = np.array([forward, -source.up]), np.cross(forward, source.up)
    pivots = source.pivots(pose)
    chain, before = {}, 0.0
    for joint, beyond in zip(order, [*order[1:], None], strict=True):
        own = carried[joint] if beyond is None else carried[joint] & ~carried[beyond]
        if abs(axes[joint] @ normal) < 0.9 or not masses[own].sum() > 0:
            return None
        centre = plane @ (np.average(centres[own], axis=0, weights=masses[own]) - pivots[joint])
        # The last segment's end is unknown, and is put twice as far as its centre.
        end = 2 * centre if beyond is None else plane @ (pivots[beyond] - pivots[joint])
        length, tilt = float(np.linalg.norm(end)), float(np.arctan2(*end))
        if not (0.01 < length < 2 and 0 <= centre @ end < 2 * length):
            return None
        sign = 1 if axes[joint] @ normal > 0 else -1
        chain[joint] = {
            "length": round(length, 5),
            "mass_fraction": round(float(masses[own].sum() / mass), 6),
            "centre": round(float(centre @ end) / length, 5),
            "sign": sign,
            "offset": round(float(tilt - before - sign * pose[joint]), 5),
        }
        before = tilt
    return chain


def _moments(chain: dict[int, dict[str, Any]], poses: Array) -> Array:
    """Return the height of the body's centre of mass (m) that segments give, less a constant."""
    tilt, depth, total = np.zeros((3, len(poses)))
    for joint, segment in chain.items():
        tilt += segment["sign"] * poses[:, joint] + segment["offset"]
        total -= segment["mass_fraction"] * (depth + segment["centre"] * np.cos(tilt))
        depth += segment["length"] * np.cos(tilt)
    return total
