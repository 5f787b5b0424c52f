"""Formulas evaluated in ball arithmetic: any number of digits, each value with an error radius."""

import math
import operator
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, arb_series, ctx

from ..potential._formula import X, slope, to_numpy
from ..potential._landscape import breakpoints, switches
from ..potential._search import grid_between, probes, sign_changes

Formula = Callable[[Any], Any]  # takes a ball or a power series of balls, and returns the same

# Round-off is kept this many bits below the error that a run allows itself, and truncation half.
SPARE_BITS = 48

_TURN = threading.RLock()  # flint has one precision for all threads


@contextmanager
def precision(bits: int, terms: int | None = None) -> Iterator[None]:
    """Set flint's precision and the length of its power series, and restore both afterwards."""
    with _TURN:
        before = ctx.prec, ctx.cap
        ctx.prec, ctx.cap = bits, terms or ctx.cap
        try:
            yield
        finally:
            ctx.prec, ctx.cap = before


def negligible() -> arb:
    """The relative size below which tails, modes and Taylor terms are cut off."""
    return arb(2) ** (SPARE_BITS // 2 - ctx.prec)


def cutoff_error(size: arb) -> arb:
    """A ball around zero that covers, with room to spare, what was cut from a sum of this size."""
    return arb(0, (size * arb(2) ** (SPARE_BITS - ctx.prec)).abs_upper())


def log_size(value: Any) -> float:
    """log|value|, for a real or complex ball that may lie far outside the range of floats."""
    mantissa, exponent = map(int, value.abs_upper().man_exp())
    return math.log(mantissa) + max(exponent, -(10**300)) * math.log(2) if mantissa else -math.inf


def formula(expression: sp.Expr) -> Formula:
    """The expression as a function of x, with its constants at the current precision."""
    if expression == X:
        return lambda x: x
    if not expression.has(X) and isinstance(expression, sp.Expr):
        value = constant(expression)
        return lambda x: value
    if isinstance(expression, sp.Piecewise):
        cases = [(formula(piece), formula(condition)) for piece, condition in expression.args]
        return lambda x: next((piece(x) for piece, holds in cases if holds(x)), arb.nan())
    if expression.is_Pow and expression.exp.is_Integer:
        base, exponent = formula(expression.base), int(expression.exp)
        return lambda x: _power(base(x), exponent)
    name = type(expression).__name__
    if name not in _OPERATIONS:
        kind = "a table or a sampled function" if name == "Spline" else name
        raise ValueError(f"expand cannot evaluate {kind}: give a formula without it, or use solve.")
    operation, arguments = _OPERATIONS[name], [formula(part) for part in expression.args]
    return lambda x: operation(*[argument(x) for argument in arguments])


def constant(number: sp.Expr) -> arb:
    """A real sympy number as a ball."""
    if number.is_Rational:
        return arb(int(number.p)) / int(number.q)
    value = arb(str(number.evalf(ctx.dps + 10)))
    return value + arb(0, value.abs_upper() * arb(2) ** -ctx.prec)


def cuts(observable: sp.Expr, lo: float, hi: float) -> list[arb]:
    """Where quadrature must start anew: at kinks and steps, and ever closer around each spike."""
    f, step = to_numpy(observable), (hi - lo) / 500
    turns = sign_changes(to_numpy(slope(observable)), probes(observable, grid_between(lo, hi)), 64)
    with np.errstate(all="ignore"):
        near, far = (abs(f(turns - h) + f(turns + h) - 2 * f(turns)) for h in (step, 2 * step))
        # The ratio is 1/4 on a parabola, 1/2 on a kink, and 1 on a spike narrower than the step.
        spikes = turns[near > 0.8 * far]
    rungs = np.add.outer(spikes, np.outer([-step, step], 30.0 ** -np.arange(6))).ravel()
    return sorted(_kinks(observable, lo, hi) + [arb(x) for x in rungs if lo < x < hi])


def _kinks(expression: sp.Expr, lo: float, hi: float) -> list[arb]:
    """The kinks and steps of the expression, sharpened from floats to the current precision."""
    functions = [formula(switch) for switch in switches(expression)]

    def branch(x: arb) -> list[bool]:
        return [function(x).mid() > 0 for function in functions]

    found = []
    for point in breakpoints(expression, lo, hi):
        margin = 1e-10 * max(hi - lo, abs(point))
        left, right = arb(point - margin), arb(point + margin)
        start = branch(left)
        if start == branch(right):
            left = right = arb(point)
        for _ in range(ctx.prec - 30):
            middle = ((left + right) / 2).mid()
            left, right = (middle, right) if branch(middle) == start else (left, middle)
        found.append(left)
    return found


def _power(base: Any, exponent: int) -> Any:
    """Repeated squaring, which unlike exp(n log base) is at home with a base near zero."""
    if exponent < 0:
        return 1 / _power(base, -exponent)
    if exponent == 1:
        return base
    half = _power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _asinh(u: Any) -> Any:
    sign = -1 if (u[0] if isinstance(u, arb_series) else u) < 0 else 1
    return (u * sign + (u * u + 1).sqrt()).log() * sign


def _on_midpoints(compare: Callable[[arb, arb], bool]) -> Callable[[arb, arb], bool]:
    return lambda a, b: compare(a.mid(), b.mid())


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: reduce(operator.add, terms),
    "Mul": lambda *factors: math.prod(factors),
    "Pow": operator.pow,
    **{
        name: operator.methodcaller(name)
        for name in ("sin", "cos", "tan", "exp", "log", "atan", "asin", "acos", "erf")
    },
    # flint's power series lack the next five.
    "cot": lambda u: u.cos() / u.sin(),
    "sinh": lambda u: (u.exp() - (-u).exp()) / 2,
    "cosh": lambda u: (u.exp() + (-u).exp()) / 2,
    "tanh": lambda u: 1 - 2 / ((2 * u).exp() + 1),
    "asinh": _asinh,
    # Kinks and steps occur only in observables. A ball's midpoint chooses the branch.
    "Abs": abs,
    "sign": lambda u: u.mid().sgn(),
    "floor": lambda u: u.mid().floor(),
    "ceiling": lambda u: u.mid().ceil(),
    "Heaviside": lambda u, *_: (u.mid().sgn() + 1) / 2,
    "Mod": lambda u, period: u - period * (u / period).mid().floor(),
    "Min": lambda *values: min(values, key=arb.mid),
    "Max": lambda *values: max(values, key=arb.mid),
    "StrictLessThan": _on_midpoints(operator.lt),
    "LessThan": _on_midpoints(operator.le),
    "StrictGreaterThan": _on_midpoints(operator.gt),
    "GreaterThan": _on_midpoints(operator.ge),
    "Equality": _on_midpoints(operator.eq),
    "Unequality": _on_midpoints(operator.ne),
    "And": lambda *conditions: all(conditions),
    "Or": lambda *conditions: any(conditions),
    "Not": operator.not_,
    "ITE": lambda condition, yes, no: yes if condition else no,
    "BooleanTrue": lambda: True,
}
