"""PhysioNet's WFDB records, by wfdb: a header, and the signal files that it names."""

from pathlib import Path

import wfdb

from emg_driver.readers import limits
from emg_driver.readers.builder import Builder, Signal
from emg_driver.readers.timebase import Grid
from impedance_core.errors import InputError


def read(path: Path, out: Builder) -> None:
    """Read the signals in their physical units, each at its own rate. Comments are ignored."""
    out.format = "wfdb"
    if path.suffix not in (".hea", ".dat"):
        raise InputError("it is a WFDB header, whose name must end in .hea; rename it")
    name = str(path.absolute().with_suffix(""))
    header = wfdb.rdheader(name)
    limits.check_size(header.n_sig, header.n_sig * (header.sig_len or 0))
    try:
        record = wfdb.rdrecord(name, smooth_frames=False)
    except FileNotFoundError as error:
        missing = Path(error.filename or "").name
        raise InputError(
            f"its signal file {missing} is missing; put it beside the header"
        ) from None
    for title, unit, values, per_frame in zip(
        record.sig_name, record.units, record.e_p_signal, record.samps_per_frame, strict=True
    ):
        unit = "" if unit == "NU" else unit  # "no unit"
        out.add([Signal(title or "", unit or "", values)], Grid(record.fs * per_frame))
