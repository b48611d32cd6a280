"""The trials of one `ramp_impedance` session: its model, and the paper's five estimates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emg_processing import calibrate_amplitude, envelope
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.recording import Recording
from impedance_protocols.ramp.design import DIRECTIONS, LEVELS, ramp_time, trial_name
from joint_impedance import EmgSetup, Fit, ImpedanceModel, Trial, calibrate, identify
from joint_impedance.calibration import LIVE_CHAIN
from joint_impedance.law import Viscosity
from joint_impedance.model import with_emg
from joint_impedance.preprocessing import Method
from joint_impedance.recordings import mechanics

REFERENCE = "fixed-mechanical"
ESTIMATORS = (
    REFERENCE,
    "fixed-EMG, 1 unwhitened",
    "fixed-EMG, whitened",
    "ramp-EMG",
    "ramp-mechanical",
)
_TRUE = ("true_damping", "true_stiffness")
_NOT_EMG = ("angle", "torque", *_TRUE)
_LEAST_CONTRAST = 2.0  # RMS at 50% MVC over RMS at rest
_WINDOW_S = 1.0  # of a ramp, averaged around each level


@dataclass(frozen=True, eq=False)
class Comparison:
    """B (N·m·s/rad) and K (N·m/rad) that the muscles add to the resting joint's.

    Attributes:
        estimates: (estimators, levels, 2), each from trials that its law was not fitted to.
        known: the same, true in those same trials; NaN for a real person.
        intervals: by kind of fit, 95% intervals (fits, 2, 2) of the total B and K, averaged over
            the fitted trial, and the true values (fits, 2).
        ramp_vaf: by estimator, the VAF of the first ramp's law in the other ramps.
        traces: by estimator, and "known": time (n,) and B and K (n, 2) along the second ramp.
    """

    rest: Fit
    estimates: Array
    known: Array
    intervals: dict[str, tuple[Array, Array]]
    ramp_vaf: dict[str, float]
    traces: dict[str, tuple[Array, Array]]

    @property
    def errors(self) -> Array:
        """Per cent from the known values, (estimators, levels, 2)."""
        return np.asarray(100 * (self.estimates / self.known - 1))

    @property
    def differences(self) -> Array:
        """Per cent from the fixed-mechanical values, (estimators, levels, 2)."""
        return np.asarray(100 * (self.estimates / self.estimates[0] - 1))


@dataclass(frozen=True)
class RampTrials:
    """Recordings by trial name, and how to fit them."""

    recordings: Mapping[str, Recording]
    method: Method = "corrected"
    viscosity: Viscosity = "linear"

    def muscles(self) -> tuple[list[list[str]], list[str]]:
        """Return the extensor's and the flexor's channels, and those that show neither."""
        names = [c.name for c in self.recordings["quiet"].channels if c.name not in _NOT_EMG]

        def level(trial: str) -> Array:
            frames = envelope(self.recordings[trial].table(names), LIVE_CHAIN).values
            return np.asarray(np.ma.median(np.ma.masked_invalid(frames), axis=0).filled(np.nan))

        active = np.array([level(f"half_{direction}") for direction in DIRECTIONS])
        clear = active.max(axis=0) > _LEAST_CONTRAST * level("quiet")
        sides = np.where(clear, active.argmax(axis=0), 2)
        *muscles, unclear = ([names[i] for i in np.flatnonzero(sides == s)] for s in range(3))
        for direction, muscle in zip(DIRECTIONS, muscles, strict=True):
            if not muscle:
                raise InputError(
                    f"no EMG channel belongs to the contraction in {direction}; "
                    "check the electrodes on that muscle, and start again"
                )
        return muscles, unclear

    def model(self, step_s: float = 0.01) -> ImpedanceModel:
        """Return the ramp-EMG model of the first ramp."""
        muscles = self.muscles()[0]
        emg = EmgSetup(
            [name for muscle in muscles for name in muscle],
            muscles,
            self.recordings["quiet"],
            self._starting("half_"),
            step_s=step_s,
        )
        return calibrate(
            [self.recordings["ramp_1"]],
            "angle",
            "torque",
            emg,
            rest=self._starting("resting_"),
            method=self.method,
            viscosity=self.viscosity,
        )

    def compare(self, ramp_s: float) -> Comparison:
        """Fit and test all five. This needs a set of fixed trials and two ramps."""
        muscles = self.muscles()[0]
        central = [[muscle[(len(muscle) - 1) // 2]] for muscle in muscles]
        sets = [
            [trial_name(level, repeat) for level in LEVELS]
            for repeat in (1, 2)
            if trial_name(LEVELS[0], repeat) in self.recordings
        ]
        fixed = [name for names in sets for name in names]
        ramps = sorted(each.source for each in self._starting("ramp_"))
        single = self._trials(central, fixed, whiten=False)
        trials = self._trials(muscles, fixed + ramps, whiten=True)
        resting = [mechanics(each, "angle", "torque", []) for each in self._starting("resting_")]
        rest = identify(resting, method=self.method)
        fit = partial(identify, rest=rest, method=self.method, viscosity=self.viscosity)

        def estimated(law: Fit, trial: Trial) -> tuple[Array, Array]:
            time, values = law.trace(trial)
            return time, values[:, 1:] - rest.mean[1:]

        alone = [fit([trials[name]]) for name in fixed]
        by_set = (len(sets), len(LEVELS), 2)
        truths = [self._known(trials[name])[1].mean(axis=0) for name in fixed]
        estimates = [np.reshape([f.mean[1:] - rest.mean[1:] for f in alone], by_set).mean(axis=0)]
        known = [np.reshape(truths, by_set).mean(axis=0)]
        for processed in (single, trials):
            train, test = _split([[processed[name] for name in names] for names in sets])
            law = fit(train, "emg")
            estimates.append([estimated(law, trial)[1].mean(axis=0) for trial in test])
            known.append([self._known(trial)[1].mean(axis=0) for trial in test])

        first, *others = (trials[name] for name in ramps)
        fits = {"ramp-EMG": fit([first], "emg"), "ramp-mechanical": fit([first], "torque")}
        at_levels = partial(_at_levels, ramp_s=ramp_s)
        for law in fits.values():
            estimates.append(at_levels(estimated(law, trial) for trial in others))
            known.append(at_levels(map(self._known, others)))
        traces = {name: estimated(law, others[0]) for name, law in fits.items()}
        return Comparison(
            rest=rest,
            estimates=np.array(estimates),
            known=np.array(known),
            intervals={
                REFERENCE: self._intervals(alone, fixed),
                "ramp-EMG": self._intervals([fit([trials[name]], "emg") for name in ramps], ramps),
            },
            ramp_vaf={n: float(np.mean([f.vaf(t) for t in others])) for n, f in fits.items()},
            traces=traces | {"known": self._known(others[0])},
        )

    def _starting(self, prefix: str) -> list[Recording]:
        return [
            self.recordings[name] for name in sorted(self.recordings) if name.startswith(prefix)
        ]

    def _trials(self, muscles: list[list[str]], names: list[str], whiten: bool) -> dict[str, Trial]:
        channels = [name for muscle in muscles for name in muscle]
        chain = calibrate_amplitude(
            LIVE_CHAIN,
            self.recordings["quiet"].table(channels),
            [each.table(channels) for each in self._starting("half_")],
            muscles=muscles,
            whiten=whiten,
        )
        return {
            name: with_emg(
                mechanics(self.recordings[name], "angle", "torque", []),
                self.recordings[name].table(channels),
                chain,
                muscles,
                self.method,
            )
            for name in names
        }

    def _truth(self, name: str) -> tuple[Array, Array]:
        """Return times (n,) and a simulated elbow's true B and K (n, 2); NaN for a person."""
        recording = self.recordings[name]
        time = recording.channel("angle").time
        if not set(_TRUE) <= {channel.name for channel in recording.channels}:
            return time, np.full((len(time), 2), np.nan)
        return time, recording.table(_TRUE).values

    def _known(self, trial: Trial) -> tuple[Array, Array]:
        """Return the truth above rest, over a trial's span."""
        time, values = self._truth(trial.name)
        first, last = trial.span or (-np.inf, np.inf)
        inside = (time >= first) & (time <= last)
        return time[inside], values[inside] - self._truth("resting_1")[1].mean(axis=0)

    def _intervals(self, fits: list[Fit], names: list[str]) -> tuple[Array, Array]:
        truths = [self._truth(name)[1].mean(axis=0) for name in names]
        return np.array([fit.mean_interval[1:] for fit in fits]), np.array(truths)


def _split(sets: list[list[Trial]]) -> list[list[Trial]]:
    """Return trials to fit and to test on: two sets, or the halves of a single one."""
    if len(sets) > 1:
        return sets
    middle = float(np.mean(sets[0][0].time))
    spans = ((-np.inf, middle), (middle, np.inf))
    return [[replace(trial, span=span) for trial in sets[0]] for span in spans]


def _at_levels(traces: Iterable[tuple[Array, Array]], ramp_s: float) -> Array:
    """Average ramps' traces where they pass each level; (levels, 2)."""
    moments = [ramp_time(level, ramp_s) for level in LEVELS]
    means = [
        [values[np.abs(time - moment) <= _WINDOW_S / 2].mean(axis=0) for moment in moments]
        for time, values in traces
    ]
    return np.asarray(np.mean(means, axis=0))
