"""Build sympy expressions step by step, refusing any step that is not real or would not end.

sympy works out ``9**9**9`` exactly and at once, so a result's size is judged before it is made.
"""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import sympy as sp

from .. import _checks
from ._formula import KINKED, OPERATIONS, X
from ._spelling import canonical
from ._spline import Spline

MAX_EXPONENT = 200
MAX_FUNCTION_DEPTH = 6
MAX_NODES = 2000
_MAX_BITS = 8000  # of a numerator or denominator
_FLOAT_RANGE = 700  # exp overflows a little above this

WALL_ADVICE = "For a hard wall give only the finite part, and walls=(0, None) or walls=(lo, hi)"


def exact(name: str, value: Any) -> sp.Expr:
    """Return a number exactly as it was meant: 0.1 as 1/10, and ``numpy.pi / 2`` as π/2."""
    number = _checks.real(name, value)
    if isinstance(value, sp.Expr) and not value.is_Float:
        return from_sympy(value, {})
    if isinstance(value, int | Fraction):
        return sp.Rational(value)
    if float(f"{number:.12g}") != number and abs(number) < 1e6:
        for unit in (sp.S.One, sp.pi):
            ratio = Fraction(number / float(unit)).limit_denominator(1000)
            if math.isclose(ratio * float(unit), number, rel_tol=4e-16):
                return sp.Rational(ratio) * unit
    return sp.Rational(repr(number))


def checked(result: sp.Expr) -> sp.Expr:
    """Return a finished step, unless it is infinite, complex or too large."""
    if result.has(sp.oo, -sp.oo):
        raise ValueError(f"it holds an infinity. {WALL_ADVICE}")
    if result.has(sp.zoo, sp.nan):
        raise ValueError("it is singular: it divides by zero, or takes the logarithm of zero")
    if result.has(sp.I):
        raise ValueError("it is not real: it holds a complex value")
    for number in result.atoms(sp.Rational):
        bits = abs(number.p).bit_length(), number.q.bit_length()
        if max(bits) > _MAX_BITS or abs(bits[0] - bits[1]) > 1000:
            raise ValueError("a number in it is past the limit of 1e±300, or has too many digits")
    if result.is_number and not result.is_Rational:
        value = complex(result)
        if value.imag:
            raise ValueError(f"it is not real: {result} is a complex value")
        if not abs(value) < 1e300:
            raise ValueError("a number in it is past the limit of 1e±300")
    if _degree(result) > MAX_EXPONENT:
        raise ValueError(f"its powers of x add up to more than the exponent limit, {MAX_EXPONENT}")
    return result


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """Return ``base ** exponent``."""
    if base == sp.E:
        return call(sp.exp, exponent)
    _require_shallow(base, exponent)
    constant = abs(float(exponent.as_coeff_Add()[0] if exponent.has(X) else exponent))
    if constant > (300 if base == 10 else MAX_EXPONENT):
        raise ValueError(f"the exponent {constant:.6g} is past the exponent limit, {MAX_EXPONENT}")
    if exponent.is_Rational and exponent.q > 12:
        # An exact high root of a number makes sympy build enormous integers.
        rounded = base ** sp.Float(exponent, 30)
        numbers = {number: sp.Rational(str(number)) for number in rounded.atoms(sp.Float)}
        return checked(rounded.xreplace(numbers))
    return checked(base**exponent)


def call(function: Callable[..., sp.Expr], *arguments: sp.Expr) -> sp.Expr:
    """Return ``function(*arguments)``."""
    _require_shallow(*arguments)
    if function is sp.exp:
        if arguments[0].is_number and abs(float(arguments[0])) > _FLOAT_RANGE:
            raise ValueError(f"the argument of exp is past the exponent limit, {_FLOAT_RANGE}")
        for term in sp.Add.make_args(arguments[0]):
            factor, rest = term.as_coeff_Mul()
            if isinstance(rest, sp.log):  # sympy would turn exp(a log b) into b**a unchecked
                return checked(power(rest.args[0], factor) * call(sp.exp, arguments[0] - term))
    if function in KINKED and any(argument.has(X) for argument in arguments):
        # sympy's attempts to simplify these are slow, and for Mod sometimes wrong.
        simplify = function is sp.Abs and _size(arguments[0]) < 10
        return checked(function(*arguments, evaluate=simplify))
    return checked(function(*arguments))


def compare(left: sp.Expr, sign: str, right: sp.Expr) -> sp.Expr:
    """Return 1 where the comparison holds, and 0 elsewhere."""
    return call(sp.Heaviside, right - left if "<" in sign else left - right, sp.S(len(sign) - 1))


def cases(branches: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    """Return the value of the first ``(value, test)`` whose test is not zero."""

    def condition(test: sp.Expr) -> sp.Basic:
        if isinstance(test, sp.Heaviside) and test.args[1] in (0, 1):
            constant, rest = test.args[0].as_independent(X, as_Add=True)
            return (sp.Ge if test.args[1] else sp.Gt)(rest, -constant, evaluate=False)
        if test.is_Mul or (isinstance(test, sp.Max) and is_test(test)):
            return (sp.And if test.is_Mul else sp.Or)(*map(condition, test.args))
        return sp.Gt(call(sp.Abs, test), 0, evaluate=not test.has(X))

    if any(test.has(sp.Piecewise) for _, test in branches):
        raise ValueError("a condition in it has cases of its own: join comparisons with & or |")
    return checked(sp.Piecewise(*((value, condition(test)) for value, test in branches)))


def is_test(node: sp.Expr) -> bool:
    """Whether this is made of comparisons alone, joined by "and" and "or"."""
    is_joined = node.is_Mul or isinstance(node, sp.Max)
    return all(map(is_test, node.args)) if is_joined else isinstance(node, sp.Heaviside)


def require_short(expression: sp.Basic) -> sp.Basic:
    """Return the expression, unless it has too many parts."""
    if _size(expression) > MAX_NODES:
        raise ValueError(f"it is past the length limit of {MAX_NODES} terms and operations")
    return expression


def from_sympy(expression: sp.Basic, parameters: Mapping[str, sp.Expr]) -> sp.Expr:
    """Rebuild a user's sympy expression in our own x, with values for its other symbols."""
    require_short(expression)
    has_x = any(symbol.name in ("x", "X") for symbol in expression.free_symbols)

    def rebuild(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Symbol):
            if canonical(node.name) in parameters:
                return parameters[canonical(node.name)]
            if node.name in ("x", "X"):
                return X
            raise NoValueError(node.name, has_x)
        if isinstance(node, Spline):
            if rebuild(node.args[0]) != X:
                raise ValueError("a table cannot be shifted or repeated: make one with period=")
            return node
        if isinstance(node, sp.Float):
            return exact("a number in it", node)
        if not node.args:
            return checked(node) if isinstance(node, sp.Expr) else node
        if node.func in SYNONYMS:
            return SYNONYMS[node.func](*map(rebuild, node.args))
        if node.func not in OPERATIONS:
            raise ValueError(f"{node.func.__name__} is an unknown function")
        arguments = [rebuild(argument) for argument in node.args]
        if node.is_Pow:
            return power(*arguments)
        if node.is_Function and isinstance(node, sp.Expr) and not node.is_Piecewise:
            return call(node.func, *arguments)
        return node.func(*arguments)

    return checked(rebuild(expression))


class NoValueError(ValueError):
    """A name is neither the variable nor a parameter."""

    def __init__(self, name: str, has_x: bool) -> None:
        self.name = name
        remedy = f"; give a parameter as Potential(..., {name}=1)"
        super().__init__(
            f"{name} has no value. The variable is x"
            + (remedy if has_x else ", and the formula has none: write the position as x")
        )


# Functions that are written in terms of the others.
SYNONYMS: dict[Any, Callable[..., sp.Expr]] = {
    sp.sec: lambda u: power(call(sp.cos, u), -sp.S.One),
    sp.csc: lambda u: power(call(sp.sin, u), -sp.S.One),
    sp.sech: lambda u: power(call(sp.cosh, u), -sp.S.One),
    sp.coth: lambda u: power(call(sp.tanh, u), -sp.S.One),
    sp.erfc: lambda u: 1 - call(sp.erf, u),
    sp.ceiling: lambda u: -call(sp.floor, -u),
    sp.frac: lambda u: call(sp.Mod, u, sp.S.One),
}


def _size(expression: sp.Basic) -> int:
    nodes = zip(range(MAX_NODES + 1), sp.preorder_traversal(expression), strict=False)
    return sum(1 for _ in nodes)


def _degree(node: sp.Basic) -> float:
    """Bound the degree that multiplying everything out would reach."""
    if not node.args:
        return float(node == X)
    degrees = [_degree(argument) for argument in node.args]
    if node.is_Mul:
        return sum(degrees)
    if node.is_Pow and node.exp.is_Rational:
        return degrees[0] * max(1.0, abs(float(node.exp)))
    return max(degrees)


def _require_shallow(*arguments: sp.Basic) -> None:
    def depth(node: sp.Basic) -> int:
        nests = node.is_Function or (node.is_Pow and not node.exp.is_Integer)
        return nests + max(map(depth, node.args), default=0)

    if max(map(depth, arguments)) >= MAX_FUNCTION_DEPTH:
        raise ValueError(f"its functions are past the nesting limit of {MAX_FUNCTION_DEPTH}")
