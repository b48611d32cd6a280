"""Several models on one recording: their outputs on a common clock, and each one's scores."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from emg_processing import estimate
from impedance_core import labels, units
from impedance_core.arrays import Array
from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.recording import Channel, Recording
from impedance_core.scores import r_squared, rmse
from impedance_protocols.comparison import scores

if TYPE_CHECKING:
    import pandas as pd

_QUANTITIES = {
    "rad": "angle",
    "N": "force",
    "N·m": "torque",
    "N·m/rad": "stiffness",
    "N/m": "stiffness",
    "N·m·s/rad": "damping",
}


@dataclass(frozen=True, eq=False)
class Trace:
    """A model's output: `own` on its frames, and `values` (frames,) on the common clock.

    Traces of one `quantity` are compared with each other, and a `scored` one with the target.
    """

    model: str
    own: Channel
    values: Array
    quantity: str = ""
    scored: bool = False


@dataclass(frozen=True, eq=False)
class Comparison:
    """`target` is on the common clock `time` (frames,), in s, or None."""

    time: Array
    traces: Sequence[Trace]
    target: Channel | None

    def tables(self) -> dict[str, "pd.DataFrame"]:
        """Return `comparison`, a row per output; `agreement`, a row per pair; and `signals`."""
        import pandas as pd  # here, as a cohort's workers need no table

        from impedance_protocols.tidy.streams import titled

        pairs = [_agreement(a, b) for a, b in combinations(self.traces, 2) if _alike(a, b)]
        signals = {"time": self.time}
        if self.target:
            signals[titled("target", self.target.unit)] = self.target.values
        signals |= {titled(f"{t.model}.{t.own.name}", t.own.unit): t.values for t in self.traces}
        return {
            "comparison": pd.DataFrame([self._row(trace) for trace in self.traces]),
            "agreement": pd.DataFrame(pairs, columns=_PAIR_TITLES),
            "signals": pd.DataFrame(signals),
        }

    def _row(self, trace: Trace) -> dict[str, Any]:
        own, target = trace.own, self.target
        others = [other for other in self.traces if _alike(trace, other)]
        row: dict[str, Any] = {"model": trace.model, "output": own.name, "unit": own.unit}
        row |= dict.fromkeys(("r2", "rmse", "bias", "r", "lag_s"), math.nan) | {"lag_behind": ""}
        reference = None
        if target and trace.scored:
            reference, row["lag_behind"] = target.values, "target"
            row["r"] = scores.correlation(reference, trace.values)
            if own.unit == target.unit:
                row["r2"], row["rmse"] = (f(reference, trace.values) for f in (r_squared, rmse))
                errors = trace.values - reference
                row["bias"] = np.nanmean(errors) if np.isfinite(errors).any() else math.nan
        elif others and self.traces.index(others[0]) < self.traces.index(trace):
            reference, row["lag_behind"] = others[0].values, others[0].model
        if reference is not None:
            row["lag_s"] = scores.lag(reference, trace.values, float(self.time[1] - self.time[0]))
        known = own.values[np.isfinite(own.values)]
        span = np.ptp(np.percentile(known, [2.5, 97.5])) if len(known) else 0.0
        row["jitter"] = scores.jitter(own.values, 1 / own.rate_hz)
        row["jitter_percent"] = 100 * row["jitter"] / span if span > 0 else math.nan
        alike = [
            r for o in others if not math.isnan(r := scores.correlation(trace.values, o.values))
        ]
        agreement = float(np.mean(alike)) if alike else math.nan
        return row | {"agreement": agreement, "missing": 1 - len(known) / len(own.values)}


_PAIR_TITLES = ["quantity", "first", "second", "r", "concordance", "rms_difference"]


def _alike(first: Trace, second: Trace) -> bool:
    return first.quantity == second.quantity and first.model != second.model


def _agreement(first: Trace, second: Trace) -> tuple[Any, ...]:
    both = first.values, second.values
    same = first.own.unit == second.own.unit
    sizes = (scores.concordance(*both), rmse(*both)) if same else (math.nan, math.nan)
    return first.quantity, first.model, second.model, scores.correlation(*both), *sizes


def compare(
    recording: Recording, models: Mapping[str, Any], target: str = "", mapping: str = ""
) -> Comparison:
    """Run each named model causally over a recording: `myoimp compare`.

    `target` names the column to score against, and `mapping` gives its labels' values. The clock
    is that of the model with most frames; the others hold their last output, as they would live.
    """
    outputs = {name: _outputs(name, model, recording) for name, model in models.items()}
    time = max((own[0].time for own in outputs.values()), key=len)
    if len(time) < 2:
        raise InputError(f"{recording.source}: too short to compare on; give a longer recording")
    truth = _target(recording, target, mapping, models) if target else None
    chosen = {name: _scored(name, own, truth) for name, own in outputs.items() if truth}
    if truth and not truth.unit:
        truth = _with_unit(truth, [output for output in chosen.values() if output], recording)
    traces = []
    for name, own in outputs.items():
        scored = chosen.get(name)
        kinds = Counter(map(_quantity, own))
        for output in own:
            quantity = _quantity(output)
            if truth and output is scored:
                quantity = truth.name
            elif kinds[quantity] > 1 and output.name != "virtual_stiffness":
                quantity = output.name
            shown = (
                _in_unit_of(output, truth, recording.source)
                if truth and output is scored
                else output
            )
            traces.append(Trace(name, shown, labels.held(shown, time), quantity, output is scored))
    if truth:
        # Held like a sensor's reading if it is a cue, so that its steps stay sharp.
        values = labels.held(truth, time) if len(np.unique(truth.values)) < 20 else truth.at(time)
        if np.isfinite(values).sum() < 2:
            raise InputError(f"{recording.source}: {truth.name!r} has no values while the EMG runs")
        truth = replace(truth, values=values, rate_hz=1 / (time[1] - time[0]), start_s=time[0])
    return Comparison(time, traces, truth)


def _outputs(name: str, model: Any, recording: Recording) -> list[Channel]:
    result = estimate(model, recording, source=name)
    time = result.time
    rate_hz = (len(time) - 1) / (time[-1] - time[0]) if len(time) > 1 else 1.0
    tabled = (output for output in result.outputs if output.tabled)
    stored = {channel.name: units.known(channel.unit) for channel in recording.channels}
    outputs = []
    for output in tabled:
        # One with no unit and a column's name was fitted to that column as it is stored.
        unit, scale = (not output.unit and stored.get(output.name)) or (output.unit, 1.0)
        values = scale * result[output.name]
        outputs.append(Channel(output.name, unit, rate_hz, values, float(time[0])))
    return outputs


def _quantity(output: Channel) -> str:
    return _QUANTITIES.get(output.unit, output.name)


def _target(recording: Recording, column: str, mapping: str, models: Mapping[str, Any]) -> Channel:
    """Return the target in SI units, or with its labels mapped."""
    channel = recording.channel(column)
    for name, model in models.items():
        fitted = getattr(model, "columns", None) or {}
        if not mapping and fitted.get("map") and fitted.get("target") in (column, channel.name):
            mapping = fitted["map"]
            say_each("note", [f"the labels of {channel.name!r} are mapped as in {name}: {mapping}"])
    if mapping:
        return replace(labels.mapped(channel, mapping, recording.source), unit="")
    channel.check_numbers(recording.source)
    if si := units.known(channel.unit):
        return units.converted(channel, si[0], recording.source)
    spelt = {re.sub(r"[\s·⋅*.]", "", unit): unit for unit in _QUANTITIES}
    return replace(channel, unit=spelt.get(re.sub(r"[\s·⋅*.]", "", channel.unit), channel.unit))


def _with_unit(target: Channel, outputs: Sequence[Channel], recording: Recording) -> Channel:
    """Give a target that states no unit that of the outputs which estimate it."""
    unit = next((output.unit for output in outputs if output.unit), "")
    if unit == "rad":
        target, notes = labels.in_radians(target, recording.source)
        say_each("note", notes)
    elif unit:
        say_each("note", [f"{target.name!r} states no unit, and is taken to be in {unit}"])
    return replace(target, unit=unit)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", name.casefold()))


def _scored(model: str, outputs: Sequence[Channel], target: Channel) -> Channel | None:
    """Choose the output that estimates the target: by its name, its unit, or else the first."""
    quantity = _QUANTITIES.get(target.unit)
    fitting = [output for output in outputs if output.name == target.name]
    if quantity:
        fitting = fitting or [output for output in outputs if output.unit == target.unit]
        fitting = fitting or [output for output in outputs if _quantity(output) == quantity]
    else:
        named = [o for o in outputs if _words(f"{o.name} {_quantity(o)}") & _words(target.name)]
        fitting = fitting or named or list(outputs[:1])
    if not fitting:
        say_each(
            "note", [f"{model} estimates no {quantity}, so it has no error against the target"]
        )
        return None
    return max(fitting, key=lambda output: len(_words(output.name) & _words(target.name)))


def _in_unit_of(output: Channel, target: Channel, source: str) -> Channel:
    """Read an output that was fitted to a target with no unit as that target is read."""
    if output.unit or output.name != target.name:
        return output
    if target.unit == "rad":
        return labels.in_radians(output, source)[0]
    return replace(output, unit=target.unit)
