"""Kinks and walls against sum rules, Boltzmann's weight and the smooth shapes that they limit."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aoupbook as ab
from tests.spectral.checks import assert_covers, integral

BATH = {"T": 0.3, "D": 2, "tau": 0.4}
SAWTOOTH = ab.Potential("2 min(x/0.8, (1 - x)/0.2)", period=1)


@settings(max_examples=10)
@given(st.floats(0.1, 3), st.floats(0.1, 3), st.floats(0.01, 1), st.sampled_from([-0.5, 0.4]))
def test_a_floor_carries_the_weight_and_the_tail_has_the_total_temperature(T, D, tau, g):
    walls = (1, None) if g > 0 else (None, 1)
    state = ab.solve(ab.Potential("g x", g=g, walls=walls), T=T, D=D, tau=tau)
    assert_covers(T * state.density(1), abs(g), 1e-10)
    assert state.density(1 - np.sign(g) * 1e-3).value == 0
    length = (T + D) / g
    far = 1 + 12 * (g * tau + np.sign(g) * np.sqrt((T + D) * tau)) + 2 * length
    near, further = state.density([far, far + length]).value
    assert near / further == pytest.approx(np.e, rel=1e-3)


def test_the_pressure_next_to_a_wide_flat_region_does_not_depend_on_the_wall():
    # A hard wall on the left, and a soft one on the right.
    state = ab.solve(ab.Potential("3 max(x - 40, 0)^2", walls=(0, None)), **BATH)
    pressure = 2.3 * state.density(20).value
    assert_covers(0.3 * state.density(0), pressure, 1e-8)
    assert_covers(state.mean("6 max(x - 40, 0)"), pressure, 1e-8)


@pytest.mark.parametrize(
    ("formula", "walls", "lo", "hi", "kinks"),
    [
        ("x - 2 log(x)", (0, None), 0, 60, []),
        ("x - log(x)/10", (0, None), 0, 60, []),
        ("4 (x^-12 - x^-6)", (0, 3), 0.6, 3, []),
        ("3 (1 - exp(1 - x))^2", (None, 6), -3, 6, []),
        ("-5 x^2 + x/3", (-1, 1.2), -1, 1.2, []),
        ("cos(3x)", (0, 5), 0, 5, []),
        ("4 abs(abs(x) - 1)", (None, None), -12, 12, [-1, 0, 1]),
        ("abs(x - 1/3)^1.5", (None, None), -12, 12, [1 / 3]),
        ("max(abs(x) - 1, 0)^2", (None, None), -8, 8, [-1, 1]),
    ],
)
def test_without_activity_the_weight_is_boltzmanns(formula, walls, lo, hi, kinks):
    phi, T = ab.Potential(formula, walls=walls), 0.4
    total = integral(lambda x: np.exp(-phi(x) / T), lo, hi, points=kinks or None)
    second = integral(lambda x: x**2 * np.exp(-phi(x) / T), lo, hi, points=kinks or None)
    state, x = ab.solve(phi, T=T, D=0, tau=1), np.linspace(lo, hi, 41)[1:]
    assert_covers(state.density(x), np.exp(-phi(x) / T) / total, 1e-11)
    assert_covers(state.mean("x^2"), second / total, 1e-11)


def test_a_pole_keeps_the_particle_off_the_wall():
    # The mean force vanishes, with no help from the wall.
    state = ab.solve(ab.Potential("x - 4 log(x)", walls=(0, None)), **BATH)
    assert_covers(state.mean("4/x"), 1.0, 1e-10)
    assert state.entropy_production().value > 0


def test_a_wall_is_the_limit_of_a_steep_rise():
    def answers(phi):
        state = ab.solve(phi, **BATH, tol=1e-6)
        return np.array([state.mean("x^2").value, state.entropy_production().value])

    wall = answers(ab.Potential("x^2/2 + x", walls=(0, None)))
    wide, narrow = (answers(f"x^2/2 + x + 0.3 exp(-x/{w} - 0.5772156649)") for w in (2e-3, 1e-3))
    assert narrow == pytest.approx(wall, rel=1e-3)
    assert np.all(np.abs(narrow - wall) < 0.6 * np.abs(wide - wall))


def test_a_kink_is_the_limit_of_a_sharp_bend():
    kinked = ab.solve("abs(sin(x/2)) + sin(x + 1)/2", **BATH)
    bent = ab.solve("sqrt(sin(x/2)^2 + 1e-8) + sin(x + 1)/2", **BATH, tol=1e-5)
    assert bent.current().value == pytest.approx(kinked.current().value, rel=1e-4)
    rates = bent.entropy_production().value, kinked.entropy_production().value
    assert rates[0] == pytest.approx(rates[1], rel=1e-4)


def test_a_tilted_sawtooth_without_activity_follows_stratonovich():
    T, F = 0.4, 0.7
    phi = ab.Potential("2 min(x%1/0.8, (1 - x%1)/0.2) - 0.7x")

    def ahead(x):
        return integral(lambda y: np.exp((phi(y) - phi(x)) / T), x, x + 1, points=[0.8, 1, 1.8])

    exact = T * -np.expm1(-F / T) / integral(ahead, 0, 1, points=[0.8])
    assert_covers(ab.solve(phi, T=T, D=0, tau=1).current(), exact, 1e-10)


def test_a_fixed_basis_keeps_an_edge_on_the_kink():
    exact = ab.solve(SAWTOOTH, **BATH).current().value
    fixed = ab.solve(SAWTOOTH, **BATH, basis=(192, 100), tol=1e-6).current()
    assert fixed.value == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(
    ("formula", "walls", "inside"),
    [
        ("x - 0.3 log(x)", (0, None), (1e-9, None)),
        ("-0.2 log(1 - x^2)", (-1, 1), (-1 + 1e-8, 1 - 1e-8)),
    ],
)
@pytest.mark.slow
def test_the_bath_takes_an_active_particle_up_to_a_weak_pole(formula, walls, inside):
    pole, wall = (
        ab.solve(ab.Potential(formula, walls=ends), T=0.4, D=1.3, tau=0.6, tol=1e-6)
        for ends in (walls, inside)
    )
    assert pole.mean("x^2").value == pytest.approx(wall.mean("x^2").value, rel=1e-6)
    rates = pole.entropy_production().value, wall.entropy_production().value
    assert rates[0] == pytest.approx(rates[1], rel=1e-5)


def test_a_weak_pole_without_activity_has_the_gamma_distribution():
    T, b = 0.7, 0.1
    state = ab.solve(ab.Potential("x - b log(x)", b=b, walls=(0, None)), T=T, D=0, tau=1)
    assert_covers(state.response(0)[0], T + b, 1e-11)
    with pytest.warns(ab.AccuracyWarning):
        assert_covers(state.mean("1/x"), 1 / b)
    with pytest.warns(ab.AccuracyWarning):
        assert state.mean("1/x^2").error == np.inf
    a = b / (2 * T)
    with pytest.warns(ab.AccuracyWarning):
        assert_covers(state.relaxation_rate(), (1 - (a / (a + 1)) ** 2) / (4 * T))
