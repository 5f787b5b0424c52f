"""Symmetries and sum rules of the stationary state, for random potentials and baths."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aoupbook as ab

WELL = "x^4/4 + a*x^3/3 + b*x^2"
RING = "sin(x) + a*sin(2x + 1) - b*x"
TOL = 1e-6


def hundredths(lo, hi):
    return st.integers(round(100 * lo), round(100 * hi)).map(lambda n: n / 100)


shapes = st.fixed_dictionaries({"a": hundredths(-1, 1), "b": hundredths(-1, 1)})
baths = st.fixed_dictionaries(
    {"T": hundredths(0.2, 3), "D": hundredths(0.1, 2), "tau": hundredths(0.01, 1)}
)
formulas = st.sampled_from([WELL, RING])
few = settings(max_examples=12)


def solve(formula, shape, bath):
    return ab.solve(ab.Potential(formula, **shape), **bath, tol=TOL)


def assert_agree(first, second):
    assert np.all(np.abs(first.value - second.value) <= 3 * (first.error + second.error))


@few
@given(formulas, shapes, baths)
def test_densities_are_normalised_and_entropy_is_produced(formula, shape, bath):
    state = solve(formula, shape, bath)
    x = np.linspace(*((-7, 7) if formula == WELL else (0, 2 * np.pi)), 401)
    v = np.sqrt(bath["D"] / bath["tau"]) * np.linspace(-8, 8, 81)
    density, joint = state.density(x).value, state.joint_density(x[:, None], v).value
    assert np.trapezoid(density, x) == pytest.approx(1, abs=TOL)
    assert np.trapezoid(joint, v) == pytest.approx(density, abs=3 * TOL)
    variance = np.trapezoid(np.trapezoid(joint * v**2, v), x)
    assert variance == pytest.approx(bath["D"] / bath["tau"], rel=10 * TOL)
    entropy = state.entropy_production()
    assert entropy.value > entropy.error


@few
@given(shapes, baths)
def test_a_mirrored_ring_carries_the_opposite_current(shape, bath):
    state, mirrored = solve(RING, shape, bath), solve(RING.replace("x", "(-x)"), shape, bath)
    assert_agree(state.current(), -mirrored.current())
    assert_agree(state.entropy_production(), mirrored.entropy_production())
    assert_agree(state.joint_density(0.4, 0.3), mirrored.joint_density(-0.4, -0.3))


@few
@given(shapes, baths)
def test_a_symmetric_ring_carries_no_current(shape, bath):
    current = solve("cos(x - b) + a*cos(2x - 2b)", shape, bath).current()
    assert abs(current.value) <= current.error < 1e-13


@few
@given(formulas, shapes, baths, hundredths(-50, 50))
def test_shifting_x_shifts_the_density(formula, shape, bath, shift):
    state = solve(formula, shape, bath)
    shifted = solve(formula.replace("x", "(x - c)"), shape | {"c": shift}, bath)
    x = np.linspace(-2, 2, 9)
    assert_agree(state.density(x), shifted.density(x + shift))
    assert_agree(state.current(), shifted.current())
    assert_agree(state.entropy_production(), shifted.entropy_production())


@few
@given(formulas, shapes, baths, st.sampled_from([1e-6, 0.5, 300]), st.sampled_from([1e-3, 7, 1e5]))
def test_changing_units(formula, shape, bath, length, time):
    state, energy = solve(formula, shape, bath), length**2 / time
    scaled = solve(
        f"c^2/t*({formula.replace('x', '(x/c)')})",
        shape | {"c": length, "t": time},
        {"T": energy * bath["T"], "D": energy * bath["D"], "tau": time * bath["tau"]},
    )
    x = np.linspace(-2, 2, 9)
    assert_agree(state.density(x), scaled.density(length * x) * length)
    assert_agree(state.current(), scaled.current() * time / length)
    assert_agree(state.entropy_production(), scaled.entropy_production() * time)
