"""The study of the five estimates on simulated elbows."""

from functools import partial
from typing import Literal, cast

import numpy as np

from emg_processing import calibrate_amplitude, envelope
from impedance_core.arrays import Array
from impedance_core.models import Settings, option
from impedance_protocols.ramp.comparison import add_agreement, add_levels, add_statistics
from impedance_protocols.ramp.design import SIZES
from impedance_protocols.ramp.ramp_impedance import RampImpedance
from impedance_protocols.ramp.trials import Comparison
from impedance_protocols.reporting import SIMULATED
from impedance_protocols.study import Study, each, participant, simulate
from impedance_viz.report import Report
from joint_impedance.calibration import LIVE_CHAIN
from sim_plant.elbow import CHANNELS, EMG_RATE_HZ, Elbow
from sim_plant.elbow_rig import ElbowRig

_EFFORTS = (0.02, 0.1, 0.5)
_PROCESSORS = ("1 raw", "1, noise subtracted", "1 whitened", "4, noise subtracted", "4 whitened")


class StudySettings(Settings):
    """Dai's experiment on simulated elbows: errors, coverage of the intervals, and whitening."""

    participants: int = option(7, "seeds 0 to N − 1", "N", ge=2)
    size: Literal["short", "paper"] = option("paper", "of each session")
    method: Literal["corrected", "paper"] = option("corrected", "the preprocessing")
    viscosity: Literal["linear", "sqrt"] = option("linear", "B against effort")


def _work(settings: StudySettings) -> Report:
    given = settings.model_dump(exclude={"participants"})
    results = each("simulating", partial(_run, given), range(settings.participants))
    comparisons, covered, amplitudes = map(list, zip(*results, strict=True))
    report = Report(f"ramp_impedance on {settings.participants} simulated elbows")
    report.notices.append(SIMULATED)
    add_agreement(comparisons, report)
    add_levels(comparisons, report)
    add_statistics(comparisons, report)
    _add_coverage(covered, report)
    _add_amplitudes(np.array(amplitudes), report)
    report.facts = settings.model_dump()
    return report


def _run(given: dict[str, str], seed: int) -> tuple[Comparison, dict[str, np.ndarray], Array]:
    protocol = simulate(participant("ramp_impedance", seed, given)).stages["protocol"]
    compared = cast(RampImpedance, protocol).kept.compare(SIZES[given["size"]].ramp_s)
    return compared, _covered(compared, seed), _amplitude_scores(seed)


def _covered(comparison: Comparison, seed: int) -> dict[str, np.ndarray]:
    """Mark the 95% intervals that hold the true value."""
    resting = np.array(Elbow.seeded(seed).limb(np.zeros(2)).with_device()[:3])
    pairs = {"resting I, B and K": (comparison.rest.mean_interval, resting)}
    for name, (intervals, known) in comparison.intervals.items():
        pairs |= {f"{name} {p}": (intervals[:, i], known[:, i]) for i, p in enumerate("BK")}
    return {name: (ends[:, 0] <= x) & (x <= ends[:, 1]) for name, (ends, x) in pairs.items()}


def _add_coverage(covered: list[dict[str, np.ndarray]], report: Report) -> None:
    pooled = {name: np.concatenate([own[name] for own in covered]) for name in covered[0]}
    report.results["coverage"] = {name: hits.mean() for name, hits in pooled.items()}
    report.heading("Coverage of the 95% intervals")
    report.table(
        ["estimate", "intervals", "that hold the true value (%)"],
        [(name, len(hits), 100 * hits.mean()) for name, hits in pooled.items()],
    )


def _amplitude_scores(seed: int) -> Array:
    """Return the flexor's SNR and bias (%), (2, processors, efforts), of 250 ms means."""
    rig = ElbowRig(seed)
    calibration = [rig.steady(5, 0.0), rig.steady(5, 0.5)]
    tests = [rig.steady(20, effort) for effort in _EFFORTS]
    scores = np.empty((2, len(_PROCESSORS), len(_EFFORTS)))
    for row, processor in enumerate(_PROCESSORS):
        names = CHANNELS[4:] if processor.startswith("4") else CHANNELS[5:6]
        rest, half = (trial.table(names) for trial in calibration)
        whiten = "whitened" in processor
        chain = calibrate_amplitude(LIVE_CHAIN, rest, [half], muscles=[names], whiten=whiten)
        for column, (test, effort) in enumerate(zip(tests, _EFFORTS, strict=True)):
            every = chain.changed(smoothing="none", step_s=1 / EMG_RATE_HZ, noise=None)
            values = envelope(test.table(names), every).values[:, 0]
            means = values.reshape(-1, round(EMG_RATE_HZ / 4))[2:].mean(axis=1)
            if chain.noise and chain.mvc and "subtracted" in processor:
                floor = np.mean(np.divide(chain.noise, chain.mvc))
                means = np.sqrt(np.maximum(means**2 - floor**2, 0.0))
            scores[:, row, column] = means.mean() / means.std(), 100 * (means.mean() / effort - 1)
    return scores


def _add_amplitudes(scores: Array, report: Report) -> None:
    snr, bias = scores.mean(axis=0)
    gain, worst = (snr[-1] / snr[0])[1:].min(), np.abs(scores[:, 1, -1, 0]).max()
    report.results["amplitude"] = {
        "efforts": _EFFORTS,
        "snr": dict(zip(_PROCESSORS, snr, strict=True)),
        "bias_percent": dict(zip(_PROCESSORS, bias, strict=True)),
    }
    report.headlines.append(
        f"From 10% MVC up, four whitened channels have {gain:.1f}× the SNR of one raw channel. "
        f"Their bias at 2% MVC is {bias[-1, 0]:+.1f}%, and at worst {worst:.1f}%."
    )
    report.heading("EMG amplitude")
    report.text("SNR is the mean over the standard deviation of 250 ms means, in 20 s holds.")
    report.table(
        ["channels", *(f"{what} at {e:.0%}" for what in ("SNR", "bias (%)") for e in _EFFORTS)],
        [(name, *row) for name, row in zip(_PROCESSORS, np.hstack([snr, bias]), strict=True)],
    )


STUDY = Study(StudySettings, _work)
