"""A direct solver for equations that couple neighbouring modes and neighbouring elements.

Inside each element the modes are eliminated from the top down: a matrix continued fraction. That
leaves the flux which the element draws from its edges as a linear function of the values there.
Then the elements are merged one after another until a single edge is left. The time and the memory
are both proportional to the number of elements.
"""

from collections.abc import Iterator

import numpy as np

from .._checks import FloatArray

_BATCH = 500_000  # numbers worked on at once, to stay in the cache
_ABSORBING = 1e30


class Elimination:
    """Factorise the map z -> y, with z and y of shape (modes, elements, nodes + 2):

        y[n] = z[n] @ within + (coupling[n-1] z[n-1] + coupling[n] z[n+1]) @ between
               + decay[n] z[n] at the nodes.

    The two entries of y on a shared edge are added. With ``decay[0] = 0`` probability is conserved
    and the map is singular; the density on the edge ``anchor`` is then given instead.
    """

    def __init__(
        self,
        within: FloatArray,
        between: FloatArray,
        coupling: FloatArray,
        decay: FloatArray,
        anchor: int,
        is_ring: bool,
    ) -> None:
        self._within, self._between, self._coupling = within, between, coupling
        self._modes, self._anchor, self._conserves = decay.size, anchor, decay[0] == 0
        self._elements, self._nodes = within.shape[0], within.shape[1] - 2
        # A well is closed into a ring by one more element, a wall.
        self._edges = self._elements + (not is_ring)

        inner = np.ascontiguousarray(between[:, :-2, :-2])
        self._inverses = np.empty((self._modes, *inner.shape))
        self._downward, self._upward = np.zeros((2, *self._inverses.shape))
        for n in reversed(range(self._modes)):
            block = within[:, :-2, :-2] + decay[n] * np.eye(self._nodes)
            if n < coupling.size:
                block += coupling[n] * (self._upward[n + 1] @ inner)
            self._inverses[n] = np.linalg.inv(block)
            driven = -inner @ self._inverses[n]
            self._upward[n] = coupling[n - 1] * driven if n else 0.0
            self._downward[n] = coupling[n] * driven if n < coupling.size else 0.0
        self._merge()

    def solve(self, y: FloatArray, anchored: float = 0.0) -> FloatArray:
        """Return z. If probability is conserved, ``anchored`` is its density at the anchor."""
        modes, everywhere = self._modes, slice(None)
        y = y[:, :, None, :]
        inside = self._sweep(y[..., :-2] @ self._inverses, everywhere)
        owed = (y[..., -2:] - self._product(inside, np.s_[:, :-2, -2:]))[:, :, 0]
        load = np.zeros((self._edges, modes))
        load[: self._elements] += owed[..., 0].T
        load[np.arange(1, self._elements + 1) % self._edges] += owed[..., 1].T

        load = np.roll(load, -self._anchor, axis=0)
        on_edges = np.zeros_like(load)
        for k, (inverse, draw, _) in enumerate(self._merges, start=1):
            on_edges[k] = inverse @ load[k]
            drawn = draw @ on_edges[k]
            load[0] -= drawn[:modes]
            load[(k + 1) % self._edges] -= drawn[modes:]
        if self._conserves:
            load[0, 0] = anchored
        on_edges[0] = self._last_inverse @ load[0]
        for k in range(self._edges - 1, 0, -1):
            on_edges[k] += self._merges[k - 1][2] @ on_edges[[0, (k + 1) % self._edges]].ravel()

        on_edges = np.roll(on_edges, self._anchor, axis=0)
        sides = np.stack([on_edges.T, np.roll(on_edges, -1, axis=0).T], axis=-1)
        sides = sides[:, : self._elements, None, :]
        driven = self._product(sides, np.s_[:, -2:, :-2]) @ self._inverses
        return np.concatenate([inside - self._sweep(driven, everywhere), sides], axis=-1)[:, :, 0]

    def through_flux(self, z: FloatArray) -> tuple[float, float]:
        """The probability flux around a ring, and the sum of its two opposite parts."""
        parts = self._circulation.reshape(2, -1) @ z[:, self._anchor, -2]
        return float(parts.sum()), float(np.abs(parts).sum())

    def _product(self, z: FloatArray, part: tuple[slice, ...]) -> FloatArray:
        """One part of the map, on arrays of shape (modes, elements, columns, entries)."""
        y, passed = z @ self._within[part], z @ self._between[part]
        coupling = self._coupling[:, None, None, None]
        y[1:] += coupling * passed[:-1]
        y[:-1] += coupling * passed[1:]
        return y

    def _sweep(self, z: FloatArray, batch: slice) -> FloatArray:
        """Turn each mode's response to its own source into the response of all, in place."""
        for n in range(self._modes - 2, -1, -1):
            z[n] += z[n + 1] @ self._downward[n, batch]
        for n in range(1, self._modes):
            z[n] += z[n - 1] @ self._upward[n, batch]
        return z

    def _responses(self, start: int, stop: int) -> Iterator[FloatArray]:
        """For each element, the matrix from the values on its edges to the fluxes drawn there."""
        modes, n = self._modes, np.arange(self._modes)
        step = max(1, _BATCH // (2 * modes**2 * self._nodes))
        for first in range(start, stop, step):
            batch = slice(first, min(first + step, stop))
            own = self._within[batch, -2:]
            passed = self._coupling[:, None, None, None] * self._between[batch, -2:]
            # Axes: the mode that responds, the element, the edge and mode that drive, the entry.
            inside = np.zeros((modes, len(own), 2, modes, self._nodes))
            direct = np.zeros((modes, len(own), 2, modes, 2))
            for to, by, y in ((n, n, own), (n[1:], n[:-1], passed), (n[:-1], n[1:], passed)):
                inside[to, :, :, by] = -y[..., :-2] @ self._inverses[to, batch]
                direct[to, :, :, by] = y[..., -2:]
            inside = self._sweep(inside.reshape(modes, len(own), 2 * modes, -1), batch)
            drawn = self._product(inside, np.s_[batch, :-2, -2:])
            drawn += direct.reshape(drawn.shape)
            yield from drawn.transpose(1, 3, 0, 2).reshape(-1, 2 * modes, 2 * modes)

    def _around(self) -> Iterator[FloatArray]:
        """The responses in order, from the anchor once around."""
        yield from self._responses(self._anchor, self._elements)
        if self._edges > self._elements:
            # The wall holds every mode at zero but the density, and lets nothing through.
            wall = _ABSORBING * np.abs(self._within).max() * (np.arange(self._modes) > 0)
            yield np.diag(np.tile(wall, 2))
        yield from self._responses(0, self._anchor)

    def _merge(self) -> None:
        """Eliminate every edge but the anchor, keeping what is needed to recover it."""
        left, right = slice(0, self._modes), slice(self._modes, None)
        responses = map(self._conserving, self._around())
        merged, self._merges = next(responses), []
        for element in responses:
            pivot = merged[right, right] + element[left, left]
            pivot[0, 0] += 1e-290  # behind a barrier of 670 (T + D) nothing else is left
            inverse = np.linalg.inv(pivot)
            draw = np.vstack([merged[left, right], element[right, left]])
            follow = -inverse @ np.hstack([merged[right, left], element[left, right]])
            self._merges.append((inverse, draw, follow))
            longer = draw @ follow
            longer[left, left] += merged[left, left]
            longer[right, right] += element[right, right]
            merged = self._conserving(longer)
        self._circulation = merged[0]
        closed = merged.reshape(2, self._modes, 2, self._modes).sum(axis=(0, 2))
        if self._conserves:
            closed[0] = np.eye(self._modes)[0]
        self._last_inverse = np.linalg.inv(closed)

    def _conserving(self, response: FloatArray) -> FloatArray:
        """Set the probability that enters at one edge to exactly what leaves at the other.

        What enters is a difference of large numbers and what leaves is a product, so this keeps the
        flux over a high barrier accurate however small it is.
        """
        if self._conserves:
            modes = self._modes
            response[0, :modes] = -response[modes, :modes]
            response[modes, modes:] = -response[0, modes:]
        return response
