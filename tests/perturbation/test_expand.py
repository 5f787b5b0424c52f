"""The coefficients, against reference values, closed forms, symmetries and the exact route."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import aoupbook as ab
from aoupbook import _progress, symbolic
from aoupbook.perturbation import _expansion
from tests.reference import REFERENCE

T, D = 0.3, 2.0
THETA = T + D
RATCHET = "sin(x) + sin(2x)/3"
QUESTIONS = {
    "mean_x2": lambda route: route.mean("x^2"),
    "density_at_1": lambda route: route.density(1),
    "current": lambda route: route.current(),
    "entropy_production": lambda route: route.entropy_production(),
}


def expand(potential, order, T=T, D=D):
    return ab.expand(potential, T=T, D=D, order=order)


@pytest.mark.parametrize("entry", REFERENCE["series"], ids=lambda entry: entry["potential"])
@pytest.mark.slow
def test_reference_coefficients_to_double_precision(entry):
    expansion = expand(entry["potential"], entry["order"], entry["T"], entry["D"])
    asked = entry.keys() & QUESTIONS.keys()
    assert asked
    for name in asked:
        assert_allclose(QUESTIONS[name](expansion).coefficients, entry[name], rtol=1e-15)


def test_harmonic_well_is_gaussian_at_every_order():
    expansion = expand("3/2 (x - 5)^2", 30)
    variance = D / 3 * (-3.0) ** np.arange(31)
    variance[0] += T / 3
    assert_allclose(expansion.mean("(x - 5)^2").coefficients, variance, rtol=1e-15)
    assert expansion.mean("x").coefficients.tolist() == [5] + [0] * 30
    assert not expansion.entropy_production().coefficients.any()
    assert not expansion.current().coefficients.any()


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        ("abs(x)", lambda s: mpmath.sqrt(2 * s / mpmath.pi)),
        ("cos(3x)", lambda s: mpmath.exp(-9 * s / 2)),
        ("sqrt(abs(x))", lambda s: (2 * s) ** 0.25 * mpmath.gamma(0.75) / mpmath.sqrt(mpmath.pi)),
        ("x > 1/3", lambda s: mpmath.erfc(1 / (3 * mpmath.sqrt(2 * s))) / 2),
        ("max(x, 0)", lambda s: mpmath.sqrt(s / (2 * mpmath.pi))),
        ("x^10", lambda s: 945 * s**5),
    ],
)
@pytest.mark.slow
def test_any_observable_of_a_gaussian(f, exact):
    with mpmath.workdps(40):
        terms = mpmath.taylor(lambda tau: exact(mpmath.mpf("0.3") + 2 / (1 + tau)), 0, 10)
    assert_allclose(expand("x^2/2", 10).mean(f).coefficients, np.array(terms, float), rtol=1e-15)


@pytest.mark.parametrize(
    ("formula", "lo", "hi"),
    [
        ("x^4/4 + sqrt(2) x^3/3 - x^2", -7, 7),
        ("cosh(x)", -7, 7),
        ("x^2 - 3 exp(-100 (x - 1/3)^2)", -12, 12),  # a dimple that a wide cell would overlook
        ("exp(sin(x)) + sin(2x + 1)", 0, 2 * math.pi),
    ],
)
@pytest.mark.slow
def test_first_correction_to_boltzmann(formula, lo, hi):
    phi = ab.Potential(formula)
    curvature = quad(
        lambda x: phi.derivative(x, 2) * phi.boltzmann(x, THETA), lo, hi, points=[0, 1 / 3, 1]
    )[0]
    x = np.array([-2.0, 0.3, 1.1, 4.0])
    factor = phi.derivative(x, 2) - phi.derivative(x) ** 2 / (2 * THETA) - curvature / 2
    expected = phi.boltzmann(x, THETA) * np.array([1 + 0 * x, D / THETA * factor])
    assert_allclose(expand(phi, 1).density(x).coefficients, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("formula", "temperature"),
    [
        ("x^4/4 - x^2/2 + x/3", 0),
        ("cosh(x)", T),
        (RATCHET + " - x/2", T),
        (RATCHET + " - x/2", 0),
        ("exp(sin(x)) + sin(2x + 1)/2", T),
    ],
)
@pytest.mark.slow
def test_agrees_with_the_exact_route_at_small_tau(formula, temperature):
    tau = 0.002
    expansion = expand(formula, 6, temperature)
    state = ab.solve(formula, T=temperature, D=D, tau=tau)
    for question in QUESTIONS.values():
        series, exact = question(expansion), question(state)
        last_term = abs(series.coefficients[-1]) * tau**6
        assert abs(series.truncated(tau) - exact.value) <= last_term + 3 * exact.error + 1e-14


@pytest.mark.slow
def test_taylor_cells_agree_with_one_exact_polynomial():
    disguised = expand("x^4/4 - x/2 + log(2 exp(x^2))", 4)
    assert not disguised.potential.expression.is_polynomial()
    plain = expand("x^4/4 - x/2 + x^2", 4)
    for question in [*QUESTIONS.values(), lambda route: route.density([-7, 8])]:
        assert_allclose(question(disguised).coefficients, question(plain).coefficients, rtol=1e-15)


@pytest.mark.parametrize(
    ("formula", "force"),
    [("(x - 1/10)^4 + pi x", "4 (x - 1/10)^3 + pi"), ("exp(x) - x", "exp(x) - 1")],
)
@pytest.mark.slow
def test_the_mean_force_in_a_well_is_exactly_zero(formula, force):
    assert not expand(formula, 3).mean(force).coefficients.any()


def test_zeros_by_symmetry_are_exact():
    assert not expand("(x - 1/10)^4", 8).mean("sign(x - 1/10)").coefficients.any()
    assert not expand("cos(x - 1) + cos(2x - 2)", 8).current().coefficients.any()


def test_a_tiny_coefficient_is_not_mistaken_for_zero():
    weak, weaker = (expand(f"x^2/2 + {g} x^4", 2).entropy_production() for g in ("1e-15", "1e-20"))
    assert weaker.coefficients[2] / weak.coefficients[2] == pytest.approx(1e-10, rel=1e-12, abs=0)


@pytest.mark.slow
def test_waves_are_averaged_alike_by_their_spectrum_and_by_quadrature():
    expansion = expand(RATCHET + " - x/2", 3)
    for wave in ("sin(x + 1)^2", "cos(40x)", "sin(x/2)"):
        with_ramp, ramp, alone = (expansion.mean(f).coefficients for f in (wave + "+x", "x", wave))
        assert_allclose(alone + ramp, with_ramp, rtol=1e-14)


def test_current_on_a_tilted_ring_is_the_mean_force():
    expansion = expand(RATCHET + " - x/2", 10)
    force = expansion.mean("1/2 - cos(x) - 2 cos(2x)/3")
    assert_allclose(expansion.current().coefficients, force.coefficients, rtol=1e-15)


@pytest.mark.parametrize("temperature", [0, T])
def test_flat_tilted_ring(temperature):
    expansion = expand(ab.Potential("-2x", period=3), 3, temperature)
    assert expansion.current().coefficients.tolist() == [2, 0, 0, 0]
    assert_allclose(expansion.entropy_production().coefficients, [4 / (temperature + D), 0, 0, 0])
    assert_allclose(expansion.mean("x").coefficients, [1.5, 0, 0, 0])


@pytest.mark.parametrize("formula", ["x^4/4 + x^3", RATCHET + " - x"])
def test_zero_temperature_is_the_limit_of_the_resolvent(formula):
    cold, frozen = (expand(formula, 5, small).entropy_production() for small in (1e-40, 0))
    assert_allclose(cold.coefficients, frozen.coefficients, rtol=1e-15)


def test_without_activity_only_boltzmann_remains():
    expansion = expand("x^4/4 - x^2", 5, D=0)
    density = expansion.density([0, 1]).coefficients
    assert_allclose(density[0], expansion.potential.boltzmann([0, 1], T))
    assert not density[1:].any()
    assert not expansion.entropy_production().coefficients.any()


@settings(max_examples=8)
@given(shift=st.integers(-50, 50), cubic=st.integers(-3, 3), scale=st.sampled_from([1e-6, 2, 1e3]))
@pytest.mark.slow
def test_shifting_and_rescaling_x(shift, cubic, scale):
    """With x in another unit and time unchanged, φ, T and D scale as its square."""
    moved = ab.Potential("a^2 ((x/a - b)^4 + c (x/a - b)^3)", a=scale, b=shift, c=cubic)
    before = expand(ab.Potential("x^4 + c x^3", c=cubic), 5)
    after = expand(moved, 5, T * scale**2, D * scale**2)
    assert_allclose(after.mean("(x/a - b)^2").coefficients, before.mean("x^2").coefficients, 1e-12)
    assert_allclose(
        after.entropy_production().coefficients, before.entropy_production().coefficients, 1e-12
    )


@settings(max_examples=8)
@given(alpha=st.floats(0.1, 2), tilt=st.sampled_from([0, 0.5]))
@pytest.mark.slow
def test_a_mirrored_ring_reverses_the_current(alpha, tilt):
    one, other = (
        expand(ab.Potential("s (sin(x) + a sin(2x) - F x)", s=sign, a=alpha, F=tilt), 4).current()
        for sign in (1, -1)
    )
    assert one.coefficients[2] != 0
    assert_allclose(one.coefficients, -other.coefficients, rtol=1e-15)


@pytest.mark.slow
def test_too_low_a_first_precision_is_noticed(monkeypatch):
    entry = REFERENCE["series"][0]
    monkeypatch.setattr(_expansion.Expansion, "_guess_bits", lambda self: 120)
    series = expand(entry["potential"], 40, entry["T"], entry["D"]).mean("x^2")
    assert_allclose(series.coefficients, entry["mean_x2"], rtol=1e-15)


@pytest.mark.slow
def test_lost_digits_are_not_mistaken_for_zeros_in_small_units(monkeypatch):
    entry = REFERENCE["series"][0]
    monkeypatch.setattr(_expansion.Expansion, "_guess_bits", lambda self: 120)
    slow = expand("1e-5 x^4/4", 40, 1e-5 * entry["T"], 1e-5 * entry["D"]).mean("x^2")
    assert_allclose(slow.coefficients * 1e5 ** np.arange(41), entry["mean_x2"], rtol=1e-13)


def test_a_function_gives_the_series_of_its_formula():
    traced = expand(lambda x: x**4 / 4, 3).mean(lambda x: np.where(x > 0, np.cos(x), 0))
    assert_allclose(2 * traced.coefficients, expand("x^4/4", 3).mean("cos(x)").coefficients, 1e-15)


def test_a_table_is_refused():
    table = ab.Potential.from_table(np.arange(9), (np.arange(9) - 4) ** 2)
    with pytest.raises(ValueError, match=r"table.*solve"):
        expand(table, 2)


def test_positions_of_any_shape():
    expansion = expand("x^4/4", 3)
    grid = expansion.density([[0, 1, 2], [sp.Rational(1, 2), 1e6, -1e200]])
    assert grid.coefficients.shape == (4, 2, 3)
    assert grid.coefficients[:, 0, 1].tolist() == expansion.density(1).coefficients.tolist()
    assert not grid.coefficients[:, 1, 1:].any()
    assert expansion.density([]).resummed(0.1).value.shape == (0,)


def test_threads_get_the_same_answers_and_leave_the_precision_alone():
    shared = expand("x^4/4", 9)

    def answer(order):
        series = (shared if order % 2 else expand(RATCHET, order)).mean("cos(x)")
        return *series.coefficients, series.resummed(1e-3).value

    orders, before, interval = range(2, 8), flint.ctx.prec, sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(answer, orders))
    finally:
        sys.setswitchinterval(interval)
    assert flint.ctx.prec == before
    shared = expand("x^4/4", 9)
    assert together == [answer(order) for order in orders]


@pytest.mark.parametrize("setting", ["0", "1"])
def test_long_work_shows_its_progress(monkeypatch, capsys, setting):
    monkeypatch.setenv("AOUPBOOK_PROGRESS", setting)
    monkeypatch.setattr(_progress, "_SECONDS_BEFORE_BAR", 0)
    monkeypatch.setattr(_progress, "tqdm", partial(_progress.tqdm, mininterval=0))
    expand("x^4/4", 4).entropy_production()
    assert ("entropy production at" in capsys.readouterr().err) == (setting == "1")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_trap_is_found_wherever_it_hides(seed):
    rng = np.random.default_rng(seed)
    place, width = round(rng.uniform(-200, 200), 2), round(10 ** rng.uniform(-2, -1), 3)
    phi = ab.Potential("(x/200)^2 - 25 exp(-(x - c)^2/(2 w^2))", c=place, w=width)
    points = place + width * np.array([-10, -1, 0, 1, 10])
    norm, moment = (
        quad(lambda x, n=n: x**n * np.exp(-phi(x) / THETA), -3e3, 3e3, points=points, limit=200)[0]
        for n in (0, 1)
    )
    assert expand(phi, 0).mean("x").coefficients[0] == pytest.approx(moment / norm, rel=1e-7)
    average = symbolic.evaluate(symbolic.Average(symbolic.x), phi, T=T, D=D)
    assert average.value == pytest.approx(moment / norm, rel=1e-7)


def test_a_trap_too_narrow_for_a_ring_is_refused():
    with pytest.raises(ValueError, match=r"rough.*solve"):
        expand("cos(x) - 9 exp(-1e11 sin(x/2 - 1/3)^2)", 0).mean("sin(x)")


@pytest.mark.parametrize("formula", ["x^2/2", RATCHET])
def test_a_spike_in_the_observable_is_found(formula):
    expansion = expand(formula, 1)
    spike = expansion.mean("1 + 1e6 exp(-1e12 pi (x - 0.7)^2)").coefficients
    assert_allclose(spike - [1, 0], expansion.density(0.7).coefficients, rtol=1e-9)


def test_precision_settings_are_left_alone():
    before = flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec
    expand("cosh(x)", 2).mean("x^2").resummed(0.001)
    assert (flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("abs(x)", 4), "kink.*solve"),
        ((ab.Potential("x^2", walls=(0, None)), 4), "wall.*solve"),
        (("x^4", 121), "0 to 120"),
        (("x^100", 25), "0 to 24"),
        ((RATCHET, 61), "0 to 60"),
        (("cosh(x)", 13), "0 to 12"),
        (("x^4", -1), "order"),
        (("x^4", 2.5), "whole number"),
        (("x^4", 4, -1), "T must"),
        (("x^4", 4, 0, 0), r"T \+ D = 0"),
        (("x^4", 4, 1, math.nan), "finite"),
        (("log(1 + x^2)", 4), "does not confine"),
        ((RATCHET, 4, 0, 1e-4), "barrier"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        expand(*arguments)


def test_a_diverging_mean_is_refused():
    with pytest.raises(ValueError, match="diverges"):
        expand("x^2/2", 2).mean("exp(x^2)")
