"""EDF, EDF+ and BDF, by edfio. The patient and recording fields are never looked at."""

import re
import warnings
from pathlib import Path

import edfio
import numpy as np

from emg_driver.readers import limits, timebase
from emg_driver.readers.builder import Builder, Signal
from impedance_core.arrays import Array
from impedance_core.errors import InputError


def read(path: Path, out: Builder) -> None:
    """Read the signals in their physical units, with NaN between discontinuous records."""
    with path.open("rb") as stream:
        header = stream.read(256)
    sample_bytes = 3 if header.startswith(b"\xff") else 2
    out.format = "bdf" if sample_bytes == 3 else "edf"
    limits.check_size(int(header[252:256]), path.stat().st_size / sample_bytes)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        load = edfio.read_bdf if sample_bytes == 3 else edfio.read_edf
        file = load(path, header_encoding="latin-1")
        slots = _record_slots(path, sample_bytes, file.num_data_records, file.data_record_duration)
        for signal in file.signals:
            # edfio would return counts under the physical unit if these don't parse.
            scaled = len({*signal.physical_range}) == len({*signal.digital_range}) == 2
            unit = signal.physical_dimension if scaled else ""
            grid = timebase.Grid(signal.sampling_frequency)
            if slots is not None:
                count = signal.samples_per_data_record
                counter = (slots[:, None] * count + np.arange(count)).ravel()
                grid = timebase.counted_grid(counter, grid.rate_hz, step=1)
            out.add([Signal(signal.label, unit, signal.data)], grid)
    out.notes += [str(warning.message) for warning in caught if warning.category is UserWarning]


def _record_slots(path: Path, sample_bytes: int, records: int, duration: float) -> Array | None:
    """Return each record's onset in record lengths, if the file is marked discontinuous."""
    with path.open("rb") as stream:
        header = stream.read(256)
        if header[195:197] != b"+D" or records < 2:
            return None
        count = int(header[252:256])
        fields = stream.read(256 * count)
        labels = [fields[16 * n : 16 * n + 16].strip() for n in range(count)]
        sizes = [sample_bytes * int(fields[216 * count + 8 * n :][:8]) for n in range(count)]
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
