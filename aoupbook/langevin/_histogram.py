"""The density at a point, and the mean of any function, from the blocks' histograms.

Both are linear in the counts, so each block gives its own value and their spread gives the error.
Both allow for the density changing within a bin, and say what bias may remain.
"""

import math
import warnings

import numpy as np
import sympy as sp

from .._checks import FloatArray
from ..estimate import AccuracyWarning
from ..potential._formula import to_numpy
from ..potential._landscape import breakpoints
from ._ensemble import Job
from ._errors import average, beyond_noise
from ._kernel import BINS

_REACH = 8  # bins on either side of a point that enter its density


def _edge_bias(job: Job, distance: FloatArray, jump: float, width: float) -> FloatArray:
    """Return the relative bias of the density near a ``jump`` in the force: infinite for a wall.

    The scheme rounds a kink's cusp off within one noisy step, an effect of order √dt that no
    practical dt removes; its size is that measured for |x| against Boltzmann's weight. And active
    particles pile up in a layer, which may be thinner than that step or than a bin's ``width``.
    """
    model, dt, rounding = job.model, job.dt, 0 * distance
    if jump < math.inf:
        jitter = math.sqrt(2 * dt * (model.T + model.D * min(1, dt / (2 * model.tau))))
        rounding = min(1, 0.6 * jump * dt / jitter) * np.exp(-distance / (jitter + jump * dt))
        width = max(width, jitter)
    speed, T = math.sqrt(model.theta / model.tau), max(model.T, 1e-9 * model.theta)
    layer = T / speed
    excess = model.D * min(1, jump / speed) * min(1 / T, (0.3 * width / layer) ** 2 / model.theta)
    return rounding + excess * np.exp(-distance / (2 * layer))


class Histogram:
    """Counts by block and bin. A well's bins reach to its walls, or cover the line."""

    def __init__(self, counts: FloatArray, job: Job) -> None:
        self.job, self.period, self.one_count = job, job.model.potential.period, 1 / counts.sum()
        self.edges = np.linspace(0, self.period or 1, BINS + 1)
        if self.period is None:
            place = np.linspace(-1, 1, BINS + 1).clip(job.bend / BINS - 1, 1 - job.bend / BINS)
            edges = job.centre + job.width * place / (1 - job.bend * np.abs(place))
            edges = edges.clip(*job.model.bounds)
            inside = np.flatnonzero(np.diff(edges) > 1e-9 * job.width)
            self.edges = edges[inside[0] : inside[-1] + 2]
            counts = np.add.reduceat(counts, np.r_[0, inside[1:]], axis=1)
        self.shares = counts / counts.sum(axis=1, keepdims=True)

    def density(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each block's density at the points x, and an error that their spread omits.

        It is a cubic fitted to the bins around each x. A fit over half as many reveals any bias.
        """
        phi, (lo, hi), widths = self.job.model.potential, self.edges[[0, -1]], np.diff(self.edges)
        points = x.clip(lo, hi) if self.period is None else x % self.period
        margin = 0.1 * (self.period or 0)
        kinks = np.array(breakpoints(phi.expression, lo - margin, hi + margin))
        jumps = np.ptp(phi.derivative(kinks + widths.min() * np.array([[-1e-3], [1e-3]])), axis=0)
        # Heun's correction piles particles up, or leaves a gap, this close to a kink.
        spoilt = self.job.dt * jumps.max(initial=0) / 2
        values, (least, bias, near) = np.zeros((len(self.shares), len(x))), np.zeros((3, len(x)))
        for first in range(0, len(points), 1024):  # in pieces, to bound the memory
            piece = slice(first, first + 1024)
            values[:, piece], least[piece] = self._fit(points[piece], kinks, spoilt, _REACH)
            narrow, _ = self._fit(points[piece], kinks, spoilt, _REACH // 2)
            bias[piece] = beyond_noise(average(narrow - values[:, piece]), errors=3)
        found = average(values)
        walls = [(wall, math.inf) for wall in self.job.model.terrain.walls]
        for place, jump in [*zip(kinks, jumps, strict=True), *walls]:
            width = np.interp(place, self.edges[1:], widths)
            near += np.abs(found.value) * _edge_bias(self.job, np.abs(points - place), jump, width)
        error, peak = np.hypot(least, near), np.max(self.shares.mean(axis=0) / widths)
        is_hidden = (bias > 3 * np.hypot(found.error, error)) & (bias > 0.01 * peak)
        if np.any(is_hidden | (near > np.abs(found.value))):
            warnings.warn(
                "The density has features that are too narrow for the histogram, and its error is "
                "larger there. Use solve, or observe= for means.",
                AccuracyWarning,
                stacklevel=3,
            )
        return values, np.hypot(error, bias)

    def _fit(
        self, x: FloatArray, kinks: FloatArray, spoilt: float, reach: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return each block's density at x, and the error that three stray counts would cause."""
        # The density has a cusp at a kink, so the fit keeps to one side if there is room.
        side = np.searchsorted(kinks, x)
        start, end = np.r_[-np.inf, kinks + spoilt][side], np.r_[kinks - spoilt, np.inf][side]
        anchor = np.where(start < end, x.clip(start, end), x)
        count = len(self.edges) - 1
        if self.period is None:
            home = (np.searchsorted(self.edges, anchor) - 1).clip(0, count - 1)
        else:
            home = np.floor(anchor / self.period * BINS).astype(int)
        laps, bins = np.divmod(home[:, None] + np.arange(-reach, reach + 1), count)
        lower, upper = (self.edges[bins + k] + laps * (self.period or 0) for k in (0, 1))
        used = (laps == 0) | (self.period is not None)
        one_sided = used & (lower >= start[:, None]) & (upper <= end[:, None])
        used = np.where(one_sided.sum(axis=1, keepdims=True) >= 4, one_sided, used)

        scale = reach * np.diff(self.edges)[home % count, None]
        lower, upper = (np.where(used, (e - x[:, None]) / scale, 0) for e in (lower, upper))
        integrals = np.stack([(upper**n - lower**n) / n for n in (1, 2, 3, 4)], axis=-1)
        weights = np.linalg.pinv(integrals)[:, 0] / scale
        values = np.einsum("bxk,xk->bx", self.shares[:, bins], weights)
        return values, 3 * self.one_count * np.abs(weights).max(axis=1)

    def mean(self, f: sp.Expr) -> tuple[FloatArray, float]:
        """Integrate f against each block's density, taken as linear in each bin, with an error.

        That is the effect of the slopes, of a coarser quadrature, and of whatever stands out from
        its neighbours lying all at one end of its bin.
        """
        seen = np.flatnonzero(self.shares.any(axis=0))
        edges = self.edges[seen[0] : seen[-1] + 2]
        shares = self.shares[:, seen[0] : seen[-1] + 1]
        widths, centres = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        cuts = np.union1d(edges, breakpoints(f, edges[0], edges[-1]))
        owner, halves = np.searchsorted(edges, cuts[:-1], side="right") - 1, np.diff(cuts) / 2

        def at_nodes(order: int) -> tuple[FloatArray, FloatArray, FloatArray]:
            nodes, weights = np.polynomial.legendre.leggauss(order)
            x = cuts[:-1, None] + halves[:, None] * (1 + nodes)
            return x - centres[owner, None], to_numpy(f)(x), halves[:, None] * weights

        def by_bin(terms: FloatArray) -> FloatArray:
            return np.bincount(owner, terms.sum(axis=1)).astype(float)

        (offsets, values, weights), (_, *coarse) = at_nodes(16), at_nodes(9)
        heights, fine = shares / widths, by_bin(values * weights)
        slopes = np.gradient(heights, centres, axis=1) if len(centres) > 1 else 0 * heights
        correction, height = slopes @ by_bin(values * offsets * weights), heights.mean(axis=0)
        quadrature = height @ np.abs(fine - by_bin(np.multiply(*coarse)))
        peaks = np.abs(np.diff(np.pad(height, 1, mode="edge"), 2))
        variation = by_bin(np.abs(values - (fine / widths)[owner, None]) * weights)
        bias = abs(correction.mean()) + quadrature + peaks @ variation / 2
        return heights @ fine + correction, bias + 1e-15 * abs(height @ fine)
