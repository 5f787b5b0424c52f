"""Find the period and the tilt of a formula, or make a ring from one cell."""

import math
from fractions import Fraction

import numpy as np
import sympy as sp

from ._building import call, exact, from_sympy
from ._formula import X, slope, to_numpy
from ._search import probes
from ._spline import Spline

MAX_HARMONIC = 1000
_MOST_COMPARED = 20_000  # points at which a shorter period is tried
_SEAM = 1e-12  # of the cell's variation: a smaller jump is round-off


def repeated(cell: sp.Expr, period: sp.Expr) -> sp.Expr:
    """Return the ring that repeats a formula's stretch from 0 to ``period``."""
    values = to_numpy(cell)(np.linspace(0, float(period) * (1 - 2e-16), 257))
    jump = float(values[0]) - float(values[-1])
    if math.isfinite(jump) and abs(jump) > _SEAM * np.abs(values).max():
        raise ValueError(
            f"as one cell it has a jump of {jump:.6g} at the seam, from x = {period} back to 0. "
            f"Make the ends meet, or leave period= out. For a tilted ring write mod(x, {period}) "
            "for x in the part that repeats, and subtract F*x"
        )
    return from_sympy(cell, {"x": call(sp.Mod, X, period)})


def whole_cells(given: sp.Expr, shortest: sp.Expr) -> sp.Expr:
    """Return the multiple of the shortest period that was meant."""
    cells = float(given / shortest)
    if not math.isclose(cells, round(cells), rel_tol=1e-7):
        raise ValueError(
            f"period={float(given):.10g} is wrong: the force repeats after {shortest}. Give a "
            f"multiple of that, or leave period= out. To repeat a part, write mod(x, {given}) for x"
        )
    is_rounded = math.isclose(cells, round(cells), rel_tol=1e-12) and shortest.is_Rational
    return given if is_rounded else shortest * round(cells)


def ring_shape(expression: sp.Expr) -> tuple[sp.Expr | None, sp.Expr] | None:
    """Return the shortest period and the tilt F of ``periodic - F x``, or None for any other form.

    A flat or linear formula repeats with any period, which is returned as None.
    """
    periods: list[sp.Expr] = []
    rate = _drift(expression, periods)
    if rate is None:
        return None
    if not periods:
        return None, -rate
    period = _common_multiple(periods)
    # Products can repeat sooner than their factors: sin(x)^2 has the period π.
    spread = float(period) * np.sort(np.r_[0, np.random.default_rng(0).random(64), 1])
    x = probes(expression, spread)  # a narrow feature may be all that does not repeat
    x = x[:: 1 + x.size // _MOST_COMPARED]
    periodic = to_numpy(expression - rate * X)
    divisors = np.arange(1, 65)
    with np.errstate(invalid="ignore"):
        values = periodic(x)
        changes = np.abs(periodic(x + float(period) / divisors[:, None]) - values)
        rounding = 2e-15 * float(period) * np.abs(np.nan_to_num(to_numpy(slope(expression))(x)))
        allowed = 1e-12 * (np.abs(values) + np.median(np.abs(periodic(spread)))) + rounding
        repeats = divisors[np.all(changes <= allowed, axis=1)]
    is_flat = repeats.size == divisors.size
    return period / (1 if is_flat else int(repeats.max(initial=1))), -rate


def _drift(node: sp.Basic, periods: list[sp.Expr]) -> sp.Expr | None:
    """Return r if ``node - r x`` is built from periodic pieces, and note their periods."""
    if node == X or not node.has(X):
        return sp.S(int(node == X))
    if isinstance(node, Spline):
        periods.append(exact("the period", node.knots[-1] - node.knots[0]))
        return sp.S.Zero if node.periodic else None
    rates = [_drift(argument, periods) for argument in node.args]
    if None in rates:
        return None
    if all(rate == 0 for rate in rates):
        return sp.S.Zero
    if node.is_Add:
        return sp.Add(*rates)
    if node.is_Mul and sum(factor.has(X) for factor in node.args) == 1:
        return node.as_independent(X)[0] * sp.Add(*rates)
    if isinstance(node, sp.sin | sp.cos | sp.tan | sp.cot):
        periods.append(2 * sp.pi / sp.Abs(rates[0]))
        return sp.S.Zero
    if isinstance(node, sp.Mod) and not node.args[1].has(X):
        periods.append(sp.Abs(node.args[1] / rates[0]))
        return sp.S.Zero
    if isinstance(node, sp.floor):
        periods.append(1 / sp.Abs(rates[0]))
        return rates[0]
    return None


def _common_multiple(periods: list[sp.Expr]) -> sp.Expr:
    longest, multiple = max(periods, key=float), 1
    for period in periods:
        ratio = float(longest / period)
        fraction = Fraction(min(ratio, 2 * MAX_HARMONIC)).limit_denominator(MAX_HARMONIC)
        multiple = math.lcm(multiple, fraction.denominator)
        if not math.isclose(fraction, ratio, rel_tol=1e-14) or multiple * ratio > MAX_HARMONIC:
            raise ValueError(
                f"its terms have no common period: they repeat after {float(longest):.10g} and "
                f"{float(period):.10g}. Make them harmonics of one period, up to the "
                f"{MAX_HARMONIC}th"
            )
    return longest * multiple
