"""The four questions against reference values and closed forms, and their error bars."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

import aoupbook as ab
from aoupbook.langevin._ensemble import Job
from aoupbook.langevin._histogram import Histogram
from aoupbook.langevin._kernel import BINS
from aoupbook.langevin._model import Model
from aoupbook.potential._formula import X
from tests.reference import REFERENCE

RATCHET = "sin(pi*x/2) + sin(pi*x)"
SAWTOOTH = "min(mod(x, 4)/3, 4 - mod(x, 4))"
CASES = [case for case in REFERENCE["stationary"] if case["tau"] >= 0.01]


def name(case):
    return f"{case['potential']},T={case['T']},tau={case['tau']}"


def reference(**wanted):
    return next(case for case in CASES if wanted.items() <= case.items())


def run_of(case, **options):
    return ab.simulate(case["potential"], T=case["T"], D=case["D"], tau=case["tau"], **options)


def score(estimate, exact):
    return (estimate.value - np.asarray(exact)) / estimate.error


def agrees(estimate, exact):
    return np.all(np.abs(score(estimate, exact)) < 4)


def scores(run, case):
    answers = {
        "density": lambda: run.density(case["x"]),
        "mean_x2": lambda: run.mean("x^2"),
        "current": run.current,
        "entropy_production": run.entropy_production,
    }
    return np.hstack([score(ask(), case[k]["value"]) for k, ask in answers.items() if k in case])


@pytest.mark.parametrize("case", CASES, ids=name)
def test_reference_values_with_default_settings(case):
    run = run_of(case, time=2e4 if case["tau"] < 0.1 else 2e5, seed=1)
    assert np.abs(scores(run, case)).max() < 4
    if 0.1 <= case["tau"] < 1 and case["T"] < 3:  # resolved well enough to tell a wrong factor
        assert not agrees(run.entropy_production(), 1.25 * case["entropy_production"]["value"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "dt"),
    [
        (reference(potential="x**4/4 - x**2/2"), 0.01),
        (reference(potential=f"{RATCHET} - x/5"), 0.005),
        (reference(potential=RATCHET, T=1, tau=0.1), 0.004),
    ],
    ids=["well", "tilted ring", "ratchet"],
)
def test_error_bars_cover_over_100_seeds(case, dt):
    found = np.array([scores(run_of(case, time=2e4, dt=dt, seed=k), case) for k in range(100)])
    spread = np.sqrt(np.mean(found**2, axis=0))  # about zero, so a bias counts too
    assert np.all((spread > 0.8) & (spread < 1.25)), spread


@pytest.mark.slow
def test_control_variate_gains_a_hundredfold():
    case = reference(potential=RATCHET, tau=0.01)
    run = run_of(case, time=1e6, dt=4e-3)
    plain, controlled = run.current(method="displacement"), run.current()
    assert plain.error**2 > 100 * controlled.error**2
    assert agrees(plain, case["current"]["value"])
    assert agrees(controlled, case["current"]["value"])
    assert not agrees(controlled, 0)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sampled_from([0, 0.3, 5]), st.floats(0.7, 3), st.floats(0.01, 3), st.floats(-2, 2))
def test_control_variate_agrees_with_the_displacement(T, D, tau, tilt):
    ring = ab.Potential("sin(pi*x/2)/2 + sin(pi*x)/5 - F*x", F=round(tilt, 2))
    run = ab.simulate(ring, T=T, D=D, tau=tau, time=2e4, dt=5e-3)
    plain, controlled = run.current(method="displacement"), run.current()
    assert agrees(plain, controlled.value)


def test_a_barrier_that_is_never_crossed_does_not_fake_precision():
    run = ab.simulate("20 sin(x) - x", T=0.1, D=0.2, tau=0.5, time=1e4)
    assert run.current().error == run.current(method="displacement").error


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["sin(pi*x/2) - x/2", f"{SAWTOOTH} - x/2"])
def test_stratonovich_current_without_activity(formula):
    phi, T = ab.Potential(formula), 0.6
    x = np.linspace(0, 4, 1201)
    inner = integrate.trapezoid(np.exp((phi(x[:, None] + x) - phi(x)[:, None]) / T), x)
    exact = 4 * T * -np.expm1(-2 / T) / integrate.trapezoid(inner, x)
    run = ab.simulate(phi, T=T, D=0, tau=1, time=1e5)
    for found, value in ((run.current(), exact), (run.entropy_production(), exact / 2 / T)):
        assert abs(found.value - value) < 4 * found.error + 1e-5 * value < 0.02 * value


@pytest.mark.parametrize("T", [0, 0.3])
def test_flat_tilted_ring(T):
    run = ab.simulate(ab.Potential("-1.5x", period=2), T=T, D=2, tau=0.4, time=2e4)
    assert agrees(run.current(), 1.5)
    assert agrees(run.entropy_production(), 1.5**2 / (T + 2))
    assert agrees(run.density([-7, 0, 2]), 0.5)
    assert agrees(run.mean("x"), 1)


@pytest.mark.parametrize("T", [0, 1e-9, 0.3])
def test_harmonic_well_is_reversible(T):
    run = ab.simulate("(x - 50)^2", T=T, D=2, tau=0.4, time=2e4, observe="(x - 50)^2")
    assert agrees(run.mean("(x - 50)^2"), T / 2 + 1 / 1.8)
    assert abs(run.entropy_production().value) < 1e-10
    assert (run.current().value, run.current().error) == (0, 0)


def test_entropy_production_is_continuous_at_zero_temperature():
    case = reference(potential="x**4/4", T=0)
    sigma = run_of(case | {"T": 1e-7}, time=5e5).entropy_production()
    assert agrees(sigma, case["entropy_production"]["value"])


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["abs(x)", "min((x - 1)^2, (x + 1)^2)", SAWTOOTH])
def test_kinks_give_boltzmann_without_activity(formula):
    phi, x = ab.Potential(formula), np.array([-1, -0.3, 0, 0.01, 0.5, 2, 3])
    run = ab.simulate(phi, T=0.7, D=0, tau=1, time=1e5)
    assert agrees(run.density(x), phi.boltzmann(x, 0.7))
    assert not agrees(run.density(x), phi.boltzmann(x, 0.8))
    assert run.entropy_production().value == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "same"),
    [("acos(cos(x))", "pi - abs(x % (2pi) - pi)"), ("sqrt(2 - 2cos(x))", "2 abs(sin(x/2))")],
)
def test_a_kink_whose_force_is_zero_over_zero(formula, same):
    common = {"T": 0.3, "D": 2, "tau": 0.2}
    assert np.isfinite(ab.sample_paths(formula, start=1e-9, time=1, **common).x).all()
    first, second = (
        ab.simulate(phi, time=2e5, seed=seed, **common).mean("cos(x)")
        for seed, phi in enumerate([formula, same])
    )
    assert abs(first.value - second.value) < 6 * first.error < first.value / 10


@pytest.mark.slow
def test_a_kink_agrees_with_its_rounded_form():
    common = {"T": 0.5, "D": 2, "tau": 0.5, "time": 2e5}
    sharp = ab.simulate("abs(x) + x^2/2", **common)
    rounded = ab.simulate("sqrt(x^2 + 0.001) + x^2/2", dt=1e-3, seed=1, **common)
    for ask in (lambda run: run.mean("x^2"), lambda run: run.entropy_production()):
        assert abs(ask(sharp).value - ask(rounded).value) < 6 * ask(sharp).error < ask(sharp).value


@pytest.mark.slow
def test_a_sawtooth_ratchet_runs_the_other_way_when_mirrored():
    common = {"T": 0.1, "D": 0.6, "tau": 1, "time": 1e5}
    forward = ab.simulate(SAWTOOTH, **common).current()
    mirrored = ab.simulate(SAWTOOTH.replace("(x", "(-x"), seed=1, **common).current()
    assert abs(forward.value + mirrored.value) < 4 * np.hypot(forward.error, mirrored.error)
    assert forward.value > 6 * forward.error  # persistence climbs the gentle slope more easily


def test_histogram_means_match_observed_ones():
    functions = ["x^2", "cos(3x)", "x > 0.3", "abs(x)", "1"]
    common = {"T": 0.3, "D": 2, "tau": 0.5, "time": 1e5}
    binned, direct = (ab.simulate("x^4/4", observe=fs, **common) for fs in ([], functions))
    for f in functions:
        assert (
            abs(binned.mean(f).value - direct.mean(f).value) <= 0.1 * binned.mean(f).error + 1e-14
        )
        assert binned.mean(f).error == pytest.approx(direct.mean(f).error, rel=0.02, abs=1e-12)


def test_binning_bias_is_negligible_or_inside_the_error():
    job = Job(Model(ab.Potential("x^2"), 1, 1, 1), dt=1e-3, stride=2, centre=0.1, width=2.0)

    def without_noise(spread):
        edges = Histogram(np.ones((2, BINS)), job).edges
        counts = 1e15 * np.diff(stats.norm.cdf(edges, scale=spread))
        return Histogram(np.array([counts, counts]), job)

    x = np.linspace(-4, 4, 301)
    assert linalg.norm(without_noise(1).density(x)[0][0] - stats.norm.pdf(x), np.inf) < 4e-6
    widths, error = without_noise(1).mean(X**2)
    assert abs(widths[0] - 1) < error < 1e-4
    with pytest.warns(ab.AccuracyWarning, match="too narrow"):
        peaks, errors = without_noise(0.012).density(np.zeros(1))
    assert agrees(ab.Estimate(peaks[0], errors), stats.norm.pdf(0, scale=0.012))


def test_density_takes_any_shape_and_integrates_to_one():
    run = ab.simulate("x^4/4", T=0.3, D=2, tau=0.5, time=2e4)
    x = np.linspace(-4, 4, 3000)
    assert integrate.trapezoid(run.density(x).value, x) == pytest.approx(1, abs=1e-3)
    assert run.density(x.reshape(10, 3, -1)).error.shape == (10, 3, 100)
    assert isinstance(run.density(0).value, float)
    assert run.density([]).value.shape == (0,)
    assert run.density(1e300).value == 0 < run.density(1e300).error
