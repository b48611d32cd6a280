"""Calibrating an impedance model from recordings."""

from collections.abc import Sequence
from typing import Literal

from pydantic import model_validator

from emg_processing import Method
from emg_processing.selection import Recorded
from impedance_core.models import Settings, option
from impedance_core.recording import Recording
from joint_impedance import EmgSetup, ImpedanceModel, calibration
from joint_impedance.estimator import Impedance
from joint_impedance.law import Viscosity

_UNITS = {"inertia": "kg·m²", "damping": "N·m·s/rad", "stiffness": "N·m/rad"}


class ImpedanceSettings(Settings):
    """Identify a joint's inertia, damping and stiffness from perturbations, with or without EMG."""

    angle: str = option(..., "the joint's angle", "COL")
    torque: str = option(..., "the torque on it, of either sign", "COL")
    angle_unit: Literal["rad", "deg"] | None = option(None, "if the file does not say")
    rest: tuple[Recorded, ...] = option((), "perturbations of the relaxed joint", "FILE", nargs="+")
    span: tuple[float, float] | None = option(None, "fit each from and to, s", "S", nargs=2)
    schedule: Literal["constant", "torque", "emg"] | None = option(
        None, "what B and K follow (default: the EMG, or else whichever predicts better)"
    )
    viscosity: Viscosity = option("linear", "how B grows with effort")
    method: Literal["corrected", "paper"] = option(
        "corrected", "paper takes the filters and the truncated fit of Dai et al."
    )
    bandwidth: float | None = option(None, "by default that of the perturbation", "HZ")
    emg: str = option("", "raw EMG or envelopes: names or globs, by commas", "COLS")
    muscle: tuple[str, ...] = option((), "EMG channels to average; repeat", "COLS")
    quiet: Recorded | None = option(None, "EMG at rest (default: that of the --rest files)", "FILE")
    contractions: tuple[Recorded, ...] = option(
        (), "a steady one of each muscle, to whiten the EMG and scale it to MVC", "FILE", nargs="+"
    )
    effort: float = option(0.5, "of those, as a fraction of MVC")
    no_whitening: bool = option(False, "scale by the contractions, but do not whiten")

    @model_validator(mode="after")
    def _emg_is_named(self) -> "ImpedanceSettings":
        if not self.emg and (self.muscle or self.quiet or self.contractions):
            raise ValueError("--muscle, --quiet and --contractions describe EMG; add --emg COLS")
        return self


def _fit(recordings: Sequence[Recording], settings: ImpedanceSettings) -> ImpedanceModel:
    emg = None
    if settings.emg:
        emg = EmgSetup(
            settings.emg,
            settings.muscle,
            quiet=settings.quiet,
            contractions=settings.contractions,
            effort=settings.effort,
            whiten=not settings.no_whitening,
        )
    return calibration.calibrate(
        recordings,
        settings.angle,
        settings.torque,
        emg,
        rest=settings.rest,
        schedule=settings.schedule,
        viscosity=settings.viscosity,
        method=settings.method,
        bandwidth_hz=settings.bandwidth,
        angle_unit=settings.angle_unit or "",
        span=settings.span,
    )


def describe(model: ImpedanceModel) -> list[str]:
    """Return the model's figures, a line each."""
    lines = [
        "{} {:.4g} {} (95% interval {:.4g} to {:.4g})".format(
            name, getattr(model, name), unit, *model.intervals[name]
        )
        for name, unit in _UNITS.items()
    ]
    law = model.law
    if law.schedule != "constant":
        inputs = [f"EMG({', '.join(muscle)})" for muscle in model.muscles] or ["|torque|"]
        root = "√" * (law.viscosity == "sqrt")
        lines.append("damping and stiffness are means over the trials, of")
        for name, base, gains, sign in (
            ("B", law.damping, law.damping_gains, root),
            ("K", law.stiffness, law.stiffness_gains, ""),
        ):
            terms = (f" + {gain:.3g}·{sign}{u}" for gain, u in zip(gains, inputs, strict=True))
            lines.append(f"  {name} = {base:.3g}{''.join(terms)}")
    lines += [
        f"{t.name} alone, at {t.mean_torque:.3g} N·m: B {t.damping:.3g}, K {t.stiffness:.3g}"
        for t in model.trials
    ]
    return [*lines, f"held-out VAF {model.scores['held_out_vaf']:.3f}"]


METHOD = Method(ImpedanceModel, Impedance, ImpedanceSettings, _fit, describe)
calibrate = METHOD.calibrate
