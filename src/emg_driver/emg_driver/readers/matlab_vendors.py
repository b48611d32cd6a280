"""MAT-files as Spike2, LabChart and BIOPAC's AcqKnowledge lay them out."""

from collections.abc import Mapping

import numpy as np

from emg_driver.readers.builder import Builder, Signal
from emg_driver.readers.matfile import Variable
from emg_driver.readers.timebase import Grid, rate_of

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
