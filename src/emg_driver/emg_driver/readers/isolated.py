"""Runs the libraries that a damaged file can crash or hang, ezc3d and SciPy's, in a child process.

The child is this file run as a script, so that it imports nothing but its library.
"""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any


def run(loader: Callable[[str], dict[str, Any]], path: Path) -> dict[str, Any]:
    """Return what one of this module's loaders gives for `path`."""
    patience = 60 + path.stat().st_size / 1e5  # s
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result")
        command = [sys.executable, __file__, loader.__name__, str(path), str(result)]
        subprocess.run(command, capture_output=True, timeout=patience, check=True)
        with result.open("rb") as stream:
            return pickle.load(stream)


def load_c3d(path: str) -> dict[str, Any]:
    """Return the header, the POINT and ANALOG parameters, and the samples."""
    import ezc3d
    import numpy as np

    file = ezc3d.c3d(path)
    parameters = file["parameters"]
    content = {
        "header": dict(file["header"]["points"]),
        "analog_rate": file["header"]["analogs"]["frame_rate"],
        "analogs": np.ascontiguousarray(file["data"]["analogs"][0]),
        "points": np.ascontiguousarray(file["data"]["points"][:3]),
    }
    for group in ("POINT", "ANALOG"):
        items = parameters[group].items()
        content[group] = {key: list(item["value"]) for key, item in items if "value" in item}
    return content


def load_mat(path: str) -> dict[str, Any]:
    """Return the variables of a MAT-file of version 4 to 7."""
    from scipy.io import loadmat

    variables = loadmat(path, appendmat=False)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def load_objects(path: str) -> dict[str, Any]:
    """Return the columns of a MAT-file's tables, timetables and nldat objects, with their time."""
    import matio
    import numpy as np
    import pandas as pd

    found: dict[str, Any] = {}
    for name, value in matio.load_from_mat(path, add_table_attrs=True).items():
        if isinstance(value, pd.DataFrame):
            numbers = value.select_dtypes(["number", "bool"], exclude="timedelta")
            units = dict(zip(value.columns, value.attrs.get("VariableUnits", ()), strict=False))
            found[f"{name}.data"] = numbers.to_numpy(float)
            found[f"{name}.labels"] = list(map(str, numbers.columns))
            found[f"{name}.units"] = [str(units.get(title, "")) for title in numbers.columns]
            if value.index.dtype.kind in "mM":
                times = value.index.to_numpy()
                zero = np.datetime64(0, "s") if times.dtype.kind == "M" else np.timedelta64(0, "s")
                found[f"{name}.time_s"] = (times - zero) / np.timedelta64(1, "s")
        elif getattr(value, "classname", "") == "nldat":
            about = value.properties
            found[f"{name}.data"] = about["dataSet"]
            found[f"{name}.labels"] = ["".join(text) for text in about["chanNames"].flat]
            found[f"{name}.fs"] = 1 / about["domainIncr"]
        elif hasattr(value, "classname"):
            found[name] = None
    return found


if __name__ == "__main__":
    _, loader_name, source, target = sys.argv
    with open(target, "wb") as output:
        pickle.dump(globals()[loader_name](source), output, pickle.HIGHEST_PROTOCOL)
