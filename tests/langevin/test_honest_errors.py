"""The start, rare events and the time step: each is in the error, or warns, or both."""

import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import aoupbook as ab
from aoupbook.langevin import _burn_in, _simulate
from aoupbook.langevin._ensemble import Job, advance, release
from aoupbook.langevin._errors import average
from aoupbook.langevin._model import Model

WASHBOARD = "-cos(x) - 0.5x"


def score(estimate, exact):
    return (estimate.value - exact) / estimate.error


@pytest.mark.parametrize(
    ("T", "D", "tau", "exact"), [(0.05, 0, 0.5, 9.516e-7), (0.03, 0.03, 0.1, 8.8e-6)]
)
@pytest.mark.slow
def test_a_cold_tilted_ring_is_not_still_sliding(T, D, tau, exact):
    runs = [ab.simulate(WASHBOARD, T=T, D=D, tau=tau, time=1e5, seed=seed) for seed in range(6)]
    scores = np.array([score(run.current(), exact) for run in runs])
    assert np.abs(scores).max() < 3
    assert abs(scores.mean()) < 1.3
    assert runs[0].current().error < 4e-4  # sliding gave 1.3e-3


@settings(max_examples=8)
@given(st.floats(0.05, 2), st.sampled_from([-1.5, -0.5, 0.9, 3]))
def test_the_start_on_a_tilted_ring_is_stratonovichs_density(T, tilt):
    phi = ab.Potential("-cos(x) - F x", F=tilt)
    land, ahead = Model(phi, T, 0, 1).terrain, np.linspace(0, 2 * np.pi, 2001)
    x = np.linspace(land.grid[0], land.grid[-1], 401)
    density = integrate.simpson(np.exp((phi(x[:, None] + ahead) - phi(x)[:, None]) / T))
    shares = integrate.cumulative_simpson(density, initial=0)
    assert np.interp(x, land.grid, land.shares) == pytest.approx(shares / shares[-1], abs=1e-3)


def test_a_bad_start_that_all_particles_share_is_waited_out_or_reported(monkeypatch):
    """They forget which of them was where long before the cloud has arrived."""
    monkeypatch.setattr(
        _simulate, "starting_positions", lambda model, count, rng: np.full(count, 9)
    )
    bath = {"T": 0.3, "D": 0.4, "tau": 0.1, "time": 1e5}
    assert abs(score(ab.simulate("x^2/2", **bath).mean("x"), 0)) < 4
    monkeypatch.setattr(_burn_in, "_PATIENCE", 1)
    with pytest.warns(ab.AccuracyWarning, match="still drift"):
        ab.simulate("x^2/2", **bath | {"time": 1e4})


@pytest.mark.slow
def test_a_current_without_a_single_hop_could_be_a_few():
    run = ab.simulate("-cos(x) - 0.1x", T=0.002, D=0.003, tau=1, time=1e5)
    hop = 2 * np.pi / run.time
    assert abs(run.current().value) < 3 * hop <= run.current().error < 4 * hop


def test_errors_cover_counts_of_a_handful():
    counts = np.random.default_rng(0).poisson(12 / 64, (64, 20_000))
    counts = counts[:, counts.any(axis=0)]
    plain = ab.Estimate(counts.mean(axis=0), counts.std(axis=0, ddof=1) / 8)
    found, naive = (np.mean(abs(score(e, 12 / 64)) > 3) for e in (average(counts), plain))
    assert found < 0.01 < naive


def test_what_never_happened_is_not_exactly_zero():
    run = ab.simulate("x^2/2", T=0.7, D=0, tau=1, time=1e3, observe="x > 5")
    for f in ("x > 5", "x < -5"):
        assert run.mean(f).value == 0 < run.mean(f).error < 1e-3
    assert run.mean("2").error < 1e-14


def test_a_biased_answer_warns_and_the_step_it_names_will_do():
    bath = {"T": 1, "D": 0, "tau": 1, "time": 1e4}
    run = ab.simulate("50x^2", dt=0.004, **bath)
    with pytest.warns(ab.AccuracyWarning, match="dt = 0.004 biases this mean") as caught:
        width = run.mean("x^2")
    assert width.error == pytest.approx(0.01 - width.value, rel=0.3)
    assert abs(score(run.mean("x"), 0)) < 4  # which has no bias, and does not warn
    advice = float(re.search(r"Take dt = (\S+)", str(caught[0].message))[1])
    width = ab.simulate("50x^2", dt=advice, **bath).mean("x^2")
    assert abs(width.value - 0.01) < 3 * width.error < 1e-4


@pytest.mark.slow
def test_every_answer_is_checked():
    run = ab.simulate("sin(pi*x/2) + sin(pi*x) - x", T=0.5, D=2, tau=0.3, time=1e7, dt=0.035)
    for ask in (lambda: run.density(3.5), run.current, run.entropy_production):
        with pytest.warns(ab.AccuracyWarning, match="biases"):
            ask()


@pytest.mark.slow
def test_samples_too_far_apart_for_the_entropy_production(monkeypatch):
    settings = {"T": 0, "D": 1, "tau": 0.2, "time": 1e6, "dt": 0.004}
    exact = ab.solve("x^4/4", T=0, D=1, tau=0.2).entropy_production().value
    assert abs(score(ab.simulate("x^4/4", **settings).entropy_production(), exact)) < 4
    monkeypatch.setattr(_simulate, "_stride", lambda *_: 16)
    with pytest.warns(ab.AccuracyWarning, match="biases the entropy"):
        sigma = ab.simulate("x^4/4", **settings).entropy_production()
    assert 0.5 < score(sigma, exact) < 2


def test_a_twin_that_blows_up_warns_and_ends_nothing():
    with pytest.warns(ab.AccuracyWarning, match="does not resolve"):
        run = ab.simulate("x^2/2", T=2, D=0, tau=1, time=1e7, dt=1.2)
    with pytest.warns(ab.AccuracyWarning, match="twice it blows up"):
        assert run.mean("x^2").value == pytest.approx(2 * 0.4 / 0.76, rel=0.01)  # Heun's own value


@settings(max_examples=10)
@given(st.sampled_from([0, 0.3]), st.floats(-3, 3), st.sampled_from([2, 6, 38]), st.booleans())
@pytest.mark.slow
def test_a_free_twin_goes_exactly_where_its_block_does(T, exponent, stride, shares_noise):
    model = Model(ab.Potential("-x", period=1000), T, 2, 0.01 * 10**exponent)
    job = Job(model, 0.01, stride, shares_noise=shares_noise)
    state = release(job, np.full(64, 500.0), np.random.default_rng(0), with_twins=True)
    (block, twin), _ = advance(job, state.blocks, state.sums, 5)
    for name in "xv":
        assert twin[name] == pytest.approx(block[name], abs=1e-5 * block[name].std())


def test_a_run_and_its_paths_pickle():
    box, bath = ab.Potential("x", walls=(0, 2)), {"T": 0.3, "D": 2, "tau": 0.5}
    run, paths = ab.simulate(box, time=1e3, **bath), ab.sample_paths(box, time=1, start=1, **bath)
    same_run, same_paths = pickle.loads(pickle.dumps((run, paths)))
    assert repr(same_run.entropy_production()) == repr(run.entropy_production())
    assert np.array_equal(same_paths.x, paths.x)
