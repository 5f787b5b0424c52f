"""Find the formula of a Python function, by calling it with a stand-in for x."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._checks import FloatArray
from ._building import call, compare, exact, from_sympy, power, require_short
from ._formula import X, slope, to_numpy
from ._functions import FUNCTIONS, function_named
from ._sampling import value_at
from ._search import probes

_CHECKS = 500  # how many values of the formula are compared with the function's own
_FARTHEST_CHECK = 1e6  # beyond it round-off decides the phase of a wave

# numpy's names for what the parser writes with signs, or does not have.
_OPERATORS: dict[str, Callable[..., sp.Expr]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": lambda a, b: a * power(b, -sp.S.One),
    "negative": operator.neg,
    "positive": operator.pos,
    "remainder": lambda a, b: call(sp.Mod, a, b),
    "floor_divide": lambda a, b: call(sp.floor, a / b),
    "less": lambda a, b: compare(a, "<", b),
    "less_equal": lambda a, b: compare(a, "<=", b),
    "greater": lambda a, b: compare(a, ">", b),
    "greater_equal": lambda a, b: compare(a, ">=", b),
    **dict.fromkeys(["bitwise_and", "logical_and"], operator.mul),
    **dict.fromkeys(["bitwise_or", "logical_or"], lambda a, b: call(sp.Max, a, b)),
    **dict.fromkeys(["invert", "logical_not"], lambda a: 1 - a),
    "zeros_like": lambda u: sp.S.Zero,
    "ones_like": lambda u: sp.S.One,
}


class Tracer(NDArrayOperatorsMixin):
    """Takes part in arithmetic and in numpy's functions, and keeps the formula of the result."""

    def __init__(self, formula: sp.Expr) -> None:
        self.formula = require_short(formula)

    def __bool__(self) -> bool:
        raise TypeError("it branches on x, with if, min or max")

    def __float__(self) -> float:
        raise TypeError("it needs x as a plain number, as math and scipy do")

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        return _applied(ufunc.__name__, *operands) if method == "__call__" else NotImplemented

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        if function is np.polyval:
            return reduce(lambda total, number: total * operands[1] + number, operands[0], 0)
        if function is np.clip:
            u, lo, hi = operands
            u = u if lo is None else np.maximum(u, lo)
            return u if hi is None else np.minimum(u, hi)
        if function is np.select:
            conditions, values, result = (*operands, options.get("default", 0))[:3]
            for condition, value in zip(conditions[::-1], values[::-1], strict=True):
                result = np.where(condition, value, result)
            return result
        if function is np.piecewise:  # in which the last condition that holds counts
            u, conditions, pieces = operands
            values = [piece(u) if callable(piece) else piece for piece in pieces]
            count = len(conditions)
            return np.select(conditions[::-1], values[:count][::-1], *values[count:])
        return _applied(function.__name__, *operands)

    def __getattr__(self, name: str) -> Any:
        """numpy applies ``exp`` to an array of objects by calling the method of that name."""
        if not function_named(name):
            raise AttributeError(f"it needs x as an array, for x.{name}")
        return lambda *others: _applied(name, self, *others)

    def _sympy_(self) -> sp.Expr:
        return self.formula


def trace(function: Callable[..., Any], grid: FloatArray) -> sp.Expr:
    """Return the formula of a function, once the two are seen to agree along ``grid``."""
    formula = from_sympy(_formula_of(function(Tracer(X))), {})
    near = grid[np.abs(grid - np.clip(0, grid[0], grid[-1])) <= _FARTHEST_CHECK]
    x = np.concatenate(
        [
            (points[:-1] + np.diff(points) / np.e)[:: 1 + 2 * points.size // _CHECKS]
            for points in (near, probes(formula, near[::64]))
        ]
    )
    expected = to_numpy(formula)(x)
    x, expected = x[np.isfinite(expected)], expected[np.isfinite(expected)]
    typical = np.quantile(np.abs(expected), 0.25) if x.size else 0.0
    with np.errstate(all="ignore"):
        allowed = 1e-9 * (
            np.abs(expected) + typical + np.abs(x * to_numpy(slope(formula))(x)) / 1e4
        )
    for point, value, error in zip(x, expected, np.nan_to_num(allowed), strict=True):
        with np.errstate(all="ignore"):
            found = value_at(function, point)
        if not abs(found - value) <= error and not _overflows(function, point):
            raise ValueError(
                f"it gives {found:.9g} at x = {point:.6g}, unlike its apparent formula"
            )
    return formula


def _overflows(function: Callable[..., Any], point: float) -> bool:
    try:
        with np.errstate(all="ignore", over="raise", under="raise"):
            function(point)
    except (FloatingPointError, OverflowError):
        return True
    return False


def _applied(name: str, *operands: Any) -> Any:
    operation = _OPERATORS.get(name) or FUNCTIONS.get(function_named(name) or "")
    if operation is None:
        raise TypeError(f"it uses {name}, for which there is no formula")
    # In an array of objects a tracer is not handed back to itself.
    arrays = [np.array(operand, dtype=object) for operand in operands]
    return np.frompyfunc(lambda *u: Tracer(operation(*map(_formula_of, u))), len(arrays), 1)(
        *arrays
    )


def _formula_of(value: Any) -> sp.Expr:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, Tracer | sp.Expr):
        return from_sympy(value, {}) if isinstance(value, sp.Expr) else value.formula
    if isinstance(value, float) and (np.isinf(value) or value == np.e):
        return from_sympy(sp.E if value == np.e else sp.oo, {})
    return exact("its value", int(value) if isinstance(value, bool | np.bool_) else value)
