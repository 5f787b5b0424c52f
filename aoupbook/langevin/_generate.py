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
from . import _kernel
from ._cache import load

_HEADER = """\
import math
import numba
import numpy as np
from aoupbook.langevin import _elementary as elementary, _kernel as kernel
from aoupbook.langevin._noise import LANES
"""
# Only a function in a generated file is cached in our own folder, hence this wrapper.
_ADVANCE = """
@numba.njit(kernel.ADVANCE, cache=CACHE, nogil=True, no_cfunc_wrapper=True, **elementary.OPTIONS)
def advance({arguments}):
    kernel.advance({arguments})
"""
_MOVE = """
@numba.cfunc(kernel.MOVE, cache=CACHE, **elementary.OPTIONS)
def function(block, noise, steps, scheme, numbers):
    {numbers}
    dt, decay, v_noise = scheme.dt, scheme.decay, scheme.v_noise
    reach, x_noise = scheme.reach, scheme.x_noise
    for step in range(steps):
        for lane in range(LANES):
            x, v, k = block.x[lane], block.v[lane], step * LANES + lane
            block.v[lane] = new_v = decay * v + v_noise * noise.first[k]
            free = x + reach * (v + new_v) + x_noise * noise.second[k]
            {body}
            block.slope[lane], block.x[lane] = {result}, free - dt * {result}  # Euler's prediction
        {second_loop}
            x = block.x[lane]
            {body}
            block.x[lane] = x + 0.5 * dt * (block.slope[lane] - {result})  # Heun's correction
"""
_EVALUATE = """
@numba.cfunc(kernel.EVALUATE, cache=CACHE, **elementary.OPTIONS)
def function(block, out, numbers):
    {numbers}
    for lane in range(LANES):
        x = block.x[lane]
        {body}
        {results}
"""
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


class Compiled(NamedTuple):
    function: Any
    numbers: FloatArray


class _Writer:
    """Turns expressions into assignments of one operation each, never computing one twice."""

    def __init__(self, expressions: tuple[sp.Expr, ...]) -> None:
        self.numbers: list[float] = []
        self.lines: dict[str, str] = {}
        self.names: dict[sp.Basic, str] = {X: "x"}
        waves = set().union(*(e.atoms(sp.sin, sp.cos, sp.tan, sp.cot) for e in expressions))
        rates = {wave.args[0].coeff(X) for wave in waves} - {0}
        self.rates = sorted((rate for rate in rates if rate.is_number), key=abs)
        self.results = [self.write(expression) for expression in expressions]

    def fields(self) -> dict[str, str]:
        numbers = "; ".join(f"c{k} = numbers[{k}]" for k in range(len(self.numbers)))
        body = "; ".join(f"{name} = {code}" for code, name in self.lines.items())
        return {"numbers": numbers, "body": body}

    def assign(self, code: str) -> str:
        return self.lines.setdefault(code, f"t{len(self.lines)}")

    def write(self, node: sp.Basic) -> str:
        if node not in self.names:
            self.names[node] = self.translate(node)
        return self.names[node]

    def translate(self, node: Any) -> str:
        if node in (sp.true, sp.false):
            return str(bool(node))
        if node.is_number:
            self.numbers.append(float(node))
            return f"c{len(self.numbers) - 1}"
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
                previous = "0.0" if kind == "sin" else "1.0"
                current = self.assign(f"elementary.{kind}_turns({turns})")
                for _ in range(int(order) - 1):  # Chebyshev's recurrence
                    twice_cosine = self.assign(f"2.0 * {self.wave('cos', rate * X)}")
                    following = self.assign(f"{twice_cosine} * {current} - {previous}")
                    previous, current = current, following
                return current
        return self.assign(f"elementary.{kind}_turns({self.write(angle)} * {0.5 / math.pi!r})")


@functools.lru_cache(maxsize=256)
def mover(slope: sp.Expr) -> Compiled:
    """Compile Heun steps for the force ``-slope``."""
    writer = _Writer((slope,))
    fields = writer.fields()
    # A long chain of dependent operations stalls the CPU, so a costly force gets two short loops.
    second_loop = "for lane in range(LANES):" if "elementary" in fields["body"] else ""
    source = _MOVE.format(result=writer.results[0], second_loop=second_loop, **fields)
    return Compiled(load(_HEADER + source).function, np.array(writer.numbers))


@functools.lru_cache(maxsize=256)
def evaluator(expressions: tuple[sp.Expr, ...]) -> Compiled:
    """Compile a function that evaluates each expression at the positions of a block."""
    writer = _Writer(expressions)
    results = "; ".join(f"out[{k} * LANES + lane] = {r}" for k, r in enumerate(writer.results))
    source = _EVALUATE.format(results=results, **writer.fields())
    return Compiled(load(_HEADER + source).function, np.array(writer.numbers))


@functools.cache
def driver() -> Any:
    """Compile :func:`._kernel.advance`."""
    arguments = ", ".join(inspect.signature(_kernel.advance).parameters)
    return load(_HEADER + _ADVANCE.format(arguments=arguments)).advance
