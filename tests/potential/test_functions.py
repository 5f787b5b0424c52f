import math
import pickle

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.special import erf

import aoupbook as ab
from aoupbook.potential import as_observable
from aoupbook.potential._formula import to_numpy
from aoupbook.potential._survey import survey

CENTRES = np.array([-1, 0.5])
NODES = np.linspace(-3, 3, 20)


@pytest.mark.parametrize(
    ("function", "text"),
    [
        (lambda x: x**4 / 4 - np.exp(-(x**2)), "x^4/4 - exp(-x^2)"),
        (lambda x: np.sin(2 * np.pi * x / 3) - 0.2 * x, "sin(2 pi x/3) - x/5"),
        (
            lambda x: np.select([x < 0, x < 1], [x**2, 0], x - 1),
            "x^2 if x < 0 else (0 if x < 1 else x - 1)",
        ),
        (
            lambda x: np.piecewise(x, [x < 1, x < 0], [0, np.square, lambda y: y - 1]),
            "x^2 if x < 0 else (0 if x < 1 else x - 1)",
        ),
        (lambda x: x**2 + np.clip(x, None, 1), "x^2 + min(x, 1)"),
        (np.cosh, "cosh(x)"),
        (np.poly1d([1, 0, 0]), "x^2"),
        (lambda x: np.asarray(x) ** 2 + erf(x) + np.e**x, "x^2 + erf(x) + exp(x)"),
        (lambda x: x * x + np.sum(np.tanh(x - CENTRES)), "x^2 + tanh(x + 1) + tanh(x - 1/2)"),
        (lambda x: np.where((x > 0) & (x < 1), x, x**2), "x if 0 < x < 1 else x^2"),
        (lambda x: np.minimum(x % 4 / 3, 4 - x % 4), "min((x%4)/3, 4 - x%4)"),
        (lambda x: np.log(np.cosh(x)), "log(cosh(x))"),
        (lambda x: -np.log(np.exp(-(x**2)) + np.exp(-(x**4))), "-log(exp(-x^2) + exp(-x^4))"),
    ],
)
def test_a_numpy_function_becomes_its_formula(function, text):
    assert ab.Potential(function) == ab.Potential(text)


def test_parameters_are_passed_to_the_function():
    assert ab.Potential(lambda x, k: k * x**2, k=3) == ab.Potential("3x^2")


def test_a_trace_that_disagrees_with_the_function_is_not_believed():
    def two_faced(x):
        try:
            return math.cosh(x / 1e4)
        except TypeError:
            return x**2

    with pytest.raises(ValueError, match="unlike its apparent formula"):
        ab.Potential(two_faced)
    assert ab.Potential(two_faced, walls=(-1e4, 1e4))(5e3) == pytest.approx(math.cosh(0.5))


@pytest.mark.parametrize(
    ("function", "options", "kinks"),
    [
        (lambda x: math.cosh(x) + math.sin(5 * x), {"walls": (-3, 3)}, []),
        (lambda x: 1e-21 * math.cosh(x / 1e-9), {"walls": (-3e-9, 3e-9)}, []),
        (lambda x: x * x - 5 * math.exp(-((x - 1) ** 2) / 1e-6), {"walls": (-3, 3)}, []),
        (CubicSpline(NODES, np.cosh(NODES)), {"walls": (-3, 3)}, []),
        (lambda x: np.interp(x, NODES, NODES**2), {"walls": (-3, 3)}, NODES[1:-1]),
        (lambda x: x - 0.3 if x > 0.3 else 0.6 - 2 * x, {"walls": (-1, 2)}, [0.3]),
        (lambda x: 2 * min(x / 0.8, (1 - x) / 0.2), {"period": 1}, [0, 0.8]),
        (lambda x: math.sin(x) - 0.2 * x, {"period": 2 * np.pi}, []),
    ],
)
def test_a_sampled_function_is_as_accurate_as_it_says(function, options, kinks):
    potential = ab.Potential(function, **options)
    land = survey(potential, 100.0)
    x = np.r_[land.samples, np.random.default_rng(0).uniform(land.lo, land.hi, 1000)]
    values = np.array([function(point) for point in x])
    stated = float(repr(potential).split("within ")[1].split(",")[0])
    assert np.abs(potential(x) - values).max() <= 2 * stated <= 1e-10 * np.ptp(values)
    assert land.kinks == pytest.approx(kinks, abs=1e-8)
    assert pickle.loads(pickle.dumps(potential)) == potential


def test_a_sampled_ring_keeps_its_tilt():
    ring = ab.Potential(lambda x: math.sin(x) - 0.2 * x, period=2 * np.pi)
    assert (ring.period, ring.tilt) == (2 * np.pi, pytest.approx(0.2))
    assert ring.derivative(-40) == pytest.approx(math.cos(40) - 0.2)


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        (math.cosh, {}, "plain number.*walls="),
        (lambda x: x if x > 0 else -x, {"walls": (-1, None)}, "branches.*np.where"),
        (lambda x: np.where(x < 0, np.inf, x), {}, "hard wall"),
        (lambda x: x - math.log(x), {"walls": (0, 5)}, "fails at x = 0.*inwards"),
        (lambda x: 1 if x > 0.3 else 0, {"walls": (-1, 1)}, "jump.* at x = 0.3"),
        (lambda x: math.sqrt(abs(x)), {"walls": (-1, 1.3)}, "cusp"),
        (lambda x: np.float32(math.cosh(x)), {"walls": (-1, 1)}, "noise.*from_table"),
        (math.exp, {"period": 1}, "jump.*seam"),
        (lambda x: math.fmod(x, 1), {"period": 1}, "jump"),
        (lambda x: None, {"walls": (0, 1)}, "one real number"),
    ],
)
def test_refusals(function, options, cause):
    with pytest.raises(ValueError, match=cause):
        ab.Potential(function, **options)


def test_an_observable_may_be_a_function():
    well, x = ab.Potential("x^2"), np.array([-9, 0.2, 0.4, 5])
    assert as_observable(lambda x: x > 0, well) == as_observable("x > 0", well)
    for function in (math.cos, lambda x: 1 if x > 0.3 else 0):
        sampled = to_numpy(as_observable(function, well, temperature=1.7))
        assert sampled(x) == pytest.approx([function(point) for point in x], abs=1e-9)
