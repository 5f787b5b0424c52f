"""The step itself: its constants, its order, and the paths that it makes."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_lyapunov

import aoupbook as ab
from aoupbook.langevin import _ensemble
from aoupbook.langevin._ensemble import Job, advance, release
from aoupbook.langevin._kernel import scheme
from aoupbook.langevin._model import Model

FREE = ab.Potential("0", period=1000)


@given(st.floats(-8, 3))
def test_constants_match_the_paper_in_high_precision(exponent):
    D, tau = 2.0, 0.7
    dt = tau * 10**exponent
    with mpmath.workdps(80):
        s = mpmath.mpf(dt) / tau
        mu = mpmath.exp(-s)
        y2 = mpmath.sqrt(tau * D / (1 - mu**2)) * (1 - mu) ** 2
        y1 = mpmath.sqrt(2 * D * tau * (s - 2 * (1 - mu) + (1 - mu**2) / 2) - y2**2)
        exact = [dt, mu, mpmath.sqrt(D * (1 - mu**2) / tau), tau * (1 - mu), y2, y1]
    _, decay, v_noise, reach, x_noise = scheme(0, D, tau, dt).item()
    found = [dt, decay, v_noise, reach * (1 + decay), reach * v_noise, x_noise]
    assert found == pytest.approx(list(map(float, exact)), 1e-10, 1e-300)


@pytest.mark.parametrize("ratio", [1e-8, 1e-4, 1, 1e3])
def test_a_free_particle_is_exact_at_any_dt_over_tau(ratio):
    D, dt, count = 2, 0.01, 50_000
    tau, time = dt / ratio, 10 * dt
    paths = ab.sample_paths(
        FREE, T=0, D=D, tau=tau, time=time, dt=dt, samples=2, particles=count, start=0
    )
    lost = -np.expm1(-time / tau)
    x, v, change = paths.x[1], paths.v[1], paths.v[1] - paths.v[0]
    exact = [2 * D * (time - tau * lost), D / tau, 2 * D / tau * lost]
    assert [x.var(), v.var(), change.var()] == pytest.approx(exact, 4 * np.sqrt(2 / count), 0)
    assert np.mean(x * v) == pytest.approx(D * lost, abs=5 * np.sqrt(x.var() * v.var() / count))


@pytest.mark.slow
@pytest.mark.parametrize(("tau", "D"), [(1e6, 2e6), (1e-5, 2)])
def test_a_well_at_the_extremes_of_dt_over_tau(tau, D):
    width = ab.simulate("x^2/2", T=0.3, D=D, tau=tau, time=1e5, dt=0.01).mean("x^2")
    assert abs(width.value - (0.3 + D / (1 + tau))) < 4 * width.error < 0.2


@pytest.mark.slow
def test_weak_order_two():
    steps = np.array([0.4, 0.28, 0.2, 0.14])
    runs = [ab.simulate("x^2/2", T=0.3, D=2, tau=0.5, time=3e7, dt=dt) for dt in steps]
    with pytest.warns(ab.AccuracyWarning, match="biases"):
        widths = [run.mean("x^2") for run in runs]
    biases = [abs(width.value - (0.3 + 2 / 1.5)) for width in widths]
    assert np.polyfit(np.log(steps), np.log(biases), 1)[0] == pytest.approx(2, abs=0.3)

    # The linear scheme has a closed form, which the run must meet bias and all.
    dt, decay, v_noise, reach, own = scheme(0.3, 2, 0.5, steps[0]).item()
    drift, shared = reach * (1 + decay), reach * v_noise
    kept = 1 - dt / 2
    transfer = np.array([[1 - dt * kept, kept * drift], [0, decay]])
    noise = np.array([[kept * shared, kept * own], [v_noise, 0]])
    exact = solve_discrete_lyapunov(transfer, noise @ noise.T)[0, 0]
    assert abs(widths[0].value - exact) < biases[0] / 20


def test_second_order_in_a_nonlinear_force():
    def error(dt):  # with hardly any noise, x' = -x^3 has a closed form
        paths = ab.sample_paths("x^4/4", T=1e-30, D=0, tau=1, time=1, samples=2, dt=dt, start=1)
        return abs(paths.x[1, 0] - 3**-0.5)

    assert error(0.02) / error(0.01) == pytest.approx(4, rel=0.05)


def test_single_precision_follows_double_precision(monkeypatch):
    model = Model(ab.Potential("sin(pi*x/2 + 1) + cos(pi*x)/2 + sin(3pi*x/2)/5 - x"), 0.3, 2, 0.5)
    job = Job(model, 1e-3, 50, shares_noise=True)
    state = release(job, np.linspace(0, 4, 64), np.random.default_rng(0))
    single = advance(job, state.blocks, state.sums, 4)[0]["x"]
    monkeypatch.setattr(_ensemble, "_FINEST", np.inf)
    assert 0 < np.abs(single - advance(job, state.blocks, state.sums, 4)[0]["x"]).max() < 1e-5


def test_paths_are_stationary_by_default():
    paths = ab.sample_paths("x^2/2", T=0.3, D=2, tau=3, time=2, particles=4000, samples=5)
    assert paths.x.shape == paths.v.shape == (5, 4000)
    assert paths.t.tolist() == [0, 0.5, 1, 1.5, 2]
    assert paths.x.var(axis=1) == pytest.approx(0.3 + 2 / 4, rel=0.1)
    assert (paths.x * paths.v).mean(axis=1) == pytest.approx(2 / 4, rel=0.12)


def test_paths_start_where_asked_and_are_unwrapped():
    slide = ab.Potential("-3x", period=1)
    settings = {"T": 1e-6, "D": 0, "tau": 1, "time": 10, "particles": 2, "samples": 3}
    paths = ab.sample_paths(slide, start=[-4.5, 7], **settings)
    assert paths.x == pytest.approx(np.array([-4.5, 7]) + 3 * paths.t[:, None], abs=0.02)
    assert np.array_equal(paths.x, ab.sample_paths(slide, start=[-4.5, 7], **settings).x)


@pytest.mark.parametrize(
    "mistake",
    [{"particles": 0}, {"samples": 1}, {"samples": 10**9}, {"start": [1, 2]}, {"time": 1e30}],
)
def test_paths_refuse_mistakes(mistake):
    with pytest.raises(ValueError, match=next(iter(mistake))):
        ab.sample_paths("x^2", **{"T": 1, "D": 1, "tau": 1, "time": 1} | mistake)
