"""The three measures by bout, phase and visit, with their intervals, and the trend."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
import pandas as pd
from scipy import stats

from emg_driver import read_trials
from emg_processing.cocontraction import terms
from impedance_core import units
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_protocols.cocontraction.scales import Scales, efforts_in, scales_of
from impedance_protocols.cocontraction.settings import CocontractionSettings
from impedance_protocols.cocontraction.takes import Reader, Source, Take, read_sources, take_of
from virtual_stiffness.null_space import null_projection

ALL = "all"
#: Each measure is the ratio of two sums over frames.
MEASURES = {
    "falconer_winter": ("shared", "total"),
    "rudolph": ("rudolph", "frames"),
    "null_space": ("null", "null_frames"),
}
_SUMS = [*(name for pair in MEASURES.values() for name in pair), "agonist", "antagonist", "seconds"]
_FEWEST_BOUTS = 3
_PIECE_S = 2.0


@dataclass(frozen=True, eq=False)
class Person:
    """One person's visits, in order. `when` (visits,) is in `unit`: visit numbers or days."""

    name: str
    visits: dict[str, list[Take]]
    when: Array
    unit: str
    scales: Scales
    null_model: str


@dataclass(frozen=True, eq=False)
class Cocontraction:
    """What `myoimp cocontraction` writes: `tables` has `cocontraction`, `bouts` and `trend`."""

    people: Sequence[Person]
    tables: dict[str, pd.DataFrame]


def measure(
    paths: Sequence[str], settings: CocontractionSettings, read: Reader = read_trials
) -> Cocontraction:
    """Measure files and sessions. A session's person and start say whose visit it is, and when."""
    sources = read_sources(paths, read)
    names = [name.strip() for name in settings.visits.split(",")] if settings.visits else []
    if names and (len(names) != len(sources) or not all(names)):
        raise InputError(f"--visits needs a name for each of the {len(sources)} inputs")
    efforts = [read_sources([path], read) for path in settings.mvc]
    if len(efforts) not in (0, 1, len(sources)):
        raise InputError(f"give --mvc once for all inputs, or once for each of the {len(sources)}")
    maxima = [[take_of(source, settings, phased=False) for source in own] for own in efforts]
    inputs: dict[str, list[tuple[str, Source, list[Take]]]] = {}
    for index, source in enumerate(sources):
        entry = (
            names[index] if names else source.name,
            source,
            maxima[index % len(maxima)] if maxima else [],
        )
        inputs.setdefault(settings.person or source.person or "unnamed", []).append(entry)
    if len(efforts) == 1 < len(inputs):
        raise InputError("one --mvc cannot serve several people; give one for each input")
    people = [_person(name, own, settings) for name, own in inputs.items()]
    rows, bouts = [], []
    for person in people:
        for (visit, takes), when, levels in zip(
            person.visits.items(), person.when, person.scales.levels, strict=True
        ):
            keys = {"person": person.name, "visit": visit, "when": when}
            pieces = _pieces(takes, levels, settings)
            rows += [keys | row for row in _phases(pieces)]
            bouts += [keys | row for row in _bouts(pieces)]
    table = pd.DataFrame(rows)
    tables = {"cocontraction": table, "bouts": pd.DataFrame(bouts), "trend": _trends(table, people)}
    return Cocontraction(people, tables)


def _person(
    name: str, inputs: list[tuple[str, Source, list[Take]]], settings: CocontractionSettings
) -> Person:
    starts = {visit: source.started for visit, source, _ in reversed(inputs)}
    days = _days(starts, settings)
    if days:
        inputs = sorted(inputs, key=lambda entry: days[entry[0]])
    if len({source.recording.simulated for _, source, _ in inputs}) > 1:
        raise InputError(f"{name}: real and simulated visits are never pooled; split them")
    # One model for all visits, as each fit would normalise the differences away.
    model = settings.model or next((s.force_model for _, s, _ in inputs if s.force_model), None)
    visits: dict[str, list[Take]] = {}
    efforts: dict[str, list[Take]] = {}
    first = None
    for visit, source, maxima in inputs:
        take = take_of(source, settings, model)
        first = first or take
        visits.setdefault(visit, []).append(_in_units_of(first, take))
        efforts.setdefault(visit, []).extend(_in_units_of(first, own) for own in maxima)
    when, unit = np.arange(1.0, len(visits) + 1), "visit"
    # Sessions of one day are repeats, whose order says more than their minutes.
    if days and (settings.visits or np.ptp(list(days.values())) > 0.5):
        when, unit = np.array([days[visit] for visit in visits]), "day"
    scales = scales_of(list(visits.values()), list(efforts.values()), settings)
    return Person(name, visits, when, unit, scales, str(model or ""))


def _days(starts: dict[str, datetime | None], settings: CocontractionSettings) -> dict[str, float]:
    """Return each visit's day, from its name or its start; nothing if one of them has neither."""
    if settings.visits:
        for read in (float, lambda name: date.fromisoformat(name).toordinal()):
            try:
                days = {name: float(read(name)) for name in starts}
            except ValueError:
                continue
            if all(map(math.isfinite, days.values())):
                origin = 0 if read is float else min(days.values())
                return {name: day - origin for name, day in days.items()}
    known = {name: start.timestamp() / 86400 for name, start in starts.items() if start}
    origin = min(known.values(), default=0)
    return {name: day - origin for name, day in known.items()} if len(known) == len(starts) else {}


def _in_units_of(first: Take, take: Take) -> Take:
    """Convert to the first input's unit, and put that one's channels in one unit if they differ."""
    common = first.units[0]
    wanted = tuple(common if units.factor(unit, common) else unit for unit in first.units)
    factors = list(map(units.factor, take.units, wanted))
    if None in factors:
        raise InputError(
            f"{take.source.name}: its EMG is in {take.units[factors.index(None)]}, which cannot be "
            f"converted to the unit of {first.source.name}; give inputs of one recording system"
        )
    if len(factors) != len(take.units):
        return take  # other channels, which `scales_of` refuses
    return replace(take, units=wanted, values=take.values * np.array(factors))


def _pieces(takes: Sequence[Take], levels: Array, settings: CocontractionSettings) -> pd.DataFrame:
    """Return the sums over each piece of each bout: a stretch of one phase in one trial."""
    parts, bouts = [], 0
    for take in takes:
        activation, count = take.values / levels, take.agonists
        agonist, antagonist = activation[:, :count].mean(axis=1), activation[:, count:].mean(axis=1)
        null = take.null
        if null is None:
            others = len(levels) - count
            pull = np.r_[np.full(count, 1 / count), np.full(others, -1 / others)]
            null = np.linalg.norm(null_projection(pull, activation), axis=1)
        changed = np.r_[True, (take.places[1:] != take.places[:-1]).any(axis=1)]
        bout = np.cumsum(changed) - 1
        since = take.time - take.time[changed][bout]
        frames = pd.DataFrame(take.places, columns=["block", "trial", "phase"]).assign(
            input=take.source.name,
            bout=bouts + bout,
            piece=since // _PIECE_S,
            start=take.time[changed][bout],
            effort=efforts_in(take, settings),
            **dict(zip(("shared", "total", "rudolph"), terms(agonist, antagonist), strict=True)),
            frames=1,
            null=null,
            null_frames=np.isfinite(null).astype(int),
            agonist=agonist,
            antagonist=antagonist,
            seconds=take.step_s,
        )
        frames["shared"] *= 100
        parts.append(frames[np.isfinite(frames["total"]) & (since >= settings.skip - 1e-9)])
        bouts += bout[-1] + 1
    keys = ["bout", "piece", "input", "block", "trial", "phase", "start", "effort"]
    if not len(joined := pd.concat(parts)):
        raise InputError(f"{takes[0].source.name}: --skip leaves nothing; give fewer seconds")
    return joined.groupby(keys, sort=False)[_SUMS].sum().reset_index()


def ratio(above: Array, below: Array) -> tuple[float, float, float]:
    """Return R = Σy / Σx of independent clusters (n,), and its 95% interval's ends.

    The standard error is √(n / (n − 1) · Σ(y − R·x)²) / Σx, with n − 1 degrees of freedom.
    """
    count, total = len(above), below.sum()
    if total <= 0:
        return math.nan, math.nan, math.nan
    value = float(above.sum() / total)
    if count < 2:
        return value, math.nan, math.nan
    error = math.sqrt(count / (count - 1) * np.sum((above - value * below) ** 2)) / total
    half = float(stats.t.ppf(0.975, count - 1) * error)
    return value, max(value - half, 0.0), value + half


def _levels(sums: pd.DataFrame) -> dict[str, float]:
    frames = sums["frames"].sum()
    return {name: sums[name].sum() / frames for name in ("agonist", "antagonist")}


def _phases(pieces: pd.DataFrame) -> list[dict[str, object]]:
    groups = {name: own for name, own in pieces.groupby("phase", sort=False) if name}
    whole = pieces[~pieces["effort"]]
    if len(whole) and ALL not in groups:
        groups = {ALL: whole} | groups
    rows = []
    for phase, own in groups.items():
        bouts = own.groupby("bout")[_SUMS].sum()
        clusters = bouts if len(bouts) >= _FEWEST_BOUTS else own
        row: dict[str, object] = {
            "phase": phase,
            "seconds": own["seconds"].sum(),
            "bouts": len(bouts),
        }
        for name, pair in MEASURES.items():
            value, low, high = ratio(*(clusters[column].to_numpy(float) for column in pair))
            high = min(high, 100.0) if name == "falconer_winter" else high
            row |= {name: value, f"{name}_low": low, f"{name}_high": high}
        rows.append(row | _levels(own))
    return rows


def _bouts(pieces: pd.DataFrame) -> list[dict[str, object]]:
    keys = ["bout", "input", "block", "trial", "phase", "start"]
    sums = pieces.groupby(keys, sort=False)[_SUMS].sum().reset_index()
    pairs = MEASURES | {name: (name, "frames") for name in ("agonist", "antagonist")}
    values = {name: sums[y] / sums[x].where(sums[x] > 0) for name, (y, x) in pairs.items()}
    table = sums[[*keys[1:], "seconds"]].assign(**values)
    return list(table.astype({"trial": str}).to_dict("records"))


def _trends(table: pd.DataFrame, people: Sequence[Person]) -> pd.DataFrame:
    """Fit a line to each phase's visits. Its interval comes from their scatter about the line."""
    unit = {person.name: person.unit for person in people}
    rows = []
    for (person, phase), own in table.groupby(["person", "phase"], sort=False):
        for name in MEASURES:
            known = own.dropna(subset=name)
            if known["when"].nunique() < 2:
                continue
            line, count = stats.linregress(known["when"], known[name]), len(known)
            half = stats.t.ppf(0.975, count - 2) * line.stderr if count > 2 else math.nan
            half = 0.0 if count > 2 and math.isnan(half) else half  # equal values at every visit
            ends = line.slope - half, line.slope + half
            rows.append((person, phase, name, count, unit[person], line.slope, *ends))
    titles = ["person", "phase", "measure", "visits", "per", "slope", "slope_low", "slope_high"]
    return pd.DataFrame(rows, columns=titles)
