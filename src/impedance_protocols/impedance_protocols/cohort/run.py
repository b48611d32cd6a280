"""Running a whole cohort."""

from functools import partial
from importlib import import_module
from pathlib import Path

from impedance_core.console import say_each
from impedance_core.errors import InputError
from impedance_core.files import atomic_text
from impedance_core.session.folder import check_unused
from impedance_protocols.cohort.manifest import Manifest
from impedance_protocols.cohort.person import Result, run_person, stored
from impedance_protocols.parallel import each

_MARK = "cohort.json"  # shows that a folder is a cohort's, and may be resumed
_KILLED = "its worker was killed, perhaps for lack of memory; run again with fewer --jobs"


def run_cohort(path: Path, out: Path) -> list[str]:
    """Do the people that `out` lacks, write the table and the report, and return lines to print."""
    manifest, out = Manifest.load(path), out.absolute()
    if not (out / _MARK).exists():
        check_unused(out)
    with atomic_text(out / _MARK) as stream:
        stream.write(manifest.model_dump_json(indent=2) + "\n")
    folders = out / "people"
    kept = {person: stored(manifest, folders, person) for person in manifest.people}
    due = [person for person, result in kept.items() if result is None]
    if len(due) < len(kept):
        say_each("note", [f"{len(kept) - len(due)} of {len(kept)} people are done already"])
    work, killed = partial(run_person, manifest, folders), partial(Result, error=_KILLED)
    # Its libraries take as long to load as several people do to fit.
    report = partial(import_module, f"{__package__}.report")
    new = {result.person: result for result in each("people", work, due, killed, report)}
    results = [result or new[person] for person, result in kept.items()]
    say_each("warning", (f"{r.person} failed: {r.error}" for r in results if r.error))
    say_each("warning", (f"{r.person}: {line}" for r in results for line in r.warnings))
    lines: list[str] = report().write_report(manifest, results, out)
    if all(result.error for result in results):
        raise InputError(f"{path}: nobody could be scored; {results[0].error}")
    return lines
