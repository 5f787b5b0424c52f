import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoupbook import Estimate


@pytest.mark.parametrize(
    ("value", "error", "written"),
    [
        (0.906032, 2e-5, "0.90603(2)"),
        (0.906032, 1.4e-5, "0.906032(14)"),
        (-4.3334e-7, 3e-10, "-4.333(3)e-7"),
        (123456.0, 300, "1.235(3)e5"),
        (-1e-20, 3e-16, "0(3)e-16"),
        (1.9021, 0.00349, "1.902(3)"),
        (0.25, 0, "0.25"),
        (1.0, np.inf, "1 ± inf"),
    ],
)
def test_text(value, error, written):
    assert repr(Estimate(value, error)) == written


def test_latex():
    assert Estimate(-4.3334e-7, 3e-10)._repr_latex_() == r"$-4.333(3)\times 10^{-7}$"


@given(st.floats(-1e30, 1e30), st.floats(1e-30, 1e30))
def test_the_text_is_within_the_error_of_the_value(value, error):
    digits, _, rest = repr(Estimate(value, error)).partition("(")
    assert float(digits + rest.partition(")")[2]) == pytest.approx(value, abs=error, rel=1e-15)


def test_arrays_index_and_scale():
    scaled = np.array([2, -3]) * Estimate([1.0, 2.0], 0.1) - 1
    assert repr(scaled) == "[1.0(2), -7.0(3)]"
    assert float(scaled[1]) == -7
    assert [item.error for item in scaled] == pytest.approx([0.2, 0.3])


def test_misuse():
    with pytest.raises(TypeError, match="correlated"):
        Estimate(1, 0.1) - Estimate(2, 0.1)
    with pytest.raises(TypeError, match="array"):
        float(Estimate([1, 2], 0.1))
    with pytest.raises(ValueError, match="negative"):
        Estimate(1, -0.1)
