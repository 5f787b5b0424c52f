import pickle
from fractions import Fraction
from functools import cache

import matplotlib.figure
import mpmath
import numpy as np
import pandas as pd
import pytest
import scipy.special
from hypothesis import given
from hypothesis import strategies as st

import aoupbook as ab
from aoupbook import Estimate

ONE = Estimate(0.6, 0.01)
MANY = Estimate([1.0, 3.0, 2.0], [0.1, 0.2, 0.3])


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


@pytest.mark.parametrize(
    ("function", "exact"),
    [
        (np.sqrt, mpmath.sqrt),
        (np.exp, mpmath.exp),
        (np.log10, mpmath.log10),
        (np.tanh, mpmath.tanh),
        (np.cbrt, mpmath.cbrt),
        (np.arctan, mpmath.atan),
        (scipy.special.erf, mpmath.erf),
        (lambda m: np.hypot(2, m), lambda m: mpmath.hypot(2, m)),
        (lambda m: -m * np.log(m), lambda m: -m * mpmath.log(m)),
        (lambda m: (m - 7) ** 3, None),
        (lambda m: 2**m, None),
        (lambda m: m**m, None),
        (lambda m: 1 / m, None),
        (lambda m: abs(-m) + m, None),
        (lambda m: (+m - 1) / (m + 3), None),
    ],
)
@given(value=st.floats(0.05, 3))
def test_functions_carry_the_error_to_first_order(function, exact, value):
    result, exact = function(Estimate(value, 1e-3)), exact or function
    assert result.value == pytest.approx(float(exact(value)), abs=1e-14)
    assert result.error == pytest.approx(1e-3 * abs(float(mpmath.diff(exact, value))), abs=1e-10)


def test_errors_at_the_edges_of_a_function():
    assert np.sqrt(Estimate(0, 0)).error == (Estimate(0, 0.1) ** 0).error == 0
    assert np.sqrt(Estimate(0, 0.1)).error == np.sin(Estimate(1, np.inf)).error == np.inf
    assert abs(Estimate(0, 0.1)).error == 0.1
    assert np.log10(Estimate(1e-200, 1e-203)).error == pytest.approx(1e-3 / np.log(10))


def test_comparisons_and_rounding_use_the_value():
    assert (ONE > 0) is (ONE == 0.6) is (ONE != 1) is (Estimate(0.5, 9) <= ONE) is True
    assert (np.array([2, 2, 2]) < MANY).tolist() == [False, True, False]
    assert ONE not in (None, "0.6", object(), 1j)
    assert MANY not in (None, "text")
    assert (round(ONE), round(ONE / 7, 3), int(ONE), np.floor(ONE)) == (1, 0.086, 0, 0)
    assert round(MANY / 3, 1).tolist() == [0.3, 1, 0.7]
    assert np.isfinite(MANY).all()


def test_shapes_and_extremes():
    table = MANY * np.array([[1], [-2]])
    assert (len(table), table.shape, table.ndim, ONE.shape) == (2, (2, 3), 2, ())
    assert repr(max(MANY)) == repr(np.max(MANY)) == repr(np.max(table)) == "3.0(2)"
    assert repr(np.min(table, axis=1)) == "[1.00(10), -6.0(4)]"
    assert repr(np.max(ONE)) == repr(ONE)
    assert (np.argmax(MANY), np.mean(MANY)) == (1, 2)
    assert ([1, 2] * ONE * Fraction(1, 2)).error.tolist() == [0.005, 0.01]


def test_an_operation_in_place_leaves_the_original_alone():
    changed = MANY
    changed *= 2
    assert (changed[0].error, MANY[0].error) == (0.2, 0.1)


def test_hashing_and_truth_go_by_identity():
    twin, zero = Estimate(0.6, 0.5), Estimate(0, 0)
    assert len({ONE, twin, MANY, MANY}) == 3
    error = cache(lambda estimate: estimate.error)
    assert (error(ONE), error(twin)) == (0.01, 0.5)
    assert all([zero, MANY, MANY[:0]])


@pytest.mark.parametrize(
    "refused",
    [
        lambda: ONE / MANY,
        lambda: MANY[0] + MANY[1],
        lambda: sum(MANY),
        lambda: np.sum(MANY),
        lambda: MANY @ [1, 2, 3],
        lambda: MANY.sum(),
        lambda: ONE * 1j,
        lambda: ONE < "a",
        lambda: divmod(ONE, 2),
        lambda: len(ONE),
        lambda: list(ONE),
        lambda: f"{MANY:.2f}",
        lambda: np.add(np.ones(3), ONE, out=np.ones(3)),
    ],
)
def test_a_refusal_points_to_the_value(refused):
    with pytest.raises((TypeError, AttributeError), match=r"\.value"):
        refused()


def test_matplotlib_takes_estimates():
    axes, x = matplotlib.figure.Figure().subplots(), [0, 1, 2]
    assert axes.axhline(ONE).get_xydata()[:, 1].tolist() == [0.6, 0.6]
    for y in (MANY, list(MANY)):
        assert axes.plot(x, y)[0].get_xydata()[:, 1].tolist() == [1, 3, 2]
        axes.errorbar(x, y, MANY.error)
        axes.scatter(x, y, c=y)
        axes.bar(x, y)
        axes.hist(y)
    axes.fill_between(x, MANY - MANY.error, MANY + MANY.error)
    axes.pcolormesh(MANY * np.ones((2, 1)))
    axes.annotate("here", (ONE, ONE))
    axes.set_ylim(0, 2 * max(MANY))
    axes.figure.draw_without_rendering()
    assert axes.get_ylim() == (0, 6)


def test_pandas_takes_estimates():
    table = pd.DataFrame({"x": [0, 1, 2], "array": MANY, "list": list(MANY), "one": ONE})
    assert table["array"].dtype == float
    assert table.astype(float).sum().tolist() == pytest.approx([3, 6, 6, 1.8])
    assert table.sort_values("list")["x"].tolist() == [0, 2, 1]
    assert np.asarray(table["x"] * ONE).tolist() == [0, 0.6, 1.2]
    assert "3.0(2)" in str(table)


@pytest.mark.parametrize(
    "route",
    [
        lambda: ab.expand("x^4/4", T=0.3, D=2, order=8),
        lambda: ab.solve("x^4/4", T=0.3, D=2, tau=0.01),
        pytest.param(
            lambda: ab.simulate("x^4/4", T=0.3, D=2, tau=0.1, time=1e4), marks=pytest.mark.slow
        ),
    ],
)
def test_every_result_pickles(route):
    result = route()
    answer = result.mean("x^2")
    assert repr(pickle.loads(pickle.dumps(result)).mean("x^2")) == repr(answer)
    assert repr(pickle.loads(pickle.dumps(answer))) == repr(answer)
