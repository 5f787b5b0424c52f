"""Formulas in x: the functions they may hold, their values and their derivatives."""

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any, cast

import numpy as np
import sympy as sp

from .._checks import FloatArray
from . import _overflow
from ._spline import Spline

X = sp.Symbol("x", real=True)

KINKED = (sp.Abs, sp.Min, sp.Max, sp.Mod, sp.floor, sp.sign, sp.Heaviside, sp.Piecewise)


def _folded(operation: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *operands: reduce(operation, operands)


def _erf(argument: Any) -> Any:
    from scipy.special import erf  # slow to load, and seldom needed

    return erf(argument)


def _first_that_holds(*branches: tuple[Any, Any]) -> Any:
    values, conditions = zip(*branches, strict=True)
    return np.select(np.broadcast_arrays(*conditions), values, np.nan)


OPERATIONS: dict[Any, Callable[..., Any]] = {
    sp.Add: _folded(np.add),
    sp.Mul: _folded(np.multiply),
    sp.Pow: np.power,
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.tan: np.tan,
    sp.cot: lambda angle: 1 / np.tan(angle),  # sympy writes a shifted tangent this way
    sp.sinh: np.sinh,
    sp.cosh: np.cosh,
    sp.tanh: np.tanh,
    sp.exp: np.exp,
    sp.log: np.log,
    sp.asin: np.arcsin,
    sp.acos: np.arccos,
    sp.atan: np.arctan,
    sp.asinh: np.arcsinh,
    sp.erf: _erf,
    sp.Abs: np.abs,
    sp.Min: _folded(np.minimum),
    sp.Max: _folded(np.maximum),
    sp.Mod: np.mod,
    sp.floor: np.floor,
    sp.sign: np.sign,
    sp.Heaviside: np.heaviside,
    sp.Piecewise: _first_that_holds,
    sp.functions.elementary.piecewise.ExprCondPair: lambda value, condition: (value, condition),
    sp.Lt: np.less,
    sp.Le: np.less_equal,
    sp.Gt: np.greater,
    sp.Ge: np.greater_equal,
    sp.And: _folded(np.logical_and),
    sp.Not: np.logical_not,
    sp.Or: _folded(np.logical_or),
}


@lru_cache(maxsize=1024)
def to_numpy(expression: sp.Basic) -> Callable[[Any], FloatArray]:
    """Return the formula as a function of an array. Overflow gives inf or NaN, with no warning."""
    evaluate = _evaluator(expression)
    may_overflow = expression.has(sp.exp, sp.cosh, sp.sinh)

    def function(x: Any) -> FloatArray:
        positions = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            values = evaluate(positions) + np.zeros(positions.shape)
            if may_overflow and not (finite := np.isfinite(values)).all():
                values = np.array(values)
                values[~finite] = _overflow.plain(_scaled(expression, positions[~finite]))
        return cast(FloatArray, values)

    return function


def _scaled(node: sp.Basic, x: FloatArray) -> _overflow.Scaled:
    if not node.args or isinstance(node, Spline) or not node.has(X):
        return _evaluator(node)(x), 0.0
    if node.is_Piecewise:
        branches = [(to_numpy(value)(x), _evaluator(test)(x)) for value, test in node.args]
        return _first_that_holds(*branches), 0.0
    return _overflow.apply(node, OPERATIONS[node.func], [_scaled(u, x) for u in node.args])


@lru_cache(maxsize=4096)
def _evaluator(node: sp.Basic) -> Callable[[FloatArray], Any]:
    if node == X:
        return lambda x: x
    if isinstance(node, Spline):
        return node.values
    if node in (sp.true, sp.false):
        return lambda x: bool(node)
    if isinstance(node, sp.Expr) and not node.has(X):
        number = complex(node)
        constant = np.float64(number.real if number.imag == 0 else np.nan)
        return lambda x: constant
    if node.is_Pow and node.exp.is_Integer:  # numpy is ten times slower on a negative base
        base, exponent, is_odd = _evaluator(node.base), float(node.exp), node.exp.is_odd

        def power(x: FloatArray) -> Any:
            values = base(x)
            size = np.abs(values) ** exponent
            return np.copysign(size, values) if is_odd else size

        return power
    operation, operands = OPERATIONS[node.func], [_evaluator(argument) for argument in node.args]
    return lambda x: operation(*(operand(x) for operand in operands))


@lru_cache(maxsize=1024)
def slope(expression: sp.Expr) -> sp.Expr:
    """Return d/dx as it is between the kinks, where sympy's own would add delta functions."""
    derivative = _chain_rule(expression)
    # Written with tanh, sinh/cosh does not overflow.
    for divisor in (p.base for p in derivative.atoms(sp.Pow) if p.exp.is_negative):
        if isinstance(divisor, sp.cosh):
            u = divisor.args[0]
            derivative = derivative.xreplace({sp.sinh(u): divisor * sp.tanh(u)})
    return derivative


def _chain_rule(node: sp.Expr) -> sp.Expr:
    """The common cases come first, since sympy's ``diff`` takes ten times as long over them."""
    parts = node.args
    if node == X or not node.has(X):
        return sp.S(int(node == X))
    if node.is_Add:
        return sp.Add(*map(_chain_rule, parts))
    if node.is_Mul:
        varying = [(i, _chain_rule(u)) for i, u in enumerate(parts) if u.has(X)]
        return sp.Add(*(sp.Mul(*parts[:i], du, *parts[i + 1 :]) for i, du in varying))
    if node.is_Pow and not node.exp.has(X):
        return sp.Mul(node.exp, node.base ** (node.exp - 1), _chain_rule(node.base))
    if len(parts) == 1 and not isinstance(node, KINKED):
        return node.fdiff() * _chain_rule(parts[0])
    if not node.has(*KINKED):
        return node.diff(X)
    if isinstance(node, sp.floor | sp.sign | sp.Heaviside):
        return sp.S.Zero
    if isinstance(node, sp.Mod):
        dividend, divisor = parts
        return slope(dividend) - slope(divisor) * sp.floor(dividend / divisor)
    if isinstance(node, sp.Piecewise):
        return sp.Piecewise(*((slope(value), condition) for value, condition in parts))
    slots = [sp.Dummy(real=True) if inner.has(X) else inner for inner in parts]
    inners = dict(zip(slots, parts, strict=True))
    outer = node.func(*slots)
    return sp.Add(
        *(outer.diff(slot).xreplace(inners) * slope(u) for slot, u in inners.items() if u.has(X))
    )
