"""Climb a ladder of ever finer solves until an observable has settled, and estimate its error."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from .._checks import FloatArray
from ._model import Model
from ._resolution import finer_solution, first_solution
from ._solution import EPSILON, Reading, Solution

_AT_LIMIT = "the basis has reached its size limit. Compare with simulate"
_AT_FLOOR = "no larger basis would help (round-off, or tails that are cut off). Check it otherwise"


class Ladder:
    """The solves of one model. Each is made when it is first needed, and then kept.

    The sequence does not depend on the question, so no answer depends on what was asked before.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.solutions: list[Solution] = []

    def __iter__(self) -> Iterator[Solution]:
        if not self.solutions:
            self.solutions.append(first_solution(self._model))
        for level in count():
            if level == len(self.solutions):
                finer = finer_solution(self.solutions[-1])
                if finer is None:
                    return
                self.solutions.append(finer)
            yield self.solutions[level]

    def refine(
        self, read: Callable[[Solution], Reading], tol: float
    ) -> tuple[Reading, FloatArray, str]:
        """Return the settled reading, its error, and what kept it from ``tol``, if anything did."""
        readings: list[Reading] = []
        changes: list[FloatArray] = []
        moves: list[float] = []
        stalls = 0
        for solution in self:
            reading = read(solution)
            if readings:
                difference = np.abs(reading.value - readings[-1].value)
                changes.append(np.maximum(difference, reading.change))
                moves.append(max(solution.moved, EPSILON))
            readings.append(reading)
            if len(changes) < 2:
                continue
            # Two solves can agree by chance, so the last change is also predicted from the one
            # before it and from the rate at which the whole density converges. (Integrals
            # converge at up to the square of that rate, and densities are watched all around x.)
            rate = min(moves[-1] / moves[-2], 1.0)
            truncation = np.maximum(changes[-1], rate**1.3 * changes[-2]) * (1 + 2 * rate)
            truncation = truncation + solution.doubt * reading.terms
            error = truncation + reading.floor
            if is_met(reading, error, tol):
                return reading, error, ""
            stalls += bool(np.all(truncation <= 10 * reading.floor))
            if stalls == 3:
                return reading, error, _AT_FLOOR
        return reading, error, _AT_LIMIT


def is_met(reading: Reading, error: FloatArray, tol: float) -> bool:
    """Whether the error is within the tolerance, or the answer is zero to round-off."""
    is_zero = (np.abs(reading.value) <= error) & (error <= 1e-13 * reading.terms)
    return bool(np.all((error <= tol * reading.size) | is_zero))
