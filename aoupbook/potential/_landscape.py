"""Where things are along x: zeros, kinks, minima, and the range that a particle visits.

The search is numerical. It samples x from 1e-15 to 1e15 and then closes in on each candidate.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from .._checks import FloatArray
from ._formula import X, to_numpy

if TYPE_CHECKING:
    from ._potential import Potential

Function = Callable[[FloatArray], FloatArray]

_MAGNITUDES = np.geomspace(1e-15, 1e15, 2401)
SURVEY = np.unique(np.r_[-_MAGNITUDES, np.linspace(-64, 64, 4097), _MAGNITUDES])


def zeros(expression: sp.Expr, grid: FloatArray, most: int = 4000) -> FloatArray:
    """Return where a formula crosses or touches zero, nearest to x = 0 first."""
    function = to_numpy(expression)
    values = function(grid)
    size, signs = np.abs(values), np.sign(values)
    crossed = _nearest(np.flatnonzero(signs[:-1] * signs[1:] < 0), grid, most)
    crossings = _crossings(function, grid[crossed], grid[crossed + 1])
    dips = _nearest(_dips(size), grid, most)
    bottoms = _bottoms(lambda x: np.abs(function(x)), grid[dips - 1], grid[dips + 1])
    touches = np.abs(function(bottoms)) < 1e-9 * np.minimum(size[dips - 1], size[dips + 1])
    # An exact zero next to a tiny value is underflow, not a root.
    beside = np.maximum(np.r_[0, size[:-1]], np.r_[size[1:], 0])
    hits = grid[(size == 0) & (beside > 1e-250)]
    found = np.unique(np.r_[crossings, bottoms[touches & (size[dips] > 0)], hits])
    return found[np.argsort(np.abs(found))]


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
            yield sp.sin(sp.pi * node.args[0] / (*node.args, 1)[1], evaluate=False)
        elif isinstance(node, sp.asin | sp.acos):
            yield 1 - node.args[0] ** 2
        elif node.is_Pow and not node.exp.is_Integer and node.base.has(X):
            yield node.base


def kinks(expression: sp.Expr, grid: FloatArray, most: int = 4000) -> FloatArray:
    """Return the possible kinks and steps within ``grid``, in order."""
    found = [zeros(switch, grid, most) for switch in set(switches(expression))]
    points = np.sort(np.concatenate([[], *found]))
    resolution = 1e-7 * np.abs(points) + 1e-13 * min(grid[-1] - grid[0], 100)
    return points[np.diff(points, prepend=-np.inf) > resolution]


def breakpoints(expression: sp.Expr, lo: float, hi: float) -> list[float]:
    """Return the kinks and steps strictly between ``lo`` and ``hi``, for quadrature."""
    grid = np.union1d(np.linspace(lo, hi, 4097), SURVEY[(lo < SURVEY) & (hi > SURVEY)])
    margin = 1e-12 * (hi - lo)
    return [float(x) for x in kinks(expression, grid) if lo + margin < x < hi - margin]


@lru_cache(maxsize=1024)
def window(potential: "Potential", height: float) -> tuple[float, float]:
    """Return the interval outside which φ is more than ``height`` above its minimum."""
    if potential.period is not None:
        return 0.0, potential.period
    phi = to_numpy(potential.expression)
    grid, values = _relief(potential.expression)
    level = np.nanmin(values) + height
    inside = np.flatnonzero(values <= level)[[0, -1]]
    outside = np.clip(inside + np.array([-1, 1]), 0, grid.size - 1)
    lo, hi = _crossings(lambda x: np.where(phi(x) <= level, 1.0, -1.0), grid[inside], grid[outside])
    return float(lo), float(hi)


def require_normalisable(potential: "Potential", temperature: float) -> None:
    """Refuse a well so shallow that exp(-φ / temperature) decays no faster than 1/|x|."""
    if potential.period is not None:
        return
    near, far = to_numpy(potential.expression)(np.outer([1e20, 1e30], [-1, 1]))
    with np.errstate(invalid="ignore"):
        too_slow = np.any(far - near <= temperature * np.log(1e10) * (1 + 1e-9))
    if too_slow:
        raise ValueError(
            f"The potential {potential} does not confine at T + D = {temperature:g}: it must "
            "grow faster than (T + D) log|x|. Lower T + D or steepen the well."
        )


@lru_cache(maxsize=256)
def _relief(expression: sp.Expr) -> tuple[FloatArray, FloatArray]:
    """Sample a well on a grid that holds its lowest minima, however narrow they are."""
    phi, grid = to_numpy(expression), SURVEY
    for _ in range(3):
        values = phi(grid)
        dips = _dips(values)
        dips = dips[np.argsort(values[dips])[:16]]
        lo, hi = grid[dips - 1], grid[dips + 1]
        closer = np.r_[np.linspace(lo, hi, 257).ravel(), _bottoms(phi, lo, hi)]
        grid = np.union1d(grid, closer)
    return grid, phi(grid)


def _dips(values: FloatArray) -> np.ndarray:
    return 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))


def _nearest(indices: np.ndarray, grid: FloatArray, most: int) -> np.ndarray:
    return indices[np.argsort(np.abs(grid[indices]))[:most]]


def _crossings(function: Function, start: FloatArray, end: FloatArray) -> FloatArray:
    """Close in on a change of sign in every interval at once, 32 times closer each round."""
    columns = np.arange(start.size)
    for _ in range(12 if start.size else 0):
        points = np.linspace(start, end, 33)
        signs = np.sign(function(points))
        changed = np.maximum(np.argmax(signs != signs[0], axis=0), 1)
        start, end = points[changed - 1, columns], points[changed, columns]
    return end


def _bottoms(function: Function, start: FloatArray, end: FloatArray) -> FloatArray:
    """Close in on the minimum in every interval at once."""
    columns = np.arange(start.size)
    for _ in range(14 if start.size else 0):
        points = np.linspace(start, end, 33)
        lowest = np.clip(np.argmin(function(points), axis=0), 1, 31)
        start, end = points[lowest - 1, columns], points[lowest + 1, columns]
    return (start + end) / 2
