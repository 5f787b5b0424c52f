"""Fit a spline to a table, adding knots only where the residuals show that one is missing."""

import math
import warnings
from typing import Any

import numpy as np
import sympy as sp

from .._checks import FloatArray
from ..estimate import AccuracyWarning
from ._formula import X
from ._spline import MOST_PIECES, Pieces, Spline

_FEWEST_ROWS = 4
_LONG = 1000  # a longer table is followed only down to its own scatter, such as rounding
_TOLERANCE = 1e-11  # of the table's variation: no fit needs to be closer
_VISIBLE_SCATTER = 1e-5  # of the table's range
_SCATTER_ROWS = 7  # what no quintic through so many rows explains is scatter


def fit_table(x: Any, energy: Any, period: float | None, smoothing: Any) -> sp.Expr:
    """Return the spline of a table. ``smoothing`` is the standard error of the energies."""
    x, y, noise = _sorted_rows(x, energy, smoothing)
    rows, is_smoothed = x.size, bool(noise.any())
    if period is not None:
        x, y, noise = _one_cell(x, y, noise, period)
    weights = (noise.min() / noise) ** 2 if is_smoothed else np.ones(x.size)
    if not is_smoothed and x.size > _LONG:
        noise = _scatter(x, y)

    # A thinned table finds most of the knots of a long one, and far sooner.
    knots = x[:0]
    for stride in (s for s in (256, 16, 1) if s == 1 or x.size > s * _LONG):
        kept = np.r_[0 : x.size - 1 : stride, -1]
        spline, knots = _refined(x[kept], y[kept], noise[kept], weights[kept], knots, period)

    edges = np.r_[x[0], knots, x[-1] if period is None else x[0] + period]
    powers = [spline(edges[:-1], n) / math.factorial(n) for n in range(spline.k + 1)]
    residual = math.sqrt(np.mean((spline(x) - y) ** 2))
    origin = f"a {'smoothed ' * is_smoothed}table of {rows} rows, rms residual {residual:.2g}"
    is_noisy = not is_smoothed and residual > _VISIBLE_SCATTER * np.ptp(y) > 0
    if is_noisy or (is_smoothed and knots.size >= MOST_PIECES - 1):
        _warn(f"misses the rows by {residual:.2g}. If that is their noise, give it as smoothing=")
    between = np.linspace(edges[:-1], edges[1:], 9).ravel()
    dip = y.min() - spline(between).min() - 3 * noise.max()
    if dip > (np.median(y) - y.min()) / 2 + 1e-3 * np.ptp(y) > 0:
        _warn(
            f"swings {dip:.2g} below the lowest row, at x = {between[spline(between).argmin()]:.4g}"
            ". Add rows there, leave out the steepest ones, or give smoothing="
        )
    return Spline(X, Pieces(edges, np.transpose(powers), period is not None, x[:0], origin))


def _warn(fault: str) -> None:
    warnings.warn(f"The spline of this table {fault}.", AccuracyWarning, stacklevel=4)


def _column(name: str, values: Any) -> FloatArray:
    given = np.atleast_1d(np.squeeze(np.asarray(values)))
    if given.ndim != 1:
        raise ValueError(f"{name} must be one column, and has the shape {given.shape}")
    if given.dtype.kind in "iuf":
        column = given.astype(float)
    else:
        is_real = [hasattr(item, "__float__") for item in given.tolist()]
        column = np.where(is_real, given.astype(object), np.nan).astype(float)
    if np.ma.is_masked(values):
        column[np.ma.getmaskarray(values).ravel()] = np.nan
    if (bad := np.flatnonzero(~np.isfinite(column))).size:
        cause = "An empty bin of a histogram gives this. " if np.isinf(column[bad[0]]) else ""
        raise ValueError(
            f"{name} is {given[bad[0]]} in row {bad[0]} (counting from 0), which is not a finite "
            f"number. {cause}Leave out such rows ({bad.size} in all): with "
            f"keep = np.isfinite({name}), give x[keep] and energy[keep]"
        )
    return column


def _sorted_rows(x: Any, energy: Any, smoothing: Any) -> tuple[FloatArray, FloatArray, FloatArray]:
    x, y = _column("x", x), _column("energy", energy)
    if x.size != y.size:
        raise ValueError(f"x has {x.size} rows and energy has {y.size}: give one energy for each x")
    if x.size < _FEWEST_ROWS:
        raise ValueError(f"it has too few points: {x.size} rows, where {_FEWEST_ROWS} are needed")
    is_switch = isinstance(smoothing, bool | str) or np.size(smoothing) not in (1, x.size)
    noise = np.zeros(1) if is_switch or smoothing is None else _column("smoothing", smoothing)
    if is_switch or (noise.any() and noise.min() <= 0):
        raise ValueError(
            "smoothing is the standard error of the energies: one positive number, or one a row"
        )
    order = np.argsort(x, kind="stable")
    if (same := np.flatnonzero(np.diff(x[order]) <= 1e-14 * np.ptp(x))).size:
        first, second = sorted(order[same[0] : same[0] + 2])
        raise ValueError(
            f"x = {x[first]:g} is repeated, in rows {first} and {second} (counting from 0). "
            "Keep one of them, or their average"
        )
    return x[order], y[order], np.broadcast_to(noise, x.shape)[order]


def _one_cell(
    x: FloatArray, y: FloatArray, noise: FloatArray, period: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Check that the ends of a ring's table meet, and drop a last row that repeats the first."""
    steps, gap = np.diff(x), x[0] + period - x[-1]
    slopes, repeats = np.diff(y) / steps, abs(gap) < 0.01 * steps[-1]
    if not repeats and not 0 < gap < 4 * steps.max():
        raise ValueError(f"its x spans {np.ptp(x):.8g}, which is not one period of {period:.8g}")
    # Across the gap the slope may be that of either side, and bend as much as it does elsewhere.
    jump = y[0] - y[-1] - gap * (slopes[0] + slopes[-1]) / 2
    bend = abs(slopes[0] - slopes[-1]) / 2 + 2 * np.abs(np.diff(slopes)).max()
    if abs(jump) > abs(gap) * bend + 5 * math.hypot(noise[0], noise[-1]) + 1e-6 * np.ptp(y):
        raise ValueError(
            f"it has a jump of {jump:.3g} at the seam, from its last row back to its first. If "
            "that is noise, give smoothing=. For a ring with a tilt F, make a level one from "
            "energy + F*x, and then use Potential(lambda x: level(x) - F*x)"
        )
    return (x[:-1], y[:-1], noise[:-1]) if repeats else (x, y, noise)


def _scatter(x: FloatArray, y: FloatArray) -> FloatArray:
    """Estimate the noise near each row from high divided differences."""
    from scipy.ndimage import convolve1d

    xs, ys = (np.lib.stride_tricks.sliding_window_view(u, _SCATTER_ROWS).T for u in (x, y))
    xs = (xs - xs[0]) / (xs[-1] - xs[0])
    rows = range(_SCATTER_ROWS)
    weights = np.array([1 / math.prod(xs[j] - xs[k] for k in rows if k != j) for j in rows])
    variance = np.sum(weights * (ys - ys[0]), axis=0) ** 2 / np.sum(weights**2, axis=0)
    variance = np.pad(variance, _SCATTER_ROWS // 2, mode="edge")
    return np.sqrt(convolve1d(variance, np.full(201, 1 / 201)))


def _refined(
    x: FloatArray,
    y: FloatArray,
    noise: FloatArray,
    weights: FloatArray,
    knots: FloatArray,
    period: float | None,
) -> tuple[Any, FloatArray]:
    """Halve every piece that misses its rows, and return the spline and its inner knots."""
    degree = 5 if x.size > 5 else 3
    # With all of these as knots, the spline passes through every row.
    sites = x[(degree + 1) // 2 : -(degree + 1) // 2] if period is None else x[1:]
    size = np.abs(y - np.median(y))
    # The error of rounded energies does not average out where they change slowly.
    last_digit = np.diff(np.unique(y)).min(initial=np.inf)
    rounding = (x.size > _LONG) * min(last_digit / 2, 2 * np.median(noise)) + 1e-14 * np.abs(y)
    close_enough = _TOLERANCE * (size + np.median(size)) + rounding
    while True:
        spline = _least_squares(x, y, weights, knots, degree, period)
        missed = x[_significant(y - spline(x), noise, weights, close_enough)]
        bounds = np.r_[-1, np.searchsorted(sites, knots), sites.size]
        pieces = np.unique(np.searchsorted(knots, missed, side="right"))
        splittable = np.flatnonzero(np.diff(bounds) > 1)
        if not (pieces.size and splittable.size) or knots.size >= MOST_PIECES - 1:
            return spline, knots
        # A piece with no row left to split at hands over to the nearest ones that have one.
        sides = [np.searchsorted(splittable, pieces), np.searchsorted(splittable, pieces + 1) - 1]
        pieces = np.unique(splittable.take(sides, mode="clip"))[: MOST_PIECES - 1 - knots.size]
        knots = np.union1d(knots, sites[(bounds[pieces] + bounds[pieces + 1]) // 2])


def _significant(
    residuals: FloatArray, noise: FloatArray, weights: FloatArray, close_enough: FloatArray
) -> Any:
    """Mark the middle of each run of 1, 2, 4... rows whose mean residual is more than chance."""
    chance = math.sqrt(2 * math.log(residuals.size)) + 0.5  # in standard errors
    sums = np.array([weights * residuals, (weights * noise) ** 2, weights * close_enough])
    marked, length = np.zeros(residuals.size, dtype=bool), 1
    while sums.shape[1]:
        runs = np.flatnonzero(np.abs(sums[0]) > chance * np.sqrt(sums[1]) + sums[2])
        marked[runs * length + length // 2] = True
        sums, length = sums[:, :-1:2] + sums[:, 1::2], 2 * length
    return marked


def _least_squares(
    x: FloatArray,
    y: FloatArray,
    weights: FloatArray,
    knots: FloatArray,
    degree: int,
    period: float | None,
) -> Any:
    from scipy.interpolate import BSpline  # slow to load, and seldom needed
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import splu

    if period is None:
        padded = np.r_[[x[0]] * (degree + 1), knots, [x[-1]] * (degree + 1)]
        unknowns = knots.size + degree + 1
    else:  # the knots go on round the ring, and the coefficients with them
        unknowns = knots.size + 1
        laps, index = np.divmod(np.arange(-degree, unknowns + degree + 1), unknowns)
        padded = np.r_[x[0], knots][index] + laps * period
    basis = BSpline.design_matrix(x, padded, degree, extrapolate=True)
    basis = csr_array((basis.data, basis.indices % unknowns, basis.indptr), (x.size, unknowns))
    weighted = basis.T.multiply(weights).tocsr()
    normal, solution = splu((weighted @ basis).tocsc()), np.zeros(unknowns)
    for _ in range(3):  # normal equations lose digits, which fitting the residual wins back
        solution += normal.solve(weighted @ (y - basis @ solution))
    return BSpline(padded, np.resize(solution, padded.size - degree - 1), degree)
