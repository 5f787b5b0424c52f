"""Functions of x as one polynomial on each element of a mesh, and their calculus.

A function is an array of shape ``(..., elements, nodes)``: its values at the Gauss nodes. To be
differentiated it needs two more entries, its values on the left and right edge, which neighbouring
elements share (the hybridised discontinuous Galerkin method).

Local polynomials keep their *relative* accuracy where the density is exponentially small. A global
basis does not, and so cannot weigh two deep wells against each other across a barrier.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from .._checks import FloatArray

Mask = NDArray[np.bool_]
OUTWARD = np.array([-1.0, 1.0])  # at the left and the right edge
_ON_NODE = 1e-100  # so near that no other node has any weight

gauss = cache(legendre.leggauss)


@cache
def _matrices(nodes: int) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """What takes values on [-1, 1] to Legendre coefficients, end values, gaps and slopes."""
    points, weights = gauss(nodes)
    to_legendre = np.linalg.inv(legendre.legvander(points, nodes - 1)).T.astype(float)
    to_ends = to_legendre @ legendre.legvander(OUTWARD, nodes - 1).T
    to_gaps = np.vstack([-to_ends, np.eye(2)])
    # A gap between the polynomial and its edge value is a step, whose slope is a delta function.
    to_slopes = to_gaps @ (OUTWARD * to_ends).T / weights
    to_slopes[:-2] += to_legendre @ legendre.legval(points, legendre.legder(np.eye(nodes)))
    return to_legendre, to_ends, to_gaps, to_slopes


class Mesh:
    """Elements between ``edges``. The two ends meet on a ring; in a well all is zero beyond."""

    def __init__(self, edges: FloatArray, nodes: int, is_ring: bool) -> None:
        self.edges, self.nodes, self.is_ring = edges, nodes, is_ring
        self._to_legendre, self._to_ends, self._to_gaps, self._to_slopes = _matrices(nodes)
        points, weights = gauss(nodes)
        self.widths = np.diff(edges)
        self._half = self.widths[:, None] / 2
        self.x = edges[:-1, None] + self._half * (1 + points)
        self.x_and_edges = np.column_stack([self.x, edges[:-1], edges[1:]])
        self.weights = self._half * weights

    def ends(self, a: FloatArray) -> FloatArray:
        """The values that each polynomial reaches at its two ends."""
        return a @ self._to_ends

    def gaps(self, z: FloatArray) -> FloatArray:
        """The edge values less the end values."""
        # Taking out a constant first leaves no round-off from a nearly flat function.
        return (z - z[..., :1]) @ self._to_gaps

    def slope(self, z: FloatArray) -> FloatArray:
        """d/dx at the nodes, from the values at the nodes and edges."""
        return (z - z[..., :1]) @ self._to_slopes / self._half

    def integral(self, z: FloatArray) -> float:
        """The integral of one function, whose edge values may be left out."""
        return float(np.sum(self.weights * z[:, : self.nodes]))

    def nearest_edge(self, x: float) -> int:
        """The element whose left edge is nearest to x."""
        return int(np.argmin(np.abs(self.edges[:-1] - x)))

    def roughness(self, a: FloatArray) -> FloatArray:
        """The size of the last two Legendre coefficients in each element."""
        return np.abs(a @ self._to_legendre[:, -2:]).max(axis=-1)

    def locate(self, x: FloatArray) -> tuple[NDArray[np.intp], FloatArray]:
        """The element of each point, and the weights that interpolate there (zero outside)."""
        lo, hi = self.edges[0], self.edges[-1]
        within = lo + (x - lo) % (hi - lo) if self.is_ring else np.clip(x, lo, hi)
        element = np.searchsorted(self.edges[1:-1], within, side="right")
        local = 2 * (within - self.edges[element]) / self.widths[element] - 1
        # The barycentric formula. The last Legendre coefficient of each node gives its weight.
        offsets = local[..., None] - gauss(self.nodes)[0]
        offsets[offsets == 0] = _ON_NODE
        weights = self._to_legendre[:, -1] / offsets
        inside = self.is_ring | (within == x)
        return element, weights * (inside / (weights @ np.ones(self.nodes)))[..., None]

    def evaluate(self, a: FloatArray, x: FloatArray) -> FloatArray:
        """The values of ``a`` at the points ``x``."""
        element, weights = self.locate(x)
        return np.einsum("...i,...i->...", a[..., element, :], weights)
