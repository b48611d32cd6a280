"""Script that runs ezc3d on one file and writes plain arrays and lists to standard output.

A damaged parameter section can crash or hang ezc3d, so it gets a process of its own.
"""

import pickle
import sys

import ezc3d
import numpy as np


def main(path: str) -> None:
    """Write the header, the POINT and ANALOG parameters, and the samples."""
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
    pickle.dump(content, sys.stdout.buffer, protocol=pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    main(sys.argv[1])
