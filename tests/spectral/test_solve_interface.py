"""What `solve` accepts, refuses and warns about."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import aoupbook as ab

BATH = {"T": 0.3, "D": 2, "tau": 0.2}


@pytest.fixture(scope="module")
def state():
    return ab.solve("x^4/4", **BATH)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"T": -1}, "T must"),
        ({"D": -1}, "D must"),
        ({"T": 0, "D": 0}, "no noise"),
        ({"tau": 0}, "tau must"),
        ({"tau": np.nan}, "finite"),
        ({"tau": 1e-40}, "other units"),
        ({"tol": 0}, "tol must"),
        ({"basis": 40}, "pair"),
        ({"basis": (48.5, 4)}, "whole number"),
        ({"basis": (10**9, 4)}, "whole number"),
        ({"basis": (9600, 600)}, "size limit"),
        ({"potential": "abs(x)", "T": 0}, "kink at x = 0.*simulate"),
        ({"potential": ab.Potential("x", walls=(2, None)), "T": [1, 0]}, "needs T > 0"),
        ({"T": [1, 2], "tau": [1, 2, 3]}, "do not broadcast"),
        ({"tau": [1, -1]}, "tau must"),
        ({"tau": []}, "sweep needs"),
        ({"potential": "x^3"}, "confine"),
        ({"potential": "log(1 + x^2)"}, "confine"),
    ],
)
def test_bad_input_is_refused_by_name(change, cause):
    with pytest.raises(ValueError, match=cause):
        ab.solve(**{"potential": "x^4/4"} | BATH | change)


def test_bad_questions_are_refused_by_name(state):
    with pytest.raises(ValueError, match="finite"):
        state.density([0, np.nan])
    with pytest.raises(ValueError, match="broadcast"):
        state.joint_density([0, 1], [0, 1, 2])
    with pytest.raises(ValueError, match="overflows"):
        state.mean("exp(x^8)")
    with pytest.raises(ValueError, match="D = 0"):
        ab.solve("x^4/4", T=1, D=0, tau=1).joint_density(0, 0)


def test_any_kind_of_number_and_any_shape(state):
    other = ab.solve(
        sp.Symbol("x") ** 4 / 4, T=Fraction(3, 10), D=np.int8(2), tau=sp.Rational(1, 5)
    )
    assert other.density(Fraction(1, 2)).value == state.density(0.5).value
    assert isinstance(state.density(0).error, float)
    assert state.density(np.zeros((2, 3, 1))).error.shape == (2, 3, 1)
    assert state.density([]).value.shape == (0,)
    assert state.joint_density(np.zeros((4, 1)), [0, 1, 2]).error.shape == (4, 3)
    assert state.joint_density(0, [0, 1]).value.shape == (2,)


def test_zero_answers_come_without_a_warning(state):
    for answer in (
        state.mean("x"),
        state.mean("0"),
        state.current(),
        state.density([-1e300, -40, 4.5]),
        state.joint_density(0, 1e300),
        ab.solve("5(x^2 - 1)^2", T=0.05, D=0.05, tau=0.1).mean("x"),
        ab.solve("exp(sin(x))", T=0, D=0.5, tau=2).current(),
    ):
        assert np.all(np.abs(answer.value) <= answer.error + 1e-15)
        assert np.all(answer.error < 1e-10)


def test_a_tolerance_below_round_off_warns_and_keeps_a_real_error():
    with pytest.warns(ab.AccuracyWarning, match="round-off") as caught:
        width = ab.solve("x^2/2", **BATH, tol=1e-18).mean("x^2")
    assert caught[0].filename == __file__
    assert abs(width.value - (0.3 + 2 / 1.2)) <= 3 * width.error < 1e-12


def test_a_mean_that_does_not_exist_warns():
    with pytest.warns(ab.AccuracyWarning):
        mean = ab.solve("x^2/2", T=2, D=0, tau=1).mean("exp(x^2/4)")
    assert mean.error > 0.3 * mean.value


def test_answers_do_not_depend_on_earlier_questions(state):
    state.joint_density(0, 0)
    assert state.mean("x^2").value == ab.solve("x^4/4", **BATH).mean("x^2").value
    assert pickle.loads(pickle.dumps(state)).mean("x^2").value == state.mean("x^2").value


def test_a_loose_tolerance_takes_a_smaller_basis():
    loose, tight = (ab.solve("x^4/4", **BATH, tol=tol).basis for tol in (1e-2, 1e-10))
    assert loose[0] < tight[0]
    assert loose[1] < tight[1]


@pytest.mark.parametrize("formula", ["x^4/4", "sin(x) + sin(2x)/2", "5(x^2 - 1)^2"])
def test_a_fixed_basis_converges_with_an_honest_error(formula):
    exact, errors = ab.solve(formula, **BATH, tol=1e-12).mean("x^2").value, []
    for basis in [(13, 1), (36, 4), (72, 8)]:
        fixed = ab.solve(formula, **BATH, tol=1e-11, basis=basis)
        with pytest.warns(ab.AccuracyWarning, match="basis is fixed"):
            width = fixed.mean("x^2")
        assert fixed.basis == basis
        assert width.error == pytest.approx(abs(width.value - exact), abs=1e-9)
        errors.append(width.error)
    assert errors[2] < errors[1] < errors[0]
    assert ab.solve(formula, **BATH, basis=(240, 60)).mean("x^2").value == pytest.approx(exact)


def test_a_sweep_broadcasts_and_puts_the_axes_of_the_argument_last():
    T, tau, x = np.array([[0.3], [0.7]]), [0.1, 0.2, 2], np.zeros(4)
    sweep, variance = ab.solve("x^2/2", T=T, D=2, tau=tau), T + 2 / (1 + np.array(tau))
    assert sweep.mean("x^2").value == pytest.approx(variance)
    peak = (2 * np.pi * variance[..., None]) ** -0.5 + x
    assert sweep.density(x).value == pytest.approx(peak)
    assert sweep.current().error.shape == sweep.entropy_production().error.shape == (2, 3)
    assert sweep.relaxation_rate().value == pytest.approx(np.array([[1, 1, 0.5]] * 2))
    assert sweep.passage_time(1, 1).value.shape == (2, 3)
    assert sweep.response(x)[1].error.shape == sweep.spectrum(x).error.shape == (2, 3, 4)
    assert sweep.correlation([]).value.shape == (2, 3, 0)
    single = ab.solve("x^2/2", T=0.7, D=2, tau=0.2)
    assert sweep.joint_density(x[:, None], [0, 1])[1, 1].value.tolist() == (
        single.joint_density(x[:, None], [0, 1]).value.tolist()
    )


def test_a_sweep_warns_once_and_names_its_worst_point():
    sweep = ab.solve("x^4/4", T=0.3, D=2, tau=[1e-7, 0.3, 1], basis=(240, 4))
    with pytest.warns(ab.AccuracyWarning, match="2 of 3 points. At T = 0.3, D = 2, tau = 1") as got:
        sweep.mean("x^2")
    assert len(got) == 1
    assert got[0].filename == __file__


def test_a_long_sweep_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setenv("AOUPBOOK_PROGRESS", "1")
    monkeypatch.setattr("aoupbook._progress._SECONDS_BEFORE_BAR", 0)
    ab.solve("x^2", T=[1, 2], D=0, tau=1).mean("x")
    assert "2/2" in capsys.readouterr().err


def test_a_stall_point_raises_no_false_alarm():
    def current(load):
        return ab.solve(ab.Potential("sin(x) + sin(2x)/4 - F x", F=load), **BATH).current()

    stalled = current(brentq(lambda load: current(load).value, -0.2, 0.2, xtol=1e-15))
    assert abs(stalled.value) < 1e-12
    assert stalled.error < 1e-12
