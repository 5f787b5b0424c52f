"""The public face of the exact route: refine each observable until it meets its tolerance."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Number, Numbers
from ..estimate import AccuracyWarning, Estimate
from ..potential import Formula, Potential, as_observable, as_potential, require_smooth
from ..potential._formula import to_numpy
from ..potential._landscape import breakpoints, require_normalisable
from ._model import Model
from ._refinement import Ladder, is_met
from ._resolution import MAX_MODES_V, MAX_MODES_X, fits, fixed_solution, nodes_for
from ._solution import Reading, Solution
from ._threads import one_thread


def solve(
    potential: Potential | Formula,
    *,
    T: Number,
    D: Number,
    tau: Number,
    tol: Number = 1e-8,
    basis: tuple[int, int] | None = None,
) -> "StationaryState":
    r"""Solve :math:`\mathcal L P = 0` for the stationary state, at any persistence time.

    .. math::

        \mathcal L P = \partial_x\left[(\phi' - v) P + T \partial_x P\right]
        + \frac{1}{\tau}\,\partial_v\Bigl[v P + \frac{D}{\tau}\,\partial_v P\Bigr]

    :math:`P` is expanded in Hermite functions of :math:`v`. Their coefficients are polynomials in
    :math:`x` on each element of a mesh that follows the wells and barriers. Nothing is solved
    until a question is asked; the basis then grows until that answer has settled.

    Parameters
    ----------
    potential
        A smooth well, ring or tilted ring, or its formula.
    T, D
        The strengths of the thermal and the active noise. Either may be zero.
    tau
        The persistence time. It and ``T + D`` lie between 1e-30 and 1e30.
    tol
        The relative error to reach. For a density it is relative to the largest value asked for
        (or to 1% of the peak, if that is more), and for a mean to :math:`\langle|f|\rangle`.
    basis
        ``(modes_x, modes_v)`` fixes the numbers of unknowns along :math:`x` and :math:`v`, to study
        convergence; multiples of 12 suit ``modes_x``. The error is then the distance from the
        automatic solve, plus the error of that solve.

    Warns
    -----
    AccuracyWarning
        When an answer misses ``tol`` and is not zero to round-off; its error is then the one that
        was reached. The size limit is 10,000 modes in :math:`x` and 600 in :math:`v`, and fewer
        with both large (about 600 by 400, or 8,000 by 120). It is met at small :math:`T` when
        :math:`\tau\phi''` is large. Round-off limits a tiny current or entropy production.

    Examples
    --------
    >>> import aoupbook as ab
    >>> state = ab.solve("x^4/4", T=1, D=1, tau=0.2)
    >>> round(state.mean("x^2").value, 8)
    0.90603223
    """
    potential = as_potential(potential)
    require_smooth(potential, "solve")
    T, D = _checks.bath(T, D)
    tau, tol = _checks.positive("tau", tau), _checks.positive("tol", tol)
    for name, value in (("T + D", T + D), ("tau", tau)):
        if not 1e-30 <= value <= 1e30:
            raise ValueError(f"{name} = {value:g} is outside 1e-30 to 1e30: choose other units.")
    require_normalisable(potential, T + D)
    return StationaryState(Model(potential, T, D, tau), tol, _checked_basis(basis))


class StationaryState:
    """The stationary state that :func:`solve` returns. Each answer is an :class:`Estimate`.

    Examples
    --------
    >>> import aoupbook as ab
    >>> state = ab.solve("sin(pi*x/2) + sin(pi*x)", T=1, D=1, tau=0.1)
    >>> round(state.current().value, 8), round(state.entropy_production().value, 8)
    (-0.01002342, 0.06145729)
    """

    def __init__(self, model: Model, tol: float, basis: tuple[int, int] | None) -> None:
        self._model, self._tol, self._basis = model, tol, basis
        self._ladder = Ladder(model)
        self._fixed: Solution | None = None

    def __repr__(self) -> str:
        model = self._model
        bath = f"T={model.T:g}, D={model.D:g}, tau={model.tau:g}"
        return f"<StationaryState of {model.potential!r} at {bath}>"

    @property
    def basis(self) -> tuple[int, int]:
        """``(modes_x, modes_v)`` of the largest solve so far; at first, what the density needs."""
        if self._basis is None and not self._ladder.solutions:
            x = self._model.samples[::16]
            with one_thread():
                self._ladder.refine(lambda solution: solution.density(x), self._tol)
        return self._basis or self._ladder.solutions[-1].basis

    def density(self, x: Numbers) -> Estimate:
        r"""Return :math:`\int P(x, v)\,\mathrm dv`, normalised over one period on a ring."""
        points = _checks.array("x", x)
        return self._answer("The density", lambda solution: solution.density(points))

    def joint_density(self, x: Numbers, v: Numbers) -> Estimate:
        r"""Return :math:`P(x, v)` at the physical :math:`v`, whose variance is :math:`D/\tau`.

        ``x`` and ``v`` broadcast: ``joint_density(x[:, None], v)`` gives a grid. It needs
        :math:`D > 0`.
        """
        xs, vs = _checks.array("x", x), _checks.array("v", v)
        if not self._model.D:
            raise ValueError("At D = 0, v is always 0 and has no density: use density(x).")
        try:
            np.broadcast_shapes(xs.shape, vs.shape)
        except ValueError:
            raise ValueError(
                f"x of shape {xs.shape} and v of shape {vs.shape} do not broadcast. "
                "For a grid, pass x[:, None] and v."
            ) from None
        return self._answer("The joint density", lambda solution: solution.joint_density(xs, vs))

    def mean(self, f: Formula) -> Estimate:
        r"""Return :math:`\langle f(x)\rangle`. On a ring, :math:`x` is taken in :math:`[0, L)`.

        ``f`` is text or a sympy expression, and may have kinks and steps.
        """
        model = self._model
        expression = as_observable(f, model.potential)
        lo, hi = (0.0, model.potential.period) if model.potential.period else model.samples[[0, -1]]
        function, kinks = to_numpy(expression), breakpoints(expression, lo, hi)
        if not np.isfinite(function(np.linspace(lo, hi, 1025))).all():
            raise ValueError(
                f"{expression} overflows between x = {lo:.3g} and {hi:.3g}, where the "
                "particle goes. Average a function that grows more slowly."
            )
        return self._answer("The mean", lambda solution: solution.mean(function, kinks))

    def current(self) -> Estimate:
        r"""Return :math:`J = \langle\dot x\rangle`, which is exactly zero in a well."""
        if not self._model.is_ring:
            return Estimate(0.0, 0.0)
        return self._answer("The current", Solution.current)

    def entropy_production(self) -> Estimate:
        r"""Return the entropy production rate of the path :math:`x(t)`,

        .. math::

            \sigma = \frac{FJ}{T} + \frac{D}{2T^2\lambda\tau} \iint \bigl\{
            \phi' R[uP - 2T\partial_x P] + u R[\phi' P] \bigr\}\,\mathrm dx\,\mathrm dv,

        where :math:`R = (\lambda/\tau - \mathcal L)^{-1}`, :math:`\lambda^2 = (T + D)/T`,
        :math:`u = v - \phi'` and :math:`F` is the tilt. At :math:`T = 0` this tends to
        :math:`FJ/D + \tau^2\langle u^3\phi^{(3)}\rangle/2D`.
        """
        rate = self._answer("The entropy production", lambda solution: solution.entropy_production)
        return Estimate(max(rate.value, 0.0), rate.error)

    @one_thread()
    def _answer(self, name: str, read: Callable[[Solution], Reading]) -> Estimate:
        reading, error, obstacle = self._ladder.refine(read, self._tol)
        if self._basis is not None:
            self._fixed = self._fixed or fixed_solution(self._ladder.solutions[2], *self._basis)
            value = read(self._fixed).value
            reading, error = reading._replace(value=value), error + np.abs(value - reading.value)
            obstacle = obstacle or "the basis is fixed. Enlarge it"
        if not is_met(reading, error, self._tol):
            warnings.warn(
                f"{name} has an error of {np.max(error):.1e} on a size of {reading.size:.1e}, and "
                f"misses tol={self._tol:g} because {obstacle}, or accept it with a larger tol.",
                AccuracyWarning,
                stacklevel=4,
            )
        return Estimate(reading.value, error)


def _checked_basis(basis: Any) -> tuple[int, int] | None:
    if basis is None:
        return None
    if np.shape(basis) != (2,):
        raise ValueError(f"basis must be a pair (modes_x, modes_v) or None, not {basis!r:.60}.")
    modes_x = _checks.whole("modes_x of basis", basis[0], 4, MAX_MODES_X)
    modes_v = _checks.whole("modes_v of basis", basis[1], 1, MAX_MODES_V)
    nodes = nodes_for(modes_x)
    if not fits(modes_x // nodes, nodes, modes_v):
        raise ValueError(
            f"basis=({modes_x}, {modes_v}) is past the size limit: lower either number, "
            "and make modes_x a multiple of 12."
        )
    return modes_x, modes_v
