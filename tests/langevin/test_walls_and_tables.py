"""Walls, kinks, tables, functions and narrow features, against references and closed forms."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import aoupbook as ab

ENTRIES = json.loads((Path(__file__).parents[1] / "element_values.json").read_text("utf-8"))
BOX = ab.Potential("0", walls=(0, 2))


def agrees(estimate, exact):
    return np.all(np.abs(estimate.value - np.asarray(exact)) < 4 * estimate.error)


@pytest.mark.slow
@pytest.mark.parametrize("case", ENTRIES["kinks_and_walls"], ids=lambda case: case["potential"])
def test_reference_values_with_the_default_step(case):
    phi = ab.Potential(case["potential"], period=case.get("period"), walls=case.get("walls"))
    run = ab.simulate(
        phi, T=case["T"], D=case["D"], tau=case["tau"], time=2e4 if phi.period else 5e5
    )
    assert agrees(run.density(case["density"]["at"]), case["density"]["value"])
    if phi.period:
        assert agrees(run.current(), case["current"]["value"])
    else:
        assert agrees(run.mean("x^2"), case["mean_x2"]["value"])
    sigma = case["entropy_production"]["value"]
    assert agrees(run.entropy_production(), sigma)
    assert not agrees(run.entropy_production(), 1.2 * sigma)


@pytest.mark.parametrize("side", [1, -1])
def test_one_long_step_against_a_wall_is_exact(side):
    """Under a constant force, the law of a reflected Brownian motion has a closed form."""
    T, force, start = 0.7, 1.5, 0.3
    phi = ab.Potential("g x", g=side * force, walls=(0, None)[::side])
    settings = {"time": 1, "dt": 1, "samples": 2, "particles": 20_000, "start": side * start}
    with pytest.warns(ab.AccuracyWarning, match="does not resolve"):
        x = side * ab.sample_paths(phi, T=T, D=0, tau=1, **settings).x[1]
    free = stats.norm(start - force, math.sqrt(2 * T))

    def exact(y):
        return free.cdf(y) - np.exp(-force * y / T) * free.cdf(-y)

    assert stats.kstest(x, exact).pvalue > 1e-3
    assert stats.kstest(x, lambda y: free.cdf(y) - free.cdf(-y)).pvalue < 1e-9  # a mirror's law


def test_the_wall_carries_the_weight():
    run = ab.simulate(ab.Potential("-2x", walls=(None, 50)), T=0.6, D=1.3, tau=0.4, time=5e4)
    assert agrees(0.6 * run.density(50), 2)
    assert not agrees(1.9 * run.density(50), 2)
    assert (run.density(50.001).value, run.density(50.001).error) == (0, 0)


def test_at_zero_temperature_particles_sit_on_the_walls():
    bath = {"T": 0, "D": 2, "tau": 0.5}
    paths = ab.sample_paths(BOX, time=1, samples=3, particles=4000, **bath)
    assert 0 <= paths.x.min() < paths.x.max() <= 2
    assert np.mean(paths.v[paths.x < 1e-9] > 0.5) < 0.01  # and only while they push against them
    run = ab.simulate(BOX, time=5e4, **bath)
    assert run.mean("x < 0.01").value == pytest.approx(np.mean(abs(paths.x - 1) > 0.99) / 2, 0.08)
    assert agrees(run.mean("x"), 1)
    for infinite in (lambda: run.density([1, 2]), run.entropy_production):
        with pytest.raises(ValueError, match="infinite"):
            infinite()


def test_a_layer_thinner_than_a_bin_warns():
    run = ab.simulate(ab.Potential("x", walls=(0, None)), T=1e-3, D=2, tau=0.5, time=1e4)
    with pytest.warns(ab.AccuracyWarning, match="too narrow"):
        run.density(0)


def test_a_start_beyond_a_wall_is_refused():
    with pytest.raises(ValueError, match="within the walls"):
        ab.sample_paths(BOX, T=1, D=1, tau=1, time=1, start=2.5)


@pytest.mark.slow
def test_a_force_that_diverges_at_the_wall():
    run = ab.simulate(ab.Potential("x - 2 log(x)", walls=(0, None)), T=0.7, D=0, tau=1, time=3e4)
    exact = stats.gamma(1 + 2 / 0.7, scale=0.7)
    assert agrees(run.mean("x"), exact.mean())
    assert agrees(run.density([0.5, 2]), exact.pdf([0.5, 2]))


@pytest.mark.slow
def test_a_formula_its_table_and_its_function_give_the_same_paths():
    def function(x):
        return math.sin(math.pi * x / 2) + math.sin(math.pi * x) / 2

    formula, x = "sin(pi x/2) + sin(pi x)/2", 1 + 4 * np.linspace(0, 1, 400) ** 1.2
    table = x, [function(place) for place in x]
    settings = {"T": 0.3, "D": 2, "tau": 0.5, "time": 1, "dt": 1e-3, "start": 4.5, "particles": 64}
    for shape in ({"period": 4}, {"walls": (1, 5)}):
        expected = ab.sample_paths(ab.Potential(formula, **shape), **settings).x
        sampled = ab.Potential(function, **shape)
        for phi in (sampled, ab.Potential.from_table(*table, period=shape.get("period"))):
            assert ab.sample_paths(phi, **settings).x == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_means_of_functions():
    def untraceable(x):
        return math.cos(x)

    run = ab.simulate(lambda x: x**2 / 2, T=0.3, D=2, tau=1, time=5e4, observe=untraceable)
    assert agrees(run.mean(untraceable), math.exp(-1.3 / 2))
    assert agrees(run.mean(lambda x: np.abs(x)), math.sqrt(2.6 / math.pi))
    assert agrees(run.mean(lambda x: 1 if x > 1 else 0), special.ndtr(-(1.3**-0.5)))


@pytest.mark.slow
def test_a_narrow_trap_far_away_is_found_and_so_are_the_few_outside_it():
    trap = "(x/200)^2 - 15 exp(-(x-150)^2/(2*0.02^2))"
    x = np.union1d(np.linspace(-1200, 1200, 4001), np.linspace(149.8, 150.2, 4001))
    exact = np.trapezoid(x * ab.Potential(trap).boltzmann(x, 1), x)
    found = ab.simulate(trap, T=1, D=0, tau=1, time=1).mean("x")
    assert agrees(found, exact)
    assert not agrees(found, 150.5)
