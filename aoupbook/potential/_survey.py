"""The one survey of a potential's landscape, from which every route takes its bearings."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._checks import FloatArray
from ._formula import slope, to_numpy
from ._landscape import Landscape, breakpoints, relief, window
from ._search import Function, probes, sign_changes

_CELLS = 1024  # of three steps each, before any is split
_RESOLUTION = 1e-8  # of the height: a smaller feature may go unresolved
_MOST_CELLS = 30_000
_MOST_SPLITS = 60  # enough to go from 1e15 to 1e-15
_LEAST_JUMP = 1e-5  # of the height: a smaller one may come from rounded constants


class Survey(NamedTuple):
    """The region in which φ is within some height of its minimum, or one period of a ring."""

    lo: float
    hi: float
    walls: tuple[bool, bool]  # whether each end is a wall that is reached, and not a cut-off tail
    samples: FloatArray  # from lo to hi, closer together wherever φ needs it
    minima: FloatArray  # these three lie inside (lo, hi), or in [0, L) on a ring
    maxima: FloatArray
    kinks: FloatArray


@lru_cache(maxsize=128)
def survey(potential: Landscape, height: float) -> Survey:
    """Survey the region where φ is at most ``height`` above its minimum."""
    expression, period = potential.expression, potential.period
    phi, gradient = to_numpy(expression), to_numpy(slope(expression))
    lo, hi = window(potential, height)
    if period is None:
        kinks = np.array(breakpoints(expression, lo, hi))
    else:
        kinks = _wrapped(np.array(breakpoints(expression, -period / 64, period)), period)

    edges = np.linspace(lo, hi, _CELLS + 1)
    grid = relief(potential)[0]
    tests = np.union1d(grid[(lo < grid) & (grid < hi)], probes(expression, edges))
    span = float(np.ptp(phi(tests)))
    scale = min(span, height) if height > 0 else span
    if period is None:
        _require_no_jump(potential, np.r_[lo, kinks, hi], _LEAST_JUMP * scale)
    # An edge that all but meets a kink gives way to it.
    nearest = np.rint((kinks - lo) / (hi - lo or 1) * _CELLS).astype(int)
    edges = np.delete(edges, nearest[(nearest > 0) & (nearest < _CELLS)])
    samples = _resolving(phi, np.union1d(edges, kinks), tests, _RESOLUTION * scale)

    x = samples if period is None else np.r_[samples[:-1] - period, samples]
    x = np.setdiff1d(x, kinks)  # the slope at a kink is that of neither side
    turns = sign_changes(gradient, x)
    slopes = gradient(x)
    falls_first = int(slopes[np.argmax(np.abs(slopes) > 0)] < 0)
    minima, maxima = turns[1 - falls_first :: 2], turns[falls_first::2]
    if period is not None:
        minima, maxima = _wrapped(minima, period), _wrapped(maxima, period)
    arrays = samples, _snapped(minima, kinks), _snapped(maxima, kinks), kinks
    for array in arrays:
        array.flags.writeable = False
    return Survey(lo, hi, (lo == potential.walls[0], hi == potential.walls[1]), *arrays)


def _require_no_jump(potential: Landscape, points: FloatArray, least: float) -> None:
    """In small units a jump is lost beside φ at x = 1, and shows only once the range is known."""
    for wall in potential.walls:
        points = points if wall is None else points[np.abs(points - wall) > 1e-9 * abs(wall)]
    steps = np.outer([-1, -100, 1, 100], 1e-13 * np.abs(points) + 1e-40)
    values = to_numpy(potential.expression)(points + steps)
    with np.errstate(invalid="ignore"):
        near, far = np.abs(values[2:] - values[:2])
    if (jumps := points[(near > least) & (near > 0.9 * far)]).size:
        raise ValueError(
            f"The potential {potential} has a jump at x = {jumps[0]:z.6g}, where the force is "
            "singular. Give each side a finite slope, or put a wall there with walls=."
        )


def _resolving(phi: Function, edges: FloatArray, tests: FloatArray, tolerance: float) -> FloatArray:
    """Split cells in three until a cubic follows φ in each, at its middle and its test points."""
    start, end, found = edges[:-1], edges[1:], [edges]
    expected, count = phi(tests), 0
    for _ in range(_MOST_SPLITS):
        x = np.linspace(start, end, 4)
        found.append(x[1:3].ravel())
        values, middles = phi(x), (start + end) / 2
        points, targets = np.r_[tests, middles], np.r_[expected, phi(middles)]
        cell = np.maximum(np.searchsorted(start, points, side="right") - 1, 0)
        with np.errstate(all="ignore"):
            t = 3 * (points - start[cell]) / (end - start)[cell]
            first, second, third = (np.diff(values, k, axis=0)[0, cell] for k in (1, 2, 3))
            cubic = values[0, cell] + t * (first + (t - 1) / 2 * (second + (t - 2) / 3 * third))
            steepness = np.ptp(values, axis=0) / (end - start)
            rounding = 1e-14 * (np.abs(targets) + np.abs(points) * steepness[cell])
            missed = np.abs(cubic - targets) > tolerance + rounding
        split = np.bincount(cell[missed], minlength=start.size) > 0
        split &= end - start > 1e-12 * np.abs(middles)
        count += 3 * int(split.sum())
        if not split.any() or count > _MOST_CELLS:
            break
        pending = split[cell[: tests.size]]
        tests, expected = tests[pending], expected[pending]
        start, end = x[:-1, split].T.ravel(), x[1:, split].T.ravel()
    return np.unique(np.concatenate(found))


def _wrapped(points: FloatArray, period: float) -> FloatArray:
    """Return the distinct points of [0, period) that these stand for."""
    margin = 1e-12 * period
    inside = points[(points > -margin) & (points < period - margin)]
    return np.unique(np.where(inside < margin, 0.0, inside))


def _snapped(points: FloatArray, kinks: FloatArray) -> FloatArray:
    """Give a turning point on a kink the very same number as the kink."""
    if not kinks.size:
        return points
    nearest = kinks[np.searchsorted((kinks[1:] + kinks[:-1]) / 2, points)]
    return np.where(np.isclose(points, nearest, rtol=1e-13, atol=0), nearest, points)
