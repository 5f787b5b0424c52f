"""A direct solver for equations that couple nearby modes and neighbouring elements.

Inside each element the modes are eliminated from the top down: a matrix continued fraction. That
leaves the flux which the element draws from its edges as a linear function of the values there.
Then the elements are merged one after another until a single edge is left. The time and the memory
are both proportional to the number of elements.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._checks import FloatArray
from ._frame import paired
from ._mesh import Mask

_BATCH = 500_000  # numbers worked on at once, to stay in the cache
_ABSORBING = 1e30  # an end that draws this much more than any element holds its value at zero
_LEAK = 1e-290  # keeps a pivot from vanishing behind a barrier of 670 (T + D)

Blocks = Callable[[slice], dict[int, FloatArray]]


class Elimination:
    """Factorise the map z -> y, with z and y of shape (modes, elements, nodes + 2):

        y[n] = sum over d of z[n + d] @ blocks(modes)[d][n],      d <= 1.

    The two entries of y on a shared edge are added. Probability is conserved but for the amount
    ``decay * z[0]`` at the nodes, and for what the ends absorb. ``absorbed[side, mode]`` says what
    is held at zero there; a ring has no ends. If nothing is lost the map is singular, and the
    density on the edge ``anchor`` is given instead.
    """

    def __init__(
        self,
        blocks: Blocks,
        modes: int,
        decay: FloatArray,
        absorbed: Mask | None,
        anchor: int,
    ) -> None:
        self._modes, self._decay, self._absorbed, self._anchor = modes, decay, absorbed, anchor
        self._elements, self._nodes = decay.shape
        self._conserves = not decay.any() and (absorbed is None or not absorbed[:, 0].any())
        # A well is closed into a ring by one more element, which holds its two ends.
        self._edges = self._elements + (absorbed is not None)
        self._eliminate_modes(blocks)
        self._merge()

    def solve(self, y: FloatArray, anchored: float = 0.0) -> FloatArray:
        """Return z. If probability is conserved, ``anchored`` is its density at the anchor."""
        modes, everywhere = self._modes, slice(None)
        y = y[:, :, None, :]
        inside = self._sweep(y[..., :-2] @ self._inverses, everywhere)
        owed = y[:, :, 0, -2:] - self._drawn(inside, everywhere)[..., 0]
        load = np.zeros((self._edges, modes))
        load[: self._elements] += owed[..., 0].T
        load[np.arange(1, self._elements + 1) % self._edges] += owed[..., 1].T

        load = np.roll(load, -self._anchor, axis=0)
        on_edges = np.zeros_like(load)
        for k, (inverse, draw, _) in enumerate(self._merges, start=1):
            on_edges[k] = inverse @ load[k]
            drawn = draw @ on_edges[k]
            load[0] -= drawn[:modes]
            load[(k + 1) % self._edges] -= drawn[modes:-1]
        if self._conserves:
            load[0, 0] = anchored
        on_edges[0] = self._last_inverse @ load[0]
        for k in range(self._edges - 1, 0, -1):
            on_edges[k] += self._merges[k - 1][2] @ on_edges[[0, (k + 1) % self._edges]].ravel()

        on_edges = np.roll(on_edges, self._anchor, axis=0)
        sides = np.stack([on_edges.T, np.roll(on_edges, -1, axis=0).T], axis=-1)
        sides = sides[:, : self._elements, None, :]
        driven = np.zeros_like(inside)
        for d, from_edges in self._from_edges.items():
            to, by = paired(d, modes)
            driven[to] += sides[by] @ from_edges[to, ..., :-2]
        inside -= self._sweep(driven @ self._inverses, everywhere)
        return np.concatenate([inside, sides], axis=-1)[:, :, 0]

    def through_flux(self, z: FloatArray) -> tuple[float, float]:
        """The probability flux around a ring, and the sum of its two opposite parts."""
        parts = self._circulation.reshape(2, -1) @ z[:, self._anchor, -2]
        return float(parts.sum()), float(np.abs(parts).sum())

    def _eliminate_modes(self, blocks: Blocks) -> None:
        """Express each mode through those below it, keeping what the edges need of ``blocks``."""
        shape, nodes = (self._modes, self._elements), self._nodes
        offsets = list(blocks(slice(0, 1)))
        self._inverses, self._downward = np.empty((2, *shape, nodes, nodes))
        self._upward = {d: np.empty_like(self._inverses) for d in range(min(offsets), 0)}
        self._from_edges = {d: np.empty((*shape, 2, nodes + 2)) for d in offsets}
        to_edges = {d: np.empty((*shape, nodes, 2)) for d in offsets}
        step = max(1, _BATCH // (4 * len(offsets) * self._inverses[0].size))
        for first in reversed(range(0, self._modes, step)):
            batch, inner = slice(first, min(first + step, self._modes)), {}
            for d, block in blocks(batch).items():
                self._from_edges[d][batch] = block[..., -2:, :]
                to_edges[d][batch] = block[..., :-2, -2:]
                inner[d] = block[..., :-2, :-2]
            for n in reversed(range(first, batch.stop)):
                row = {d: block[n - first] for d, block in inner.items()}
                for d, upward in self._upward.items() if n + 1 < self._modes else ():
                    row[d + 1] += upward[n + 1] @ row[1]
                self._inverses[n] = _inverse(row[0])
                negative = -self._inverses[n]
                np.matmul(row[1], negative, out=self._downward[n])
                for d, upward in self._upward.items():
                    np.matmul(row[d], negative, out=upward[n])
        # Side by side, and by the mode that is read, all bands take a single product.
        bands = [np.roll(band, d, axis=0).swapaxes(2, 3) for d, band in to_edges.items()]
        self._to_edges = np.concatenate(bands, axis=2)

    def _drawn(self, z: FloatArray, batch: slice) -> FloatArray:
        """What values at the nodes draw from the edges, by mode, element, edge and column."""
        parts = self._to_edges[:, batch] @ z.swapaxes(2, 3)
        drawn = np.zeros_like(parts[:, :, :2])
        for k, d in enumerate(self._from_edges):
            to, by = paired(d, self._modes)
            drawn[to] += parts[by, :, 2 * k : 2 * k + 2]
        return drawn

    def _sweep(self, z: FloatArray, batch: slice, columns_per_mode: int = 0) -> FloatArray:
        """Turn each mode's response to its own source into the response of all, in place.

        If the columns are driven by one mode after another, the lower ones are still zero up high.
        """
        lowest = min(self._upward)
        for n in range(self._modes - 2, -1, -1):
            first = columns_per_mode * max(n + 1 + lowest, 0)
            z[n, :, first:] += z[n + 1, :, first:] @ self._downward[n, batch]
        for n in range(1, self._modes):
            for d, upward in self._upward.items():
                if n + d >= 0:
                    z[n] += z[n + d] @ upward[n, batch]
        return z

    def _responses(self, start: int, stop: int) -> Iterator[FloatArray]:
        """For each element, the matrix from the values on its edges to the fluxes drawn there.

        One more row gives the probability that is lost inside.
        """
        modes = self._modes
        step = max(1, _BATCH // (2 * modes**2 * self._nodes))
        for first in range(start, stop, step):
            batch = slice(first, min(first + step, stop))
            # Axes: the mode that responds, the element, the mode and edge that drive, the entry.
            count = batch.stop - first
            inside = np.zeros((modes, count, modes, 2, self._nodes))
            for d, from_edges in self._from_edges.items():
                to = paired(d, modes)[0]
                _band(inside, d)[:] = -from_edges[to, batch, :, :-2] @ self._inverses[to, batch]
            inside = self._sweep(inside.reshape(modes, count, 2 * modes, -1), batch, 2)
            drawn = np.moveaxis(self._drawn(inside, batch).reshape(modes, count, 2, modes, 2), 2, 4)
            for d, from_edges in self._from_edges.items():
                _band(drawn, d)[:] += from_edges[paired(d, modes)[0], batch, :, -2:]
            lost = (inside[0] @ self._decay[batch, :, None]).reshape(count, modes, 2)
            responses = np.empty((count, 2 * modes + 1, 2, modes))
            responses[:, :-1].reshape(count, 2, modes, 2, modes)[:] = drawn.transpose(1, 4, 0, 3, 2)
            responses[:, -1] = lost.swapaxes(1, 2)
            yield from responses.reshape(count, -1, 2 * modes)

    def _around(self) -> Iterator[FloatArray]:
        """The responses in order, from the anchor once around."""
        yield from self._responses(self._anchor, self._elements)
        if self._absorbed is not None:
            # Its left edge is the right end of the well.
            ends = _ABSORBING * np.abs(self._from_edges[0]).max() * self._absorbed[::-1]
            yield np.vstack([np.diag(ends.ravel()), (ends * (np.arange(self._modes) == 0)).ravel()])
        yield from self._responses(0, self._anchor)

    def _merge(self) -> None:
        """Eliminate every edge but the anchor, keeping what is needed to recover it."""
        modes = self._modes
        left, right = slice(0, modes), slice(modes, 2 * modes)
        responses = map(self._conserving, self._around())
        merged, self._merges = next(responses), []
        for element in responses:
            pivot = merged[right, right] + element[left, left]
            pivot[0, 0] += _LEAK
            inverse = _inverse(pivot)
            draw = np.concatenate([merged[left, right], element[modes:, left]])
            draw[-1] += merged[-1, right]
            follow = -inverse @ np.concatenate([merged[right, left], element[left, right]], axis=1)
            self._merges.append((inverse, draw, follow))
            longer = draw @ follow
            longer[left, left] += merged[left, left]
            longer[-1, left] += merged[-1, left]
            longer[modes:, right] += element[modes:, right]
            merged = self._conserving(longer)
        self._circulation = merged[0]
        closed = merged[:-1].reshape(2, modes, 2, modes).sum(axis=(0, 2))
        closed[0] = np.eye(modes)[0] if self._conserves else merged[-1, left] + merged[-1, right]
        closed[0, 0] += _LEAK
        self._last_inverse = _inverse(closed)

    def _conserving(self, response: FloatArray) -> FloatArray:
        """Set the probability that enters at one edge to exactly what is lost or leaves.

        What enters is a difference of large numbers and the others are products, so this keeps the
        flux over a high barrier accurate however small it is.
        """
        modes = self._modes
        response[0, :modes] = response[-1, :modes] - response[modes, :modes]
        response[modes, modes:] = response[-1, modes:] - response[0, modes:]
        return response


def _band(array: FloatArray, d: int) -> FloatArray:
    """A view of the entries ``array[n, :, n + d]``."""
    to, by = paired(d, len(array))
    return np.einsum("nen...->ne...", array[to, :, by])


def _inverse(matrix: FloatArray) -> FloatArray:
    """A basis that is far too small can leave a singular pivot. Refinement discards such solves."""
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrix)
