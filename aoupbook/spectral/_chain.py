"""Solve for the values on the edges of a ring of elements, by merging neighbours until one is left.

The *response* of an element is the matrix from the modes on its left and its right edge to the
fluxes that it draws there. One more row gives the probability that is lost inside it.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from .._checks import FloatArray

_LEAK = 1e-290  # keeps a pivot from vanishing behind a barrier of 670 (T + D)
_CACHED = 100_000  # numbers that are worth collecting, to merge many pairs in one call

Responses = Callable[[int, int], Iterable[FloatArray]]


class Chain:
    """Eliminate every edge but the first, which is also the last, and the ``late`` ones last.

    ``responses(start, stop)`` gives those of the elements between two edges, in batches. If the
    ring ``conserves`` probability, the density on the first edge is given and not solved for.
    """

    def __init__(self, responses: Responses, count: int, late: list[int], conserves: bool) -> None:
        self._conserves = conserves
        self._merges: list[tuple[Any, ...]] = []
        edges = [0, *sorted(late), count]
        pieces = [self._merge_piece(responses(*ends), ends[0]) for ends in pairwise(edges)]
        for edge in late:
            k = edges.index(edge) - 1
            pieces[k : k + 2] = [self._merge_all(pieces[k : k + 2], edges[k : k + 3])]
            edges.remove(edge)
        merged = pieces[0][0]
        modes = len(merged) // 2
        self.circulation = merged[0]
        closed = merged[:-1].reshape(2, modes, 2, modes).sum(axis=(0, 2))
        closed[0] = np.eye(modes)[0] if conserves else merged[-1, :modes] + merged[-1, modes:]
        closed[0, 0] += _LEAK
        self._last_inverse = inverted(closed)

    def solve(self, load: FloatArray, anchored: float) -> FloatArray:
        """The modes on each edge, if the elements draw ``load`` from it. This overwrites it."""
        modes, load = load.shape[1], load[..., None]
        values = np.zeros_like(load)
        for left, middle, right, inverse, draw, _ in self._merges:
            values[middle] = found = inverse @ load[middle]
            drawn = draw @ found
            load[left] -= drawn[:, :modes]
            load[right] -= drawn[:, modes:-1]
        load[0] += load[-1]
        if self._conserves:
            load[0, 0] = anchored
        values[0] = values[-1] = self._last_inverse @ load[0]
        for left, middle, right, _, _, follow in reversed(self._merges):
            values[middle] += follow @ np.concatenate([values[left], values[right]], axis=1)
        return values[..., 0]

    def _merge_piece(self, batches: Iterable[FloatArray], start: int) -> FloatArray:
        """Merge large batches as they come, and then with neighbours that are no longer."""
        waiting, edges = [], [start]
        for batch in batches:
            waiting.append(_conserving(batch))
            edges += range(edges[-1] + 1, edges[-1] + 1 + len(batch))
            due = int(batch.size > _CACHED)
            while due:
                count = sum(map(len, waiting[-due:]))
                waiting[-due:] = [self._merge_all(waiting[-due:], edges[-count - 1 :])]
                del edges[-count:-1]
                due = 2 * (len(edges) > 2 and edges[-1] - edges[-2] >= edges[-2] - edges[-3])
        return self._merge_all(waiting, edges)

    def _merge_all(self, batches: list[FloatArray], between: list[int]) -> FloatArray:
        """Merge in pairs again and again, keeping what is needed to recover the inner edges."""
        responses, edges = np.concatenate(batches), np.array(between)
        modes = responses.shape[1] // 2
        left, right = slice(0, modes), slice(modes, 2 * modes)
        while (paired := len(responses) // 2 * 2) > 0:
            first, second = responses[:paired:2], responses[1::2]
            pivot = first[:, right, right] + second[:, left, left]
            pivot[:, 0, 0] += _LEAK
            inverse = inverted(pivot)
            draw = np.concatenate([first[:, left, right], second[:, modes:, left]], axis=1)
            draw[:, -1] += first[:, -1, right]
            follow = -inverse @ np.concatenate([first[:, right, left], second[:, left, right]], 2)
            inner = (edges[k : paired + k : 2] for k in range(3))
            self._merges.append((*inner, inverse, draw, follow))
            longer = draw @ follow
            longer[:, left, left] += first[:, left, left]
            longer[:, -1, left] += first[:, -1, left]
            longer[:, modes:, right] += second[:, modes:, right]
            responses = np.concatenate([_conserving(longer), responses[paired:]])
            edges = np.concatenate([edges[:paired:2], edges[paired:]])
        return responses


def _conserving(responses: FloatArray) -> FloatArray:
    """Set the probability that enters at one edge to exactly what is lost or leaves.

    What enters is a difference of large numbers and the others are products, so this keeps the
    flux over a high barrier accurate however small it is.
    """
    modes = responses.shape[1] // 2
    responses[:, 0, :modes] = responses[:, -1, :modes] - responses[:, modes, :modes]
    responses[:, modes, modes:] = responses[:, -1, modes:] - responses[:, 0, modes:]
    return responses


def inverted(matrices: FloatArray) -> Any:
    """A basis that is far too small can leave a singular pivot. Refinement discards such solves."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrices)
