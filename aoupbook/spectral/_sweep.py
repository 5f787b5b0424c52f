"""Ask one question at every point of an array of baths, with one warning for them all."""

import warnings
from itertools import islice
from typing import Any

import numpy as np

from .._checks import FloatArray
from .._progress import progress_bar
from ..estimate import AccuracyWarning, Estimate
from ..potential import Potential
from ._model import Model
from ._refinement import Outcome, Reader, Refinement, deserves_warning
from ._resolution import fixed_solution
from ._solution import Solution
from ._threads import one_thread

_GUIDE_LEVEL = 2  # the solve whose mesh a basis of fixed size imitates


class Sweep:
    """The models for ``baths[..., :] = (T, D, tau)``. Each is set up when it is first needed."""

    def __init__(
        self,
        potential: Potential,
        baths: FloatArray,
        tol: float,
        basis: tuple[int, int] | None,
        **options: Any,
    ) -> None:
        self.potential, self.baths, self.tol, self.basis = potential, baths, tol, basis
        self.shape, self._options = baths.shape[:-1], options
        self.largest = (0, 0)
        self._refinements: dict[tuple[int, ...], Refinement] = {}
        self._fixed: dict[tuple[int, ...], Solution] = {}

    def with_options(self, **options: Any) -> "Sweep":
        """The same baths, for other options of :class:`Model`."""
        return Sweep(self.potential, self.baths, self.tol, self.basis, **options)

    def refinement(self, index: tuple[int, ...]) -> Refinement:
        if index not in self._refinements:
            T, D, tau = self.baths[index].tolist()
            self._refinements[index] = Refinement(Model(self.potential, T, D, tau, **self._options))
        return self._refinements[index]

    @one_thread()
    def outcomes(self, read: Reader) -> list[Outcome]:
        found = []
        with progress_bar(self.baths.size // 3, "solves", None if self.shape else False) as bar:
            for index in np.ndindex(self.shape):
                found.append(self._outcome(index, read))
                bar.update()
        return found

    def answer(self, name: str, read: Reader, shape: tuple[int, ...] = ()) -> Estimate:
        """Return the readings, each of the given shape, and warn the caller's caller."""
        outcomes = self.outcomes(read)
        missed = [i for i, o in enumerate(outcomes) if deserves_warning(*o[:2], self.tol)]
        if missed:
            worst = max(missed, key=lambda i: outcomes[i].relative_error)
            reading, error, obstacle, _ = outcomes[worst]
            if self.shape:
                bath = "T = {:g}, D = {:g}, tau = {:g}".format(*self.baths.reshape(-1, 3)[worst])
                name += f" falls short at {len(missed)} of {len(outcomes)} points. At {bath} it"
            warnings.warn(
                f"{name} has an error of {np.max(error):.1e} on a size of {reading.size:.1e}, and "
                f"misses tol={self.tol:g} because {obstacle}, or accept it with a larger tol.",
                AccuracyWarning,
                stacklevel=3,
            )
        values = np.reshape([outcome.reading.value for outcome in outcomes], self.shape + shape)
        errors = [np.broadcast_to(outcome.error, shape) for outcome in outcomes]
        return Estimate(values, np.reshape(errors, values.shape))

    def _outcome(self, index: tuple[int, ...], read: Reader) -> Outcome:
        refinement = self.refinement(index)
        outcome = refinement.refine(read, self.tol)
        self.largest = max(self.largest, outcome.solution.basis, key=np.prod)
        if self.basis is None:
            return outcome
        if index not in self._fixed:
            ladder = next(ladder for ladder in refinement if not ladder.frame.moves)
            guide = next(islice(ladder, _GUIDE_LEVEL, None))
            self._fixed[index] = fixed_solution(guide, *self.basis)
        value = read(self._fixed[index]).value
        return outcome._replace(
            reading=outcome.reading._replace(value=value),
            error=outcome.error + np.abs(value - outcome.reading.value),
            obstacle=outcome.obstacle or "the basis is fixed. Enlarge it",
        )
