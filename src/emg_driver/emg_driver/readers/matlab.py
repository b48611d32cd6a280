"""MAT-files of versions 4 to 7.3, and HDF5 files with plain arrays."""

from pathlib import Path

from emg_driver.readers import matfile, matlab_vendors, variables
from emg_driver.readers.builder import Builder


def read(path: Path, out: Builder) -> None:
    """Read a vendor's layout if the file has one, and else whatever looks like samples."""
    with path.open("rb") as stream:
        head = stream.read(520)
    if b"\x89HDF" in (head[:4], head[512:516]) or b"7.3" in head[:12]:
        out.format = "matlab_v7.3" if head.startswith(b"MATLAB") else "hdf5"
        found = matfile.load_hdf5(path, out.store)
    else:
        out.format = "matlab_v5" if head.startswith(b"MATLAB") else "matlab_v4"
        found = matfile.load_v5(path)
    # Beside plain samples, objects are left out: what is installed must not change the channels.
    if all(getattr(v, "size", 0) < 32 for v in found.values()) and any(
        v is None for v in found.values()
    ):
        found = matfile.with_objects(path, found)
    if any(layout(found, out) for layout in matlab_vendors.WHOLE_FILES):
        return
    used = matlab_vendors.read_spike2(found, out)
    rest = {name: value for name, value in found.items() if name not in used}
    variables.add(rest, out, numbered_trials=out.format == "hdf5")
