"""The generic formulas as numbers, against reference series, closed forms and the other routes."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gamma, i0

import aoupbook as ab
from aoupbook import symbolic
from aoupbook.symbolic import Average, L, Theta, evaluate, phi, tau, x
from tests.reference import REFERENCE

RATCHET = "sin(pi*x/2) + sin(pi*x)"
WELL = "x^4/4 + x^3/3 - x^2/2"
BATHS = [{"T": 0.3, "D": 2}, {"T": 0, "D": 1.5}]


def coefficients(formula, potential, **values):
    return [evaluate(formula.coeff(tau, k), potential, **values).value for k in (2, 3)]


@pytest.mark.parametrize("entry", REFERENCE["series"], ids=lambda e: f"{e['potential']},{e['D']}")
def test_reference_series(entry):
    potential, bath = entry["potential"], {"T": entry["T"], "D": entry["D"]}
    found = {"entropy_production": coefficients(symbolic.entropy_production(3), potential, **bath)}
    if "period" in entry:
        found["current"] = coefficients(symbolic.current(3), potential, **bath)
    else:
        amplitudes = [symbolic.amplitude(0, k) for k in (2, 3)]
        found["density_at_1"] = [evaluate(a, potential, x=1, **bath).value for a in amplitudes]
    shared = found.keys() & entry.keys()
    assert shared
    for name in shared:
        assert found[name] == pytest.approx(entry[name][2:4], rel=1e-10)


@pytest.mark.parametrize("bath", BATHS, ids=str)
@pytest.mark.parametrize(("potential", "boundary"), [(WELL, "confining"), (RATCHET, "periodic")])
def test_agrees_with_expand(potential, boundary, bath):
    expansion, points = ab.expand(potential, order=3, **bath), np.array([-1.3, 0.4, 1.1])
    density = [
        evaluate(symbolic.amplitude(0, k, boundary), potential, x=points, **bath) for k in range(4)
    ]
    expected = np.asarray(expansion.density(points).coefficients, float)
    assert np.array([term.value for term in density]) == pytest.approx(expected, rel=1e-9)
    questions = ["entropy_production"] + ["current"] * (boundary == "periodic")
    for name in questions:
        expected = np.asarray(getattr(expansion, name)().coefficients, float)[2:]
        found = coefficients(getattr(symbolic, name)(3), potential, **bath)
        assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("potential", "question"),
    [("cosh(x) + x/2", "entropy_production"), ("sin(x) + sin(2*x)/4", "current")],
)
@pytest.mark.parametrize("order", [2, 3])
def test_remainder_against_solve_is_of_the_next_order(potential, question, order):
    times, bath = np.array([0.001, 0.002]), {"T": 0.3, "D": 2}
    exact = [getattr(ab.solve(potential, tau=t, tol=1e-7, **bath), question)().value for t in times]
    formula = getattr(symbolic, question)(order)
    remainder = exact - evaluate(formula, potential, tau=times, **bath).value
    assert np.log2(remainder[1] / remainder[0]) == pytest.approx(order + 1, abs=0.1)


def test_joint_density_against_solve():
    points, remainders = np.array([-1, 0.3, 1.2]), []
    for time in (0.0001, 0.0004):
        values = {"T": 0.3, "D": 2, "tau": time}
        velocity = 1.1 / np.sqrt(time)
        exact = ab.solve(WELL, **values).joint_density(points, velocity).value
        series = evaluate(symbolic.joint_density(2), WELL, x=points, v=velocity, **values).value
        remainders.append(np.abs(series / exact - 1).max())
    assert np.log(remainders[1] / remainders[0]) / np.log(4) == pytest.approx(2.5, abs=0.2)


@given(T=st.floats(0, 50), D=st.floats(0.1, 5), shift=st.sampled_from([0, 3, -40]))
def test_error_covers_a_closed_form(T, D, shift):
    found = evaluate(Average(phi(x, 3) ** 2), f"(x - {shift})^4/4", T=T, D=D)
    exact = 72 * np.sqrt(T + D) * gamma(0.75) / gamma(0.25)
    assert abs(found.value - exact) <= 3 * found.error < 1e-9 * exact


def test_integral_over_a_period():
    found = evaluate(sp.Integral(sp.exp(phi(x) / Theta), (x, 0, L)), "3*cos(x)", T=0.3, D=2)
    assert found.value == pytest.approx(2 * np.pi * i0(3 / 2.3), rel=1e-12)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_corrections_on_a_ring_join_up_and_carry_no_probability(k):
    points = np.append(np.arange(128) / 32, 4 - 1e-12)
    term = evaluate(symbolic.amplitude(0, k, "periodic"), RATCHET, T=0.3, D=2, x=points).value
    assert abs(term[:-1].mean()) < 1e-10 * abs(term).max()
    assert term[-1] == pytest.approx(term[0], rel=1e-8)


def test_a_distant_well_loses_no_digits():
    near, far = (
        evaluate(symbolic.density(3), f"(x - {c})^4/4", T=0.3, D=2, tau=0.1, x=c + 0.5).value
        for c in (0, 100)
    )
    assert far == pytest.approx(near, rel=1e-9)


def test_weak_activity_loses_no_digits():
    assert evaluate(symbolic.H(), WELL, T=1, D=1e-20).value == pytest.approx(
        2.5e-21, rel=1e-12, abs=0
    )
    assert evaluate(symbolic.entropy_production(3), WELL, T=2, D=0, tau=0.1).value == 0


def test_a_divergent_integral_warns():
    with pytest.warns(ab.AccuracyWarning):
        found = evaluate(sp.Integral(phi(x, 2), (x, -sp.oo, sp.oo)), WELL, T=1, D=2)
    assert found.error > 1


@pytest.mark.parametrize(
    ("formula", "potential", "values", "message"),
    [
        (symbolic.current, WELL, {"tau": 0.1}, "confining potential"),
        (symbolic.density, RATCHET, {"tau": 0.1, "x": 0}, "boundary='periodic'"),
        (symbolic.current, RATCHET + " - x/5", {"tau": 0.1}, "tilted"),
        (symbolic.entropy_production, "abs(x)", {"tau": 0.1}, "simulate"),
        (symbolic.entropy_production, WELL, {}, "tau"),
        (symbolic.entropy_production, WELL, {"tau": -1}, "positive"),
        (symbolic.density, WELL + " - 5000", {"tau": 0.1, "x": 0}, "add a constant"),
        (lambda: sp.sin(phi(x)), WELL, {"x": 0}, "cannot evaluate"),
        (lambda: "x", WELL, {}, "sympy expression"),
    ],
)
def test_bad_input(formula, potential, values, message):
    with pytest.raises(ValueError, match=message):
        evaluate(formula(), potential, T=0.3, D=2, **values)
