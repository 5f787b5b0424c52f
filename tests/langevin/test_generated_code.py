"""The polynomial functions over their whole range, typed formulas, and the disk cache."""

import ctypes
import os
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import aoupbook as ab
from aoupbook.langevin import _cache, _generate
from aoupbook.langevin._kernel import BLOCK
from aoupbook.langevin._noise import LANES
from aoupbook.potential._formula import X, slope, to_numpy


def evaluate(expression, x):
    """Run the generated loop, called as the C function that it is."""
    compiled = _generate.evaluator((expression,))
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(compiled.function.address)
    block, rows = np.zeros(1, BLOCK), np.resize(x, (-(-len(x) // LANES), LANES)).astype(float)
    for row in rows:
        block["x"] = row
        function(block.ctypes.data, row.ctypes.data, compiled.numbers.ctypes.data)
    return rows.ravel()[: len(x)]


def both_signs(low, high):
    sizes = np.r_[np.geomspace(low, high, 20_000), np.linspace(low, min(high, 10), 20_000)]
    return np.r_[-sizes, sizes]


@pytest.mark.parametrize(
    ("function", "exact", "x"),
    [
        (sp.exp, np.exp, np.r_[both_signs(1e-300, 707), 709.7]),
        (sp.log, np.log, np.abs(np.r_[both_signs(1e-307, 1e308), 1 + both_signs(1e-15, 0.5)])),
        (sp.sinh, np.sinh, both_signs(1e-300, 709)),
        (sp.cosh, np.cosh, both_signs(1e-300, 709)),
        (sp.tanh, np.tanh, both_signs(1e-300, 1e300)),
        (sp.asinh, np.arcsinh, both_signs(1e-300, 1e300)),
        (sp.atan, np.arctan, both_signs(1e-300, 1e300)),
        (sp.asin, np.arcsin, both_signs(1e-300, 1)),
        (sp.acos, np.arccos, both_signs(1e-300, 1)),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_relative_accuracy(function, exact, x):
    assert np.allclose(evaluate(function(X), x), exact(x), rtol=1e-12, atol=0)


def test_absolute_accuracy():
    x = both_signs(1e-300, 1e300)
    assert np.abs(evaluate(sp.erf(X), x) - special.erf(x)).max() < 1e-12
    turns = both_signs(1e-300, 1e15)
    angle = 2 * np.pi * (turns - np.rint(turns))
    assert np.abs(evaluate(sp.sin(2 * sp.pi * X), turns) - np.sin(angle)).max() < 1e-12
    assert np.abs(evaluate(sp.cos(2 * sp.pi * X), turns) - np.cos(angle)).max() < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("k", [sp.pi / 2, sp.Integer(-3)])
@given(st.lists(st.integers(2, 9), min_size=6, max_size=6, unique=True))
def test_sums_of_waves_in_single_precision(k, amplitudes):
    waves = [f(n * k * X) for n in (1, 2) for f in (sp.sin, sp.cos)] + [sp.sin(3 * k * X + 1), 1]
    energy = sum(a * wave for a, wave in zip(amplitudes, waves, strict=True))
    compiled = _generate.evaluator((energy, slope(energy)), may_round=True)
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(compiled.function.address)
    block, found = np.zeros(1, BLOCK), np.zeros((2, LANES))
    block["x"] = x = np.linspace(-0.3, 2.2, LANES)
    function(block.ctypes.data, found.ctypes.data, compiled.numbers.ctypes.data)
    for values, formula in zip(found, (energy, slope(energy)), strict=True):
        exact = to_numpy(formula)(x)
        assert 1e-9 < np.abs(values - exact).max() / np.abs(exact).max() < 3e-6


def test_limits_and_nan():
    x = np.array([-np.inf, -800, 0, 800, np.inf, np.nan])
    np.testing.assert_allclose(evaluate(sp.exp(X), x), [0, 0, 1, np.inf, np.inf, np.nan])
    expected = [np.nan, np.nan, -np.inf, np.log(800), np.inf, np.nan]
    np.testing.assert_allclose(evaluate(sp.log(X), x), expected)


@pytest.mark.parametrize(
    "formula",
    [
        "(x - 3)^7/50 + x^8 + 1/(1 + x^2)^3 + (2 + x^2)^(-3/2) + (1 + x^2)^0.3 + 2^x",
        "sin(x/2) + cos(x) - sin(3x/2)/3 + cos(4x) + sin(20x + 1) + tan(sin(x)) + cos(x)^2",
        "max(x^2, 1, 2x) + abs(x - 1)^1.5 + min(x^2, 3) + x^3 (x > 0) + x^2 heaviside(x)",
        "min(mod(x, 2), 3 (2 - mod(x, 2))) + abs(x/2 - floor(x/2) - 1/2)",
    ],
)
def test_typed_forces_match_numpy(formula):
    x = np.random.default_rng(0).uniform(-5, 5, 640)
    force = slope(ab.Potential(formula).expression)
    assert np.allclose(evaluate(force, x), to_numpy(force)(x), rtol=1e-10, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "formula",
    [
        "x^2/200 + 1/(1 + exp((x - 1)/0.002))",
        "log(cosh(300x)) + 1/cosh(200x)^2",
        "abs(x) + log(exp(400x) + 2exp(-300x) + exp(900x - 1500))",
    ],
)
def test_exponentials_that_overflow_inside_a_finite_formula(formula):
    x, energy = np.linspace(-5, 5, 6400), ab.Potential(formula).expression
    for each in (energy, slope(energy)):
        assert np.allclose(evaluate(each, x), to_numpy(each)(x), rtol=1e-9, atol=1e-9)


@given(st.fractions(2, 3), st.fractions(4, 100))
def test_coefficients_are_arguments_and_need_no_new_code(a, b):
    formula, x = sp.Rational(a) * sp.cos(X) + sp.Rational(b), np.linspace(-9, 9, LANES)
    first = _generate.evaluator((7 * sp.cos(X) + 5,))
    assert _generate.evaluator((formula,)).function is first.function
    assert np.allclose(evaluate(formula, x), float(a) * np.cos(x) + float(b), rtol=1e-12)


@pytest.mark.slow
def test_a_second_process_compiles_nothing_and_survives_damage(tmp_path):
    script = (
        "import aoupbook as ab; from aoupbook.langevin import _generate as g;"
        "from aoupbook.potential._formula import X;"
        "print(g.mover(X**3).function.cache_hits)"
    )

    def hits():
        environment = os.environ | {"AOUPBOOK_CACHE": str(tmp_path)}
        environment.pop("NUMBA_CACHE_DIR", None)
        return int(subprocess.check_output([sys.executable, "-c", script], env=environment))

    assert [hits(), hits()] == [0, 1]
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"damaged")
    assert hits() == 0
    assert not [f for f in tmp_path.rglob("*.nbi") if f.read_bytes() == b"damaged"]


def test_a_cache_that_cannot_be_written_costs_nothing_but_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("AOUPBOOK_CACHE", str(tmp_path / "file" / "cache"))
    assert evaluate(X**13, np.array([2.0])) == 2**13


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")
def test_a_folder_that_others_can_write_to_is_not_trusted(tmp_path, monkeypatch):
    monkeypatch.setenv("AOUPBOOK_CACHE", str(tmp_path))
    assert _cache.load("private = True").CACHE
    _cache._folder().chmod(0o777)
    assert not _cache.load("shared = True").CACHE
