import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from aoupbook.potential._formula import X, slope, to_numpy

POINTS = np.array([-0.83, -0.31, 0.17, 0.59, 0.97])
OUTER = [sp.sin, sp.cos, sp.tanh, sp.atan, sp.asinh, sp.erf, lambda u: sp.exp(-(u**2))]
OUTER += [lambda u: sp.log(2 + u**2), lambda u: (1 + u**2) ** sp.Rational(-3, 2), lambda u: u**3]
OUTER += [lambda u: sp.log(sp.cosh(u)), lambda u: (2 + X**2) ** sp.sin(u)]
OUTER += [lambda u: sp.Abs(u + sp.pi / 9, evaluate=False), lambda u: sp.Max(u, X / 3 + sp.pi / 40)]
FORMULAS = st.recursive(
    st.sampled_from([X, X / 2, 1 - X, sp.Rational(3, 7)]),
    lambda inner: (
        st.builds(sp.Add, inner, inner)
        | st.builds(sp.Mul, inner, inner)
        | st.builds(lambda f, u: f(u), st.sampled_from(OUTER), inner)
    ),
    max_leaves=6,
)


@settings(max_examples=100)
@given(FORMULAS)
def test_the_slope_of_any_formula_is_its_difference_quotient(formula):
    function, step = to_numpy(formula), 1e-6
    quotient = (function(POINTS + step) - function(POINTS - step)) / (2 * step)
    assert to_numpy(slope(formula))(POINTS) == pytest.approx(quotient, rel=1e-6, abs=1e-7)
