"""Decide whether a formula can be a potential: real, finite, continuous, and a well or a ring."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import sympy as sp

from .._checks import FloatArray
from ._formula import KINKED, X, slope, to_numpy
from ._landscape import Walls, approach, diverges_at, kinks, steepens_at
from ._rings import repeated, ring_shape, whole_cells
from ._search import Function, grid_between, never_vanishes, probes, zeros
from ._spline import Spline

_CANDIDATES = 32  # how many suspect points of each kind are examined
_CLOSER = np.logspace(-6, -18, 7)  # shares of the room around a kink, down to below a nanometre
_SAME_SLOPE = 0.01


@lru_cache(maxsize=256)
def inspect(
    expression: sp.Expr, given: sp.Expr | None, walls: Walls
) -> tuple[sp.Expr, sp.Expr | None, sp.Expr, bool]:
    """Return the formula, period, tilt and smoothness of a potential that passes every check."""
    shape = ring_shape(expression) if walls == (None, None) else None
    if shape is None and given is not None:
        expression = repeated(expression, given)
        shape = given, sp.S.Zero
    shortest, tilt = shape or (None, sp.S.Zero)
    grid = interior(walls) if shortest is None else float(shortest) * np.linspace(-1, 1, 8193)
    require_tabulated(expression, grid)
    require_regular(expression, grid)
    require_continuous(expression, grid)
    is_smooth = not expression.has(*KINKED) and not kinks(expression, grid, _CANDIDATES).size
    if shape is None:
        require_confining(expression, walls)
    elif shortest is None and given is None:
        raise ValueError(
            "it does not confine. Give period= to put a flat or linear potential on a ring, or "
            "walls= to put it in a box"
        )
    period = whole_cells(given, shortest) if given and shortest else given or shortest
    return expression, period, tilt, is_smooth


@lru_cache(maxsize=256)
def inspect_observable(expression: sp.Expr, period: float | None, walls: Walls) -> None:
    """Refuse a function that is complex or infinite where the particle can be."""
    grid = interior(walls) if period is None else np.linspace(0, period, 4097)
    require_tabulated(expression, grid)
    require_regular(expression, grid)


def interior(walls: Walls) -> FloatArray:
    """Return a grid that stops just short of the walls, where a formula may be singular."""
    lo, hi = (None if wall is None else float(approach(wall, walls)[0]) for wall in walls)
    return grid_between(lo, hi)


def require_regular(expression: sp.Expr, grid: FloatArray) -> None:
    """Refuse a formula that is complex or infinite somewhere on the grid."""
    for node, condition in _parts(expression, sp.true):
        argument, applies = node.args[0], to_numpy(condition)
        if isinstance(node, sp.log) or (node.is_Pow and not node.exp.is_Integer):
            _require_not_negative(argument, grid, applies)
        elif isinstance(node, sp.asin | sp.acos):
            _require_not_negative(1 - argument**2, grid, applies)
        elif node.is_Piecewise and node.args[-1].cond != sp.true:
            x = probes(node, grid)
            x = x[applies(x) > sum(to_numpy(test)(x) for _, test in node.args)]
            if x.size:
                raise ValueError(f"none of its cases holds at x = {min(x, key=abs):z.6g}")
        if isinstance(node, sp.tan | sp.cot):
            divisor = (sp.cos if isinstance(node, sp.tan) else sp.sin)(argument, evaluate=False)
        elif isinstance(node, sp.log) or (node.is_Pow and _can_be_negative(node.exp, grid)):
            divisor = argument
        elif isinstance(node, sp.Mod):
            divisor = node.args[1]
        else:
            continue
        found = _vanishing(divisor, grid)
        if (found := found[applies(found) > 0]).size:
            raise ValueError(f"it is singular at x = {found[0]:z.6g}, where {node} has a pole")


def require_tabulated(expression: sp.Expr, grid: FloatArray) -> None:
    """Refuse to use a table beyond its ends."""
    for spline in expression.atoms(Spline):
        lo, hi = spline.knots[[0, -1]]
        if not spline.periodic and (grid[0] < lo or grid[-1] > hi):
            raise ValueError(f"its table ends at x = {lo:g} and {hi:g}: keep walls= within these")


def require_continuous(expression: sp.Expr, grid: FloatArray) -> None:
    """Refuse a step or a cusp, where the force is infinite. A kink is fine."""
    points = kinks(expression, grid, _CANDIDATES)
    points = points[(grid[0] < points) & (points < grid[-1])]
    if not points.size:
        return
    gaps = np.diff(np.r_[grid[0], points, grid[-1]])
    room = np.minimum(np.minimum(gaps[:-1], gaps[1:]), np.maximum(np.abs(points), 1))
    phi = to_numpy(expression)

    def steepness(fraction: float) -> FloatArray:
        left, middle, right = phi(points + np.outer([-fraction, 0, fraction], room))
        rounding = 1e-13 * (np.abs(left) + np.abs(right))
        return np.maximum(np.abs(middle - left) + np.abs(right - middle) - rounding, 0) / fraction

    with np.errstate(invalid="ignore"):
        slopes = np.array([steepness(fraction) for fraction in _CLOSER])
        steepens = slopes[0] > 1.5 * steepness(1e-4) + 1e-6 * steepness(0.3)
        # So does a kink in a narrow feature, but closer in its slope levels off.
        levels_off = (np.abs(np.diff(slopes, axis=0)) < _SAME_SLOPE * slopes[1:]).any(axis=0)
    steep = points[steepens & ~levels_off]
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
    values, at_wall = to_numpy(expression)(x), to_numpy(slope(expression))(wall)
    if diverges_at(expression, wall, walls):
        if values[2] == np.inf or values[2] > values[1]:
            return
        fault = "it falls to -∞, which would swallow the particle"
    elif not np.isfinite(values[3] + at_wall) or steepens_at(expression, wall, walls):
        fault = "it or its force is singular"
    elif abs(values[3] - values[2]) > np.ptp(values[:3]) + 1e-12 * abs(values[3]):
        fault = "it has a jump"
    else:
        return
    raise ValueError(f"at the wall x = {wall:g} {fault}. Move the wall a little inwards")


def _parts(node: sp.Basic, condition: sp.Basic) -> Iterator[tuple[sp.Basic, sp.Basic]]:
    """Yield the parts that depend on x, innermost first, each with where it is in use."""
    if not node.args or not node.has(X):
        return
    unmet = condition
    for argument in node.args:
        if node.is_Piecewise:
            yield from _parts(argument.expr, sp.And(unmet, argument.cond))
            unmet = sp.And(unmet, sp.Not(argument.cond))
        else:
            yield from _parts(argument, condition)
    yield node, condition


def _vanishing(divisor: sp.Expr, grid: FloatArray) -> FloatArray:
    """Return the zeros, and the edges of stretches of zeros that are not mere underflow."""
    if never_vanishes(divisor):
        return grid[:0]
    size = np.abs(to_numpy(divisor)(grid))
    beside = np.maximum(np.r_[0, size[:-1]], np.r_[size[1:], 0])
    return np.append(zeros(divisor, grid, _CANDIDATES), grid[(size == 0) & (beside > 1e-250)])


def _can_be_negative(expression: sp.Expr, grid: FloatArray) -> bool:
    return bool(np.any(to_numpy(expression)(grid) < 0))


def _require_not_negative(expression: sp.Expr, grid: FloatArray, applies: Function) -> None:
    roots = np.sort(zeros(expression, grid, _CANDIDATES))
    points = np.r_[grid, (roots[1:] + roots[:-1]) / 2]
    negative = (to_numpy(expression)(points) < 0) & (applies(points) > 0)
    if negative.any():
        where = f"at x = {min(points[negative], key=lambda x: abs(abs(x) - 1)):.6g}"
        if roots.size == 1 and negative[0] != negative[grid.size - 1]:
            where = f"for x {'<' if negative[0] else '>'} {roots[0]:z.6g}"
        raise ValueError(
            f"it is not real {where}, where {expression} is negative. Keep x away with walls="
        )
