"""Find where a formula vanishes or turns, however narrow the feature that makes it do so.

No fixed grid can. But a formula changes abruptly only where the argument of one of its functions
or powers vanishes or turns. These landmarks are found from the innermost argument outwards, each
on a grid that already closes in on the landmarks inside it.
"""

from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp

from .._checks import FloatArray
from ._formula import X, slope, to_numpy
from ._spline import Spline

Function = Callable[[FloatArray], FloatArray]

_MAGNITUDES = np.geomspace(1e-15, 1e15, 2401)
_WHOLE_LINE = np.unique(np.r_[-_MAGNITUDES, np.linspace(-64, 64, 4097), _MAGNITUDES])
_RUNGS = np.outer([-1, 0, 1], 3.0 ** -np.arange(28)).ravel()  # from one step of a grid to round-off
_BITS = 60  # by which an interval is narrowed: to round-off, unless it holds 0
_MOST_LANDMARKS = 256  # of one argument; a periodic one has no end of them, and the lowest count


def grid_between(lo: float | None, hi: float | None) -> FloatArray:
    """Return a grid that is even, and also holds every scale around 0 and from each end inwards."""
    first, last = -np.inf if lo is None else lo, np.inf if hi is None else hi
    if lo is not None and hi is not None:
        grid = np.linspace(lo, hi, 4097)
        scales = _WHOLE_LINE[np.abs(_WHOLE_LINE) < (hi - lo) / 128]
        parts = [grid, scales, lo + scales[::8], hi + scales[::8]]
    else:
        parts = [_WHOLE_LINE, *(np.r_[end, end + _WHOLE_LINE] for end in (lo, hi) if end)]
    points = np.unique(np.concatenate(parts))
    points = points[(first <= points) & (points <= last)]
    # Points that differ by round-off alone would show dips that are not there.
    crowded = np.diff(points) < 1e-13 * np.abs(points[1:])
    return np.union1d(points[1:][~crowded], points[[0, -1]])


def probes(expression: sp.Basic, grid: FloatArray) -> FloatArray:
    """Return the grid with points added inside every feature of the formula."""
    for spline in expression.atoms(Spline):
        inner = np.linspace(spline.knots[:-1], spline.knots[1:], 8, endpoint=False)
        grid = np.union1d(grid, spline.unrolled(inner.ravel(), grid[0], grid[-1]))
    for argument in dict.fromkeys(_arguments(expression)):
        constant, rest = argument.as_independent(X, as_Add=True)
        # A sum such as 1 + u also changes its character where u overtakes the constant.
        signed = dict.fromkeys([argument, rest - constant, slope(argument)])
        changes = [sign_changes(to_numpy(part), grid, 2 * _MOST_LANDMARKS) for part in signed]
        marks = np.unique(np.concatenate(changes))
        marks = marks[np.argsort(to_numpy(expression)(marks))[:_MOST_LANDMARKS]]
        ladders = (marks + np.outer(_RUNGS, _step_at(marks, grid))).ravel()
        grid = np.union1d(grid, ladders[(grid[0] < ladders) & (ladders < grid[-1])])
    return grid


def zeros(expression: sp.Expr, grid: FloatArray, most: int = 4000) -> FloatArray:
    """Return where a formula crosses or touches zero, nearest to x = 0 first."""
    if never_vanishes(expression):
        return grid[:0]
    function, fine = to_numpy(expression), probes(expression, grid)
    turns = sign_changes(to_numpy(slope(expression)), fine, most)
    around = np.abs(function(turns + np.outer([-1, 1], _step_at(turns, grid))))
    # A narrow minimum such as that of 1 + (x/w)² is far below its surroundings too, but is round.
    close_by = np.abs(function(np.outer([1 - 1e-7, 1 + 1e-7], turns)))
    touches = turns[np.abs(function(turns)) <= np.minimum(1e-9 * around, close_by / 2).min(axis=0)]
    found = np.union1d(sign_changes(function, np.union1d(fine, turns), most), touches)
    return found[np.argsort(np.abs(found))]


def never_vanishes(node: sp.Basic) -> bool:
    """Whether a formula is plainly positive, however far it may underflow."""
    if node.is_Add or node.is_Mul:
        return all(map(never_vanishes, node.args))
    return isinstance(node, sp.exp | sp.cosh) or bool(node.is_number and node.is_positive)


def sign_changes(function: Function, grid: FloatArray, most: int | None = None) -> FloatArray:
    """Return where a function changes sign, in order; across a stretch of zeros, its middle."""
    values = function(grid)
    signed = np.abs(values) > 0
    x, positive = grid[signed], values[signed] > 0
    changed = np.flatnonzero(positive[:-1] != positive[1:])
    if not changed.size:
        return x[:0]
    changed = np.sort(changed[np.argsort(np.abs(x[changed]))[:most]])
    left, right = x[changed], x[changed + 1]
    ends = closing_in(function, np.r_[left, right], np.r_[right, left])[1].reshape(2, -1)
    middles: FloatArray = ends.mean(axis=0)
    return np.where(np.abs(middles) < 1e-17 * (right - left), 0.0, middles)


def closing_in(
    function: Function, start: FloatArray, end: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the last point with the sign at ``start`` and the next, in every interval at once."""
    bits = 9 if start.size <= 4 else 5  # gained in one call, which has a cost however small it is
    columns, fractions = np.arange(start.size), np.arange(2**bits + 1)[:, None] / 2**bits
    for _ in range(0, _BITS if start.size else 0, bits):
        points = start + fractions * (end - start)
        points[-1] = end
        signs = np.sign(function(points))
        changed = np.maximum(np.argmax(signs != signs[0], axis=0), 1)
        start, end = points[changed - 1, columns], points[changed, columns]
        if (np.nextafter(start, end) == end).all():
            break
    return start, end


def _arguments(expression: sp.Basic) -> Iterator[sp.Expr]:
    """Yield what the formula's functions and powers act on, innermost first."""
    for node in sp.postorder_traversal(expression):
        if isinstance(node, sp.Min | sp.Max | sp.Rel):
            inner = [node.args[0] - other for other in node.args[1:]]
        elif isinstance(node, sp.Mod | sp.floor):
            inner = [node.args[0], wraps(node)]
        else:
            inner = node.args if node.is_Pow or node.is_Function else []
        yield from (u for u in inner if isinstance(u, sp.Expr) and u != X and u.has(X))


def wraps(node: sp.Expr) -> sp.Expr:
    """Return a formula that vanishes where a ``Mod`` or a ``floor`` jumps."""
    return sp.sin(sp.pi * node.args[0] / (*node.args, 1)[1], evaluate=False)


def _step_at(points: FloatArray, grid: FloatArray) -> FloatArray:
    """Return the width of the three steps of the grid around each point."""
    index = np.searchsorted(grid, points)
    return grid.take(index + 1, mode="clip") - grid.take(index - 2, mode="clip")
