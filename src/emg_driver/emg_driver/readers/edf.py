"""EDF, EDF+ and BDF, by edfio. The patient and recording fields are never looked at."""

import re
import warnings
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from emg_driver.readers import limits, timebase
from emg_driver.readers.builder import Builder, Signal
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.mapped import release

_BATCH_BYTES = 2**20


def read(path: Path, out: Builder) -> None:
    """Read the signals in their physical units, with NaN between discontinuous records."""
    with path.open("rb") as stream, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        header = stream.read(256)
        sample_bytes = 3 if header.startswith(b"\xff") else 2
        out.format = "bdf" if sample_bytes == 3 else "edf"
        count, size = int(header[252:256]), path.stat().st_size
        limits.check_size(count, size / sample_bytes)
        header += stream.read(256 * count)
        record_bytes = sum(_sizes(header[256:], count, sample_bytes))
        records, rest = divmod(size - len(header), record_bytes)
        if records < 1:
            raise InputError("it ends before its first record; copy or export it again")
        if rest or int(header[236:244]) not in (records, -1):
            out.notes.append(
                f"the header announces {int(header[236:244])}, but the file contains "
                f"{records} records" + " and part of another, which is left out" * bool(rest)
            )
        load = edfio.read_bdf if sample_bytes == 3 else edfio.read_edf
        columns: list[Array] = []
        step = max(_BATCH_BYTES // record_bytes, 1)
        for first in range(0, records, step):  # each batch is a small file of its own to edfio
            taken = min(step, records - first)
            batch = (
                header[:236] + b"%-8d" % taken + header[244:] + stream.read(taken * record_bytes)
            )
            file: Any = load(batch, header_encoding="latin-1")
            sizes = [signal.samples_per_data_record for signal in file.signals]
            columns = columns or [out.store.empty((records * size,)) for size in sizes]
            for signal, column, size in zip(file.signals, columns, sizes, strict=True):
                column[first * size : (first + taken) * size] = signal.data
                release(column)
        slots = _record_slots(path, sample_bytes, records, file.data_record_duration)
        for signal, size in zip(file.signals, sizes, strict=True):
            # edfio would return counts under the physical unit if these don't parse.
            scaled = len({*signal.physical_range}) == len({*signal.digital_range}) == 2
            unit = signal.physical_dimension if scaled else ""
            grid = timebase.Grid(signal.sampling_frequency)
            if slots is not None and np.abs(np.diff(slots) - 1).max() * size >= 0.5:
                counter = (slots[:, None] * size + np.arange(size)).ravel()
                grid = timebase.counted_grid(counter, grid.rate_hz, step=1)
            out.add([Signal(signal.label, unit, columns.pop(0))], grid)
    out.notes += [str(warning.message) for warning in caught if warning.category is UserWarning]


def _sizes(fields: bytes, count: int, sample_bytes: int) -> list[int]:
    """Return the bytes that each signal takes in a record."""
    return [sample_bytes * int(fields[216 * count + 8 * n :][:8]) for n in range(count)]


def _record_slots(path: Path, sample_bytes: int, records: int, duration: float) -> Array | None:
    """Return each record's onset in record lengths, if the file is marked discontinuous."""
    with path.open("rb") as stream:
        header = stream.read(256)
        if header[195:197] != b"+D" or records < 2:
            return None
        count = int(header[252:256])
        fields = stream.read(256 * count)
        labels = [fields[16 * n : 16 * n + 16].strip() for n in range(count)]
        sizes = _sizes(fields, count, sample_bytes)
        clock = next((n for n, label in enumerate(labels) if label.endswith(b"Annotations")), None)
        onsets = []
        for record in range(records if clock is not None else 0):
            stream.seek(256 * (count + 1) + record * sum(sizes) + sum(sizes[:clock]))
            onset = re.match(rb"[+-]\d+\.?\d*", stream.read(32))
            onsets.append(float(onset[0]) if onset else np.nan)
    slots = (np.array(onsets) - onsets[:1]) / duration
    if not (len(slots) and np.all(np.diff(slots) > 1 - 1e-6)):
        raise InputError("its discontinuous records lack rising onset times; export it again")
    return slots
