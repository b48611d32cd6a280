"""The estimators of Dai et al. (2019), as one regression with three schedules.

| estimator        | call                                         |
|------------------|----------------------------------------------|
| resting I, B, K  | `identify(resting_trials)`                   |
| fixed-mechanical | `identify([fixed_trial], rest=rest)`         |
| fixed-EMG        | `identify(fixed_trials, "emg", rest=rest)`   |
| ramp-EMG         | `identify([ramp], "emg", rest=rest)`         |
| ramp-mechanical  | `identify([ramp], "torque", rest=rest)`      |
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import ArrayLike

from impedance_core.arrays import Array
from impedance_core.errors import InputError
from joint_impedance import diagnostics
from joint_impedance.law import ImpedanceLaw, Schedule, Viscosity, basis
from joint_impedance.preprocessing import (
    PAPER_BANDWIDTH_HZ,
    WIDEST_HZ,
    Method,
    Terms,
    perturbation_bandwidth,
    prepare,
)
from joint_impedance.regression import regress, variance_accounted_for
from joint_impedance.trial import Trial


@dataclass(frozen=True, eq=False)
class Fit:
    """An identified law and how far to trust it.

    Attributes:
        law: total impedance, the resting part included.
        mean: (3,) I, B and K, averaged over the fitted samples.
        mean_interval: (3, 2) their 95% confidence intervals.
        held_out_vaf: share of ΔT's variance predicted in 2 s blocks left out of the fit.
        torque_reversed: the torque falls as the angle rises, and was negated.
        warnings: one line each, with the remedy.
        covariance: of `law.coefficients`.
    """

    law: ImpedanceLaw
    mean: Array
    mean_interval: Array
    held_out_vaf: float
    torque_reversed: bool
    warnings: tuple[str, ...]
    covariance: Array
    degrees_of_freedom: int
    method: Method
    bandwidth_hz: float

    def interval(self, inputs: ArrayLike = ()) -> Array:
        """Return 95% confidence intervals of I, B and K, shape (..., 3, 2), at law inputs."""
        return _interval(
            basis(inputs, self.law.viscosity),
            self.law.coefficients,
            self.covariance,
            self.degrees_of_freedom,
        )

    def trace(self, trial: Trial) -> tuple[Array, Array]:
        """Return times (n,) and I, B and K (n, 3) along a trial. Offline: it looks ahead."""
        terms = prepare(trial, self.method, self.bandwidth_hz)
        return terms.time, self.law.at(self._inputs(trial, terms))

    def vaf(self, trial: Trial) -> float:
        """Return the share of ΔT's variance that the law predicts in another trial."""
        terms = prepare(trial, self.method, self.bandwidth_hz)
        predicted = np.sum(self.law.at(self._inputs(trial, terms)) * terms.motion, axis=1)
        measured = -terms.torque if self.torque_reversed else terms.torque
        return variance_accounted_for(measured, measured - predicted)

    def _inputs(self, trial: Trial, terms: Terms) -> Array:
        return _inputs(trial, terms, self.law.schedule, len(self.law.largest_inputs))


def identify(
    trials: Sequence[Trial],
    schedule: Schedule = "constant",
    *,
    rest: Fit | None = None,
    viscosity: Viscosity = "linear",
    method: Method = "corrected",
    bandwidth_hz: float | None = None,
) -> Fit:
    """Fit ΔT = I·θ̈ + B·θ̇ + K·Δθ, with B and K constant or following EMG or |torque|.

    With `rest`, the fit of resting trials, its torque is subtracted once, I keeps its resting
    value and the muscles add to the resting B and K (Eqs. 3 and 5). Without it, I and the
    baselines are fitted too. `method="paper"` takes the paper's filters and truncated
    pseudo-inverse. `bandwidth_hz` defaults to the perturbation's own (15 Hz for `paper`).
    """
    _check_arguments(trials, schedule, viscosity, method, bandwidth_hz)
    paper = method == "paper"
    if bandwidth_hz is None:
        bandwidth_hz = PAPER_BANDWIDTH_HZ if paper else max(map(perturbation_bandwidth, trials))
    parts = [prepare(trial, method, bandwidth_hz) for trial in trials]
    count = {"constant": 0, "torque": 1, "emg": max(parts[0].amplitude.shape[1], 1)}[schedule]
    inputs = np.vstack(
        [_inputs(*pair, schedule, count) for pair in zip(trials, parts, strict=True)]
    )
    motion = np.vstack([part.motion for part in parts])
    torque_reversed = diagnostics.torque_is_reversed(trials, parts)
    torque = np.concatenate([part.torque for part in parts]) * (-1 if torque_reversed else 1)

    maps = basis(inputs, viscosity)
    design = np.einsum("nt,ntp->np", motion, maps)
    free, non_negative = _unknowns(count, rest is not None)
    coefficients = np.zeros(len(free))
    if rest is not None:
        coefficients[:3] = rest.mean
    result = regress(
        design[:, free],
        torque - design @ coefficients,
        [len(part.time) for part in parts],
        paper=paper,
        non_negative=non_negative[free],
    )
    coefficients[free] += result.coefficients
    covariance = np.zeros((len(free), len(free)))
    covariance[np.ix_(free, free)] = result.covariance
    if rest is not None:
        covariance += _inherited_covariance(design, free, rest)

    law = ImpedanceLaw(
        schedule=schedule,
        viscosity=viscosity,
        inertia=coefficients[0],
        damping=coefficients[1],
        stiffness=coefficients[2],
        damping_gains=tuple(coefficients[3 : 3 + count]),
        stiffness_gains=tuple(coefficients[3 + count :]),
        largest_inputs=tuple(inputs.max(axis=0)),
    )
    mean_map = maps.mean(axis=0)
    fit = Fit(
        law=law,
        mean=mean_map @ coefficients,
        mean_interval=_interval(mean_map, coefficients, covariance, result.degrees_of_freedom),
        held_out_vaf=variance_accounted_for(torque, result.held_out_residual),
        torque_reversed=torque_reversed,
        warnings=(),
        covariance=covariance,
        degrees_of_freedom=result.degrees_of_freedom,
        method=method,
        bandwidth_hz=bandwidth_hz,
    )
    warnings = [
        *diagnostics.parameter_warnings(motion, fit.mean, fit.mean_interval, rest is not None),
        *diagnostics.fit_warnings(fit.held_out_vaf, torque_reversed),
        *diagnostics.input_warnings(inputs, schedule, rest is not None),
    ]
    return replace(fit, warnings=tuple(warnings))


def _check_arguments(
    trials: Sequence[Trial], schedule: str, viscosity: str, method: str, bandwidth: float | None
) -> None:
    if not trials:
        raise InputError("no trials to fit; give at least one")
    for name, value, choices in (
        ("schedule", schedule, ("constant", "emg", "torque")),
        ("viscosity", viscosity, ("linear", "sqrt")),
        ("method", method, ("corrected", "paper")),
    ):
        if value not in choices:
            raise InputError(f"{name} {value!r} is unknown; choose from {', '.join(choices)}")
    if bandwidth is not None and not 2 <= bandwidth <= WIDEST_HZ:
        raise InputError(f"bandwidth {bandwidth:g} Hz is out of range; give 2 to {WIDEST_HZ:g} Hz")


def _inputs(trial: Trial, terms: Terms, schedule: Schedule, count: int) -> Array:
    if schedule == "constant":
        return np.empty((len(terms.time), 0))
    if schedule == "torque":
        # Eq. 4 prints the signed torque, but muscles stiffen whichever way they pull.
        return np.abs(terms.background)[:, None]
    if terms.amplitude.shape[1] != count:
        raise InputError(
            f"{trial.name}: has {terms.amplitude.shape[1]} EMG amplitudes, where the law needs "
            f"{count}; give every trial the same muscles"
        )
    return terms.amplitude


def _unknowns(inputs: int, has_rest: bool) -> tuple[np.ndarray, np.ndarray]:
    """Mark the coefficients that are fitted, and those that cannot be negative."""
    free = np.ones(3 + 2 * inputs, dtype=bool)
    if has_rest:
        free[: 3 if inputs else 1] = False
    # Neighbouring electrodes see nearly the same activity. Left free, their gains grow large
    # and opposite, and the joint softens when the pattern of activity changes.
    non_negative = np.full(len(free), inputs > 0)
    non_negative[0] = False
    return free, non_negative


def _inherited_covariance(design: Array, free: np.ndarray, rest: Fit) -> Array:
    """Carry the uncertainty of the resting parameters into all coefficients."""
    sensitivity = np.eye(len(free), 3)
    sensitivity[free] -= np.linalg.lstsq(design[:, free], design[:, :3], rcond=None)[0]
    return np.asarray(sensitivity @ rest.covariance[:3, :3] @ sensitivity.T)


def _interval(maps: Array, coefficients: Array, covariance: Array, freedom: int) -> Array:
    variance = np.einsum("...p,pq,...q->...", maps, covariance, maps)
    half = scipy.stats.t.ppf(0.975, freedom) * np.sqrt(np.maximum(variance, 0.0))
    centre = maps @ coefficients
    return np.stack([centre - half, centre + half], axis=-1)
