"""Turn what users give (text, sympy, a function, a number) into one formula, or say why not."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeGuard

import numpy as np
import sympy as sp

from .. import _checks
from .._checks import Number
from ._building import exact, from_sympy
from ._landscape import Walls
from ._parser import parse
from ._sampling import sample
from ._search import grid_between
from ._spelling import canonical
from ._tracing import trace

Formula: TypeAlias = str | sp.Expr | Number | Callable[..., Any]


@contextmanager
def reading(role: str, formula: object = None) -> Iterator[None]:
    """Turn the cause of a refusal, ours or sympy's, into a sentence that names the formula."""
    try:
        yield
    except Warning:
        raise
    except Exception as error:  # sympy fails in many ways on numbers such as tan(1e200)
        cause = str(error)
        if not isinstance(error, ValueError):
            cause = "it cannot be evaluated: look for a division by zero or an enormous number"
        shown = f" {formula[:80]!r}" if isinstance(formula, str) else ""
        stop = "" if cause.endswith((".", "?")) else "."
        raise ValueError(f"Cannot use the {role}{shown}: {cause}{stop}") from error.__cause__


def read_parameters(parameters: Mapping[str, Number]) -> dict[str, sp.Expr]:
    """Return the exact values under the names' one spelling."""
    values: dict[str, sp.Expr] = {}
    for name, value in parameters.items():
        if canonical(name) == "x":
            raise ValueError("x is the position, and cannot be a parameter: choose another name.")
        if canonical(name) in values:
            raise ValueError(f"The parameter {name} is given twice, in two spellings: drop one.")
        values[canonical(name)] = exact(f"The parameter {name}", value)
    return values


def is_function(formula: Any) -> TypeGuard[Callable[..., Any]]:
    """Whether this is a Python function. Some sympy expressions can be called too."""
    return callable(formula) and not isinstance(formula, sp.Expr)


def read(formula: Any, parameters: Mapping[str, sp.Expr]) -> sp.Expr:
    """Read text, a sympy expression or a number."""
    if isinstance(formula, str):
        return parse(formula, parameters)
    if isinstance(formula, sp.Expr):
        return from_sympy(formula.as_expr(), parameters)
    if not hasattr(formula, "__float__") or np.ndim(formula):
        raise ValueError(
            "it must be text such as 'x^4/4', a function or a sympy expression, not of the type "
            f"{type(formula).__name__}. For a table of values use Potential.from_table(x, energy)"
        )
    return exact("it", formula)


def read_function(function: Callable[..., Any], span: Walls, is_ring: bool, remedy: str) -> sp.Expr:
    """Trace a function, or else sample it over a span that has two ends."""
    lo, hi = span
    try:
        return trace(function, grid_between(lo, hi))
    except Exception as error:  # whatever the function makes of an x that is no number
        if lo is None or hi is None:
            raise ValueError(
                f"no formula can be read from the function: {str(error).rstrip('.')}. Write it "
                f"with arithmetic and numpy (np.exp, np.where), or {remedy}"
            ) from error
    return sample(function, lo, hi, is_ring)


def read_period(period: Any, parameters: Mapping[str, sp.Expr]) -> sp.Expr | None:
    """Return the exact length of a ring."""
    if period is None:
        return None
    if np.ndim(period):
        raise ValueError(
            "period must be one number. For a table use Potential.from_table(x, energy)"
        )
    is_formula = isinstance(period, str | sp.Expr)
    length = read(period, parameters) if is_formula else exact("period", period)
    _checks.positive("period", length)
    return length


def read_walls(walls: Any, parameters: Mapping[str, sp.Expr]) -> Walls:
    """Return the two positions, with None for an open side."""
    if walls is None:
        return None, None
    if isinstance(walls, str | set | dict) or not hasattr(walls, "__len__") or len(walls) != 2:
        raise ValueError("walls must be a pair such as (0, 2), or (0, None) for one wall")

    def position(wall: Any, infinity: float) -> float | None:
        if wall is None or wall in (infinity, sp.S(infinity)):
            return None
        return _checks.real("a wall", parse(wall, parameters) if isinstance(wall, str) else wall)

    lo, hi = map(position, walls, (-math.inf, math.inf))
    if lo is not None and hi is not None and lo >= hi:
        raise ValueError(f"walls=({lo:g}, {hi:g}) leaves no room: give the left wall first")
    return lo, hi
