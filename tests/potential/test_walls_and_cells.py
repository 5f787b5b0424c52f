import base64
import pickle

import numpy as np
import pytest

import aoupbook as ab
from aoupbook.potential import as_observable, require_smooth
from aoupbook.potential._survey import survey

SAWTOOTH = "2 min(x/0.8, (1 - x)/0.2)"
# Potential("k sin(x)", k=2), pickled without walls.
OLD_PICKLE = (
    "gASVQAEAAAAAAACMEmFvdXBib29rLnBvdGVudGlhbJSMCVBvdGVudGlhbJSTlCmBlH2UKIwLX3BhcmFtZXRlcnOUfZSM"
    "AWuUjBJzeW1weS5jb3JlLm51bWJlcnOUjAdJbnRlZ2VylJOUSwKFlIGUc4wLX2V4cHJlc3Npb26UjA5zeW1weS5jb3Jl"
    "Lm11bJSMA011bJSTlGgMjChzeW1weS5mdW5jdGlvbnMuZWxlbWVudGFyeS50cmlnb25vbWV0cmljlIwDc2lulJOUjBFz"
    "eW1weS5jb3JlLnN5bWJvbJSMBlN5bWJvbJSTlIwBeJSFlH2UjARyZWFslIhzkpSFlIGUhpSBlIwHX3BlcmlvZJRoEGgM"
    "aAiMAlBplJOUKYGUhpSBlIwFX3RpbHSUaAiMBFplcm+Uk5QpgZSMCl9pc19zbW9vdGiUiHViLg=="
)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("x", {"walls": (0, None)}),
        ("0", {"walls": [0, 2]}),
        ("sin(x)", {"walls": np.array([0.1, 7])}),
        ("x - 2 log(x)", {"walls": (0, np.inf)}),
        ("(1 - exp(1 - x))^2", {"walls": (None, 5)}),
        ("4(x^-12 - x^-6)", {"walls": (0, 3)}),
        ("-log(cos(x))", {"walls": ("-pi/2", "pi/2")}),
        (SAWTOOTH, {"period": 1}),
        ("x^2 (pi - x)^2", {"period": np.pi}),
        ("x/0.8 if x < 0.8 else (1 - x)/0.2", {"period": 1}),
    ],
)
def test_printing_pickling_and_wrapping_lose_nothing(text, options):
    potential = ab.Potential(text, **options)
    assert eval(repr(potential), {"Potential": ab.Potential}) == potential
    assert {pickle.loads(pickle.dumps(potential)), ab.Potential(potential)} == {potential}


def test_an_old_pickle_loads():
    old = pickle.loads(base64.b64decode(OLD_PICKLE))
    assert old == ab.Potential("2 sin(x)")
    assert old.walls == (None, None)


def test_walls_are_part_of_a_potential():
    assert ab.Potential("x^2", walls=(0, None)) != ab.Potential("x^2")
    assert ab.Potential("x^2", walls=(None, None)) == ab.Potential("walls x^2", walls=1)
    assert ab.Potential("x - log(x)", walls=(0, 2))([-1, 0, 1, 3]).tolist() == [
        np.inf,
        np.inf,
        1,
        np.inf,
    ]


def test_boltzmann_next_to_a_wall():
    x, theta = np.array([-1, 0, 0.5, 4]), 1.7
    sediment = ab.Potential("x", walls=(0, None)).boltzmann(x, theta)
    assert sediment == pytest.approx((x >= 0) * np.exp(-x / theta) / theta, rel=1e-10)
    gamma = ab.Potential("x - 3.4 log(x)", walls=(0, None)).boltzmann(x, theta)
    assert gamma == pytest.approx((x > 0) * x**2 * np.exp(-x / theta) / (2 * theta**3), rel=1e-10)


@pytest.mark.parametrize("unit", [1e-10, 1, 1e6])
def test_a_wall_is_judged_alike_in_any_units(unit):
    soft = ab.Potential("exp(-9x/a) + x/a", a=unit, walls=(0, None))
    hard = ab.Potential("(a/x)^12 - (a/x)^6 + x/a", a=unit, walls=(0, None))
    assert (survey(soft, 20.0).walls, survey(hard, 20.0).walls) == ((True, False), (False, False))


def test_an_observable_need_be_defined_only_inside():
    as_observable("log(x)", ab.Potential("x", walls=(0, None)))
    with pytest.raises(ValueError, match="not real"):
        as_observable("log(x)", ab.Potential("x", walls=(-1, None)))


def test_a_cell_is_repeated():
    ring = ab.Potential(SAWTOOTH, period=1)
    assert ring([-0.6, 0.4, 0.9, 7.9]) == pytest.approx([1, 1, 1, 1])
    assert (ring.period, ring.tilt, ring.is_smooth) == (1, 0, False)
    tilted = ab.Potential("2 min(mod(x, 1)/0.8, (1 - mod(x, 1))/0.2) - 0.3x")
    assert (tilted.period, tilted.tilt) == (1, 0.3)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("x", {"walls": (None, 0)}, "does not confine"),
        ("(1 - exp(-x))^2", {"walls": (-1, None)}, "does not confine"),
        ("-1/x", {"walls": (0, 1)}, "falls to -∞"),
        ("log(x)", {"walls": (0, 1)}, "falls to -∞"),
        ("sqrt(x)", {"walls": (0, 1)}, "force is singular"),
        ("x if x > 0 else 1e6", {"walls": (0, None)}, "has a jump"),
        ("1/x^2", {"walls": (-1, 1)}, "singular at x = 0"),
        ("sqrt(x) + (x > 0.001)", {"walls": (1e-4, 1)}, "jump"),
        ("x", {"walls": (1, 0)}, "left wall first"),
        ("x", {"walls": (0, np.nan)}, "finite"),
        ("x", {"walls": (0, 1, 2)}, "pair"),
        ("x", {"walls": (0, 1), "period": 1}, "not both"),
        (SAWTOOTH + " - 0.3x", {"period": 1}, "jump of 0.3 at the seam"),
        ("sqrt(x(1 - x))", {"period": 1}, "jump|cusp"),
        ("sin(pi x/2) + sin(pi x)", {"period": 2}, "repeats after 4"),
    ],
)
def test_refusals(text, options, cause):
    with pytest.raises(ValueError, match=cause):
        ab.Potential(text, **options)


def test_a_route_that_needs_derivatives_names_the_others():
    kinds = {
        "kink": ab.Potential("|x|"),
        "wall": ab.Potential("x", walls=(0, None)),
        "table": ab.Potential.from_table([0, 1, 2, 3], [1, 0, 1, 4]),
    }
    for kind, potential in kinds.items():
        with pytest.raises(ValueError, match=f"{kind}.*solve.*simulate"):
            require_smooth(potential, "expand")
