"""Decide whether a formula can be a potential: real, finite, continuous, and a well or a ring."""

import math
from fractions import Fraction

import numpy as np
import sympy as sp

from .._checks import FloatArray
from ._formula import X, slope, to_numpy
from ._landscape import Walls, approach, diverges_at, kinks
from ._search import grid_between, zeros
from ._spline import Spline

MAX_HARMONIC = 1000
_CANDIDATES = 32  # how many suspect points of each kind are examined


def interior(walls: Walls) -> FloatArray:
    """Return a grid that stops just short of the walls, where a formula may be singular."""
    lo, hi = (None if wall is None else float(approach(wall, walls)[0]) for wall in walls)
    return grid_between(lo, hi)


def require_regular(expression: sp.Expr, grid: FloatArray) -> None:
    """Refuse a formula that is complex or infinite somewhere on the grid."""
    for node in _unconditional(expression):
        argument = node.args[0]
        if isinstance(node, sp.log) or (node.is_Pow and not node.exp.is_Integer):
            _require_not_negative(argument, grid)
        elif isinstance(node, sp.asin | sp.acos):
            _require_not_negative(1 - argument**2, grid)
        if isinstance(node, sp.tan | sp.cot):
            divisor = (sp.cos if isinstance(node, sp.tan) else sp.sin)(argument, evaluate=False)
        elif isinstance(node, sp.log) or (node.is_Pow and _can_be_negative(node.exp, grid)):
            divisor = argument
        elif isinstance(node, sp.Mod):
            divisor = node.args[1]
        else:
            continue
        if (found := _vanishing(divisor, grid)).size:
            raise ValueError(f"it is singular at x = {found[0]:z.6g}, where {node} has a pole")
    if expression.has(sp.Piecewise):
        near = grid[np.abs(grid) <= 64]
        undefined = near[~np.isfinite(to_numpy(expression)(near))]
        if undefined.size:
            raise ValueError(f"it is not real and finite at x = {min(undefined, key=abs):z.6g}")


def require_continuous(expression: sp.Expr, grid: FloatArray) -> None:
    """Refuse a step or a cusp, where the force is infinite. A kink is fine."""
    points = kinks(expression, grid, _CANDIDATES)
    if not points.size:
        return
    gaps = np.diff(np.r_[-np.inf, points, np.inf])
    room = np.minimum(np.minimum(gaps[:-1], gaps[1:]), np.maximum(np.abs(points), 1))
    phi = to_numpy(expression)

    def steepness(fraction: float) -> FloatArray:
        left, middle, right = phi(points + np.outer([-fraction, 0, fraction], room))
        rounding = 1e-13 * (np.abs(left) + np.abs(right))
        return np.maximum(np.abs(middle - left) + np.abs(right - middle) - rounding, 0) / fraction

    with np.errstate(invalid="ignore"):
        steep = points[steepness(1e-6) > 1.5 * steepness(1e-4) + 1e-6 * steepness(0.3)]
    if steep.size:
        raise ValueError(
            f"it has a jump or a cusp at x = {min(steep, key=abs):z.6g}, where the force is "
            "singular. Give each side a finite slope, as in the sawtooth min(x%4/3, 4 - x%4)"
        )


def require_confining(expression: sp.Expr, walls: Walls) -> None:
    """Refuse a formula unless each side has a wall, or rises without bound."""
    octaves = np.outer(2.0 ** np.arange(-60, 100), np.linspace(1, 2, 64))
    for side, direction, wall, other in zip("-+", (-1, 1), walls, walls[::-1], strict=True):
        if wall is not None:
            _require_sound_wall(expression, wall, walls)
            continue
        start = 0.0 if other is None else approach(other, walls)[0]
        floors = to_numpy(expression)(start + direction * octaves).min(axis=1)
        known = floors[: np.argmax(np.r_[~np.isfinite(floors), True])]
        tail = known[-8:] if known.size == floors.size else known[-2:]
        rises = np.all(np.diff(tail) > 1e-12 * np.abs(tail[1:])) and tail.size > 1
        if not (rises or floors[-1] == np.inf) or -np.inf in floors:
            raise ValueError(
                f"it does not confine the particle as x → {side}∞, and it is not periodic. A well "
                "must rise without bound wherever it has no wall: give walls=(lo, hi), or period= "
                "to repeat one cell"
            )


def _require_sound_wall(expression: sp.Expr, wall: float, walls: Walls) -> None:
    """At a wall φ either rises to +∞, or is finite and has a finite slope."""
    x = np.r_[approach(wall, walls), wall]
    values, slopes = to_numpy(expression)(x), np.abs(to_numpy(slope(expression))(x))
    if diverges_at(expression, wall, walls):
        if values[2] == np.inf or values[2] > values[1]:
            return
        fault = "it falls to -∞, which would swallow the particle"
    elif not np.isfinite(values[3] + slopes[3]) or slopes[2] > 1.2 * slopes[1] > 1.4 * slopes[0]:
        fault = "it or its force is singular"
    else:
        return
    raise ValueError(f"at the wall x = {wall:g} {fault}. Move the wall a little inwards")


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
    x = float(period) * np.random.default_rng(0).random(64)
    periodic = to_numpy(expression - rate * X)
    divisors = np.arange(1, 65)
    with np.errstate(invalid="ignore"):
        values = periodic(x)
        changes = np.abs(periodic(x + float(period) / divisors[:, None]) - values).max(axis=1)
        repeats = divisors[changes <= 1e-12 * np.ptp(values)]
    is_flat = repeats.size == divisors.size
    return period / (1 if is_flat else int(repeats.max(initial=1))), -rate


def _drift(node: sp.Basic, periods: list[sp.Expr]) -> sp.Expr | None:
    """Return r if ``node - r x`` is built from periodic pieces, and note their periods."""
    if node == X or not node.has(X):
        return sp.S(int(node == X))
    if isinstance(node, Spline):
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


def _unconditional(node: sp.Basic) -> list[sp.Basic]:
    """List the parts that depend on x, innermost first, leaving out a Piecewise's branches."""
    if not node.args or not node.has(X) or node.is_Piecewise:
        return []
    return [part for argument in node.args for part in _unconditional(argument)] + [node]


def _vanishing(divisor: sp.Expr, grid: FloatArray) -> FloatArray:
    """Return the zeros, and the edges of stretches of zeros that are not mere underflow."""
    size = np.abs(to_numpy(divisor)(grid))
    beside = np.maximum(np.r_[0, size[:-1]], np.r_[size[1:], 0])
    return np.append(zeros(divisor, grid, _CANDIDATES), grid[(size == 0) & (beside > 1e-250)])


def _can_be_negative(expression: sp.Expr, grid: FloatArray) -> bool:
    return bool(np.any(to_numpy(expression)(grid) < 0))


def _require_not_negative(expression: sp.Expr, grid: FloatArray) -> None:
    roots = np.sort(zeros(expression, grid, _CANDIDATES))
    points = np.r_[grid, (roots[1:] + roots[:-1]) / 2]
    negative = to_numpy(expression)(points) < 0
    if negative.any():
        where = f"at x = {min(points[negative], key=lambda x: abs(abs(x) - 1)):.6g}"
        if roots.size == 1 and negative[0] != negative[grid.size - 1]:
            where = f"for x {'<' if negative[0] else '>'} {roots[0]:z.6g}"
        raise ValueError(f"it is not real {where}, where {expression} is negative")
