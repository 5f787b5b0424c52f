"""The functions that text and Python code may call, by name."""

from collections.abc import Callable
from functools import partial

import sympy as sp

from ._building import SYNONYMS, call, cases, checked, power


def _logarithm(argument: sp.Expr, base: sp.Expr = sp.E) -> sp.Expr:
    return checked(call(sp.log, argument) / call(sp.log, sp.S(base)))


def _factorial(number: sp.Expr) -> sp.Expr:
    if not (number.is_Integer and 0 <= number <= 160):
        raise ValueError("a factorial needs a whole number from 0 to the limit of 160")
    return sp.factorial(number)


def _step(argument: sp.Expr, at_zero: sp.Expr = sp.S.Half) -> sp.Expr:
    return call(sp.Heaviside, argument, at_zero)


_DIRECT = [sp.sin, sp.cos, sp.tan, sp.cot, sp.sinh, sp.cosh, sp.tanh, sp.exp, sp.erf, sp.floor]
_DIRECT += [sp.sign, sp.asin, sp.acos, sp.atan, sp.asinh, sp.Abs, sp.Min, sp.Max, sp.Mod]
FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    **{function.__name__.lower(): partial(call, function) for function in _DIRECT},
    **{function.__name__: rewrite for function, rewrite in SYNONYMS.items()},
    "log": _logarithm,
    "log10": partial(_logarithm, base=10),
    "log2": partial(_logarithm, base=2),
    "log1p": lambda u: _logarithm(1 + u),
    "expm1": lambda u: call(sp.exp, u) - 1,
    "logaddexp": lambda a, b: _logarithm(call(sp.exp, a) + call(sp.exp, b)),
    "sqrt": lambda u: power(u, sp.S.Half),
    "hypot": lambda a, b: power(a**2 + b**2, sp.S.Half),
    "square": lambda u: power(u, sp.S(2)),
    "pow": power,
    "factorial": _factorial,
    "heaviside": _step,
    "where": lambda test, yes, no: cases([(yes, test), (no, sp.S.One)]),
    "clip": lambda u, lo, hi: call(sp.Min, call(sp.Max, u, lo), hi),
}
ALIASES = {"ln": "log", "fabs": "abs", "absolute": "abs", "sgn": "sign", "ceil": "ceiling"}
ALIASES |= {"minimum": "min", "maximum": "max", "power": "pow", "step": "heaviside"}
ALIASES |= {"arc" + name: "a" + name for name in ("sin", "cos", "tan", "sinh")}


def function_named(name: str) -> str | None:
    """Return the key in ``FUNCTIONS`` of a function in any spelling."""
    name = ALIASES.get(name.lower(), name.lower())
    return name if name in FUNCTIONS else None
