"""A cold bath and a slow, strong push, where the Hermite functions follow the force."""

from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import gamma
from scipy.stats import multivariate_normal

import aoupbook as ab
from aoupbook.spectral._frame import Frame, MovingFrame
from tests.spectral.checks import assert_covers


@pytest.mark.parametrize("T", [0, 1e-3])
def test_a_thin_gaussian_ridge(T):
    k, D, tau = 1.5, 2, 200
    shared = D / (1 + k * tau)
    covariance = np.array([[(T + shared) / k, shared], [shared, D / tau]])
    x = np.sqrt(covariance[0, 0]) * np.linspace(-3, 3, 13)[:, None]
    v = k * x + np.sqrt(shared / tau) * np.linspace(-3, 3, 7)
    exact = multivariate_normal([0, 0], covariance).pdf(np.stack(np.broadcast_arrays(x, v), -1))
    assert_covers(ab.solve("3x^2/4", T=T, D=D, tau=tau).joint_density(x, v), exact, 1e-11)


@pytest.mark.parametrize("formula", ["x^4/4 + x^3/2", "x^4/4 - x^2/2 + x/10"])
@pytest.mark.slow
def test_the_two_frames_agree_where_both_converge(formula, monkeypatch):
    x, answers = np.linspace(-2, 2, 9), []
    for frame in (Frame, lambda model: MovingFrame(model.narrowed(), 2.0)):
        monkeypatch.setattr("aoupbook.spectral._refinement.frames", lambda m, f=frame: [f(m)])
        state = ab.solve(formula, T=0.1, D=2, tau=0.4, tol=1e-6)
        answers.append(
            [
                state.density(x),
                state.joint_density(x[:, None], 2 * x),
                state.entropy_production(),
                state.relaxation_rate(),
                state.spectrum([0, 2]),
                state.correlation(0.7),
                *state.response([0, 2]),
            ]
        )
    for fixed, moving in zip(*answers, strict=True):
        assert np.all(np.abs(fixed.value - moving.value) <= 3 * (fixed.error + moving.error))


def test_a_very_slow_push_tends_to_force_balance():
    limit = 4 ** (1 / 3) * gamma(5 / 6) / np.sqrt(np.pi)  # <|v|^(2/3)> for <v^2> = 2
    taus = np.array([3, 30, 300])
    shortfall = limit - ab.solve("x^4/4", T=0, D=2 * taus, tau=taus).mean("x^2").value
    assert np.all(shortfall > 0)
    assert np.all(shortfall[1:] < shortfall[:-1] / 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "D", "tau"),
    [
        ("x^4/4", 100, 100),
        ("x^4/4 - x^2/2", 1, 10),
        ("exp(x) - x", 2, 10),
        ("sqrt(1 + x^2)", 2, 20),
    ],
)
def test_cold_wells_meet_the_tolerance_and_a_sum_rule(formula, D, tau):
    # At T = 0 the mean of v at any x is phi'. The balance of <x v> then reads
    # <x phi'>/tau = <v^2> - <v phi'> = D/tau - <phi'^2>.
    phi, points = ab.Potential(formula), np.linspace(-2, 2, 21)
    state, force = ab.solve(phi, T=0, D=D, tau=tau), phi.expression.diff()
    (x,) = force.free_symbols
    assert_covers(state.mean(x * force + tau * force**2), D)
    loose = ab.solve(phi, T=0, D=D, tau=tau, tol=1e-2)
    assert_covers(loose.density(points), state.density(points).value)


def test_a_frame_is_no_wider_than_a_ridge_of_even_width_needs():
    # As wide as the push, the frame took 136 modes for this.
    state = ab.solve("x^2/2", T=0, D=2, tau=1.5)
    shared, x = 2 / (1 + 1.5), np.linspace(-2, 2, 5)
    exact = multivariate_normal([0, 0], [[shared, shared], [shared, 2 / 1.5]])
    assert_covers(state.joint_density(x, x / 2), exact.pdf(np.column_stack([x, x / 2])))
    assert state.basis[1] < 80


def test_a_frame_that_is_too_narrow_gives_way_to_a_wider_one(monkeypatch):
    exact = ab.solve("x^4/4", T=0, D=10, tau=10).density([0, 0.9])
    monkeypatch.setattr("aoupbook.spectral._frame._WIDENINGS", [0.8, 3.0])
    state = ab.solve("x^4/4", T=0, D=10, tau=10, tol=1e-5)
    assert_covers(state.density([0, 0.9]), exact.value)
    assert len(state._sweep.refinement(())._ladders) == 2


def assert_obeys_sum_rule(formula, T, D, tau, **options):
    """The balances of x^2, phi and x v add up to <x phi' + tau (phi'^2 - T phi'')> = T + D."""
    phi = ab.Potential(formula)
    state, force = ab.solve(phi, T=T, D=D, tau=tau, **options), phi.expression.diff()
    (x,) = force.free_symbols
    assert_covers(state.mean(x * force + tau * (force**2 - T * force.diff())), T + D)


@pytest.mark.parametrize("largest_lift", [None, pytest.param(np.inf, marks=pytest.mark.slow)])
def test_a_crowd_stranded_at_a_cut_off_is_not_believed(largest_lift, monkeypatch):
    # In a frame far off the ridge, solves agree to ten digits that <x^2> is 1.96. It is 0.996.
    if largest_lift:
        monkeypatch.setattr("aoupbook.spectral._frame._LARGEST_LIFT", largest_lift)
    assert_obeys_sum_rule("5(x^2 - 1)^2", T=0.008, D=2.3, tau=0.93)


# Behind the highest of these barriers solve cannot weigh the wells, and warns. Its error must hold.
@pytest.mark.filterwarnings("ignore::aoupbook.AccuracyWarning")
@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(1, 12), st.integers(0, 2), st.floats(0.2, 4), st.floats(0.2, 1.5))
def test_cold_double_wells_obey_the_sum_rule(depth, skew, D, tau):
    assert_obeys_sum_rule(f"{depth}(x^2 - 1)^2/2 + {skew}x/5", D / 200, D, tau, tol=1e-4)


@pytest.mark.slow
def test_the_fixed_frame_is_followed_where_the_moving_one_has_too_much_round_off():
    assert_obeys_sum_rule("5.0369(x^2 - 1)^2", T=0, D=2.6, tau=0.399, tol=1e-11)


def test_a_singular_pivot_spoils_one_solve_and_no_more(monkeypatch):
    inverse, calls = np.linalg.inv, count()

    def sometimes_singular(matrix):
        if matrix.shape[-2:] == (6, 6) and next(calls) == 0:
            raise np.linalg.LinAlgError("Singular matrix")
        return inverse(matrix)

    monkeypatch.setattr(np.linalg, "inv", sometimes_singular)
    assert_covers(ab.solve("x^2 - x", T=0.3, D=2, tau=1.5).mean("(x - 1/2)^2"), (0.3 + 2 / 4) / 2)
    assert next(calls) > 0
