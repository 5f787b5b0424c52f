"""Functions of x as one polynomial per element (a discontinuous Galerkin basis), and their calculus.

A function is the array of its values at the Gauss nodes, of shape ``(..., elements, nodes)``. Local
polynomials keep their *relative* accuracy where the density is exponentially small. A global basis
does not, and so cannot weigh two deep wells against each other across the barrier.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .._checks import FloatArray


@cache
def gauss(nodes: int) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Nodes and weights on [-1, 1]; matrices from values to Legendre coefficients and to slopes."""
    points, weights = legendre.leggauss(nodes)
    to_legendre = np.linalg.inv(legendre.legvander(points, nodes - 1)).T
    to_slopes = to_legendre @ legendre.legval(points, legendre.legder(np.eye(nodes)))
    return points, weights, to_legendre, to_slopes


class Mesh:
    """Elements between ``edges``. On a ring the two ends meet; otherwise all is zero beyond them."""

    def __init__(self, edges: FloatArray, nodes: int, is_ring: bool) -> None:
        self.edges, self.nodes, self.is_ring = edges, nodes, is_ring
        points, weights, self.to_legendre, self._to_slopes = gauss(nodes)
        self.widths = np.diff(edges)
        self._half = self.widths[:, None] / 2
        self.x = edges[:-1, None] + self._half * (1 + points)
        self.weights = self._half * weights
        self._to_left = self.to_legendre @ (-1.0) ** np.arange(nodes)
        self._to_right = self.to_legendre.sum(axis=1)
        self._delta_left = self._to_left / self.weights
        self._delta_right = self._to_right / self.weights

    def jumps(self, a: FloatArray) -> FloatArray:
        """The step of ``a`` at each edge, from left to right."""
        # Taking out a constant first leaves no round-off from a nearly flat function.
        level, rest = a[..., 0], a - a[..., :1]
        level_before, level_after = self._sides(level, level)
        before, after = self._sides(rest @ self._to_left, rest @ self._to_right)
        return (level_after - level_before) + (after - before)

    def at_edges(self, a: FloatArray) -> FloatArray:
        """The mean of the two values that ``a`` takes at each edge."""
        before, after = self._sides(a @ self._to_left, a @ self._to_right)
        return (before + after) / 2

    def slope(self, a: FloatArray) -> FloatArray:
        """d/dx, with each jump shared between its two elements, so that it integrates by parts."""
        shared = self.jumps(a)[..., None] / 2
        inside = (a - a[..., :1]) @ self._to_slopes / self._half
        return (
            inside + shared[..., :-1, :] * self._delta_left + shared[..., 1:, :] * self._delta_right
        )

    def outflow(self, flux: FloatArray) -> FloatArray:
        """The divergence of a flux that exists only at the edges."""
        return flux[..., 1:, None] * self._delta_right - flux[..., :-1, None] * self._delta_left

    def locate(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The element of each point, and the weights that interpolate there (zero outside)."""
        lo, hi = self.edges[0], self.edges[-1]
        within = lo + (x - lo) % (hi - lo) if self.is_ring else np.clip(x, lo, hi)
        element = np.searchsorted(self.edges[1:-1], within, side="right")
        local = 2 * (within - self.edges[element]) / self.widths[element] - 1
        weights = legendre.legvander(local.ravel(), self.nodes - 1) @ self.to_legendre.T
        inside = self.is_ring | (within == x)
        return element, weights.reshape(*x.shape, self.nodes) * inside[..., None]

    def evaluate(self, a: FloatArray, x: FloatArray) -> FloatArray:
        """The values of ``a`` at the points ``x``."""
        element, weights = self.locate(x)
        return np.sum(a[..., element, :] * weights, axis=-1)

    def roughness(self, a: FloatArray) -> FloatArray:
        """The size of the last two Legendre coefficients in each element."""
        return np.abs(a @ self.to_legendre[:, -2:]).max(axis=-1)

    def _sides(self, left: FloatArray, right: FloatArray) -> tuple[FloatArray, FloatArray]:
        """From the values at the ends of each element, those just before and after each edge."""
        return (
            np.concatenate([right[..., -1:] * self.is_ring, right], axis=-1),
            np.concatenate([left, left[..., :1] * self.is_ring], axis=-1),
        )


def bisect(edges: FloatArray, chosen: FloatArray) -> FloatArray:
    """The edges after cutting the chosen elements in half."""
    return np.union1d(edges, ((edges[:-1] + edges[1:]) / 2)[chosen])
