"""Whether a formula has a kink or a jump does not depend on the unit of length."""

import numpy as np
import pytest
from scipy.integrate import quad

import aoupbook as ab

LENGTHS = [1e3, 2e-4, 1e-6, 1e-9]


def in_units(shape, length, offset):
    return shape.replace("y", f"(x/{length} - {offset})")


@pytest.mark.parametrize("offset", [0, 3])
@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("shape", ["(abs(y) - 0.54)^2", "sqrt(abs(y) + 1)"])
def test_a_kink_is_no_cusp(shape, length, offset):
    phi = ab.Potential(shape.replace("y", "x"))
    total = 2 * quad(lambda y: np.exp(-phi(y) / 0.3), 0, np.inf)[0]
    state = ab.solve(in_units(shape, length, offset), T=0.3, D=0, tau=1)
    density = state.density((offset + 0.5) * length).value
    assert density * length == pytest.approx(np.exp(-phi(0.5) / 0.3) / total, rel=1e-6)


@pytest.mark.parametrize("offset", [0, 3])
@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("shape", ["y^2 + sign(y - 1)/100", "y^2 + 100sign(y)", "|y| + sign(y)"])
def test_a_jump_is_refused(shape, length, offset):
    bath = {"T": 0.3, "D": 0.4, "tau": length**2}
    with pytest.raises(ValueError, match="jump"):
        ab.solve(in_units(shape, length, offset), **bath)
    with pytest.raises(ValueError, match="jump"):
        ab.simulate(in_units(shape, length, offset), **bath, time=1e3 * length**2, seed=1)


@pytest.mark.parametrize(
    "formula", ["1.5log(1 + |x|) + tanh(x)", "x^2/3 if x < 1 else x - 0.6666667"]
)
def test_neither_a_long_tail_nor_a_rounded_constant_is_a_jump(formula):
    assert ab.solve(formula, T=0.7, D=0, tau=1, tol=1e-4).density(0).value > 0
