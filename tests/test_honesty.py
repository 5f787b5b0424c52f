"""A small seeded part of ``benchmarks/honesty.py``, and proof that it can find fault."""

import importlib
import warnings
from pathlib import Path

import pytest

import aoupbook as ab

SEED = 7


@pytest.fixture
def honesty(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module("honesty")


def judged(honesty, route, indices):
    kinds = honesty.SMOOTH_KINDS if route == "resummed" else honesty.KINDS
    cases = [honesty.problem(SEED, index, kinds) for index in indices]
    found, refusals = honesty.run(route, cases, "matched", {})
    assert not refusals
    return [outcome for outcome in found if outcome.is_judged]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("route", "misses", "most_errors"), [("solve", 0, 3), ("simulate", 1, 5.5), ("resummed", 1, 10)]
)
def test_random_problems_are_right_or_warn(honesty, route, misses, most_errors):
    outcomes = judged(honesty, route, range(12))
    silent = [outcome for outcome in outcomes if not outcome.warning]
    assert len(silent) >= 24
    assert sum(outcome.is_miss for outcome in silent) <= misses
    assert max(outcome.errors for outcome in silent) < most_errors
    assert route == "simulate" or max(outcome.off for outcome in silent) < 0.1
    right = [outcome for outcome in outcomes if outcome.is_right]
    assert sum(bool(outcome.warning) for outcome in right) <= 0.1 * len(right)


@pytest.mark.parametrize("index", range(6))
def test_the_mirror_image_gives_the_same_answers(honesty, index):
    case = honesty.problem(SEED, index)
    bath = {"T": 0.7, "D": 1.6, "tau": 0.05, "tol": 1e-6}
    state, image = (ab.solve(phi, **bath) for phi in (case.potential(), honesty.mirror_image(case)))
    for question in case.questions():
        seen = honesty.in_mirror(image, question).value
        assert seen == pytest.approx(honesty.ask(state, question).value, rel=1e-5, abs=1e-9)


def test_a_bias_and_a_needless_warning_would_be_seen(honesty, monkeypatch):
    mean, density = ab.StationaryState.mean, ab.StationaryState.density

    def anxious(state, x):
        warnings.warn("for no reason", ab.AccuracyWarning, stacklevel=2)
        return density(state, x)

    monkeypatch.setattr(ab.StationaryState, "mean", lambda state, f: mean(state, f) + 1e-3)
    monkeypatch.setattr(ab.StationaryState, "density", anxious)
    case = honesty.problem(SEED, 2)._replace(T=0.7, D=1.6, tau=0.05)
    found, _ = honesty.run("solve", [case], "matched", {})
    assert [outcome.is_miss for outcome in found] == [False, False, True, False, False]
    assert [o.is_right and bool(o.warning) for o in found] == [True, True, False, False, False]
