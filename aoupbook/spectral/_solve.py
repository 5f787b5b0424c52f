"""The entrance to the exact route."""

from typing import Any

import numpy as np

from .. import _checks
from .._checks import FloatArray, Number, Numbers
from ..potential import Formula, Potential, as_potential
from ..potential._landscape import require_normalisable
from ._resolution import MAX_MODES_V, MAX_MODES_X, fits, nodes_for
from ._state import StationaryState
from ._sweep import Sweep

_MAX_POINTS = 100_000  # of a sweep, each of which keeps its solves in memory


def solve(
    potential: Potential | Formula,
    *,
    T: Numbers,
    D: Numbers,
    tau: Numbers,
    tol: Number = 1e-8,
    basis: tuple[int, int] | None = None,
) -> StationaryState:
    r"""Solve :math:`\mathcal L P = 0` for the stationary state, at any persistence time.

    .. math::

        \mathcal L P = \partial_x\left[(\phi' - v) P + T \partial_x P\right]
        + \frac{1}{\tau}\,\partial_v\Bigl[v P + \frac{D}{\tau}\,\partial_v P\Bigr]

    :math:`P` is expanded in Hermite functions of :math:`v` or, where that converges faster, of
    :math:`v - \phi'`. Their coefficients are polynomials in :math:`x` on each element of a mesh
    that follows the wells, barriers, kinks and walls. Nothing is solved until a question is
    asked; the basis then grows until that answer has settled.

    Parameters
    ----------
    potential
        A :class:`Potential`, or its formula or function. Kinks and walls need :math:`T > 0`.
    T, D
        The strengths of the thermal and the active noise. Either may be zero.
    tau
        The persistence time. It and ``T + D`` lie between 1e-30 and 1e30.
        ``T``, ``D`` and ``tau`` may be arrays, which broadcast to a *sweep*. Every answer then
        has the axes of the sweep first, and those of its own argument last.
    tol
        The relative error to reach. For a density it is relative to the largest value asked for
        (or to 1% of the peak, if that is more), and likewise for a spectrum or a response. For a
        mean it is relative to :math:`\langle|f|\rangle`, and for a correlation to the variance.
    basis
        ``(modes_x, modes_v)`` fixes the numbers of unknowns along :math:`x` and :math:`v`, to study
        convergence in Hermite functions of :math:`v`; multiples of 12 suit ``modes_x``. The error
        is then the distance from the automatic solve, plus the error of that solve.

    Warns
    -----
    AccuracyWarning
        When an answer misses ``tol``, once for a whole sweep; its error is then the one that was
        reached. The size limit is 10,000 modes in :math:`x` and 600 in :math:`v`, and fewer
        with both large (about 600 by 400, or 8,000 by 120). It is met at small :math:`T` next to
        a wall or a kink, or on a barrier where :math:`\tau|\phi''|` is large. Behind the highest
        cold barriers, round-off hides how the wells share the probability, and the error can be as
        large as the answer; for a passage time or a spectrum at frequency 0 it is then infinite.
        An answer near zero does not warn if its error is below 1e-10 of the terms that cancel in
        it.

    Examples
    --------
    >>> import aoupbook as ab
    >>> state = ab.solve("x^4/4", T=1, D=1, tau=0.2)
    >>> round(state.mean("x^2").value, 8)
    0.90603223
    >>> sweep = ab.solve("x^2/2", T=0.5, D=2, tau=[1, 3, 9])
    >>> sweep.mean("x^2").value.round(8)  # T + D/(1 + tau)
    array([1.5, 1. , 0.7])
    """
    potential, baths = as_potential(potential), _checked_baths(T, D, tau)
    theta = baths[..., 0] + baths[..., 1]
    require_normalisable(potential, float(theta.max()))
    sweep = Sweep(potential, baths, _checks.positive("tol", tol), _checked_basis(basis))
    # What cannot be solved is refused now, and it shows at the extremes.
    for extreme in (np.argmax(theta), np.argmin(theta), np.argmin(baths[..., 0])):
        sweep.refinement(tuple(map(int, np.unravel_index(extreme, theta.shape))))
    return StationaryState(sweep)


def _checked_baths(T: Numbers, D: Numbers, tau: Numbers) -> FloatArray:
    """Return (T, D, tau) along a last axis."""
    arrays = [_checks.array(*named) for named in {"T": T, "D": D, "tau": tau}.items()]
    try:
        points = int(np.prod(np.broadcast_shapes(*(array.shape for array in arrays))))
    except ValueError:
        raise ValueError(
            "T, D and tau of shapes {}, {} and {} do not broadcast. For a grid, pass T[:, None] "
            "and tau.".format(*(array.shape for array in arrays))
        ) from None
    if not 0 < points <= _MAX_POINTS:
        raise ValueError(
            f"A sweep needs 1 to {_MAX_POINTS:,} values of T, D and tau, not {points:,}."
        )
    baths = np.stack(np.broadcast_arrays(*arrays), axis=-1)
    for thermal, active, persistence in baths.reshape(-1, 3).tolist():
        theta = sum(_checks.bath(thermal, active))
        for name, value in (("T + D", theta), ("tau", _checks.positive("tau", persistence))):
            if not 1e-30 <= value <= 1e30:
                raise ValueError(
                    f"{name} = {value:g} is outside 1e-30 to 1e30: choose other units."
                )
    return baths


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
