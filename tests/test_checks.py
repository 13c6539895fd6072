"""What a bad argument is told."""

import math

import pytest

from patchdyn import checks


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([1, -2], r"x\[1\] must be a finite number \(at least 0\), got -2"),
        ([1, "two"], r"x\[1\] must be .* got 'two'"),
        ([None, 1], r"x\[0\] must be .* got None"),
        ([1, math.nan], r"x\[1\] must be .* got nan"),
        ([1, 2, 3], r"x must be one number or 2 numbers"),
        ([1, [2, 3]], "x must have rows of equal length"),
        (-1, "x must be a finite number"),
    ],
)
def test_a_bad_entry_is_named_by_its_place(value, message):
    with pytest.raises(ValueError, match=message):
        checks.one_or_each("x", value, 2, low=0)


def test_what_papermill_leaves_as_text_is_called_text():
    with pytest.raises(ValueError, match="'1e-2', which is text: YAML needs a point"):
        checks.array("x", [1, "1e-2"])
    with pytest.raises(ValueError, match=r"'\[0,2\]', which is text.*with -y"):
        checks.array("x", "[0,2]", (2,))
