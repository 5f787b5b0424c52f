"""The formulas to be compiled, in forms that are quick and stay finite in floating point."""

import functools
from typing import Any

import sympy as sp

from ..potential import Potential
from ..potential._formula import X, slope

_GROWING = (sp.exp, sp.cosh, sp.sinh)


@functools.lru_cache(maxsize=256)
def formulas(potential: Potential) -> tuple[sp.Expr, sp.Expr]:
    """Return φ without its tilt and without a constant, which would cost digits, and its slope."""
    energy = (potential.expression + potential.exact_tilt * X).as_independent(X, as_Add=True)[1]
    if potential.is_smooth:
        return energy, slope(energy)
    return _within_domains(energy), _within_domains(slope(energy))


def _within_domains(formula: sp.Expr) -> sp.Expr:
    """Guard the kinks of asin(sin x) or √(1 - cos x), next to which rounding gives 0/0 or NaN."""

    def guarded(node: sp.Expr) -> sp.Expr:
        inner = node.args[0]
        if node.is_Pow:
            return sp.Piecewise((node, sp.Gt(inner, 0, evaluate=False)), (0, True), evaluate=False)
        return node.func(sp.Max(-1, sp.Min(1, inner, evaluate=False), evaluate=False))

    def has_edge(node: sp.Basic) -> bool:
        is_root = node.is_Pow and node.exp.is_number and not node.exp.is_Integer
        return (is_root or isinstance(node, sp.asin | sp.acos)) and node.has(X)

    return formula.replace(has_edge, guarded)


def is_sum_of_waves(expression: sp.Expr) -> bool:
    waves = (term.as_independent(X)[1] for term in sp.Add.make_args(expression) if term.has(X))
    return all(isinstance(w, sp.sin | sp.cos) and w.args[0].diff(X).is_number for w in waves)


def wavenumbers(expressions: tuple[sp.Expr, ...]) -> list[sp.Expr]:
    """Return the multiples of x in trigonometric functions, the smallest first."""
    waves = set().union(*(e.atoms(sp.sin, sp.cos, sp.tan, sp.cot) for e in expressions))
    rates = {wave.args[0].coeff(X) for wave in waves} - {0}
    return sorted((rate for rate in rates if rate.is_number), key=abs)


def in_turns(sums: tuple[sp.Expr, ...]) -> tuple[float, tuple[sp.Expr, ...]]:
    """Return one over the longest wavelength, and these sums of waves with x in units of it."""
    scale = next(iter(wavenumbers(sums)), 2 * sp.pi) / (2 * sp.pi)
    cos, cos2, sin2 = sp.cos(2 * sp.pi * X), sp.cos(4 * sp.pi * X), sp.sin(4 * sp.pi * X)

    def nested(waves: sp.Expr) -> sp.Expr:
        """Horner's rule saves a third of the work of the second harmonic."""
        a, b, c = (waves.coeff(wave) for wave in (cos2, sin2, cos))
        rest = waves.xreplace({cos2: 0, sin2: 0, cos: 0})
        return rest + cos * (2 * a * cos + 2 * b * sp.sin(2 * sp.pi * X) + c) - a

    return float(scale), tuple(nested(waves.subs(X, X / scale)) for waves in sums)


def without_overflow(node: Any) -> Any:
    """Rewrite eᵘ/(1 + eᵘ)², log(cosh u) and their like with exponentials that cannot overflow."""
    divisors = [power.base for power in node.atoms(sp.Pow) if power.exp.is_negative]
    if not any(inner.has(*_GROWING) for inner in [*divisors, *node.atoms(sp.log)]):
        return node
    if isinstance(node, sp.Mul | sp.Pow | sp.log):
        factor, exponent = _factored(node)
        return factor * sp.exp(exponent)
    return node.func(*map(without_overflow, node.args))


def _factored(node: Any) -> tuple[Any, Any]:
    """Return a moderate m and an e such that the formula is m exp(e)."""
    if not (node.has(*_GROWING) and node.has(X)):
        return node, sp.S.Zero
    if isinstance(node, sp.cosh | sp.sinh):
        return _factored(node.rewrite(sp.exp, deep=False))
    if isinstance(node, sp.exp):
        return sp.S.One, without_overflow(node.args[0])
    if not (isinstance(node, sp.Add | sp.Mul | sp.log) or (node.is_Pow and node.exp.is_number)):
        return node.func(*map(without_overflow, node.args)), sp.S.Zero
    factors, exponents = zip(*map(_factored, node.args), strict=True)
    if node.is_Add:
        top = sp.Max(*exponents, evaluate=False) if len(set(exponents)) > 1 else exponents[0]
        return sp.Add(*(m * sp.exp(e - top) for m, e in zip(factors, exponents, strict=True))), top
    if node.is_Mul:
        return sp.Mul(*factors), sp.Add(*exponents)
    if node.is_Pow:
        return factors[0] ** node.exp, exponents[0] * node.exp
    return sp.log(factors[0]) + exponents[0], sp.S.Zero
