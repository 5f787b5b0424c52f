"""A direct solver for equations that couple nearby modes and neighbouring elements.

Inside each element the modes are eliminated from the top down: a matrix continued fraction. That
leaves the flux which the element draws from its edges as a linear function of the values there.
Then the elements are merged one after another until a single edge is left. The time and the memory
are both proportional to the number of elements.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._checks import FloatArray
from ._frame import paired
from ._mesh import Mask

_BATCH = 1_000_000  # numbers worked on at once: more leave the cache, and fewer cost calls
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
        self._offsets = sorted(blocks(slice(0, 1)))
        self._eliminate_modes(blocks)
        self._merge()

    def solve(self, y: FloatArray, anchored: float = 0.0) -> FloatArray:
        """Return z. If probability is conserved, ``anchored`` is its density at the anchor."""
        modes, elements = self._modes, self._elements
        inside = self._sweep(y[:, :, None, :-2] @ self._inverses)
        owed = y[..., -2:].copy()
        for d, to_edges in self._to_edges.items():
            to, by = paired(d, modes)
            owed[to] -= (inside[by] @ to_edges[to])[:, :, 0]
        # Edges are counted from the anchor, which comes again at the end.
        left = (np.arange(elements) - self._anchor) % self._edges
        load, on_edges = np.zeros((2, self._edges + 1, modes))
        load[left] = owed[..., 0].T
        load[left + 1] += owed[..., 1].T

        for k, (inverse, draw, _) in enumerate(self._merges, start=1):
            on_edges[k] = inverse @ load[k]
            drawn = draw @ on_edges[k]
            load[0] -= drawn[:modes]
            load[k + 1] -= drawn[modes:-1]
        load[0] += load[-1]
        if self._conserves:
            load[0, 0] = anchored
        on_edges[0] = on_edges[-1] = self._last_inverse @ load[0]
        for k in range(self._edges - 1, 0, -1):
            on_edges[k] += self._merges[k - 1][2] @ on_edges[: k + 2 : k + 1].ravel()

        sides = np.stack([on_edges[left].T, on_edges[left + 1].T], axis=-1)[:, :, None, :]
        driven = np.zeros_like(inside)
        for k, d in enumerate(self._offsets):
            to, by = paired(d, modes)
            driven[to] += sides[by] @ self._driven[to, :, 2 * k : 2 * k + 2]
        return np.concatenate([inside + self._sweep(driven), sides], axis=-1)[:, :, 0]

    def through_flux(self, z: FloatArray) -> tuple[float, float]:
        """The probability flux around a ring, and the sum of its two opposite parts."""
        parts = self._circulation.reshape(2, -1) @ z[:, self._anchor, -2]
        return float(parts.sum()), float(np.abs(parts).sum())

    def _eliminate_modes(self, blocks: Blocks) -> None:
        """Express each mode through those below it, keeping what the edges need of ``blocks``."""
        modes, elements, nodes, offsets = self._modes, self._elements, self._nodes, self._offsets
        self._inverses, self._downward = np.empty((2, modes, elements, nodes, nodes))
        from_edges = np.empty((modes, elements, 2 * len(offsets), nodes + 2))
        # All that one mode passes on lies side by side, so that a single product gives it: first
        # to the modes above, and then to the edges. Rows beyond either end take what falls off.
        depth = -offsets[0]
        onward = np.zeros((depth + modes + 1, elements, nodes, depth * nodes + 2 * len(offsets)))
        self._onward = onward[depth:-1]
        rows = {d: onward[depth + d :][:modes] for d in offsets}
        self._upward = {d: rows[d][..., (-1 - d) * nodes : -d * nodes] for d in offsets[:depth]}
        self._to_edges = {d: rows[d][..., depth * nodes + 2 * (1 - d) :][..., :2] for d in offsets}

        step = max(1, _BATCH // (8 * len(offsets) * self._inverses[0].size))
        for first in reversed(range(0, modes, step)):
            batch, inner = slice(first, min(first + step, modes)), {}
            for d, block in blocks(batch).items():
                from_edges[batch, :, 2 * (depth + d) : 2 * (depth + d + 1)] = block[..., -2:, :]
                self._to_edges[d][batch] = block[..., :-2, -2:]
                inner[d] = block[..., :-2, :-2]
            for n in reversed(range(first, batch.stop)):
                row = {d: block[n - first] for d, block in inner.items()}
                for d, upward in self._upward.items() if n + 1 < modes else ():
                    row[d + 1] = upward[n + 1] @ row[1] + row[d + 1]
                self._inverses[n] = _inverse(row[0])
                negative = -self._inverses[n]
                np.matmul(row[1], negative, out=self._downward[n])
                for d, upward in self._upward.items():
                    np.matmul(row[d], negative, out=upward[n])
        self._driven = -from_edges[..., :-2] @ self._inverses
        self._direct = from_edges[..., -2:].copy()

    def _sweep(self, z: FloatArray) -> FloatArray:
        """Turn each mode's response to its own source into the response of all, in place."""
        if not z.any():
            return z
        modes = list(z)
        for n in reversed(range(self._modes - 1)):
            modes[n] += modes[n + 1] @ self._downward[n]
        for n, mode in enumerate(modes):
            for d, upward in self._upward.items():
                if n + d >= 0:
                    mode += modes[n + d] @ upward[n]
        return z

    def _responses(self, batch: slice) -> FloatArray:
        """For each element, the matrix from the values on its edges to the fluxes drawn there.

        One more row gives the probability that is lost inside. This is :meth:`_sweep` for a unit
        value of every mode on either edge, as columns, without the zeros of the way down.
        """
        modes, nodes, width = self._modes, self._nodes, 2 * len(self._offsets)
        count, size, depth = batch.stop - batch.start, 2 * modes + width - 2, len(self._upward)
        driven, downward, onward = (
            array[:, batch].swapaxes(2, 3) for array in (self._driven, self._downward, self._onward)
        )
        descent = [driven[-1]]
        for n in reversed(range(modes - 1)):
            columns = np.zeros((count, nodes, size - 2 * n))
            np.matmul(downward[n], descent[-1], out=columns[..., 2:])
            columns[..., :width] += driven[n]
            descent.append(columns)

        drawn, due = np.zeros((count, size, size)), np.zeros((count, depth * nodes, size))
        lost = self._decay[batch, None] @ descent[-1]
        for n in range(modes):
            due[:, :nodes, 2 * n :] += descent.pop()
            passed = onward[n] @ due[:, :nodes]
            if depth > 1:
                passed[:, : (depth - 1) * nodes] += due[:, nodes:]
            due = passed[:, :-width]
            drawn[:, 2 * n : 2 * n + width] += passed[:, -width:]
        first = 2 * np.arange(modes)[:, None, None]
        direct = np.s_[:, first + 2 + np.arange(2), first + np.arange(width)[:, None]]
        drawn[direct] += self._direct[:, batch].swapaxes(0, 1)

        # Drop the modes that do not exist, and put the left edge before the right.
        real = slice(2 * depth, 2 * (depth + modes))
        rows = [drawn[:, 2 + side : 2 + 2 * modes : 2, real] for side in (0, 1)]
        whole = np.concatenate([*rows, lost[..., real]], axis=1)
        return np.concatenate([whole[..., 0::2], whole[..., 1::2]], axis=2)

    def _around(self) -> Iterator[FloatArray]:
        """The responses in order, from the anchor once around."""
        step = max(1, _BATCH // (self._modes**2 * self._nodes))

        def between(start: int, stop: int) -> Iterator[FloatArray]:
            for first in range(start, stop, step):
                yield from self._responses(slice(first, min(first + step, stop)))

        yield from between(self._anchor, self._elements)
        if self._absorbed is not None:
            # Its left edge is the right end of the well.
            ends = _ABSORBING * np.abs(self._direct).max() * self._absorbed[::-1]
            yield np.vstack([np.diag(ends.ravel()), (ends * (np.arange(self._modes) == 0)).ravel()])
        yield from between(0, self._anchor)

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


def _inverse(matrix: FloatArray) -> Any:
    """A basis that is far too small can leave a singular pivot. Refinement discards such solves."""
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrix)
