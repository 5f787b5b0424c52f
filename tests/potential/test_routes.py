"""Every kind of potential on every route that takes it."""

import math

import numpy as np
import pytest

import aoupbook as ab

BATH = {"T": 0.4, "D": 1.3, "tau": 0.3}
TRAP = "(x/200)^2 - 15 exp(-(x - {})^2/(2*{}^2))"


def well_in_three_ways():
    x, walls = np.linspace(-2, 3, 300), (-2, 3)
    return (
        ab.Potential("x^4/4 - x^2 + sin(3x)/2", walls=walls),
        ab.Potential(lambda x: x**4 / 4 - x**2 + math.sin(3 * x) / 2, walls=walls),
        ab.Potential.from_table(x, x**4 / 4 - x**2 + np.sin(3 * x) / 2),
    )


def ring_in_three_ways():
    x = np.linspace(1, 5, 200)
    level = ab.Potential.from_table(x, np.sin(np.pi * x / 2), period=4)
    return (
        ab.Potential("sin(pi x/2) - x/2"),
        ab.Potential(lambda x: math.sin(math.pi * x / 2) - x / 2, period=4),
        ab.Potential(lambda x: level(x) - x / 2),
    )


def answers(state):
    return [state.mean(lambda x: x**2), state.current(), state.entropy_production()]


@pytest.mark.slow
@pytest.mark.parametrize("ways", [well_in_three_ways, ring_in_three_ways])
def test_a_function_and_a_table_solve_as_their_formula_does(ways):
    formula, *others = ([a.value for a in answers(ab.solve(p, **BATH))] for p in ways())
    for other in others:
        assert other == pytest.approx(formula, rel=1e-7)


def trapped_mean(centre, width):
    """At T = 1 and D = 0, as the whole Gaussian well plus what the trap adds to it."""
    x, step = np.linspace(centre - 12 * width, centre + 12 * width, 2001, retstep=True)
    depth = 15 * np.exp(-((x - centre) ** 2) / (2 * width**2))
    extra = step * np.exp(-((x / 200) ** 2)) * np.expm1(depth)
    return extra @ x / (extra.sum() + 200 * math.sqrt(math.pi))


@pytest.mark.parametrize("trap", [(159, 0.1), (150, 0.02)])
def test_solve_finds_a_far_trap(trap):
    found = ab.solve(TRAP.format(*trap), T=1, D=0, tau=1).mean("x")
    assert found.value == pytest.approx(trapped_mean(*trap), rel=1e-7)


@pytest.mark.slow
def test_expand_finds_a_far_trap():
    series = ab.expand(TRAP.format(150, 0.02), T=1, D=0, order=0).mean("x")
    assert float(series.coefficients[0]) == pytest.approx(trapped_mean(150, 0.02), rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("ways", [well_in_three_ways, ring_in_three_ways])
def test_a_function_and_a_table_simulate_as_their_formula_solves(ways):
    formula, *others = ways()
    right = ab.solve(formula, **BATH).mean("cos(x)").value
    wrong = ab.solve(formula, **{**BATH, "T": 2}).mean("cos(x)").value
    for potential in others:
        run = ab.simulate(potential, **BATH, time=2e4, seed=2, observe=np.cos)
        found = run.mean(np.cos)
        assert abs(found.value - right) < 4.5 * found.error < abs(found.value - wrong)


def test_a_route_takes_a_function_directly():
    function, text = (lambda x: x**4 / 4), "x^4/4"
    assert ab.solve(function, **BATH).mean(np.cos) == ab.solve(text, **BATH).mean("cos(x)")
    assert ab.expand(function, T=0.4, D=1.3, order=1).potential == ab.Potential(text)
