"""Rates, passage times, spectra and diffusion against closed forms and equilibrium's relations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import i0

import aoupbook as ab
from tests.spectral.checks import assert_covers, integral

BATH = {"T": 0.3, "D": 2, "tau": 0.4}
SAWTOOTH = ab.Potential("2 min(x/0.8, (1 - x)/0.2)", period=1)
OMEGA = np.r_[0, np.geomspace(1e-3, 1e3, 13), -2]


def kramers(phi, T, back, start, end):
    """The double integral, for a passage from left to right."""

    def slopes(x, y):
        return [np.exp(-phi(x) / T), y[0] * np.exp(phi(x) / T) / T]

    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-30, "first_step": 1e-3}
    behind = integral(lambda x: np.exp(-phi(x) / T), back, start) if back < start else 0.0
    return solve_ivp(slopes, (start, end), [behind, 0], **options).y[1, -1]


@pytest.mark.parametrize(
    ("T", "D", "tau"), [(0.3, 2, 0.2), (0.3, 2, 5), (0, 2, 0.3), (0, 2, 50), (0.3, 2, 1e-3)]
)
def test_harmonic_well(T, D, tau):
    k, t = 1.5, np.r_[0, np.geomspace(1e-4, 300, 14)]
    state = ab.solve("3(x - 7)^2/4", T=T, D=D, tau=tau)
    assert_covers(state.relaxation_rate(), min(k, 1 / tau))
    assert_covers(state.spectrum(OMEGA), 2 * (T + D / (1 + (OMEGA * tau) ** 2)) / (k**2 + OMEGA**2))
    real, imag = state.response(OMEGA)
    assert_covers(real, k / (k**2 + OMEGA**2))
    assert_covers(imag, OMEGA / (k**2 + OMEGA**2))
    active = (np.exp(-k * t) - k * tau * np.exp(-t / tau)) / (k * (1 - (k * tau) ** 2))
    assert_covers(state.correlation(-t), T / k * np.exp(-k * t) + D * active)


def test_a_trap_that_relaxes_exactly_as_fast_as_the_push():
    state, t = ab.solve("x^2", T=0.3, D=2, tau=0.5), np.array([0.1, 1, 4])
    assert_covers(state.relaxation_rate(), 2.0)
    assert_covers(state.correlation(t), (0.15 + (1 + 2 * t) / 2) * np.exp(-2 * t))


def test_without_activity_the_push_sets_no_rate():
    assert_covers(ab.solve("x^2", T=0.3, D=0, tau=7).relaxation_rate(), 2.0)


@pytest.mark.parametrize(
    "phi",
    [
        ab.Potential("x^4/4 - x^2 + x/5"),
        ab.Potential("abs(x) + x/3"),
        ab.Potential("x^2 - x", walls=(-0.3, 1)),
        ab.Potential.from_table(np.linspace(0, 2, 60), np.cos(np.linspace(0, 5, 60))),
    ],
    ids=["double well", "kink", "walls", "table"],
)
def test_equilibrium_obeys_the_fluctuation_dissipation_theorem(phi):
    state, omega = ab.solve(phi, T=0.4, D=0, tau=1), np.geomspace(0.01, 100, 9)
    spectrum, (real, imag) = state.spectrum(omega), state.response(np.r_[0, omega])
    assert spectrum.value == pytest.approx(0.8 * imag.value[1:] / omega, rel=1e-6)
    assert 0.4 * real.value[0] == pytest.approx(state.correlation(0).value, rel=1e-7)


def test_a_box_has_the_modes_of_a_string():
    T, L, n = 0.4, 3, np.arange(1, 400, 2)[:, None]
    state = ab.solve(ab.Potential(0, walls=(1, 1 + L)), T=T, D=0, tau=1)
    t = np.array([0.01, 0.3, 5])
    modes = 8 * L**2 / (np.pi * n) ** 4 * np.exp(-T * (np.pi * n / L) ** 2 * t)
    assert_covers(state.relaxation_rate(), T * (np.pi / L) ** 2)
    assert_covers(state.correlation(t), modes.sum(axis=0))
    assert_covers(state.passage_time(4, 2), 2**2 / (2 * T))
    assert_covers(state.passage_time(2, 4), (3**2 - 1) / (2 * T))


def test_the_static_response_is_the_shift_under_a_force():
    def centre(force):
        phi = ab.Potential("abs(x - 1) - f x", f=force, walls=(0, 3))
        return ab.solve(phi, **BATH, tol=1e-10).mean("x").value

    real, imag = ab.solve(ab.Potential("abs(x - 1)", walls=(0, 3)), **BATH).response(0)
    assert real.value == pytest.approx((centre(1e-3) - centre(-1e-3)) / 2e-3, rel=1e-6)
    assert_covers(imag, 0.0)


@pytest.mark.parametrize(
    ("formula", "T", "D", "tau", "rate"),
    [
        ("x^4/4", 1, 1, 0.2, "1.710526"),
        ("x^4/4 - x^2/2", 0.1, 0.1, 0.5, "0.10151"),
        ("x^4/4 - x^2/2", 0, 0.1, 0.2, "0.025328"),
    ],
)
def test_rates_agree_with_the_public_solver_hermipy(formula, T, D, tau, rate):
    answer = ab.solve(formula, T=T, D=D, tau=tau).relaxation_rate()
    assert f"{answer.value:.{len(rate) - 2}f}" == rate


@pytest.mark.parametrize("barrier", [30, 100])
@pytest.mark.parametrize("formula", ["x^4/4 - x^2/2", "x^4/4 - x^2/2 + x/200"])
def test_rates_keep_their_digits_behind_a_high_barrier(formula, barrier):
    phi, T = ab.Potential(formula), 0.25 / barrier
    there = kramers(phi, T, -2, -1, 1)
    back = kramers(lambda x: phi(-x), T, -2, -1, 1)
    state = ab.solve(phi, T=T, D=0, tau=1)
    assert_covers(state.passage_time(-1, 1), there, 1e-10)
    assert_covers(state.passage_time(1, -1), back, 1e-10)
    assert_covers(state.relaxation_rate(), 1 / there + 1 / back, 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("side", [1, -1])
def test_round_off_invents_no_mode_slower_than_a_very_rare_hop(side):
    phi = ab.Potential("x^2/2 + 2.66exp(-3.55(x - a)^2)", a=side / 4)
    state = ab.solve(phi, T=0.047, D=0.0115, tau=0.179)
    rate = 1 / state.passage_time(-1, 1).value + 1 / state.passage_time(1, -1).value
    assert state.relaxation_rate().value == pytest.approx(rate, rel=1e-7, abs=0)


def test_active_hops_over_a_high_barrier_are_a_two_state_process():
    state = ab.solve("x^4/4 - x^2/2", T=0.25 / 90, D=0.5 / 90, tau=0.3)
    rate, variance = state.relaxation_rate().value, state.mean("abs(x)").value ** 2
    assert rate < 1e-13
    assert rate * state.passage_time(-1, 1).value == pytest.approx(2, rel=1e-7)
    assert state.spectrum(rate).value == pytest.approx(variance / rate, rel=1e-7)
    assert state.correlation(1 / rate).value == pytest.approx(variance / np.e, rel=1e-7)


@pytest.mark.parametrize(("start", "end"), [(0, 1.5), (-2.5, 0.3), (0.2, 3.3), (-9, -8)])
def test_passage_times_follow_kramers_uphill_downhill_and_far_out(start, end):
    phi = ab.Potential("x^4/4 + x/3" if start > -5 else "x^2/2")
    exact = kramers(phi, 0.4, start - 4, start, end)
    assert_covers(ab.solve(phi, T=0.4, D=0, tau=1).passage_time(start, end), exact, 1e-10)


def test_on_a_ring_the_particle_arrives_either_way_round():
    state = ab.solve(ab.Potential(0, period=5), T=0.4, D=0, tau=1)
    assert_covers(state.passage_time(-1, 1), 2 * 3 / 0.8)
    assert_covers(state.passage_time(13, 11), 2 * 3 / 0.8)


def test_a_linear_tail_has_a_continuum_whose_edge_is_the_rate():
    with pytest.warns(ab.AccuracyWarning):
        rate = ab.solve("abs(x)", T=0.4, D=0, tau=1).relaxation_rate()
    assert_covers(rate, 1 / 1.6)
    assert rate.error < 0.05 * rate.value


@pytest.mark.parametrize("tilt", [0, 3])
def test_flat_ring(tilt):
    state = ab.solve(ab.Potential("-F x", F=tilt, period=20), **BATH)
    assert_covers(state.diffusion(), 2.3)
    assert_covers(state.mobility(), 1.0)
    assert_covers(state.relaxation_rate(), 2.3 * (2 * np.pi / 20) ** 2)


@pytest.mark.parametrize("T", [3, 0.3, 2 / 30, 2 / 80])
def test_a_level_ring_without_activity_follows_lifson_and_jackson(T):
    for phi, mobility in (("cos(x)", i0(1 / T) ** -2), (SAWTOOTH, (T * np.sinh(1 / T)) ** -2)):
        state = ab.solve(phi, T=T, D=0, tau=1)
        assert_covers(state.mobility(), mobility, 1e-11)
        assert_covers(state.diffusion(), T * mobility, 1e-11)


@settings(max_examples=8)
@given(st.floats(-1, 1), st.floats(-1.5, 1.5), st.floats(0.2, 2), st.floats(0.05, 1))
def test_the_mobility_is_the_slope_of_the_current(a, tilt, T, tau):
    def state(force):
        phi = ab.Potential("sin(x) + a sin(2x) - F x", a=round(a, 2), F=round(force, 4))
        return ab.solve(phi, T=T, D=0.7, tau=tau, tol=1e-9)

    slope = (state(tilt + 1e-3).current().value - state(tilt - 1e-3).current().value) / 2e-3
    assert state(tilt).mobility().value == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(
    ("potential", "T", "question", "advice"),
    [
        ("cos(x)", 1, lambda state: state.spectrum(1), "diffusion"),
        ("cos(x)", 1, lambda state: state.correlation(1), "diffusion"),
        ("cos(x)", 1, lambda state: state.response(1), "mobility"),
        ("cos(x)", 1, lambda state: state.passage_time(0, 2 * np.pi), "current"),
        ("x^2", 1, lambda state: state.diffusion(), "correlation"),
        ("x^2", 1, lambda state: state.mobility(), "response"),
        ("x^2", 0, lambda state: state.passage_time(0, 1), "relaxation_rate"),
        ("x^2", 1, lambda state: state.passage_time(0, 100), "floating point"),
        ("x^2", 1, lambda state: state.spectrum(np.nan), "finite"),
        (ab.Potential(0, walls=(0, 1)), 1, lambda state: state.passage_time(0, 2), "walls"),
    ],
)
def test_a_question_without_meaning_is_refused_with_advice(potential, T, question, advice):
    with pytest.raises(ValueError, match=advice):
        question(ab.solve(potential, T=T, D=2, tau=0.1))


@pytest.mark.parametrize(("tilt", "T", "D", "tau"), [(6, 0.1, 0.05, 3), (1.2, 0.1, 0.1, 0.3)])
def test_on_a_running_ring_the_slowest_mode_need_not_be_the_nearest_to_zero(tilt, T, D, tau):
    # The whole operator for cos(x) - F x in plane waves and Hermite functions.
    k, n = np.arange(-22, 23), np.arange(12)
    force = tilt * np.eye(k.size) + (np.eye(k.size, k=-1) - np.eye(k.size, k=1)) / 2j
    v = np.sqrt(D / tau) * (np.diag(np.sqrt(n[1:]), 1) + np.diag(np.sqrt(n[1:]), -1))
    in_x = 1j * k[:, None] * force + T * np.diag(k**2)
    operator = np.kron(np.eye(n.size), in_x) + np.kron(v, np.diag(1j * k))
    operator += np.kron(np.diag(n / tau), np.eye(k.size))
    exact = np.sort(np.linalg.eigvals(operator).real)[1]
    state = ab.solve(ab.Potential("cos(x) - F x", F=tilt), T=T, D=D, tau=tau)
    assert exact < 0.9 / tau
    assert state.relaxation_rate().value == pytest.approx(exact, rel=1e-7)


def test_a_rate_past_floating_point_is_refused():
    state = ab.solve("x^4/4 - x^2/2", T=0.25 / 800, D=0, tau=1)
    for question in (state.relaxation_rate, lambda: state.passage_time(-1, 1)):
        with pytest.raises(ValueError, match="too rare"):
            question()


def test_a_growing_mode_of_a_coarse_basis_is_not_taken_for_a_rate_of_zero():
    bath = {"T": 0, "D": 0.0358, "tau": 0.6813}
    loose, tight = (ab.solve("x^4/4 - x^2/2", **bath, tol=tol) for tol in (1e-2, 1e-4))
    assert loose.relaxation_rate().value > 1e-5
    assert_covers(loose.relaxation_rate(), tight.relaxation_rate().value)


@pytest.mark.parametrize("T", [0.005, 0.002])
def test_an_empty_metastable_well_still_sets_the_rate(T):
    phi = ab.Potential("x^4/4 - x^2/2 - x/5")
    rate = ab.solve(phi, T=T, D=0, tau=1).relaxation_rate()
    assert rate.value == pytest.approx(1 / kramers(phi, T, -2, -0.88, 0.5), rel=1e-5)


@pytest.mark.slow
def test_in_a_cold_well_with_straight_tails_the_push_is_slowest():
    assert_covers(ab.solve("log(cosh(x))", T=0, D=0.6, tau=20).relaxation_rate(), 1 / 20)
