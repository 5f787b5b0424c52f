"""The density at a point, and the mean of any function, from the blocks' histograms.

Both are linear in the counts, so each block gives its own value and their spread gives the error.
Both allow for the density changing within a bin, and add what bias may remain to the error.
"""

import math
import warnings

import numpy as np
import sympy as sp

from .._checks import FloatArray
from ..estimate import AccuracyWarning, Estimate
from ..potential._formula import to_numpy
from ..potential._landscape import breakpoints
from ._kernel import BINS
from ._model import Model

_REACH = 8  # bins on either side of a point that enter its density


def average(values: FloatArray) -> Estimate:
    """Return the mean and its standard error, over independent blocks along the first axis."""
    return Estimate(values.mean(axis=0), values.std(axis=0, ddof=1) / math.sqrt(len(values)))


def _kink_bias(
    x: FloatArray, kinks: FloatArray, jumps: FloatArray, model: Model, dt: float
) -> FloatArray:
    """Return the relative bias of the density within one noisy step of a jump in the force.

    The scheme rounds the cusp off there, an effect of order √dt that no practical dt removes. The
    size is that measured for |x| against Boltzmann's weight.
    """
    jitter = math.sqrt(2 * dt * (model.T + model.D * min(1, dt / (2 * model.tau))))
    bias = np.zeros(len(x))
    for kink, jump in zip(kinks, jumps, strict=True):
        bias += min(1, 0.6 * jump * dt / jitter) * np.exp(-np.abs(x - kink) / (jitter + jump * dt))
    return bias


class Histogram:
    """Counts by block and bin. A well's bins cover the line, and widen away from ``centre``."""

    def __init__(
        self, counts: FloatArray, period: float | None, centre: float, width: float
    ) -> None:
        self.period, self.one_count = period, 1 / counts.sum()
        self.shares = counts / counts.sum(axis=1, keepdims=True)
        if period is None:
            place = np.linspace(-1, 1, BINS + 1).clip(1 / BINS - 1, 1 - 1 / BINS)
            self.edges = centre + width * place / (1 - np.abs(place))
        else:
            self.edges = np.linspace(0, period, BINS + 1)

    def density(self, x: FloatArray, model: Model, dt: float) -> Estimate:
        """Fit a cubic to the bins around each x. A fit over half as many reveals any bias."""
        lo, hi = self.edges[[0, -1]]
        points = (x.clip(lo, hi) if self.period is None else x % self.period).ravel()
        margin = 0.1 * (self.period or 0)
        kinks = np.array(breakpoints(model.potential.expression, lo - margin, hi + margin))
        beside = model.potential.derivative(
            kinks + np.diff(self.edges).min() * np.array([[-1e-3], [1e-3]])
        )
        jumps = np.abs(beside[1] - beside[0])
        # Heun's correction piles particles up, or leaves a gap, this close to a kink.
        spoilt = dt * jumps.max(initial=0) / 2
        results = np.zeros((3, len(points)))
        for first in range(0, len(points), 1024):  # in pieces, to bound the memory
            piece = slice(first, first + 1024)
            wide, least = self._fit(points[piece], kinks, spoilt, _REACH)
            narrow, _ = self._fit(points[piece], kinks, spoilt, _REACH // 2)
            estimate, gap = average(wide), average(narrow - wide)
            bias = np.sqrt(np.maximum(gap.value**2 - (4 * gap.error) ** 2, 0))
            results[:, piece] = estimate.value.clip(0), np.maximum(estimate.error, least), bias
        value, error, bias = results.reshape(3, *x.shape)
        error = np.hypot(
            error, value * _kink_bias(points, kinks, jumps, model, dt).reshape(x.shape)
        )
        peak = np.max(self.shares.mean(axis=0) / np.diff(self.edges))
        if np.any((bias > 3 * error) & (bias > 0.01 * peak)):
            warnings.warn(
                "The density has features that are too narrow for the histogram, and its error is "
                "larger there. Use solve, or observe= for means.",
                AccuracyWarning,
                stacklevel=3,
            )
        return Estimate(value, np.hypot(error, bias))

    def _fit(
        self, x: FloatArray, kinks: FloatArray, spoilt: float, reach: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return each block's density at x, and the error that three stray counts would cause."""
        # The density has a cusp at a kink, so the fit keeps to one side if there is room.
        side = np.searchsorted(kinks, x)
        start, end = np.r_[-np.inf, kinks + spoilt][side], np.r_[kinks - spoilt, np.inf][side]
        anchor = np.where(start < end, x.clip(start, end), x)
        if self.period is None:
            home = (np.searchsorted(self.edges, anchor) - 1).clip(0, BINS - 1)
        else:
            home = np.floor(anchor / self.period * BINS).astype(int)
        laps, bins = np.divmod(home[:, None] + np.arange(-reach, reach + 1), BINS)
        lower, upper = (self.edges[bins + k] + laps * (self.period or 0) for k in (0, 1))
        used = (laps == 0) | (self.period is not None)
        one_sided = used & (lower >= start[:, None]) & (upper <= end[:, None])
        used = np.where(one_sided.sum(axis=1, keepdims=True) >= 4, one_sided, used)

        scale = reach * np.diff(self.edges)[home % BINS, None]
        lower, upper = (np.where(used, (e - x[:, None]) / scale, 0) for e in (lower, upper))
        integrals = np.stack([(upper**n - lower**n) / n for n in (1, 2, 3, 4)], axis=-1)
        weights = np.linalg.pinv(integrals)[:, 0] / scale
        values = np.einsum("bxk,xk->bx", self.shares[:, bins], weights)
        return values, 3 * self.one_count * np.abs(weights).max(axis=1)

    def mean(self, f: sp.Expr) -> Estimate:
        """Integrate f against a density that is linear in each bin.

        The effect of those slopes, and of a coarser quadrature, counts as error.
        """
        seen = np.flatnonzero(self.shares.any(axis=0))
        edges = self.edges[seen[0] : seen[-1] + 2]
        shares = self.shares[:, seen[0] : seen[-1] + 1]
        widths, centres = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        cuts = np.union1d(edges, breakpoints(f, edges[0], edges[-1]))
        owner, halves = np.searchsorted(edges, cuts[:-1], side="right") - 1, np.diff(cuts) / 2

        def integrals(order: int, power: int) -> FloatArray:
            nodes, weights = np.polynomial.legendre.leggauss(order)
            x = cuts[:-1, None] + halves[:, None] * (1 + nodes)
            values = to_numpy(f)(x) * (x - centres[owner, None]) ** power
            return np.bincount(owner, halves * (values @ weights)).astype(float)

        heights, fine = shares / widths, integrals(16, 0)
        slopes = np.gradient(heights, centres, axis=1) if len(centres) > 1 else 0 * heights
        correction = slopes @ integrals(16, 1)
        estimate = average(heights @ fine + correction)
        quadrature = heights.mean(axis=0) @ np.abs(fine - integrals(9, 0))
        bias = abs(correction.mean()) + quadrature + 1e-15 * abs(estimate.value)
        return Estimate(estimate.value, math.hypot(estimate.error, bias))
