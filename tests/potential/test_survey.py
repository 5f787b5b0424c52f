"""The survey, and through it the routes, on features that no fixed grid would find."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aoupbook as ab
from aoupbook.potential._survey import survey


@pytest.mark.parametrize(
    ("text", "options", "ends", "walls", "minima", "maxima", "kinks"),
    [
        ("(x^2 - 1)^2", {}, (-2, 2), (False, False), [-1, 1], [0], []),
        ("|x - 0.1|", {}, (-8.9, 9.1), (False, False), [0.1], [], [0.1]),
        ("x", {"walls": (0, None)}, (0, 9), (True, False), [], [], []),
        ("x^2", {"walls": (-1, 5)}, (-1, 3), (True, False), [0], [], []),
        ("1/x + x - 2", {"walls": (0, 3)}, (5.5 - 29.25**0.5, 3), (False, True), [1], [], []),
        ("cos(x)", {}, (0, 2 * np.pi), (False, False), [np.pi], [0], []),
        ("sqrt(1 - cos(x))", {}, (0, 2 * np.pi), (False, False), [0], [np.pi], [0]),
        ("min(x, 4 - 4x)", {"period": 1}, (0, 1), (False, False), [0], [0.8], [0, 0.8]),
    ],
)
def test_landmarks(text, options, ends, walls, minima, maxima, kinks):
    land = survey(ab.Potential(text, **options), 9.0)
    assert land.walls == walls
    found = [(land.lo, land.hi), land.minima, land.maxima, land.kinks]
    for points, expected in zip(found, [ends, minima, maxima, kinks], strict=True):
        assert points == pytest.approx(expected, abs=1e-13)
    assert (land.samples[0], land.samples[-1]) == (land.lo, land.hi)
    assert np.all(np.diff(land.samples) > 0)
    assert np.isin(land.kinks, land.samples).all()


# Each is about 1 near u = 0 and 0 far away, as text and as numpy.
TRAPS = {
    "exp(-u^2/2)": lambda u: np.exp(-(u**2) / 2),
    "1/(1 + u^2)": lambda u: 1 / (1 + u**2),
    "sech(u)^2": lambda u: 1 - np.tanh(u) ** 2,
    "max(0, 1 - |u|)": lambda u: np.maximum(0, 1 - abs(u)),
    "where(-1 < u < 1, (1 - u^2)^2, 0)": lambda u: np.maximum(0, 1 - u**2) ** 2,
    "(tanh(u + 2) - tanh(u - 2))/2": lambda u: (np.tanh(u + 2) - np.tanh(u - 2)) / 2,
    "1/(1 + exp(u - 3)) - 1/(1 + exp(u + 3))": lambda u: (
        (np.tanh((u + 3) / 2) - np.tanh((u - 3) / 2)) / 2
    ),
}
# The formula, its options, and the range of the quadrature.
GROUNDS = [
    ("(x/100)^2", lambda x: (x / 100) ** 2, {}, (-900, 900)),
    ("x/50", lambda x: x / 50, {"walls": (0, None)}, (0, 4000)),
    ("cos(x/30)", lambda x: np.cos(x / 30), {"walls": (-5, 300)}, (-5, 300)),
]
hidden_traps = given(
    shape=st.sampled_from(sorted(TRAPS)),
    ground=st.sampled_from(GROUNDS),
    centre=st.floats(1, 290).map(lambda x: round(x, 4)),
    width=st.floats(-3, -1).map(lambda power: round(10**power, 5)),
    depth=st.integers(3, 25),
)


def with_trap(shape, ground, centre, width, depth, temperature):
    """The potential, and its mean position and partition function by quadrature."""
    text, function, options, (lo, hi) = ground
    trap = shape.replace("u", f"((x - {centre})/{width})")
    steps = np.r_[np.linspace(0, 8, 257), np.geomspace(8, 1e6, 200)]
    edges = np.r_[np.linspace(lo, hi, 500), centre - width * steps, centre + width * steps]
    edges = np.unique(edges.clip(lo, hi))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    halves = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + halves * (1 + nodes)
    energy = function(x) - depth * TRAPS[shape]((x - centre) / width)
    mass = halves * weights * np.exp(-energy / temperature)
    potential = ab.Potential(f"{text} - {depth}({trap})", **options)
    return potential, np.sum(mass * x) / mass.sum(), mass.sum()


@pytest.mark.slow
@settings(max_examples=30, derandomize=True, deadline=None)
@hidden_traps
def test_a_hidden_trap_is_weighed_rightly(shape, ground, centre, width, depth):
    potential, mean, partition = with_trap(shape, ground, centre, width, depth, 1.3)
    expected = math.exp(-potential(centre) / 1.3) / partition
    assert potential.boltzmann(centre, 1.3) == pytest.approx(expected, rel=1e-7)
    found = ab.solve(potential, T=1.3, D=0, tau=1).mean("x")
    assert found.value == pytest.approx(mean, rel=1e-6)


def test_traps_that_repeat_are_found_far_from_the_origin():
    land = survey(ab.Potential("(x - 1000)^2/100 - 40 exp(-sin(x)^2/1e-8)"), 5.0)
    assert land.minima[np.abs(land.minima - 1000) > 0.1] / np.pi == pytest.approx(range(312, 326))
