"""Where things are along x: kinks, walls, and the range that a particle visits."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import Protocol, TypeAlias

import numpy as np
import sympy as sp

from .._checks import FloatArray
from ._formula import X, slope, to_numpy
from ._search import closing_in, grid_between, probes, sign_changes, wraps, zeros
from ._spline import Spline

Walls: TypeAlias = tuple[float | None, float | None]

_LOWEST_DIPS = 16  # how many of a well's minima are looked at closely


class Landscape(Protocol):
    """What is needed here of a potential."""

    @property
    def expression(self) -> sp.Expr: ...
    @property
    def period(self) -> float | None: ...
    @property
    def walls(self) -> Walls: ...
    def __hash__(self) -> int: ...


def switches(expression: sp.Expr) -> Iterator[sp.Expr]:
    """Yield formulas that vanish wherever ``expression`` may have a kink or a step."""
    for node in sp.postorder_traversal(expression):
        if not node.has(X):
            continue
        if isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
            yield node.args[0]
        elif isinstance(node, sp.Min | sp.Max | sp.Rel):
            yield from (first - second for first, second in combinations(node.args, 2))
        elif isinstance(node, sp.Mod | sp.floor):
            yield wraps(node)
        elif isinstance(node, sp.asin | sp.acos):
            yield 1 - node.args[0] ** 2
        elif node.is_Pow and not node.exp.is_Integer and node.base.has(X):
            yield node.base


def kinks(expression: sp.Expr, grid: FloatArray, most: int = 4000) -> FloatArray:
    """Return the possible kinks and steps within ``grid``, in order."""
    found = [zeros(switch, grid, most) for switch in set(switches(expression))]
    found += [node.unrolled(node.kinks, grid[0], grid[-1]) for node in expression.atoms(Spline)]
    points = np.sort(np.concatenate([[], *found]))
    resolution = 1e-10 * np.abs(points) + 1e-13 * min(grid[-1] - grid[0], 100)
    return points[np.diff(points, prepend=-np.inf) > resolution]


def breakpoints(expression: sp.Expr, lo: float, hi: float) -> list[float]:
    """Return the kinks and steps strictly between ``lo`` and ``hi``, for quadrature."""
    if not set(switches(expression)) and not expression.has(Spline):
        return []
    margin = 1e-12 * min(hi - lo, 100 + abs(lo), 100 + abs(hi))
    found = kinks(expression, grid_between(lo, hi))
    return [float(x) for x in found if lo + margin < x < hi - margin]


def approach(wall: float, walls: Walls) -> FloatArray:
    """Return three points that close in on a wall from inside, each 100 times nearer."""
    lo, hi = walls
    room = 1.0 if lo is None or hi is None else hi - lo
    scale = min(abs(wall), max(room, abs(wall) / 100)) or room
    return wall + (1 if wall == lo else -1) * scale * np.logspace(-8, -12, 3)


def steepens_at(expression: sp.Expr, wall: float, walls: Walls) -> bool:
    """Whether the slope grows without bound towards a wall."""
    x = approach(wall, walls)
    # Next to 0 floats reach far below any length, in whatever units, that the formula may have.
    slopes = np.abs(to_numpy(slope(expression))(x if wall else x * [1e-20, 1e-40, 1e-60]))
    return bool(not np.isfinite(slopes[2]) or slopes[2] > 1.2 * slopes[1] > 1.4 * slopes[0])


def diverges_at(expression: sp.Expr, wall: float, walls: Walls) -> bool:
    """Whether a formula grows without bound towards a wall, be it only as a logarithm."""
    x = approach(wall, walls)
    growth = np.abs(to_numpy(slope(expression))(x) * (x - wall))
    grows = np.isinf(to_numpy(expression)(x[-1])) or growth[-1] > 0.8 * growth[-2] > 0
    return bool(grows) and steepens_at(expression, wall, walls)


@lru_cache(maxsize=1024)
def window(potential: Landscape, height: float) -> tuple[float, float]:
    """Return the interval outside which φ is more than ``height`` above its minimum."""
    if potential.period is not None:
        return 0.0, potential.period
    phi = to_numpy(potential.expression)
    grid, values = relief(potential)
    level = np.nanmin(values) + height
    inside = np.flatnonzero(values <= level)[[0, -1]]
    outside = np.clip(inside + np.array([-1, 1]), 0, grid.size - 1)
    ends = closing_in(lambda x: np.where(phi(x) <= level, 1.0, -1.0), grid[inside], grid[outside])
    return float(ends[0][0]), float(ends[0][1])


def require_normalisable(potential: Landscape, temperature: float) -> None:
    """Refuse a well so shallow that exp(-φ / temperature) decays no faster than 1/|x|."""
    if potential.period is not None:
        return
    sides = [side for side, wall in zip((-1, 1), potential.walls, strict=True) if wall is None]
    near, far = to_numpy(potential.expression)(np.outer([1e20, 1e30], sides))
    with np.errstate(invalid="ignore"):
        too_slow = np.any(far - near <= temperature * np.log(1e10) * (1 + 1e-9))
    if too_slow:
        raise ValueError(
            f"The potential {potential} does not confine at T + D = {temperature:g}: it must "
            "grow faster than (T + D) log|x|. Lower T + D or steepen the well."
        )


@lru_cache(maxsize=64)
def relief(potential: Landscape) -> tuple[FloatArray, FloatArray]:
    """Sample φ on a grid that enters every feature and holds the lowest minima."""
    expression, walls = potential.expression, potential.walls
    phi = to_numpy(expression)
    grid = grid_between(*(walls if potential.period is None else (0, potential.period)))
    for wall in walls:
        if wall is not None and diverges_at(expression, wall, walls):
            grid = grid[grid != wall]
    # The second round finds what repeats too quickly for the first, where it matters.
    for _ in range(2):
        grid = probes(expression, grid)
        if potential.period is not None:  # its range does not hang on its lowest point
            continue
        values = phi(grid)
        dips = 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
        dips = dips[np.argsort(values[dips])[:_LOWEST_DIPS]]
        closer = np.unique(np.linspace(grid[dips - 1], grid[dips + 1], 257))
        turns = sign_changes(to_numpy(slope(expression)), closer, _LOWEST_DIPS**2)
        grid = np.union1d(grid, np.r_[closer, turns])
    return grid, phi(grid)
