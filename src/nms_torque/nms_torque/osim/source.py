"""An OpenSim model, and what it says at a pose. The only module that calls `opensim`."""

import difflib
import fnmatch
import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.optimize import least_squares

from impedance_core.arrays import Array
from impedance_core.errors import InputError

_TRANSLATIONAL = 2  # of Coordinate.MotionType


def _opensim() -> Any:
    try:
        # It would replace the library path, which ROS needs in any process started later.
        with patch.dict(os.environ):
            import opensim
    except ImportError:
        raise InputError(
            "reading an OpenSim model needs the opensim package; on Python 3.11 or later, "
            "run: pip install 'myoimpedance[opensim]'"
        ) from None
    opensim.Logger.removeFileSink()
    opensim.Logger.setLevelString("Off")
    return opensim


class Source:
    """A model whose `coordinates` move, while the others keep their defaults or `pose` (rad)."""

    def __init__(
        self, path: str | Path, coordinates: Sequence[str], pose: Mapping[str, float]
    ) -> None:
        self.path, self._api = Path(path), _opensim()
        self._model = self._load()
        known = {c.getName(): c for c in self._model.getCoordinateSet()}
        self.names = self._matching(coordinates, list(known), "coordinate")
        for name in self._matching(list(pose), list(known), "coordinate", globs=False):
            if name in self.names:
                raise InputError(f"{path}: {name} is one of the limb's joints, so it has no pose")
            known[name].setDefaultValue(pose[name])
        for name in (*self.names, *pose):
            known[name].setDefaultLocked(False)
            known[name].setDefaultClamped(False)
            known[name].setDefaultIsPrescribed(False)
        self._state = self._started()
        self._coordinates = [self._model.getCoordinateSet().get(name) for name in self.names]
        for name in (*self.names, *pose):
            coordinate = self._model.getCoordinateSet().get(name)
            if coordinate.getMotionType() == _TRANSLATIONAL:
                raise InputError(f"{path}: {name} is a translation; choose rotations")
            if coordinate.isDependent(self._state):
                raise InputError(f"{path}: {name} follows another coordinate; choose that one")
        self._rest = self._api.Vector(self._state.getQ())
        self._slack = max(10 * self._violation(), 1e-8)
        self.ranges = [(c.getRangeMin(), c.getRangeMax()) for c in self._coordinates]
        self.mass = self._model.getTotalMass(self._state)
        self.up = -self._model.getGravity().to_numpy()
        self.up /= np.linalg.norm(self.up) or 1.0
        self._muscles = {m.getName(): m for m in self._model.getMuscles()}
        #: The furthest (rad) that the model's constraints kept a coordinate from a pose asked for.
        self.missed = 0.0

    def _load(self) -> Any:
        try:
            head = self.path.read_bytes()[:4096]
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}; check the path") from None
        if b"<OpenSimDocument" not in head and b"<Model" not in head:
            raise InputError(f"{self.path}: not an OpenSim model; give an .osim file")
        try:
            return self._api.Model(str(self.path))
        except RuntimeError as error:
            raise self._refusal(error) from None

    def _started(self) -> Any:
        try:
            return self._model.initSystem()
        except RuntimeError as error:
            raise self._refusal(error) from None

    def _refusal(self, error: Exception) -> InputError:
        cause = " ".join(re.sub(r"^std::exception in '.*?': ", "", str(error)).split())[:300]
        return InputError(f"{self.path}: OpenSim says: {cause}; open and save it in OpenSim 4")

    def _matching(
        self, wanted: Sequence[str], known: list[str], kind: str, globs: bool = True
    ) -> list[str]:
        found: list[str] = []
        for name in wanted:
            matches = [k for k in known if k == name or (globs and fnmatch.fnmatchcase(k, name))]
            if not matches:
                near = difflib.get_close_matches(name, known, 5, 0.5) or known[:40]
                remedy = f"choose among {', '.join(near)}" if near else "give a model that has some"
                raise InputError(f"{self.path}: no {kind} {name!r}; {remedy}")
            found += matches
        return list(dict.fromkeys(found))

    def muscles(self, wanted: Sequence[str]) -> list[str]:
        """Return the muscles that names or globs select."""
        return self._matching(wanted, list(self._muscles), "muscle")

    def _violation(self) -> float:
        self._model.realizePosition(self._state)
        errors = self._state.getQErr()
        return float(np.linalg.norm(errors.to_numpy())) if errors.size() else 0.0

    def _move(self, pose: Array) -> None:
        # Starting from rest each time makes constrained coordinates independent of history.
        self._state.setQ(self._rest)
        for coordinate, angle in zip(self._coordinates, pose.tolist(), strict=True):
            coordinate.setValue(self._state, angle, False)
        if self._violation() > self._slack:
            try:
                self._model.assemble(self._state)
            except RuntimeError as error:
                raise self._refusal(error) from None
            self._model.realizePosition(self._state)
            reached = [coordinate.getValue(self._state) for coordinate in self._coordinates]
            self.missed = max(self.missed, float(np.abs(reached - pose).max()))

    def paths(self, poses: Array, muscles: Sequence[str], joints: Sequence[int]) -> Array:
        """Return (poses, muscles, 1 + joints) in m: each length, then its moment arms."""
        state, chosen = self._state, [self._muscles[name] for name in muscles]
        coordinates = [self._coordinates[joint] for joint in joints]
        values = np.empty((len(poses), len(chosen), 1 + len(joints)))
        for pose, rows in zip(poses, values, strict=True):
            self._move(pose)
            rows[:] = [
                [m.getLength(state), *(m.computeMomentArm(state, c) for c in coordinates)]
                for m in chosen
            ]
        if not np.isfinite(values).all():
            pose, muscle, _ = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"{self.path}: {muscles[muscle]} has no path at "
                f"{np.degrees(poses[pose]).round().tolist()} degrees; narrow the ranges"
            )
        return values

    def heights(self, poses: Array) -> Array:
        """Return the height of the whole model's centre of mass, (poses,) in m."""
        heights = np.empty(len(poses))
        for row, pose in enumerate(poses):
            self._move(pose)
            heights[row] = self._model.calcMassCenterPosition(self._state).to_numpy() @ self.up
        return heights

    def bodies(self, pose: Array) -> tuple[Array, Array, Array]:
        """Return each body's mass (kg), centre of mass (bodies, 3) and rotation (bodies, 3, 3)."""
        self._move(pose)
        masses, centres, rotations = [], [], []
        for body in self._model.getBodySet():
            turn = body.getTransformInGround(self._state).R()
            masses.append(body.getMass())
            centre = body.findStationLocationInGround(self._state, body.getMassCenter())
            centres.append(centre.to_numpy())
            rotations.append([[turn.get(i, j) for j in range(3)] for i in range(3)])
        return np.array(masses), np.array(centres), np.array(rotations)

    def pivots(self, pose: Array) -> Array:
        """Return where each coordinate's joint is, (joints, 3) in m."""
        self._move(pose)
        frames = (coordinate.getJoint().getChildFrame() for coordinate in self._coordinates)
        return np.array([frame.getPositionInGround(self._state).to_numpy() for frame in frames])

    def constants(self, name: str) -> dict[str, float]:
        """Return a muscle's constants under the names of `Muscle`."""
        muscle = self._muscles[name]
        return {
            "max_force": muscle.getMaxIsometricForce(),
            "optimal_length": muscle.getOptimalFiberLength(),
            "tendon_length": muscle.getTendonSlackLength(),
            "pennation": muscle.getPennationAngleAtOptimalFiberLength(),
            "max_velocity": muscle.getMaxContractionVelocity() or 10.0,  # some files leave it 0
        } | self._curves(muscle)

    def _curves(self, muscle: Any) -> dict[str, float]:
        """Fit our force-length curves to the muscle's own; other classes keep our defaults."""
        api, lengths = self._api, np.linspace(0.5, 1.6, 45)
        if thelen := api.Thelen2003Muscle.safeDownCast(muscle):
            shape, strain = thelen.get_KshapePassive(), thelen.get_FmaxTendonStrain()
            active = np.exp(-((lengths - 1) ** 2) / thelen.get_KshapeActive())
            stretch = np.maximum(lengths - 1, 0) / thelen.get_FmaxMuscleStrain()
            passive = np.expm1(shape * stretch) / math.expm1(shape)
        elif millard := api.Millard2012EquilibriumMuscle.safeDownCast(muscle):
            strain = millard.getTendonForceLengthCurve().getStrainAtOneNormForce()
            curves = millard.getActiveForceLengthCurve(), millard.getFiberForceLengthCurve()
            active, passive = np.array([[c.calcValue(x) for x in lengths] for c in curves])
        elif groote := api.DeGrooteFregly2016Muscle.safeDownCast(muscle):
            strain = groote.get_tendon_strain_at_one_norm_force()
            calls = groote.calcActiveForceLengthMultiplier, groote.calcPassiveForceMultiplier
            active, passive = np.array([[call(x) for x in lengths] for call in calls])
        else:
            return {}

        def errors(x: Array) -> Array:
            bell = np.exp(-0.5 * ((lengths - 1) / x[0]) ** 2)
            rise = x[1] * np.maximum(lengths - 1, 0) ** x[2]
            # Small passive forces are the ones met in use, so their errors count for more.
            return np.append(bell - active, (rise - passive) / np.sqrt(np.abs(passive) + 0.02))

        found = least_squares(errors, [0.4, 3.0, 3.0], bounds=([0.05, 0, 1], [5, 1e3, 10])).x
        fitted = zip(("width", "passive_gain", "passive_exponent"), found.round(4), strict=True)
        return {key: float(value) for key, value in fitted} | {"tendon_strain": strain}
