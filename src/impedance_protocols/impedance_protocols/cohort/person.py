"""One person of a cohort: the model, the estimates and the scores, kept in a folder."""

import hashlib
import json
import math
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_origin

import numpy as np

from emg_driver import read_trials
from emg_driver.readers import file_and_piece
from emg_processing.method import method_of
from impedance_core import __version__
from impedance_core.console import collecting, say_each
from impedance_core.errors import InputError
from impedance_core.files import atomic_text, write_columns
from impedance_core.messages import to_json
from impedance_core.recording import Recording
from impedance_core.scores import r_squared, rmse
from impedance_protocols.cohort.manifest import Manifest, Patterns, listed
from impedance_protocols.comparison.models import compare

RESULT_FILE = "result.json"


@dataclass
class Result:
    """`scores` has a row per target. `inputs` is a checksum of all that it depends on."""

    person: str
    scores: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    inputs: str = ""


def stored(manifest: Manifest, out: Path, person: str) -> Result | None:
    """Return a person's earlier result, unless it failed or a file or a setting has changed."""
    with suppress(OSError, ValueError, TypeError):
        result = Result(**json.loads((out / person / RESULT_FILE).read_bytes()))
        if not result.error and result.inputs == _checksum(manifest, person):
            return result
    return None


def run_person(manifest: Manifest, out: Path, person: str) -> Result:
    """Calibrate, estimate and score. Whatever goes wrong becomes the result's `error`."""
    result, folder = Result(person), out / person
    for old in (folder / RESULT_FILE, folder / "model.yaml", *folder.glob("estimate_*.csv")):
        old.unlink(missing_ok=True)
    with collecting() as said:
        try:
            result.inputs = _checksum(manifest, person)
            result.scores = _scores(manifest, folder, person)
        except Exception as error:  # one person's files must not cost the others' results
            result.error = str(error) if isinstance(error, InputError) else repr(error)
    result.warnings = list(dict.fromkeys(line for kind, line in said if kind == "warning"))
    with atomic_text(folder / RESULT_FILE) as stream:
        stream.write(to_json(vars(result), indent=2) + "\n")
    return result


def _checksum(manifest: Manifest, person: str) -> str:
    patterns = [*manifest.calibrate, *manifest.score]
    patterns += [p for name in manifest.file_settings() for p in listed(manifest.settings[name])]
    files = [Path(file_and_piece(file)[0]) for file in manifest.files(tuple(patterns), person)]
    facts = [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    text = f"{__version__} {manifest.model_dump_json(exclude={'people'})} {facts}"
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _scores(manifest: Manifest, folder: Path, person: str) -> list[dict[str, Any]]:
    def read(patterns: Patterns) -> list[Recording]:
        trials = read_trials(manifest.files(patterns, person), manifest.rate)
        say_each("warning", (f"{t.source}: {line}" for t in trials for line in t.warnings))
        return trials

    method, values = method_of(manifest.method), dict(manifest.settings)
    for name in manifest.file_settings():
        trials = read(tuple(listed(values[name])))
        several = get_origin(method.settings.model_fields[name].annotation) is tuple
        values[name] = trials if several else trials[0]
    fitted, scored = read(manifest.calibrate), read(manifest.score)
    if seen := {t.source for t in fitted} & {t.source for t in scored}:
        say_each("warning", [f"{min(seen)} is both fitted and scored, which flatters the score"])
    model = method.calibrate(fitted, method.settings.model_validate(values))
    say_each("warning", getattr(model, "warnings", ()))
    model.save(folder / "model.yaml")

    pairs: dict[tuple[str, str], list[np.ndarray]] = {}
    for number, trial in enumerate(scored, 1):
        columns: dict[str, Any] = {}
        for target in trial.select(manifest.target):
            result = compare(trial, {"model": model}, target.name, values.get("map", ""))
            trace = next((trace for trace in result.traces if trace.scored), None)
            if trace is None or result.target is None or trace.own.unit != result.target.unit:
                raise InputError(f"the model gives nothing in the unit of {target.name!r}")
            columns |= {"time": result.time} | {t.own.name: t.values for t in result.traces}
            columns[f"target {target.name}"] = result.target.values
            pair = np.array([result.target.values, trace.values])
            pairs.setdefault((target.name, trace.own.unit), []).append(pair)
        write_columns(folder / f"estimate_{number}.csv", columns)
    rows = []
    for (name, unit), parts in pairs.items():
        true, estimated = np.hstack(parts)
        r2, error = r_squared(true, estimated), rmse(true, estimated)
        if not r2 > 0:
            verdict = "never varies" if math.isnan(r2) else "is predicted worse than by a constant"
            say_each(
                "warning", [f"{name} {verdict}; check the electrodes, the trials and the unit"]
            )
        rows.append({"target": name, "unit": unit, "r2": r2, "rmse": error, "trials": len(parts)})
    return rows
