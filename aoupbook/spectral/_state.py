"""The questions that the exact route answers, and which of them a potential admits."""

import numpy as np

from .. import _checks
from .._checks import Number, Numbers
from ..estimate import Estimate
from ..potential import Formula, as_observable
from . import _motion
from ._solution import Solution
from ._sweep import Sweep


class StationaryState:
    r"""The stationary state that :func:`solve` returns. Each answer is an :class:`Estimate`.

    Below, :math:`\delta x = x - \langle x\rangle` and :math:`u = v - \phi'`.

    Examples
    --------
    >>> import aoupbook as ab
    >>> state = ab.solve("sin(pi*x/2) + sin(pi*x)", T=1, D=1, tau=0.1)
    >>> round(state.current().value, 8)
    -0.01002342
    >>> round(state.entropy_production().value, 8)
    0.06145729
    """

    def __init__(self, sweep: Sweep) -> None:
        self._sweep, self._potential = sweep, sweep.potential
        self._in_motion = sweep.with_options(in_motion=True)
        self._decaying = sweep.with_options(in_motion=True, every_well=True)

    def __repr__(self) -> str:
        if self._sweep.shape:
            return (
                f"<StationaryState of {self._potential!r} in a sweep of shape {self._sweep.shape}>"
            )
        bath = "T={:g}, D={:g}, tau={:g}".format(*self._sweep.baths)
        return f"<StationaryState of {self._potential!r} at {bath}>"

    @property
    def basis(self) -> tuple[int, int]:
        """``(modes_x, modes_v)`` of the largest solve so far; at first, what the density needs."""
        if self._sweep.basis is None and not any(self._sweep.largest):
            self._sweep.outcomes(lambda solution: solution.density(solution.model.samples[::16]))
        return self._sweep.basis or self._sweep.largest

    def density(self, x: Numbers) -> Estimate:
        r"""Return :math:`\int P(x, v)\,\mathrm dv`, normalised over one period on a ring."""
        xs = _checks.array("x", x)
        return self._sweep.answer("The density", lambda solution: solution.density(xs), xs.shape)

    def joint_density(self, x: Numbers, v: Numbers) -> Estimate:
        r"""Return :math:`P(x, v)` at the physical :math:`v`, whose variance is :math:`D/\tau`.

        ``x`` and ``v`` broadcast: ``joint_density(x[:, None], v)`` gives a grid. It needs
        :math:`D > 0`.
        """
        xs, vs = _checks.array("x", x), _checks.array("v", v)
        if not self._sweep.baths[..., 1].all():
            raise ValueError("At D = 0, v is always 0 and has no density: use density(x).")
        try:
            shape = np.broadcast_shapes(xs.shape, vs.shape)
        except ValueError:
            raise ValueError(
                f"x of shape {xs.shape} and v of shape {vs.shape} do not broadcast. "
                "For a grid, pass x[:, None] and v."
            ) from None
        return self._sweep.answer("The joint density", lambda s: s.joint_density(xs, vs), shape)

    def mean(self, f: Formula) -> Estimate:
        r"""Return :math:`\langle f(x)\rangle`. On a ring, :math:`x` is taken in :math:`[0, L)`.

        ``f`` is text, a sympy expression or a function, and may have kinks and steps.
        """
        hottest = float(self._sweep.baths[..., :2].sum(axis=-1).max())
        observable = as_observable(f, self._potential, hottest)
        return self._sweep.answer("The mean", lambda solution: solution.mean(observable))

    def current(self) -> Estimate:
        r"""Return :math:`J = \langle\dot x\rangle`, which is exactly zero in a well."""
        if self._potential.period is None:
            return Estimate(np.zeros(self._sweep.shape), 0.0)
        return self._sweep.answer("The current", Solution.current)

    def entropy_production(self) -> Estimate:
        r"""Return the entropy production rate of the path :math:`x(t)`,

        .. math::

            \sigma = \frac{FJ}{T} + \frac{D}{2T^2\lambda\tau} \iint \bigl\{
            \phi' R[uP - 2T\partial_x P] + u R[\phi' P] \bigr\}\,\mathrm dx\,\mathrm dv,

        where :math:`R = (\lambda/\tau - \mathcal L)^{-1}`, :math:`\lambda^2 = (T + D)/T`
        and :math:`F` is the tilt. At :math:`T = 0` this tends to
        :math:`FJ/D + \tau^2\langle u^3\phi^{(3)}\rangle/2D`. A wall counts as the limit of a
        steep rise.
        """
        rate = self._sweep.answer("The entropy production", lambda s: s.entropy_production)
        return _not_negative(rate)

    def relaxation_rate(self) -> Estimate:
        r"""Return the smallest real part among the nonzero eigenvalues of :math:`-\mathcal L`.

        Between two wells it is the sum of the rates of hopping each way, and keeps its relative
        accuracy behind a high barrier. If :math:`D > 0` it is at most :math:`1/\tau`, the rate of
        the push itself. On a ring, :math:`x` is taken modulo the period. A metastable well
        counts however empty it is.

        >>> import aoupbook as ab
        >>> state = ab.solve("x^2", T=0.3, D=2, tau=[0.1, 4])
        >>> state.relaxation_rate().value.round(8)  # min(phi'', 1/tau)
        array([2.  , 0.25])
        """
        return _not_negative(self._decaying.answer("The relaxation rate", _motion.relaxation_rate))

    def passage_time(self, start: Number, end: Number) -> Estimate:
        r"""Return the mean time to first reach ``end`` from ``start``,

        .. math::

            \iint (-\mathcal L)^{-1}\,[\delta(x - \text{start})\,g(v)]\,\mathrm dx\,\mathrm dv,

        where ``end`` absorbs, and :math:`v` starts from its Gaussian :math:`g`. It needs
        :math:`T > 0`. On a ring the particle may arrive either way round.

        >>> import aoupbook as ab
        >>> box = ab.solve(ab.Potential(0, walls=(0, 3)), T=0.5, D=0, tau=1)
        >>> round(box.passage_time(0, 2).value, 8)  # 2^2/2T
        4.0
        """
        way, phi = (_checks.real("start", start), _checks.real("end", end)), self._potential
        if not self._sweep.baths[..., 0].all():
            raise ValueError(
                "passage_time needs T > 0, since without a bath only some v can reach the end. "
                "Give a small T, or ask for relaxation_rate()."
            )
        if not np.isfinite(phi(way)).all():
            raise ValueError(
                f"start and end must lie within the walls of {phi!r}, where it is finite."
            )
        if phi.period is not None and abs(way[1] - way[0]) >= phi.period * (1 - 1e-12):
            raise ValueError(
                f"On a ring, start and end must be less than the period {phi.period:g} apart. "
                "To reach either neighbouring well, double the ring with period=. For whole laps, "
                "ask for current() and diffusion()."
            )
        if way[0] == way[1]:
            return Estimate(np.zeros(self._sweep.shape), 0.0)
        sweep = self._sweep.with_options(passage=way, in_motion=True)
        return _not_negative(sweep.answer("The passage time", _motion.passage_time))

    def correlation(self, t: Numbers) -> Estimate:
        r"""Return :math:`C(t) = \langle\delta x(t)\,\delta x(0)\rangle` in a well.

        >>> import aoupbook as ab
        >>> state = ab.solve("x^2/2", T=2, D=0, tau=1)
        >>> state.correlation([0, 1]).value.round(6)  # T exp(-t)
        array([2.      , 0.735759])
        """
        times = _checks.array("t", t)
        self._require_well("correlation")
        return self._in_motion.answer(
            "The correlation", lambda solution: _motion.correlation(solution, times), times.shape
        )

    def spectrum(self, omega: Numbers) -> Estimate:
        r"""Return :math:`S(\omega) = \int e^{i\omega t}\,C(t)\,\mathrm dt` in a well.

        The integral is over all times, of both signs, and ``omega`` is an angular frequency.

        >>> import aoupbook as ab
        >>> state = ab.solve("x^2/2", T=0.5, D=2, tau=1)
        >>> state.spectrum([0, 1]).value.round(8)
        array([5. , 1.5])
        """
        omegas = _checks.array("omega", omega)
        self._require_well("spectrum")
        power = self._in_motion.answer(
            "The spectrum", lambda solution: _motion.spectrum(solution, omegas), omegas.shape
        )
        return _not_negative(power)

    def response(self, omega: Numbers) -> tuple[Estimate, Estimate]:
        r"""Return the real and the imaginary part of :math:`\chi(\omega)` in a well.

        A weak force :math:`f e^{-i\omega t}` shifts :math:`\langle x\rangle` by
        :math:`\chi f e^{-i\omega t}`.

        >>> import aoupbook as ab
        >>> real, imag = ab.solve("x^2/2", T=0.5, D=2, tau=1).response(2)
        >>> round(real.value, 8), round(imag.value, 8)  # 1/(1 - 2i)
        (0.2, 0.4)
        """
        omegas = _checks.array("omega", omega)
        self._require_well("response")
        parts = self._in_motion.answer(
            "The response", lambda solution: _motion.response(solution, omegas), (*omegas.shape, 2)
        )
        return parts[..., 0], parts[..., 1]

    def diffusion(self) -> Estimate:
        r"""Return :math:`\lim_{t\to\infty} \operatorname{Var} x(t)/2t` on a ring, unrolled.

        >>> import aoupbook as ab
        >>> flat = ab.solve(ab.Potential(0, period=1), T=0.5, D=2, tau=1)
        >>> round(flat.diffusion().value, 8)  # T + D
        2.5
        """
        self._require_ring("diffusion")
        return self._in_motion.answer("The diffusion coefficient", _motion.diffusion)

    def mobility(self) -> Estimate:
        r"""Return :math:`\mathrm dJ/\mathrm dF` on a ring, at its present tilt :math:`F`.

        >>> import aoupbook as ab
        >>> state = ab.solve("cos(x)", T=0.5, D=0, tau=1)
        >>> round(state.mobility().value, 6)  # 1/I0(1/T)^2
        0.192437
        """
        self._require_ring("mobility")
        return self._in_motion.answer("The mobility", _motion.mobility)

    def _require_well(self, question: str) -> None:
        if self._potential.period is not None:
            raise ValueError(
                f"On a ring x wanders without bound, so it has no {question}. Ask for diffusion(), "
                "mobility() or relaxation_rate() instead."
            )

    def _require_ring(self, question: str) -> None:
        if self._potential.period is None:
            raise ValueError(
                f"In a well the particle stays put, so its {question} at long times is zero. Ask "
                "for correlation(t) or response(omega) instead."
            )


def _not_negative(answer: Estimate) -> Estimate:
    """Only for a finished answer: two solves that were both cut off at zero would agree."""
    return Estimate(np.maximum(answer.value, 0.0), answer.error)
