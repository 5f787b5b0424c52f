"""Climb a ladder of ever finer solves until an observable has settled, and estimate its error."""

from collections.abc import Callable, Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from .._checks import FloatArray
from ._frame import Frame, frames
from ._model import Model
from ._resolution import finer_solution, first_solution, unresolved
from ._solution import EPSILON, Reading, Solution

_AT_LIMIT = "the basis has reached its size limit. Compare with simulate"
_AT_FLOOR = "no larger basis would help (round-off, or tails that are cut off). Check it otherwise"

# Integrals converge at up to the square of the rate of the density, and not always faster than it.
_INTEGRAL_RATE = 1.3
_MOTION_RATE = 0.2  # motion may converge far more slowly than the density does
_STALLS = 3  # solves within ten times the floor, after which a finer one is pointless
_JITTER, _PROGRESS = 100, 3  # floors that round-off can reach; the least gain that is not round-off
_UNEXPLAINED = 1e4  # a density that moves this much more than its last coefficients is round-off
_ROUND_OFF = 1e-13  # of the terms summed: a smaller result is zero, and is refined no further
_NEGLIGIBLE = 1e-10  # of the terms summed: a smaller error is not worth a warning

# Choosing a frame. The sizes are changes of the density between two solves, over its peak.
_CREDIBLE, _LOST, _NOISE = 0.01, 0.3, 1e-10
_BLOW_UP = 30
_FAIR_TRIAL, _REACHABLE_MODES = 80, 400

Reader = Callable[[Solution], Reading]


class Outcome(NamedTuple):
    """A reading with its error, and what kept it from the tolerance, if anything did."""

    reading: Reading
    error: FloatArray
    obstacle: str
    solution: Solution

    @property
    def relative_error(self) -> float:
        return float(np.max(self.error, initial=0.0)) / max(self.reading.size, 1e-300)


class Ladder:
    """The solves of one model in one frame. Each is made when it is first needed, and then kept.

    The sequence does not depend on the question, so no answer depends on what was asked before.
    """

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.solutions: list[Solution] = []

    def __iter__(self) -> Iterator[Solution]:
        if not self.solutions:
            self.solutions.append(first_solution(self.frame))
        for level in count():
            if level == len(self.solutions):
                finer = finer_solution(self.solutions[-1])
                if finer is None:
                    return
                self.solutions.append(finer)
            yield self.solutions[level]

    def climb(self, read: Reader, tol: float) -> Iterator[Outcome]:
        """Yield ever better outcomes, of which the last has met ``tol`` or cannot."""
        values: list[FloatArray | float] = []
        changes: list[FloatArray] = []
        moves: list[float] = []
        stalls = 0
        for level, solution in enumerate(self):
            reading = read(solution)
            if values:
                changes.append(np.maximum(np.abs(reading.value - values[-1]), reading.change))
                moves.append(max(solution.moved, EPSILON))
            values.append(reading.value)
            if len(changes) < 2:
                continue
            # Two solves can agree by chance, so the last change is also predicted from the one
            # before it and from the rate at which the whole density converges.
            rate = min(moves[-1] / moves[-2], 1.0)
            if solution.model.in_motion:
                rate = max(rate, _MOTION_RATE)
            elif moves[-1] < _ROUND_OFF and np.ndim(reading.change):
                # The density has no rate left, but its higher modes, watched all around x, do.
                now, before = (np.max(change, initial=1e-300) for change in changes[:-3:-1])
                rate = min(now / before, 1.0)
            truncation = np.maximum(changes[-1], rate**_INTEGRAL_RATE * changes[-2])
            misplaced = solution.doubt * (reading.terms + reading.stake)
            truncation = truncation * (1 + 2 * rate) + misplaced
            error = truncation + reading.floor
            if reading.is_inverse_rate:
                error = np.where(2 * error > reading.size, np.inf, error)
            stalls += bool(np.all(truncation <= 10 * reading.floor))
            # In a stiff well, a sum that cancels jitters above its floor, the more on a finer mesh.
            is_jitter = np.all(truncation <= _JITTER * reading.floor) and moves[-1] < _NOISE
            is_jitter &= np.all(_PROGRESS * changes[-1] > changes[-2])
            if is_jitter and not deserves_warning(reading, error, tol):
                stalls = _STALLS
            # After two such solves, more would only draw lots for the weights of the wells.
            is_stuck = _PROGRESS * changes[-1].max(initial=0.0) > changes[-2].max(initial=0.0)
            if is_stuck and _is_round_off(solution, self.solutions[level - 1]):
                stalls = min(stalls + 2, _STALLS)
            obstacle = _AT_FLOOR if stalls == _STALLS else _AT_LIMIT
            yield Outcome(reading, error, "" if is_met(reading, error, tol) else obstacle, solution)
            if is_met(reading, error, tol) or stalls == _STALLS:
                return


class Refinement:
    """One model, in the first frame in which the answer settles, or else in the best."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._ladders: list[Ladder] = []

    def __iter__(self) -> Iterator[Ladder]:
        yield from self._ladders
        for frame in islice(frames(self.model), len(self._ladders), None):
            self._ladders.append(Ladder(frame))
            yield self._ladders[-1]

    def refine(self, read: Reader, tol: float) -> Outcome:
        best: Outcome | None = None
        for ladder in self:
            outcome = self._follow(ladder, read, tol, best)
            if outcome is None:
                continue
            if not outcome.obstacle:
                return outcome
            if best is not None:
                outcome, other = sorted([outcome, best], key=lambda one: one.relative_error)
                # If the two disagree, either may be at fault.
                apart = np.abs(outcome.reading.value - other.reading.value) - other.error
                outcome = outcome._replace(error=np.maximum(outcome.error, apart))
            best = outcome
            if best.obstacle == _AT_FLOOR and not deserves_warning(best.reading, best.error, tol):
                break
        assert best is not None  # the fixed frame always has an outcome
        return best

    def _follow(
        self, ladder: Ladder, read: Reader, tol: float, rival: Outcome | None
    ) -> Outcome | None:
        """The best outcome of one ladder, which is left once it is plainly going nowhere."""
        best, least_moved = None, np.inf
        for outcome in ladder.climb(read, tol):
            moved, modes = min(outcome.solution.moved, 1.0), outcome.solution.basis[1]
            least_moved = min(least_moved, moved)
            # A moving frame that is too narrow converges at first, and then blows up.
            has_blown_up = moved > _BLOW_UP * least_moved + _NOISE
            if not ladder.frame.moves or (moved < _CREDIBLE and not has_blown_up):
                best = outcome
            elif has_blown_up or (modes >= _FAIR_TRIAL and moved > _LOST):
                break
            if rival is not None and modes >= _FAIR_TRIAL and not _may_overtake(outcome, rival):
                break
        return best


def _is_round_off(solution: Solution, coarser: Solution) -> bool:
    """Whether probability has moved between wells although the ``coarser`` basis lacked nothing."""
    if not solution.model.has_rival_wells:
        return False
    return bool(solution.moved > _NOISE + _UNEXPLAINED * np.max(unresolved(coarser)))


def _may_overtake(outcome: Outcome, rival: Outcome) -> bool:
    """Whether errors that fall exponentially with the modes can pass the rival's in time."""
    solution = outcome.solution
    moved, growth = min(solution.moved, 1.0), _REACHABLE_MODES / solution.basis[1]
    if moved**growth <= rival.solution.moved + _NOISE:
        return True
    # The fixed frame has less round-off, so it can win on one question with a worse density.
    hope = min(moved, outcome.relative_error) ** growth
    return not solution.frame.moves and hope < rival.relative_error


def is_met(reading: Reading, error: FloatArray, tol: float) -> bool:
    """Whether the error is within the tolerance, or the answer is zero to round-off."""
    is_zero = (np.abs(reading.value) <= error) & (error <= _ROUND_OFF * reading.terms)
    return bool(np.all((error <= tol * reading.size) | is_zero))


def deserves_warning(reading: Reading, error: FloatArray, tol: float) -> bool:
    """Near a zero, as at a stall point, no relative tolerance can be met, and none is needed."""
    is_tiny = np.all(error <= min(tol, _NEGLIGIBLE) * reading.terms)
    return not (is_met(reading, error, tol) or is_tiny)
