"""MAT-files as Spike2, LabChart, BIOPAC's AcqKnowledge and OT BioLab lay them out."""

import re
from collections.abc import Mapping

import numpy as np

from emg_driver.readers.builder import Builder, Signal
from emg_driver.readers.matfile import Variable
from emg_driver.readers.timebase import Grid, rate_of
from emg_driver.readers.titles import SECONDS, clean
from impedance_core.errors import InputError

Variables = Mapping[str, Variable]


def read_spike2(variables: Variables, out: Builder) -> set[str]:
    """Read the structs that hold a waveform, and return the names of the variables used up."""
    structs = [name.removesuffix(".title") for name in variables if name.endswith(".title")]
    waves = [
        struct
        for struct in structs
        if _number(variables, f"{struct}.interval") > 0
        and _array(variables, f"{struct}.values").squeeze().ndim == 1
    ]
    if not waves:
        return set()
    starts = [_number(variables, f"{struct}.start") for struct in waves]
    for struct, start in zip(waves, starts, strict=True):
        values = _array(variables, f"{struct}.values").ravel()
        if values.dtype == np.int16:  # exported as the converter's counts
            scale, offset = (_number(variables, f"{struct}.{key}") for key in ("scale", "offset"))
            values = values * (scale or 1.0) + offset
        title, unit = (_text(variables, f"{struct}.{key}") for key in ("title", "units"))
        out.check_count(_number(variables, f"{struct}.length"), len(values))
        interval = _number(variables, f"{struct}.interval")
        # One converter serves the channels in turn. Interpolating that skew away would dull EMG.
        start = min(starts) if start - min(starts) < interval else start
        signal = Signal(title or struct, unit, values, (struct, f"{struct}.values"))
        out.add([signal], Grid(rate_of(interval), start))
    events = [s for s in structs if s not in waves and f"{s}.resolution" in variables]
    out.left_out([_text(variables, f"{s}.title") or s for s in events], "not a waveform")
    return {name for name in variables if name.rpartition(".")[0] in (*waves, *events, "file")}


def read_labchart(variables: Variables, out: Builder) -> bool:
    """Read LabChart's export, in which one vector holds every channel of every block in turn."""
    data, starts, ends = (_array(variables, key) for key in ("data", "datastart", "dataend"))
    if not (starts.size and starts.shape == ends.shape and data.squeeze().ndim == 1):
        return _read_labchart_blocks(variables, out)
    names = _texts(variables, "titles")
    if starts.shape[0] != len(names) == starts.shape[1]:
        starts, ends = starts.T, ends.T
    data = data.ravel()
    if ends.max() > len(data):
        raise InputError(
            f"dataend points to sample {ends.max():.0f}, but data has {len(data)}; export it again"
        )

    def table(key: str, default: float) -> np.ndarray:
        found = _array(variables, key)
        if found.size == starts.size:
            return found.reshape(starts.shape)
        return np.full(starts.shape, _number(variables, key) or default)

    rates, unit_rows = table("samplerate", 0), table("unittextmap", 0).astype(int)
    scales, offsets = table("scaleunits", 1), table("scaleoffset", 0)
    units = dict(enumerate(_texts(variables, "unittext"), 1))
    for block in np.flatnonzero((starts > 0).any(axis=0)):
        piece = out.piece(str(block + 1))
        for row in np.flatnonzero(starts[:, block] > 0):  # an empty channel starts at -1
            at = row, block
            values = data[int(starts[at]) - 1 : int(ends[at])]
            if values.dtype.kind == "i":  # the 16-bit export
                values = (values + float(offsets[at])) * scales[at]
            signal = Signal("".join(names[row : row + 1]), units.get(unit_rows[at], ""), values)
            piece.add([signal], piece.stated_grid(rates[at]))
    return True


def _read_labchart_blocks(variables: Variables, out: Builder) -> bool:
    """Read LabChart's simple layout, which has a matrix of channels by samples for each block."""
    blocks = [name[4:] for name in variables if re.fullmatch(r"data_block\d+", name)]
    if not all(f"ticktimes{block}" in variables for block in blocks):
        return False
    for block in sorted(blocks, key=lambda block: (len(block), block)):
        piece = out.piece(block.removeprefix("_block"))
        time = _array(variables, f"ticktimes{block}").ravel().astype(float)
        data = _array(variables, f"data{block}")
        names, units = (_texts(variables, key + block) for key in ("titles", "units"))
        signals = _signals(data if data.shape[1] == len(time) else data.T, names, units)
        piece.add(signals, piece.stamped_grid(time, 1.0))
    return bool(blocks)


def read_biopac(variables: Variables, out: Builder) -> bool:
    """Read AcqKnowledge's export, which gives the time between samples as `isi`."""
    data, unit = _array(variables, "data"), _text(variables, "isi_units").lower()
    period = _number(variables, "isi") * SECONDS.get(unit, 0.0)
    if not (period > 0 and data.size and data.ndim == 2):
        return False
    names, units = _texts(variables, "labels"), _texts(variables, "units")
    signals = _signals(data.T if len(data) >= data.shape[1] else data, names, units)
    for number, signal in enumerate(signals, 1):
        signal.aliases = (f"ch{number}", f"data_{number}")
    # The manual gives start_sample in the unit of isi.
    out.add(signals, Grid(rate_of(period), _number(variables, "start_sample") * SECONDS[unit]))
    return True


def read_otbiolab(variables: Variables, out: Builder) -> bool:
    """Read OT BioLab's export, whose Description has a title like "Biceps[mV]" for each column."""
    rate, described = _number(variables, "SamplingFrequency"), _texts(variables, "Description")
    keys = [name for name in variables if re.fullmatch(r"Data(?:\{\d+\})?", name)]
    matrices = [np.atleast_2d(_array(variables, key)) for key in keys]
    matrices = [data.T if len(data) > data.shape[1] else data for data in matrices]
    if not (rate > 0 and 0 < len(described) == sum(map(len, matrices))):
        return False
    titles = (re.fullmatch(r"(.*?)(?:\[([^\[\]]*)\])?", clean(title)) for title in described)
    named = [(title[1], title[2] or "") for title in titles if title]
    for key, data in zip(keys, matrices, strict=True):
        signals = [
            Signal(*named.pop(0), values, (f"{key}_{n}", *[f"ch{n}"] * (len(keys) == 1)))
            for n, values in enumerate(data, 1)
        ]
        time = _array(variables, key.replace("Data", "Time")).ravel()
        timed = len(time) == data.shape[1]
        out.add(
            signals, out.stamped_grid(out.store.floats(time), 1.0, rate) if timed else Grid(rate)
        )
    return True


#: Readers that tell whether a file has their layout, and if so read all of it.
WHOLE_FILES = (read_labchart, read_biopac, read_otbiolab)


def _signals(rows: np.ndarray, names: list[str], units: list[str]) -> list[Signal]:
    if names and len(names) != len(rows):
        raise InputError(f"it names {len(names)} channels but holds {len(rows)}; export it again")
    units = units if len(units) == len(rows) else [""] * len(rows)
    names = names or [""] * len(rows)
    return [Signal(*column) for column in zip(names, units, rows, strict=True)]


def _array(variables: Variables, name: str) -> np.ndarray:
    value = variables.get(name)
    return value if isinstance(value, np.ndarray) else np.empty((0, 0))


def _number(variables: Variables, name: str) -> float:
    """Return a scalar, or 0 if there is none."""
    value = _array(variables, name)
    return float(value.item()) if value.size == 1 else 0.0


def _texts(variables: Variables, name: str) -> list[str]:
    value = variables.get(name)
    return value if isinstance(value, list) else []


def _text(variables: Variables, name: str) -> str:
    return " ".join(_texts(variables, name))
