"""Resummation, against integrals known in closed form, reference values and the exact route."""

import math
import pickle
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import exp1, expi

import aoupbook as ab
from tests.reference import REFERENCE

METHODS = ("matched", "pade-borel", "pade")
EULER = [(-1) ** k * math.factorial(k) for k in range(21)]
RATCHET = "sin(pi*x/2) + sin(pi*x)"


def euler_sum(tau):
    return np.exp(1 / tau) * exp1(1 / tau) / tau


def reference(potential, tau, name):
    wanted = (potential, 1, 1, tau)
    entries = REFERENCE["stationary"]
    return next(
        e[name]["value"] for e in entries if (e["potential"], e["T"], e["D"], e["tau"]) == wanted
    )


@pytest.fixture(scope="module")
def quartic():
    return ab.expand("x^4/4", T=1, D=1, order=60).mean("x^2")


@pytest.mark.parametrize("entry", REFERENCE["pade_borel_order_8"], ids=lambda entry: entry["T"])
def test_the_papers_pade_borel_sum(entry):
    series = ab.expand(entry["potential"], T=entry["T"], D=entry["D"], order=12).density(entry["x"])
    result = series.resummed(entry["tau"], method="pade-borel", order=8)
    assert_allclose(result.value, entry["density"], rtol=1e-12)


def test_quartic_well_from_order_60(quartic):
    result, exact = quartic.resummed(0.2), reference("x**4/4", 0.2, "mean_x2")
    assert abs(result.value - exact) < min(1e-8, 3 * result.error)
    assert result.error < 1e-7
    assert quartic.growth_exponent() == pytest.approx(1.5, abs=0.03)


@pytest.mark.slow
def test_ratchet_from_order_34_and_its_failure():
    current = ab.expand(RATCHET, T=1, D=1, order=34).current()
    for method in METHODS:
        result = current.resummed(0.1, method)
        assert result.value == pytest.approx(reference(RATCHET, 0.1, "current"), rel=3e-3)
        with pytest.warns(ab.AccuracyWarning, match="tau = 1:"):
            current.resummed([0.1, 1], method)


@pytest.mark.parametrize("T", [0.1, 1, 3])
def test_an_ordinary_density_does_not_warn(T):
    density = ab.expand("x^4/4", T=T, D=1, order=8).density(np.linspace(-3, 3, 200))
    result = density.resummed(0.2)
    assert result.error.max() < 0.1 * result.value.max()


@pytest.mark.parametrize(
    ("formula", "T", "D", "order", "question", "tau"),
    [
        ("-cos(x) - 0.5x", 0.1, 0.2, 10, ("density", 0), 3),
        ("3 sin(πx/5) + 3 sin(2πx/5)/4", 1, 2, 14, ("entropy_production",), 0.5),
    ],
)
@pytest.mark.slow
def test_approximants_that_err_together_are_not_trusted(formula, T, D, order, question, tau):
    name, *arguments = question
    series = getattr(ab.expand(formula, T=T, D=D, order=order), name)(*arguments)
    exact = getattr(ab.solve(formula, T=T, D=D, tau=tau, tol=1e-5), name)(*arguments).value
    for n in range(order - 3, order + 1):
        with warnings.catch_warnings(record=True, action="always") as warned:
            result = series.resummed(tau, order=n)
        assert warned or abs(result.value - exact) < min(3 * result.error, 0.1 * exact)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("k", "T", "D"), [(1, 1, 1), (1, 0, 2), (3, 0.3, 0.3), (0.7, 2, 0.5)])
def test_a_convergent_series_has_a_tiny_error_at_every_order(method, k, T, D):
    series = ab.expand(f"{k} x^2/2", T=T, D=D, order=30).mean("x^2")
    for order in range(10, 31):
        result = series.resummed(0.01, method, order)
        assert abs(result.value - (T + D / (1 + 0.01 * k)) / k) < 3 * result.error < 1e-11


def test_the_current_in_a_well_is_zero_at_any_order():
    series = pickle.loads(pickle.dumps(ab.expand("x^4/4", T=1, D=2, order=0).current()))
    assert repr(series.resummed([0.1, 5])) == "[0, 0]"


def test_a_sum_that_passes_through_zero_does_not_warn():
    stalled = ab.Series([1 - euler_sum(0.2), *EULER[1:]]).resummed(0.2)
    assert abs(stalled.value) < 3 * stalled.error < 1e-5


@settings(max_examples=20)
@given(tau=st.floats(0.01, 10), order=st.integers(4, 20))
def test_a_rational_borel_transform_is_summed_exactly(tau, order):
    with warnings.catch_warnings(action="ignore", category=ab.AccuracyWarning):
        result = ab.Series(EULER).resummed(tau, "pade-borel", order)
    assert result.value == pytest.approx(euler_sum(tau), rel=1e-13)


def test_a_pole_on_the_axis_gives_the_principal_value_and_shows_in_the_error():
    tau = np.linspace(0.05, 0.15, 300)
    result = ab.Series(np.abs(EULER)).resummed(tau, "pade-borel")
    assert_allclose(result.value, np.exp(-1 / tau) * expi(1 / tau) / tau, rtol=1e-13)
    assert np.all(result.error >= 0.999 * np.pi * np.exp(-1 / tau) / tau)


def test_poles_close_to_the_axis():
    pole = 1 + 0.01j
    series = ab.Series([math.factorial(k) * (pole**-k).real for k in range(5)])
    exact = quad(lambda t: np.exp(-t) * (1 / (1 - 0.1 * t / pole)).real, 0, 60, points=[10])[0]
    assert series.resummed(0.1, "pade-borel").value == pytest.approx(exact, rel=1e-10)
    assert_allclose(np.sort(series.borel_poles().imag), [-0.01, 0.01])


def test_the_matched_transform_follows_faster_growth():
    series = ab.Series([(-1) ** k * math.factorial(2 * k) for k in range(61)])
    exact = quad(lambda t: np.exp(-t) / (1 + t**2), 0, np.inf, epsabs=1e-13)[0]
    assert series.growth_exponent() == pytest.approx(2, abs=0.03)
    assert series.resummed(1).value == pytest.approx(exact, rel=1e-11)
    assert_allclose(series.borel_poles("matched"), [-1])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", [11, 12])
def test_the_degenerate_table_of_a_harmonic_well(method, order):
    result = ab.expand("x^2/2", T=0.3, D=2, order=order).mean("x^2").resummed(0.2, method)
    assert abs(result.value - (0.3 + 2 / 1.2)) <= 3 * result.error < 1e-7


@pytest.mark.parametrize("method", METHODS)
def test_leading_zeros_gaps_and_series_that_end(method):
    shifted = ab.Series([0, 0, 0, *EULER]).resummed(0.1, method)
    assert shifted.value == pytest.approx(1e-3 * euler_sum(0.1), rel=1e-7)
    even = ab.Series([1, 0, -1, 0, 1, 0, -1, 0, 1, 0]).resummed(0.1, method)
    assert even.value == pytest.approx(1 / 1.01, rel=1e-7)
    assert ab.Series([2, 0, 0, 0]).resummed(5, method).value == pytest.approx(2, rel=1e-14)
    nothing = ab.Series([0, 0, 0]).resummed(0.1, method)
    assert (nothing.value, nothing.error) == (0, 0)


@pytest.mark.parametrize("order", [1, 2])
def test_a_single_term_says_nothing_of_its_error(order):
    with pytest.warns(ab.AccuracyWarning):
        result = ab.Series([0, 0, -3, 1]).resummed(0.1, order=order)
    assert result.error == pytest.approx(0.03)


def test_coefficients_beyond_the_range_of_floats():
    series = ab.Series([c * 10 ** (30 * k) for k, c in enumerate(EULER)])
    assert mpmath.log10(series.coefficients[20]) == pytest.approx(600 + math.log10(EULER[20]))
    assert np.asarray(series.coefficients, float)[20] == np.inf
    assert series.truncated(1e-31) == pytest.approx(ab.Series(EULER).truncated(0.1))
    assert series.resummed(1e-31).value == pytest.approx(euler_sum(0.1))


def test_tau_broadcasts_against_the_positions():
    expansion = ab.expand("x^4/4", T=0.3, D=2, order=8)
    series, tau = expansion.density([0, 0.5, 1]), np.array([[0.01], [0.02]])
    table, single = series.resummed(tau), expansion.density(1).resummed(0.02)
    assert table.value.shape == series.truncated(tau).shape == (2, 3)
    assert (table.value[1, 2], table.error[1, 2]) == pytest.approx((single.value, single.error))
    assert_allclose(
        series.truncated(tau, order=1), series.coefficients[0] + tau * series.coefficients[1]
    )
    assert series.growth_exponent().shape == (3,)
    assert series.borel_poles().shape == (4, 3)
    with pytest.raises(ValueError, match="broadcast"):
        series.resummed([0.1, 0.2])


def test_any_kind_of_number_and_pickling(quartic):
    series = ab.Series([1, Fraction(1, 3), np.float32(0.5), sp.sqrt(2), mpmath.mpf(3), np.int64(4)])
    assert series.coefficients.tolist() == [1, 1 / 3, 0.5, math.sqrt(2), 3, 4]
    assert pickle.loads(pickle.dumps(quartic)).resummed(0.2).value == quartic.resummed(0.2).value


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: ab.Series([]), "1 to 201"),
        (lambda: ab.Series(3), "1 to 201"),
        (lambda: ab.Series([1] * 202), "1 to 201"),
        (lambda: ab.Series([1, math.nan]), "finite"),
        (lambda: ab.Series([1, 1j]), "real"),
        (lambda: ab.Series([1, [2, 3]]), "single number"),
        (lambda: ab.Series(EULER).resummed(0), "tau must be positive"),
        (lambda: ab.Series(EULER).truncated([0.1, -1]), "tau must be positive"),
        (lambda: ab.Series(EULER).truncated(math.nan), "finite"),
        (lambda: ab.Series(EULER).resummed(0.1, order=21), "0 to 20"),
        (lambda: ab.Series(EULER).resummed(0.1, method="borel"), "pade-borel"),
    ],
)
def test_bad_input_is_refused(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
