"""A direct solver for equations that couple nearby modes and neighbouring elements.

Inside each element the modes are eliminated from the top down: a matrix continued fraction. That
leaves the flux which the element draws from its edges as a linear function of the values there.
A :class:`Chain` then finds those values. The time and the memory are both proportional to the
number of elements.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._checks import FloatArray
from ._chain import Chain, Responses, inverted
from ._mesh import Mask

_BATCH = 1_000_000  # numbers worked on at once: more leave the cache, and fewer cost calls
_ABSORBING = 1e30  # an end that draws this much more than any element holds its value at zero
_STRETCH = 20  # modes that are swept together

Blocks = Callable[[slice], dict[int, FloatArray]]


class Elimination:
    """Factorise the map z -> y, with z and y of shape (modes, elements, nodes + 2):

        y[n] = sum over d of z[n + d] @ blocks(modes)[d][n],      -depth <= d <= 1.

    The two entries of y on a shared edge are added. Probability is conserved but for the amount
    ``decay * z[0]`` at the nodes, and for what the ends absorb. ``absorbed[side, mode]`` says what
    is held at zero there; a ring has no ends. If nothing is lost the map is singular, and the
    density on the edge ``anchor`` is given instead. The edges ``late`` are eliminated last.
    """

    def __init__(
        self,
        blocks: Blocks,
        modes: int,
        depth: int,
        decay: FloatArray,
        absorbed: Mask | None,
        anchor: int,
        late: list[int],
    ) -> None:
        self._modes, self._decay, self._absorbed, self._anchor = modes, decay, absorbed, anchor
        self._depth, (self._elements, self._nodes) = depth, decay.shape
        conserves = not decay.any() and (absorbed is None or not absorbed[:, 0].any())
        # A well is closed into a ring by one more element, which holds its two ends.
        self._edges = self._elements + (absorbed is not None)
        self._eliminate_modes(blocks)
        late = [(edge - anchor) % self._edges for edge in late if edge != anchor]
        self._chain = Chain(self._around(), self._edges, late, conserves)

    def solve(self, y: FloatArray, anchored: float = 0.0) -> FloatArray:
        """Return z. If probability is conserved, ``anchored`` is its density at the anchor."""
        modes, elements, depth = self._modes, self._elements, self._depth
        inside, owed = y[:, :, None, :-2], y[..., -2:]
        if inside.any():
            inside, drawn = self._sweep(inside @ self._inverses)
            owed = owed - drawn
        # Edges are counted from the anchor, which comes again at the end.
        left = (np.arange(elements) - self._anchor) % self._edges
        load = np.zeros((self._edges + 1, modes))
        load[left] = owed[..., 0].T
        load[left + 1] += owed[..., 1].T
        on_edges = self._chain.solve(load, anchored)

        sides = np.zeros((depth + modes + 1, elements, 1, 2))
        sides[depth:-1, :, 0, 0], sides[depth:-1, :, 0, 1] = on_edges[left].T, on_edges[left + 1].T
        nearby = np.concatenate([sides[k : k + modes] for k in range(depth + 2)], axis=-1)
        inside = inside + self._sweep(nearby @ self._driven)[0]
        return np.concatenate([inside, sides[depth:-1]], axis=-1)[:, :, 0]

    def through_flux(self, z: FloatArray) -> tuple[float, float]:
        """The probability flux around a ring, and the sum of its two opposite parts."""
        parts = self._chain.circulation.reshape(2, -1) @ z[:, self._anchor, -2]
        return float(parts.sum()), float(np.abs(parts).sum())

    def _eliminate_modes(self, blocks: Blocks) -> None:
        """Express each mode through those below it, keeping what the edges need of ``blocks``."""
        modes, elements, nodes, depth = self._modes, self._elements, self._nodes, self._depth
        width = 2 * (depth + 2)
        self._inverses, self._downward = np.empty((2, modes, elements, nodes, nodes))
        from_edges = np.empty((modes, elements, width, nodes + 2))
        # All that one mode passes on lies side by side, so that a single product gives it: first
        # to the modes above, and then to the edges. Rows beyond either end take what falls off.
        onward = np.zeros((depth + modes + 1, elements, nodes, depth * nodes + width))
        self._onward = onward[depth:-1]
        rows = {d: onward[depth + d :][:modes] for d in range(-depth, 2)}
        upward = {d: rows[d][..., (-1 - d) * nodes : -d * nodes] for d in range(-depth, 0)}

        step = max(1, _BATCH // (4 * width * self._inverses[0].size))
        for first in reversed(range(0, modes, step)):
            batch, inner = slice(first, min(first + step, modes)), {}
            for d, block in blocks(batch).items():
                from_edges[batch, :, 2 * (depth + d) : 2 * (depth + d + 1)] = block[..., -2:, :]
                rows[d][batch, ..., depth * nodes + 2 * (1 - d) :][..., :2] = block[..., :-2, -2:]
                inner[d] = block[..., :-2, :-2]
            for n in reversed(range(first, batch.stop)):
                row = {d: block[n - first] for d, block in inner.items()}
                for d, up in upward.items() if n + 1 < modes else ():
                    row[d + 1] = up[n + 1] @ row[1] + row[d + 1]
                self._inverses[n] = inverted(row[0])
                negative = -self._inverses[n]
                np.matmul(row[1], negative, out=self._downward[n])
                for d, up in upward.items():
                    np.matmul(row[d], negative, out=up[n])
        self._driven = -from_edges[..., :-2] @ self._inverses
        self._direct = from_edges[..., -2:].copy()

    def _sweep(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Turn each mode's response to its own source into the response of all, in place.

        The second result is what that draws from the edges.
        """
        modes, nodes, depth = list(z), self._nodes, self._depth
        for n in reversed(range(self._modes - 1)):
            modes[n] += modes[n + 1] @ self._downward[n]
        passed = np.empty((*z.shape[:-1], self._onward.shape[-1]))
        for n, mode in enumerate(modes):
            for k in range(min(n, depth)):
                mode += passed[n - k - 1, ..., k * nodes : (k + 1) * nodes]
            np.matmul(mode, self._onward[n], out=passed[n])
        drawn = np.zeros((self._modes + depth + 1, self._elements, 2))
        for k in range(depth + 2):
            drawn[k : k + self._modes] += passed[:, :, 0, depth * nodes + 2 * k :][..., :2]
        return z, drawn[1:-depth]

    def _responses(self, batch: slice) -> FloatArray:
        """For each element, the matrix from the values on its edges to the fluxes drawn there.

        One more row gives the probability that is lost inside. This is :meth:`_sweep` for a unit
        value of every mode on either edge, as columns. A stretch of modes feels all the others
        only through its two ends, so it is swept with a few columns for those, and then expanded.
        """
        modes, nodes, depth, count = self._modes, self._nodes, self._depth, batch.stop - batch.start
        shared = 2 * (depth + 1)  # the columns that two neighbouring stretches both have
        size, parts = 2 * modes + shared, max(modes // _STRETCH, 1)
        stretches = [range(modes * k // parts, modes * (k + 1) // parts) for k in range(parts)]

        descents, above = [], np.zeros((count, 0, shared))
        for stretch in reversed(stretches):
            descent, own = self._descend(batch, stretch, above.shape[1]), 2 * len(stretch) + shared
            descents.append((descent, above))
            below = np.zeros((count, nodes, size - 2 * stretch.start))
            np.matmul(descent[-1][..., own:], above, out=below[..., own - shared :])
            below[..., :own] += descent[-1][..., :own]
            above = below
        lost = self._decay[batch, None] @ above

        drawn, due = np.zeros((count, size, size)), np.zeros((count, 0, size))
        for stretch in stretches:
            (descent, above), own = descents.pop(), 2 * len(stretch) + shared
            passed, first = self._ascend(batch, stretch, descent, due.shape[1]), 2 * stretch.start
            ends = np.zeros((count, above.shape[1] + due.shape[1], size))
            ends[:, : above.shape[1], 2 * stretch.stop :], ends[:, above.shape[1] :] = above, due
            whole = passed[..., own:] @ ends
            whole[..., first : first + own] += passed[..., :own]
            drawn[:, first : first + own] += whole[:, :own]
            due = whole[:, own:]
        own_edges = 2 * np.arange(modes)[:, None, None]
        direct = np.s_[:, own_edges + 2 + np.arange(2), own_edges + np.arange(shared + 2)[:, None]]
        drawn[direct] += self._direct[:, batch].swapaxes(0, 1)

        # Drop the modes that do not exist, and put the left edge before the right.
        response = np.empty((count, 2 * modes + 1, 2 * modes))
        for side, columns in enumerate([response[..., :modes], response[..., modes:]]):
            real = slice(2 * depth + side, -2, 2)
            columns[:, :modes] = drawn[:, 2 : 2 + 2 * modes : 2, real]
            columns[:, modes:-1] = drawn[:, 3 : 2 + 2 * modes : 2, real]
            columns[:, -1:] = lost[..., real]
        return response

    def _descend(self, batch: slice, stretch: range, above: int) -> list[FloatArray]:
        """Each mode from the top down, for its own edges, those above, and the mode after these."""
        driven, downward = (a[:, batch].swapaxes(2, 3) for a in (self._driven, self._downward))
        count, nodes, width = driven.shape[1:]
        descent: list[FloatArray] = [np.eye(nodes, width - 2 + above, width - 2)]
        for n in reversed(stretch):
            columns = np.zeros((count, nodes, descent[-1].shape[-1] + 2))
            np.matmul(downward[n], descent[-1], out=columns[..., 2:])
            columns[..., :width] += driven[n]
            descent.append(columns)
        return descent

    def _ascend(
        self, batch: slice, stretch: range, descent: list[FloatArray], below: int
    ) -> FloatArray:
        """What a stretch draws from the edges and passes up. The last columns are what comes in."""
        onward, (count, nodes, size) = self._onward[:, batch].swapaxes(2, 3), descent[-1].shape
        width = 2 * (self._depth + 2)
        due = np.zeros((count, self._depth * nodes, size + below))
        due[:, :below, size:] = np.eye(below)
        drawn = np.zeros((count, 2 * len(stretch) + width - 2, size + below))
        for k, n in enumerate(stretch):
            due[:, :nodes, 2 * k : size] += descent.pop()
            passed = onward[n] @ due[:, :nodes]
            if self._depth > 1:
                passed[:, : -nodes - width] += due[:, nodes:]
            due = passed[:, :-width]
            drawn[:, 2 * k : 2 * k + width] += passed[:, -width:]
        return np.concatenate([drawn, due], axis=1)

    def _around(self) -> Responses:
        """The responses in batches, with the edges counted from the anchor."""
        step = max(1, _BATCH // (self._modes * (4 * self._modes + _STRETCH * self._nodes)))
        whole = self._responses(slice(0, self._elements)) if step >= self._elements else None

        def between(start: int, stop: int) -> Iterator[FloatArray]:
            while start < stop:
                first = (start + self._anchor) % self._edges
                batch = slice(first, min(first + step, first + stop - start, self._elements))
                if first == self._elements:
                    yield self._ends()
                else:
                    yield self._responses(batch) if whole is None else whole[batch]
                start += max(batch.stop - first, 1)

        return between

    def _ends(self) -> FloatArray:
        """The response of the element that closes a well. Its left edge is the right end."""
        assert self._absorbed is not None
        ends = _ABSORBING * np.abs(self._direct).max() * self._absorbed[::-1]
        lost = ends * (np.arange(self._modes) == 0)
        return np.vstack([np.diag(ends.ravel()), lost.ravel()])[None]
