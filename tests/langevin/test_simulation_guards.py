"""Bad input, blow-ups, and the warnings of a run that cannot be trusted."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import aoupbook as ab

GOOD = {"T": 0.3, "D": 2, "tau": 0.5, "time": 1e3}


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"T": -1}, "T must"),
        ({"D": float("nan")}, "D must"),
        ({"T": 0, "D": 0}, r"T \+ D"),
        ({"tau": 0}, "tau"),
        ({"time": -1}, "time"),
        ({"time": 1e30}, "limit"),
        ({"dt": 0}, "dt"),
        ({"seed": -1}, "seed"),
        ({"seed": 0.5}, "seed"),
        ({"threads": 0}, "threads"),
        ({"executor": 4}, "executor"),
        ({"observe": ["y"]}, "observable"),
        ({"observe": ["x"] * 65}, "at most 64"),
        ({"checkpoint": 3}, "checkpoint"),
        ({"checkpoint": "no/such/folder/run.npz"}, "existing folder"),
    ],
)
def test_mistakes_are_named(mistake, cause):
    with pytest.raises(ValueError, match=cause):
        ab.simulate("x^4/4", **GOOD | mistake)


def test_a_well_too_shallow_for_the_temperature_is_refused():
    with pytest.raises(ValueError, match="does not confine"):
        ab.simulate("log(1 + x^2)", **GOOD)


def test_any_kind_of_number_and_the_attributes():
    run = ab.simulate(
        sp.Symbol("x") ** 4 / 4,
        **{"T": Fraction(3, 10), "D": np.int64(2), "tau": sp.Rational(1, 2)},
        **{"time": 1000, "dt": 0.002, "seed": np.uint8(3)},
    )
    assert run.mean("x").value == ab.simulate("x^4/4", dt=0.002, seed=3, **GOOD).mean("x").value
    assert 1000 <= run.time == run.steps * run.dt < 1020
    assert 1 < run.burn_in < 30
    assert "tau=0.5" in repr(run)
    with pytest.raises(ValueError, match="displacement"):
        run.current(method="distance")


@pytest.mark.parametrize(("potential", "dt"), [("x^4/4", 0.5), ("x^2/2", 2.5), ("cosh(x)", 1.5)])
def test_a_blow_up_names_dt(potential, dt):
    with pytest.raises(ValueError, match=f"blew up: dt = {dt}"):
        ab.simulate(potential, dt=dt, **GOOD)


@pytest.mark.slow
def test_a_step_too_coarse_to_mean_anything_warns():
    with pytest.warns(ab.AccuracyWarning, match="dt = 3"):
        ab.simulate("sin(x)", dt=3, **GOOD)


def test_a_slow_weak_push_is_not_taken_for_a_high_temperature():
    settings = {"T": 0.07, "D": 25, "dt": 0.05, "start": 0, "time": 0.1, "samples": 3}
    assert ab.sample_paths("x^4/4 - x^2/2", tau=500, **settings).dt == 0.05
    with pytest.warns(ab.AccuracyWarning, match="does not resolve"):
        ab.sample_paths("x^4/4 - x^2/2", tau=0.05, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("potential", ["x^20", "exp(x^2)", "1000x^4", "x^4/1e6"])
def test_the_default_step_is_safe_on_any_scale(potential):
    phi = ab.Potential(potential)
    step = ab.simulate(phi, T=1.7, D=0, tau=1, time=1).dt
    virial = phi.expression.diff() * phi.expression.free_symbols.pop()
    found = ab.simulate(phi, T=1.7, D=0, tau=1, time=3e7 * step, observe=[virial]).mean(virial)
    assert abs(found.value - 1.7) < 4 * found.error < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("tilt", [0, 0.3, 1.5])  # at 1.5, Boltzmann leaves one well empty
def test_a_deep_double_well_warns(tilt):
    well = ab.Potential("5(x^2 - 1)^2 + a x", a=tilt)
    with pytest.warns(ab.AccuracyWarning, match="not mixed"):
        ab.simulate(well, T=0.1, D=0.1, tau=0.1, time=1e4, dt=4e-3)


def test_a_double_well_that_mixes_slowly_is_waited_for():
    well = ab.Potential("(x^2 - 1)^2 + x/4")
    run = ab.simulate(well, T=0.35, D=0, tau=1, time=1e4, dt=5e-3)
    x = np.linspace(0, 4, 4001)
    share = run.mean("x > 0")
    assert abs(share.value - np.trapezoid(well.boltzmann(x, 0.35), x)) < 4 * share.error
    assert run.burn_in > 40


def test_entropy_production_says_when_it_cannot_be_trusted():
    with pytest.warns(ab.AccuracyWarning, match="biases the entropy"):
        ab.simulate("x^4/4", dt=0.005, **GOOD | {"tau": 0.005}).entropy_production()
    with pytest.warns(ab.AccuracyWarning, match="too short"):
        ab.simulate("x^4/4", **GOOD | {"tau": 1e6}).entropy_production()
    with pytest.raises(ValueError, match="infinite"):
        ab.simulate("abs(x)", **GOOD | {"T": 0}).entropy_production()
