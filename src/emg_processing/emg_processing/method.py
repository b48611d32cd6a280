"""A method of estimation, and running any method's model over a recording."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic

import numpy as np

from emg_processing.adapting import Adapted, AdaptSettings, correct_levels, in_models_terms
from emg_processing.selection import ModelFrames
from emg_processing.signal_check import Expected
from emg_processing.trial_units import SameUnits, with_signal
from impedance_core import plugins
from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.estimator import Estimates, Estimator
from impedance_core.models import Model, ModelT, SettingsT, read_model
from impedance_core.recording import Recording

_BLOCK = 2**13  # samples
_MOSTLY_THERE = 0.05  # a larger share of empty rows draws a warning


@dataclass(frozen=True)
class Method(Generic[ModelT, SettingsT]):
    """What an entry point of `myoimpedance.methods` gives. Its name is the model's `kind`.

    Attributes:
        settings: the options of `myoimp calibrate`, whose help is this class's docstring.
        fit: makes a model from the trials, a recording each, and the settings.
        describe: gives a model's scores, as lines for the user.
        refit: what `myoimp adapt` does; without it, only the gain and the rest are corrected.
    """

    model: type[ModelT]
    estimator: type[Estimator]
    settings: type[SettingsT]
    fit: Callable[[Sequence[Recording], SettingsT], ModelT]
    describe: Callable[[ModelT], list[str]] = lambda model: []
    refit: Callable[[ModelT, Sequence[Recording], AdaptSettings], Adapted[ModelT]] | None = None

    def calibrate(self, recordings: Sequence[Recording], settings: SettingsT) -> ModelT:
        """Return the model that `myoimp calibrate` writes for these trials and options."""
        if not recordings:
            raise InputError("there is nothing to fit; give at least one trial")
        same = SameUnits()
        trials = [same(recording) for recording in recordings]
        return with_signal(self.fit(trials, same.within(settings)), trials)

    def adapt(
        self, model: ModelT, recordings: Sequence[Recording], settings: AdaptSettings
    ) -> Adapted[ModelT]:
        """Return `model` corrected by a short recording of today: `myoimp adapt`."""
        if not recordings:
            raise InputError("there is nothing to adapt to; give at least one trial")
        same = SameUnits()
        trials = [in_models_terms(model, same(each), settings.emg) for each in recordings]
        if self.refit:
            adapted = self.refit(model, trials, settings)
        else:
            adapted = correct_levels(model, self.estimator, trials, settings)
        return replace(adapted, model=with_signal(adapted.model, trials))


def method_of(kind: object, source: str | Path = "") -> Method[Any, Any]:
    """Return the method whose models are of this `kind`; `source` names the model in errors."""
    if kind not in list(plugins.found("methods")):
        raise InputError(
            f"{source or 'method'}: no method takes a model of kind {kind!r}; calibrate again, "
            "or install the package that has it"
        )
    method: Method[Any, Any] = plugins.load("methods", str(kind))
    return method


def load_model(path: str | Path) -> Any:
    """Read a model of any installed method."""
    content = read_model(path)
    return method_of(content.get("kind"), path).model.from_content(content, path)


def estimate(
    model: Model, recording: Recording, emg: str | None = None, source: str = "the model"
) -> Estimates:
    """Run a model over a recording, causally, as its node would: `myoimp estimate`.

    `emg` names columns to use for the model's channels, and `source` names the model in errors.
    """
    parts = list(estimate_in_blocks(model, recording, emg, source))
    time, values = np.concatenate([p.time for p in parts]), np.vstack([p.values for p in parts])
    return Estimates(time, parts[0].outputs, values)


def estimate_in_blocks(
    model: Model,
    recording: Recording,
    emg: str | None = None,
    source: str = "the model",
    samples: int = _BLOCK,
) -> Iterator[Estimates]:
    """Yield what `estimate` returns, for that many `samples` at a time, and warn after the last."""
    build = method_of(model.kind, source).estimator
    channels, chain = getattr(model, "channels", ()), getattr(model, "preprocessing", None)
    if channels and chain:
        frames = ModelFrames(Expected.of(model.model_dump(), source), recording, emg)
        if frames.step_s > 1.001 * chain.step_s:  # a slow file gives a frame for each sample
            model = model.model_copy(update={"preprocessing": chain.changed(step_s=frames.step_s)})
        estimator, time, blocks = build(model), frames.time, frames.blocks(samples)
    elif emg:
        raise InputError(f"{source}: this model takes no EMG; calibrate one with --emg")
    else:
        estimator = build(model)
        time = estimator.clock(recording)
        blocks = iter(np.split(np.empty((len(time), 0)), range(samples, len(time), samples)))
    measured = estimator.measured_in(recording, time)
    inputs = [*channels, *estimator.measured]
    done, empty, missing = 0, 0, np.zeros(len(inputs), int)
    for envelopes in blocks:
        rows = slice(done, done + len(envelopes))
        part = estimator.estimate(time[rows], envelopes, measured[rows])
        done, empty = rows.stop, empty + int(np.sum(~np.isfinite(part.values).all(axis=1)))
        missing += np.isnan(np.c_[envelopes, measured[rows]]).sum(axis=0)
        yield part
    say_each("warning", (f"{recording.source}: {line}" for line in estimator.doubts()))
    if empty > _MOSTLY_THERE * done:
        lacking = inputs[missing.argmax()]
        cause = f"{lacking!r} is missing then; check that column, and that it shares the EMG's time"
        if empty == done:
            raise InputError(f"{recording.source}: no frame gives an estimate, as {cause}")
        line = f"{recording.source}: {empty / done:.0%} of the rows are empty, as {cause}"
        say_each("warning", [line])
