import numpy as np
import pytest

from impedance_core import labels
from impedance_core.errors import InputError
from impedance_core.recording import Channel, Recording


def column(values, unit=""):
    return Channel(name="a", unit=unit, rate_hz=10.0, values=np.array(values, float), start_s=5.0)


def test_a_held_value_never_comes_from_the_future():
    found = labels.held(column([1, 2, 3]), [4.9, 5.0, 5.19, 5.2, 5.4])
    np.testing.assert_array_equal(found, [np.nan, 1, 2, 3, np.nan])


def test_labels_are_mapped_skipped_or_refused():
    found = labels.mapped(column([0, 1, 5, 9, np.nan]), "0=0, 1=0.8, 5=skip, *=-1", "f").values
    np.testing.assert_array_equal(found, [0, 0.8, np.nan, -1, np.nan])
    with pytest.raises(InputError, match="label 9"):
        labels.mapped(column([0, 9]), "0=0", "f")


@pytest.mark.parametrize(
    ("value", "unit", "radians", "noted"),
    [
        (3, "deg", np.pi / 60, False),
        (3, "", 3, False),
        (90, "", np.pi / 2, True),
        (9, "rad", 9, False),
    ],
)
def test_a_unit_told_from_the_range_is_reported(value, unit, radians, noted):
    angle, notes = labels.in_radians(column([0, value], unit), "f")
    assert angle.values[1] == pytest.approx(radians) and bool(notes) == noted


@pytest.mark.parametrize(
    ("values", "unit", "taken_as"),
    [([0, 1, 2], "", "radians"), ([0, 7], "", "degrees"), ([0, 1], "rad", ""), ([0, 0.8], "", "")],
)
def test_labels_taken_as_angles_are_reported(values, unit, taken_as):
    _, notes = labels.target_angle(Recording("f", "", (column(values, unit),)), "a")
    assert (
        f"taken as {taken_as}; give each its angle with --map" in notes[-1]
        if taken_as
        else not notes
    )
