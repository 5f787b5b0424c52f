"""Write the loops that depend on a formula, from its sympy tree.

Only fixed names and small integers reach the source. Every other number is passed at run time, so
formulas of one shape share their machine code.
"""

import functools
import inspect
import math
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from .._checks import FloatArray
from ..potential._formula import X
from ..potential._spline import Spline
from . import _kernel, _templates
from ._cache import load
from ._rewriting import in_turns, is_sum_of_waves, wavenumbers, without_overflow

_POLYNOMIAL = ("exp", "log", "sinh", "cosh", "tanh", "asinh", "atan", "asin", "acos", "erf")
_CALLS = {getattr(sp, name): f"elementary.{name}({{}})" for name in _POLYNOMIAL} | {
    sp.Abs: "abs({})",
    sp.floor: "np.floor({})",
    sp.sign: "1.0 if {0} > 0 else -1.0 if {0} < 0 else 0.0",
    sp.Heaviside: "1.0 if {0} > 0 else 0.0 if {0} < 0 else {1}",
    sp.Mod: "{0} - {1} * np.floor({0} / {1})",
    sp.Not: "not {}",
    sp.ITE: "{1} if {0} else {2}",
    sp.Lt: "{} < {}",
    sp.Le: "{} <= {}",
    sp.Gt: "{} > {}",
    sp.Ge: "{} >= {}",
    sp.Eq: "{} == {}",
    sp.Ne: "{} != {}",
}
_CHAINS = {
    sp.Add: "{} + {}",
    sp.Mul: "{} * {}",
    sp.Min: "min({}, {})",
    sp.Max: "max({}, {})",
    sp.And: "{} & {}",
    sp.Or: "{} | {}",
}
_HIGHEST_HARMONIC = 8  # beyond it a fresh cosine is cheaper than the recurrence
_CELLS_PER_PIECE = 16  # of the even grid that finds the piece of a spline


class Compiled(NamedTuple):
    function: Any
    numbers: FloatArray


class _Writer:
    """Turns expressions into assignments of one operation each, never computing one twice."""

    def __init__(self, expressions: tuple[sp.Expr, ...], may_round: bool) -> None:
        self.is_single = may_round and all(map(is_sum_of_waves, expressions))
        self.real, self.prefix = ("np.float32", "single_") if self.is_single else ("float", "")
        self.numbers = [-math.inf, math.inf]  # the first two are the walls
        self.tables: list[float] = []
        self.lines: dict[str, str] = {}
        self.names: dict[sp.Basic, str] = {X: "x"}
        self.scale = ""
        if self.is_single:
            scale, expressions = in_turns(expressions)
            self.scale = self.constant(scale)
        self.rates = wavenumbers(expressions)
        self.results = [self.write(without_overflow(expression)) for expression in expressions]

    def fields(self) -> dict[str, str]:
        numbers = "; ".join(
            f"c{k} = {self.real}(numbers[{k}])" for k in range(2, len(self.numbers))
        )
        body = "; ".join(f"{name} = {code}" for code, name in self.lines.items())
        numbers = f"tables = {len(self.numbers)}; {numbers}"
        return {"numbers": numbers, "body": body, "scale": self.scale}

    def compiled(self, source: str) -> Compiled:
        return Compiled(
            load(_templates.HEADER + source).function, np.array(self.numbers + self.tables)
        )

    def assign(self, code: str) -> str:
        return self.lines.setdefault(code, f"t{len(self.lines)}")

    def constant(self, number: float) -> str:
        self.numbers.append(number)
        return f"c{len(self.numbers) - 1}"

    def write(self, node: sp.Basic) -> str:
        if node not in self.names:
            self.names[node] = self.translate(node)
        return self.names[node]

    def translate(self, node: Any) -> str:
        if node in (sp.true, sp.false):
            return str(bool(node))
        if isinstance(node, Spline):
            return self.spline(node)
        if node.is_number:
            return self.constant(float(node))
        if node.func in _CHAINS:
            terms = [term for term in node.args if not term.is_number]
            if constants := [term for term in node.args if term.is_number]:
                terms.append(node.func(*constants))
            names = [self.write(term) for term in terms]
            return functools.reduce(lambda *ab: self.assign(_CHAINS[node.func].format(*ab)), names)
        if node.func in _CALLS:
            return self.assign(_CALLS[node.func].format(*map(self.write, node.args)))
        if node.func is sp.Pow:
            return self.power(*node.args)
        if node.func in (sp.tan, sp.cot):
            sine, cosine = self.wave("sin", *node.args), self.wave("cos", *node.args)
            return self.assign(
                f"{sine} / {cosine}" if node.func is sp.tan else f"{cosine} / {sine}"
            )
        if node.func in (sp.sin, sp.cos):
            return self.wave("sin" if node.func is sp.sin else "cos", *node.args)
        if node.func is sp.Piecewise:
            name = "math.nan"
            for value, condition in reversed(node.args):
                name = self.assign(f"{self.write(value)} if {self.write(condition)} else {name}")
            return name
        raise ValueError(f"simulate cannot evaluate {node}; write it with elementary functions.")

    def spline(self, node: Spline) -> str:
        """Store an even grid that points to the pieces, then each one's ends and coefficients."""
        knots, (pieces, terms), x = node.knots, node.coefficients.shape, "x"
        length, cells = knots[-1] - knots[0], _CELLS_PER_PIECE * pieces
        if node.periodic:
            first, period = self.constant(knots[0]), self.constant(length)
            x = self.assign(f"x - {period} * np.floor((x - {first}) / {period})")
        owners = np.searchsorted(knots[1:-1], knots[0] + length * np.arange(cells) / cells)
        rows = 3 + cells + (2 + terms) * owners
        table = np.c_[knots[:-1], np.r_[knots[1:-1], np.inf], node.coefficients[:, ::-1]]
        start = self.constant(len(self.tables))
        self.tables += [knots[0], cells / length, cells - 1, *rows, *table.ravel()]
        return self.assign(f"elementary.piecewise({x}, numbers, tables + {start}, {terms})")

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        name = self.write(base)
        if not (2 * exponent).is_Integer:
            return self.assign(f"elementary.exp({self.write(exponent)} * elementary.log({name}))")
        if not exponent.is_Integer:
            name, exponent = self.assign(f"math.sqrt({name})"), 2 * exponent
        result = name
        for digit in f"{abs(int(exponent)):b}"[1:]:  # square and multiply
            result = self.assign(f"{result} * {result}")
            result = self.assign(f"{result} * {name}") if digit == "1" else result
        return self.assign(f"1.0 / {result}") if exponent < 0 else result

    def wave(self, kind: str, angle: sp.Expr) -> str:
        """Write a sine or cosine, from those of a lower frequency if it is a harmonic."""
        for rate in self.rates:
            order = angle / (rate * X)
            if order.is_Integer and 1 <= order <= _HIGHEST_HARMONIC:
                turns = self.write(rate * X / (2 * sp.pi))
                previous = f"{self.real}({int(kind == 'cos')})"
                current = self.assign(f"elementary.{self.prefix}{kind}_turns({turns})")
                for _ in range(int(order) - 1):  # Chebyshev's recurrence
                    twice_cosine = self.assign(f"{self.real}(2) * {self.wave('cos', rate * X)}")
                    following = self.assign(f"{twice_cosine} * {current} - {previous}")
                    previous, current = current, following
                return current
        turns = f"{self.write(angle)} * {self.real}({0.5 / math.pi!r})"
        return self.assign(f"elementary.{self.prefix}{kind}_turns({turns})")


@functools.lru_cache(maxsize=256)
def mover(slope: sp.Expr, has_walls: bool = False, may_round: bool = False) -> Compiled:
    """Compile Heun steps for the force ``-slope``.

    With ``may_round``, a sum of sines and cosines is evaluated in single precision.
    """
    writer = _Writer((slope,), may_round)
    fields = writer.fields() | {"result": writer.results[0]}
    # A long chain of dependent operations stalls the CPU, so a costly force gets two short loops.
    second_loop = "for lane in range(LANES):" if "elementary" in fields["body"] else ""
    unwalled = _templates.SINGLE if writer.is_single else _templates.OPEN
    loops = _templates.WALLED if has_walls else unwalled
    return writer.compiled(loops.format(second_loop=second_loop, **fields))


@functools.lru_cache(maxsize=256)
def evaluator(expressions: tuple[sp.Expr, ...], may_round: bool = False) -> Compiled:
    """Compile a function that evaluates each expression at the positions of a block.

    ``may_round`` is as for :func:`mover`, and is for two expressions only.
    """
    writer = _Writer(expressions, may_round)
    results = "; ".join(f"out[{k} * LANES + lane] = {r}" for k, r in enumerate(writer.results))
    loop = _templates.SINGLE_EVALUATE if writer.is_single else _templates.EVALUATE
    return writer.compiled(loop.format(results=results, **writer.fields()))


@functools.cache
def driver() -> Any:
    """Compile :func:`._kernel.advance`."""
    arguments = ", ".join(inspect.signature(_kernel.advance).parameters)
    return load(_templates.HEADER + _templates.ADVANCE.format(arguments=arguments)).advance
