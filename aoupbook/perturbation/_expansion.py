"""``expand``: the four observables as series, each run twice to verify its precision."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, arb_poly, ctx

from .. import _checks
from .._checks import Number, Numbers
from .._progress import progress_bar, stage
from ..potential import Formula, Potential, as_observable, as_potential, require_smooth
from ..potential._formula import X
from ..potential._landscape import require_normalisable, window
from ..potential._survey import survey
from . import _recurrence
from ._balls import SPARE_BITS, formula, precision
from ._recurrence import Rows
from ._ring import Ring, waves_of
from ._series import Series, Vanishing
from ._well import Well

_PRECISION_STEPS = (1, 1.2, 1.4, 1.8, 2.5, 3.7, 5.5)  # multiples of the first guess
_MAX_BARRIER = 500  # on a ring, in units of T + D


def expand(potential: Potential | Formula, *, T: Number, D: Number, order: int) -> "Expansion":
    r"""Expand the stationary state in the persistence time, :math:`P = \sum_k \tau^k P_k`.

    The Hermite recurrence is run in ball arithmetic, at two precisions or more, until every
    coefficient is right to double precision. A coefficient that vanishes is exactly 0; so is one
    whose terms cancel to some 40 digits or more, which cannot be told from it. The work is done
    when the first question is asked, and serves all later ones. Its cost grows like the cube of the
    order or faster, and long work shows a progress bar unless ``AOUPBOOK_PROGRESS`` is 0. Threads
    may share an expansion, but take turns: use processes to gain speed.

    Parameters
    ----------
    potential
        A smooth well or ring, as a :class:`Potential`, its text, or a function written with
        arithmetic and numpy.
    T, D
        The strengths of the thermal and the active noise. Either may be zero.
    order
        The highest power of :math:`\tau`. The limit is 120 for a polynomial well (2400/degree
        above degree 20), 60 for a ring made of sines and cosines, and 12 for any other potential.
        At its limit a well takes some ten seconds, and a ring a minute or two.

    Raises
    ------
    ValueError
        For a kink, a wall, a table or a sampled function, which :func:`solve` takes; for an order
        past the limit; and for a ring whose barrier is over 500 (T + D).

    Examples
    --------
    A harmonic well has :math:`\langle x^2 \rangle = T + D/(1 + \tau)`:

    >>> import aoupbook as ab
    >>> ab.expand("x^2/2", T=1, D=2, order=4).mean("x^2").coefficients
    array([ 3., -2.,  2., -2.,  2.])
    """
    return Expansion(potential, T=T, D=D, order=order)


class Expansion:
    r"""The stationary state as a series in :math:`\tau`. :func:`expand` makes one.

    Each of the four questions returns a :class:`Series`.
    """

    potential: Potential
    """The potential."""
    T: float
    """The strength of the thermal noise."""
    D: float
    """The strength of the active noise."""
    order: int
    """The highest power of τ."""

    def __init__(self, potential: Potential | Formula, *, T: Number, D: Number, order: int) -> None:
        self.potential = as_potential(potential)
        self.T, self.D = _checks.bath(T, D)
        require_smooth(self.potential, "expand")
        require_normalisable(self.potential, self.T + self.D)
        kind, limit = _order_limit(self.potential)
        self.order = _checks.whole(f"For {kind}, order", order, 0, limit)
        self._first_bits = self._guess_bits()
        with precision(self._first_bits):
            self._phi = formula(self.potential.expression)
        self._runs: dict[int, _Run] = {}

    def density(self, x: Numbers) -> Series:
        r"""The density :math:`P(x) = \int P(x, v)\,dv`, at a number or an array of any shape.

        On a ring it is normalised over one period.

        >>> import aoupbook as ab
        >>> ab.expand("x^4/4", T=1, D=1, order=2).density(1).coefficients.round(4)
        array([0.2895, 0.1905, 0.0014])
        """
        points = _checks.array("x", x)
        asked = np.vectorize(self._is_visited, otypes=[bool])(points)
        positions = points[asked].tolist()
        table = np.full((*points.shape, self.order + 1), arb(0), dtype=object)
        if positions:
            table[asked] = self._verified(
                "density", partial(_Run.density, positions=positions), positions
            )
        return Series(np.moveaxis(table, -1, 0))

    def mean(self, f: Formula) -> Series:
        r"""The average :math:`\langle f \rangle = \int f(x) P(x)\,dx`.

        ``f`` is text, a sympy expression, or a function written with arithmetic and numpy, and may
        have kinks and steps. On a ring, x runs over :math:`[0, L)`. An average that diverges raises
        a ValueError. A step so far up the side of a well that the density is below
        :math:`10^{-25}` of its peak may go unseen.

        >>> import aoupbook as ab
        >>> ab.expand("x^4/4", T=1, D=1, order=2).mean("abs(x)").coefficients.round(4)
        array([ 0.8222,  0.0665, -2.3601])
        """
        observable = as_observable(f, self.potential)
        return Series(
            self._verified(f"mean of {observable}", lambda run, _: [run.mean(observable)])[0]
        )

    def current(self) -> Series:
        r"""The mean velocity :math:`J = \langle \dot x \rangle`, which is zero in a well.

        >>> import aoupbook as ab
        >>> ratchet = ab.expand("sin(pi*x/2) + sin(pi*x)", T=1, D=1, order=3)
        >>> ratchet.current().coefficients.round(3)
        array([  0.   ,   0.   ,  -5.607, 143.279])
        """
        if self.potential.period is None:
            return Vanishing([0] * (self.order + 1))
        return Series(self._verified("current", lambda run, _: [run.current()])[0])

    def entropy_production(self) -> Series:
        r"""The rate :math:`\sigma` at which the path :math:`x(t)` produces entropy.

        It starts at :math:`\tau^2`, except on a tilted ring, which dissipates already at τ = 0.

        >>> import aoupbook as ab
        >>> well = ab.expand("x^4/4", T=1, D=3, order=3)
        >>> well.entropy_production().coefficients.round(2)
        array([    0.  ,     0.  ,    39.54, -2081.17])
        """
        return Series(
            self._verified("entropy production", lambda run, rows: [run.entropy_production(rows)])[
                0
            ]
        )

    def __repr__(self) -> str:
        return f"Expansion({self.potential!r}, T={self.T:g}, D={self.D:g}, order={self.order})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Balls do not pickle, so a copy runs the recurrence again when it is first asked.
        return partial(Expansion, T=self.T, D=self.D, order=self.order), (self.potential,)

    def _is_visited(self, x: float) -> bool:
        """False so high up the wall of a well that every coefficient of the density is 0.0."""
        if self.potential.period is not None:
            return True
        theta, phi = self.T + self.D, self._phi
        with precision(self._first_bits):
            height = phi(arb(x)) - phi(arb(window(self.potential, theta)[0]))
            return bool(height < theta * (1000 + 40 * self.order))

    def _guess_bits(self) -> int:
        """A working precision that usually suffices. Too low a guess costs only time."""
        if self.potential.period is None:
            is_polynomial = self.potential.expression.is_polynomial(X)
            return 140 + 8 * self.order if is_polynomial else 112 + 13 * self.order
        x = survey(self.potential, self.T + self.D).samples
        barrier = np.ptp(self.potential(x) + self.potential.tilt * x) / (self.T + self.D)
        if barrier > _MAX_BARRIER:
            raise ValueError(
                f"The barrier of this ring is {barrier:.4g} times T + D, and the limit of expand "
                f"is {_MAX_BARRIER}: raise T or D."
            )
        return 136 + 21 * self.order + math.ceil(3 * barrier)

    def _verified(
        self,
        name: str,
        question: Callable[["_Run", Rows], list[list[arb]]],
        reach: Sequence[float] = (),
    ) -> Any:
        """Raise the precision until two runs in a row agree on every coefficient."""
        lo, hi = window(self.potential, self.T + self.D)
        rate = arb(self.T + self.D) / arb(hi - lo) ** 2
        before: list[list[arb]] = []
        with progress_bar(0, "rows", leave=False) as bar:
            for step in _PRECISION_STEPS:
                bits = round(self._first_bits * step)
                with precision(bits):
                    if bits not in self._runs or not self._runs[bits].covers(reach):
                        rows = partial(stage, bar, f"modes at {bits} bits")
                        self._runs[bits] = _Run(self, reach, rows)
                    answer = question(
                        self._runs[bits], partial(stage, bar, f"{name} at {bits} bits")
                    )
                    pairs = zip(before, answer, strict=False)
                    if before and all(settled := [_settle(*pair, rate) for pair in pairs]):
                        return settled
                before = answer
        raise ValueError(
            f"The series of the {name} does not settle with {bits} bits. Either the integral "
            "diverges, or the scales of the problem lie too far apart: try a lower order."
        )


class _Run:
    """The recurrence at one precision. Its methods must be called at that precision."""

    def __init__(self, problem: Expansion, reach: Sequence[float], rows: Rows) -> None:
        # Reading 0.3 as the decimal 3/10 matches the way that formulas are read.
        T, D = arb(repr(problem.T)), arb(repr(problem.D))
        self.space: Any
        if problem.potential.period is None:
            self.space = Well(problem.potential, T, D, problem.order, reach)
        else:
            self.space = Ring(problem.potential, T, D, problem.order)
        self.modes = _recurrence.stationary(self.space, problem.order, rows=rows)
        self.densities = [row[0] for row in self.modes.a]
        norm = [self.space.integral(a) for a in self.densities]
        self.inverse_norm = arb_poly(_recurrence.divide([arb(1)] + [arb(0)] * problem.order, norm))
        self._entropy: list[arb] = []

    def covers(self, positions: Sequence[float]) -> bool:
        return isinstance(self.space, Ring) or self.space.covers(positions)

    def normalised(self, series: list[arb]) -> list[arb]:
        product = arb_poly(series) * self.inverse_norm
        return [product[k] for k in range(len(series))]

    def density(self, rows: Rows, positions: Sequence[float]) -> list[list[arb]]:
        points = (arb(positions[i]) for i in rows(len(positions)))
        return [self.normalised(self.space.values(self.densities, x)) for x in points]

    def mean(self, observable: sp.Expr) -> list[arb]:
        return self.normalised(self.space.averages(self.densities, observable))

    def current(self) -> list[arb]:
        return self.normalised([flux * self.space.length for flux in self.modes.flux])

    def entropy_production(self, rows: Rows) -> list[arb]:
        if self._entropy:
            return self._entropy
        T, D = self.space.T, self.space.D
        if T.is_zero():
            series = _recurrence.athermal_entropy_production(self.space, self.modes)
        else:
            series = _recurrence.entropy_production(
                self.space, self.modes, (1 + D / T).sqrt(), rows
            )
        if isinstance(self.space, Ring):
            work = self.space.tilt * self.space.length / (D if T.is_zero() else T)
            series = [s + work * flux for s, flux in zip(series, self.modes.flux, strict=True)]
        self._entropy = self.normalised(series)
        return self._entropy


def _settle(coarse: list[arb], fine: list[arb], rate: arb) -> list[arb] | None:
    """The coefficients on which two runs agree, or None if more precision is needed.

    No precision proves a zero, so a ball that holds 0 in both runs must also be tiny: as a number,
    and, whatever the units, next to the terms that cancelled at the lowest order. ``rate`` is the
    slowest rate of the problem, which makes the orders comparable.
    """
    noise = [c.rad() / rate**k for k, c in enumerate(fine)]
    allowed = next((n for n in noise if n > 0), arb(0)) * arb(2) ** (ctx.prec - SPARE_BITS - 64)
    settled = []
    for before, after, blur in zip(coarse, fine, noise, strict=True):
        if before.contains(0) and after.contains(0) and after.rad() < 1e-30 and blur <= allowed:
            settled.append(arb(0))
        elif abs(after - before.mid()) < abs(after.mid()) * 2.0**-56:
            settled.append(after.mid())
        else:
            return None
    return settled


def _order_limit(potential: Potential) -> tuple[str, int]:
    """The kind of potential, and the highest order that is worth the wait."""
    if potential.period is None and potential.expression.is_polynomial(X):
        degree = int(sp.degree(potential.expression, X))
        return f"a polynomial of degree {degree}", min(120, 2400 // degree)
    if potential.period and waves_of(potential.expression + potential.exact_tilt * X) is not None:
        return "a trigonometric ring", 60
    return "a potential that is neither polynomial nor trigonometric", 12
