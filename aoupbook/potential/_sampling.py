"""Follow a function that has no formula by polynomials, each as long as it can be made.

A piece cannot pass a kink, or a joint of a spline, so the knots come to lie on these.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev, polynomial

from .._checks import FloatArray
from ._building import exact
from ._formula import X
from ._search import Function
from ._spline import MOST_PIECES, Pieces, Spline

_DEGREE = 12
_PROBES = 20_001  # a feature that fits between two of these is not seen
_TOLERANCES = 1e-11, 1e-8  # of the function's variation; the second is for one with noise
_CROWD, _CROWDED = 40, 1e-3  # so many pieces in such a share of the range only follow noise
_KINK = 1e-6  # a smaller relative jump of the slope is the error of the fit
_SEAM = 1e-9  # and a smaller relative jump of the value
_INSIDE = (
    "A function that is sampled must be finite up to its walls: if it diverges there, move walls= "
    "inwards, or write it with numpy"
)

# A piece is fitted at every other one of these points of [0, 1], and tested at all.
_NODES = (1 + chebyshev.chebpts2(2 * _DEGREE + 1)) / 2
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES[::2] - 1, _DEGREE))


def value_at(function: Callable[..., Any], point: float) -> float:
    """Call a user's function at one point, with a number or else with an array."""
    try:
        value = np.asarray(function(point))
    except (TypeError, IndexError):
        value = np.asarray(function(np.array([point])))
    if value.size != 1 or np.iscomplexobj(value) or value.item() is None:
        raise ValueError(f"it must return one real number for each x, not {value!r:.60}")
    return float(value.item())


def sample(function: Callable[..., Any], lo: float, hi: float, is_ring: bool) -> sp.Expr:
    """Return a spline that follows the function from lo to hi, with the tilt of a ring."""
    x = np.linspace(lo, hi, _PROBES)
    f = _on_arrays(function, x[:: _PROBES // 8])
    y = f(x)
    tilt = _tilt(f, hi, y) if is_ring else 0.0
    for tolerance in _TOLERANCES:
        knots, rows, error = _pieces(lambda u: f(u) + tilt * u, x, y + tilt * x, tolerance)
        if knots[-1] == hi:
            origin = f"a function sampled to within {error:.1g}"
            pieces = Pieces(knots, rows, is_ring, _kinks(knots, rows, is_ring), origin)
            return Spline(X, pieces) - exact("the tilt", tilt) * X
    raise ValueError(
        f"it is too rough to sample near x = {knots[-1]:z.6g}: it has a cusp, noise, or too many "
        "kinks. Tabulate it, and use Potential.from_table with smoothing="
    )


def _on_arrays(function: Callable[..., Any], trial: FloatArray) -> Function:
    """Return the function for arrays, calling it point by point unless it takes them itself."""

    def at(point: float) -> float:
        try:
            return value_at(function, point)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise ValueError(f"it fails at x = {point:z.6g} ({cause}). {_INSIDE}") from error

    def finite(f: Function, x: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            y = np.asarray(f(x.copy()), dtype=float)
        if not np.isfinite(y).all():
            raise ValueError(f"it is not finite at x = {x[~np.isfinite(y)][0]:z.6g}. {_INSIDE}")
        return y

    one_by_one = partial(finite, lambda x: np.array([at(point) for point in x]))
    expected = one_by_one(trial)
    with suppress(Exception):
        found = finite(function, trial)
        if found.shape == trial.shape and np.allclose(found, expected, rtol=1e-13, atol=0):
            return partial(finite, function)
    return one_by_one


def _tilt(f: Function, period: float, y: FloatArray) -> float:
    """Return the force F of a function that falls by F·period from each cell to the next."""
    fall, allowed = y[0] - y[-1], _SEAM * np.ptp(y) + 1e-14 * abs(y[0])
    if abs(fall) <= allowed:
        return 0.0
    x = period * _NODES
    with suppress(ValueError):
        if np.abs(f(x) - f(x + period) - fall).max() <= allowed:
            return float(f"{fall / period:.14g}")
    raise ValueError(
        f"it has a jump of {fall:.6g} at the seam, from x = {period:g} back to 0. Make the ends "
        "meet, or for a tilted ring let the function go on falling beyond its first cell"
    )


def _pieces(
    f: Function, x: FloatArray, y: FloatArray, tolerance: float
) -> tuple[FloatArray, FloatArray, float]:
    """Return the knots as far as they get, the coefficients, and the largest error seen."""
    middle, span = np.median(y), x[-1] - x[0]
    variation = max(np.median(np.abs(y - middle)), 1e-6 * np.ptp(y), 1e-290)
    shifted = [chebyshev.Chebyshev.basis(n, (0, 1)) for n in range(_DEGREE + 1)]
    powers = [basis.convert(kind=polynomial.Polynomial).coef for basis in shifted]
    to_powers = np.array([np.pad(row, (0, _DEGREE + 1 - row.size)) for row in powers]).T

    def fit(start: float, end: float) -> tuple[FloatArray, float, float]:
        """The coefficients, the error over what is allowed, and the error."""
        nodes = np.r_[start + (end - start) * _NODES[:-1], end]
        values, probed = f(nodes), slice(*np.searchsorted(x, [start, end]))
        row = to_powers @ (_TO_CHEBYSHEV @ (values[::2] - values[0]))
        row[0] += values[0]
        points, values = np.r_[nodes, x[probed]], np.r_[values, y[probed]]
        errors = np.abs(polynomial.polyval((points - start) / (end - start), row) - values)
        rounding = 4e-15 * (np.abs(values) + np.abs(points) * np.ptp(values) / span)
        allowed = tolerance * (np.abs(values - middle) + variation) + rounding
        return row / (end - start) ** np.arange(row.size), (errors / allowed).max(), errors.max()

    rows: list[FloatArray] = []
    knots, worst, start, stalls = [x[0]], 0.0, x[0], 0
    while start < x[-1] and stalls < 4 and len(rows) < MOST_PIECES:
        good, bad, end, best = start, x[-1], x[-1], None
        while bad - good > 4e-16 * max(span, abs(bad)):
            row, excess, error = fit(start, end)
            if excess <= 1:
                good, best = end, (row, error)
                if excess > 0.25:  # as long as it can be, near enough
                    bad = end
            else:
                bad = end
            end = (good + bad) / 2
        stalls = stalls + 1 if good - start < 1e-9 * span else 0
        start = bad  # which is past a step, if there is one
        if best and not stalls:
            rows.append(best[0])
            knots.append(start)
            worst = max(worst, best[1])
        if len(knots) > _CROWD and start - knots[-_CROWD] < _CROWDED * span:
            break
    if rows and start == x[-1] and stalls < 3:
        knots[-1] = start
    return np.array(knots), np.array(rows), worst


def _kinks(knots: FloatArray, rows: FloatArray, is_ring: bool) -> FloatArray:
    """Return the knots at which the value or the slope jumps."""
    widths, jumps = np.diff(knots), np.zeros(len(rows), dtype=bool)
    size = np.abs(polynomial.polyval(np.outer(_NODES, widths), rows.T, tensor=False) - rows[:, 0])
    scales = size.max(), np.median(size.max(axis=0) / widths)
    for order, scale in enumerate(scales):
        derived = polynomial.polyder(rows.T, order)
        before, after = np.roll(polynomial.polyval(widths, derived, tensor=False), 1), derived[0]
        jumps |= np.abs(after - before) > _KINK * (scale + order * np.abs(after))
    jumps[0] &= is_ring
    return knots[:-1][jumps]
