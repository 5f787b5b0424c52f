"""The public face of the exact route: refine until an observable meets its tolerance."""

import warnings
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np
import sympy

from .. import _checks
from .._checks import FloatArray, Number, Numbers
from .._formula import to_numpy
from .._landscape import breakpoints, require_normalisable
from ..estimate import AccuracyWarning, Estimate
from ..potential import Potential, as_observable, as_potential, require_smooth
from . import _resolution
from ._recurrence import Model
from ._solution import EPSILON, Reading, Solution

_Read = Callable[[Solution], Reading]


def solve(
    potential: Potential | str | sympy.Expr,
    *,
    T: Number,
    D: Number,
    tau: Number,
    tol: Number = 1e-8,
    basis: tuple[int, int] | None = None,
) -> "StationaryState":
    r"""DOC"""
    potential = as_potential(potential)
    require_smooth(potential, "solve")
    model = Model(potential, *_checks.bath(T, D), _checks.positive("tau", tau))
    require_normalisable(potential, model.theta)
    return StationaryState(model, _checks.positive("tol", tol), basis)


class StationaryState:
    def __init__(self, model: Model, tol: float, basis: tuple[int, int] | None) -> None:
        self._model, self._tol, self._basis = model, tol, basis
        self._solutions: list[Solution] = []
        self._fixed: Solution | None = None

    @property
    def basis(self) -> tuple[int, int]:
        if self._basis is not None:
            return self._basis
        if not self._solutions:
            self._refine(lambda solution: solution.density(solution.mesh.edges))
        return self._solutions[-1].mesh.x.size, len(self._solutions[-1].a)

    def density(self, x: Numbers) -> Estimate:
        points = _checks.array("x", x)
        return self._answer("The density", lambda solution: solution.density(points))

    def joint_density(self, x: Numbers, v: Numbers) -> Estimate:
        xs, vs = _checks.array("x", x), _checks.array("v", v)
        return self._answer("The joint density", lambda solution: solution.joint_density(xs, vs))

    def mean(self, f: str | sympy.Expr) -> Estimate:
        expression = as_observable(f, self._model.potential)
        function, period = to_numpy(expression), self._model.potential.period
        edges = next(self._ladder()).mesh.edges
        kinks = breakpoints(expression, *((0.0, period) if period else (edges[0], edges[-1])))
        return self._answer(f"The mean of {expression}", lambda s: s.mean(function, kinks))

    def current(self) -> Estimate:
        if self._model.potential.period is None:
            return Estimate(0.0, 0.0)
        return self._answer("The current", Solution.current)

    def entropy_production(self) -> Estimate:
        return self._answer("The entropy production", lambda solution: solution.entropy_production)

    def _ladder(self) -> Iterator[Solution]:
        """Ever finer solves up to the size limit, each made when first needed and then kept."""
        if not self._solutions:
            self._solutions.append(_resolution.first_solution(self._model))
        for level in count():
            if level == len(self._solutions):
                finer = _resolution.finer_solution(self._solutions[-1])
                if finer is None:
                    return
                self._solutions.append(finer)
            yield self._solutions[level]

    def _refine(self, read: _Read) -> tuple[Reading, FloatArray]:
        """Climb the ladder until the reading has settled, and return it with its error."""
        ladder = self._ladder()
        coarser = next(ladder)
        previous, last_change = read(coarser), None
        for solution in ladder:
            reading = read(solution)
            change = np.maximum(np.abs(reading.value - previous.value), reading.change)
            if last_change is not None:
                # Two solves can agree by chance, so the change is also predicted from the one
                # before and from the rate at which the whole density converges.
                rate = min(solution.moved / max(coarser.moved, EPSILON), 1.0)
                error = np.maximum(change, rate * last_change) * (1 + 2 * rate)
                error = error + solution.doubt * reading.terms
                at_floor = np.all(error <= 10 * reading.floor)
                error = error + reading.floor
                if at_floor or self._is_met(reading, error):
                    break
            coarser, previous, last_change = solution, reading, change
        return reading, error

    def _is_met(self, reading: Reading, error: FloatArray) -> bool:
        """Whether the error is within the tolerance, or the answer is zero to round-off."""
        is_zero = (np.abs(reading.value) <= error) & (error <= 1e-13 * reading.terms)
        return bool(np.all((error <= self._tol * reading.size) | is_zero))

    def _answer(self, name: str, read: _Read) -> Estimate:
        reading, error = self._refine(read)
        if self._basis is not None:
            if self._fixed is None:
                self._fixed = _resolution.fixed_solution(self._solutions[2], *self._basis)
            value = read(self._fixed).value
            reading, error = reading._replace(value=value), error + np.abs(value - reading.value)
        if not self._is_met(reading, error):
            warnings.warn(f"{name} missed", AccuracyWarning, stacklevel=3)
        return Estimate(_checks.plain(np.asarray(reading.value)), _checks.plain(np.asarray(error)))
