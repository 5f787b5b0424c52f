"""Functions in a well: piecewise polynomials times the Boltzmann weight exp(-φ/Θ).

A polynomial φ needs one piece, and nothing is ever truncated. Any other φ is cut into cells so
small that a Taylor series of fixed length holds every digit.
"""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from flint import arb, arb_poly, ctx

from ..potential import Potential
from ..potential._formula import X
from ..potential._landscape import window
from ..potential._survey import survey
from ._balls import SPARE_BITS, Formula, cuts, formula
from ._cells import cell_at, cover, exact_window
from ._quadrature import bell_moments, moments

_LOW_DEGREE = 6  # a polynomial observable up to this degree needs no quadrature of its own
_VISITED = 50  # in units of T + D: a minimum that lies higher holds no particles to speak of


@dataclass
class Pieces:
    """One polynomial for each cell, in the variable t that runs from -1 to 1 across the cell."""

    polynomials: list[arb_poly]
    times_slope: "Pieces | None" = None  # kept, since it takes most of the time and is used often

    def __add__(self, other: "Pieces") -> "Pieces":
        return Pieces([p + q for p, q in zip(self.polynomials, other.polynomials, strict=True)])

    def __sub__(self, other: "Pieces") -> "Pieces":
        return Pieces([p - q for p, q in zip(self.polynomials, other.polynomials, strict=True)])

    def __mul__(self, factor: arb | int) -> "Pieces":
        return Pieces([p * factor for p in self.polynomials])


class Well:
    """The function space of a confining potential, at the precision in force when it is built.

    ``reach`` lists positions that the cells must cover, besides those that carry weight.
    """

    def __init__(
        self, potential: Potential, T: arb, D: arb, order: int, reach: Sequence[float] = ()
    ) -> None:
        self.T, self.D, self._theta = T, D, T + D
        self._phi = formula(potential.expression)
        theta = float(self._theta)
        self._is_polynomial = bool(potential.expression.is_polynomial(X))
        if self._is_polynomial:
            degree = int(sp.degree(potential.expression, X))
            terms = 2 * (degree - 1) * (order + 2) + _LOW_DEGREE  # each order brings φ′²
            # High powers of x push the weight outwards.
            lo, hi = window(potential, theta * max(ctx.prec + 1.5 * terms, 800))
            core = window(potential, theta * 10)
            # A round centre keeps the zero coefficients of a symmetric well, which saves time.
            unit = 2.0 ** np.floor(np.log2((core[1] - core[0]) / 8))
            centre = arb(unit * round(sum(core) / 2 / unit))
            self._cells = [cell_at(self._phi, centre, arb(unit), degree)._replace(terms=terms)]
            self._edges = [arb(lo), arb(hi)]
        else:
            terms = ctx.prec + 2 * order
            lo, hi = exact_window(potential, theta * (ctx.prec - SPARE_BITS) / 2)
            lo, hi = min([lo, *reach]), max([hi, *reach])
            self._cells = cover(potential, arb(lo), arb(hi), terms, order)
            self._edges = [arb(lo)] + [(cell.centre + cell.radius).mid() for cell in self._cells]
        self._limits = lo, hi
        # Quadrature starts from the minima, so that it cannot overlook a narrow peak.
        minima = survey(potential, theta * _VISITED).minima
        self._minima = [arb(x) for x in minima]
        self._home = self._locate(self._minima[np.argmin(potential(minima))])
        if self._is_polynomial and len(self._minima) == 1:
            local = self._cells[0].local
            self._boltzmann_moments = [bell_moments(self._weight, local, terms, *self._edges)]
        else:
            self._boltzmann_moments = self._moments(sp.S.One)

    def scalar(self, integer: int) -> arb:
        return arb(integer)

    def derivative(self, a: Pieces) -> Pieces:
        pairs = zip(a.polynomials, self._cells, strict=True)
        plain = Pieces([p.derivative() * (1 / cell.radius) for p, cell in pairs])
        return plain - self.times_slope(a) * (1 / self._theta)

    def times_slope(self, a: Pieces) -> Pieces:
        a.times_slope = a.times_slope or self._product(a, [cell.slope for cell in self._cells])
        return a.times_slope

    def ground_state(self) -> tuple[Pieces, arb]:
        return Pieces([arb_poly([1]) for _ in self._cells]), arb(0)

    def solve(self, source: Pieces) -> tuple[Pieces, arb]:
        """With the weight factored out, the equation is Θp′ = source: integrate and join up."""
        pairs = zip(source.polynomials, self._cells, strict=True)
        p = [(s.integral() * (cell.radius / self._theta)).truncate(cell.terms) for s, cell in pairs]
        for i in range(self._home + 1, len(p)):
            p[i] += p[i - 1](1) - p[i](-1)
        for i in reversed(range(self._home)):
            p[i] += p[i + 1](-1) - p[i](1)
        return Pieces(p), arb(0)

    def integral(self, a: Pieces) -> arb:
        return self._contract(a, sp.S.One, self._boltzmann_moments)

    def averages(self, functions: Sequence[Pieces], observable: sp.Expr) -> list[arb]:
        """The integral of the observable against each function."""
        f = formula(observable)
        _require_convergence(lambda x: f(x) * self._weight(x), observable)
        if observable.is_polynomial(X) and sp.degree(X * observable, X) <= _LOW_DEGREE + 1:
            factors = [f(arb_poly([cell.centre, cell.radius])) for cell in self._cells]
            return [self.integral(self._product(a, factors)) for a in functions]
        table = self._moments(observable)
        return [self._contract(a, observable, table) for a in functions]

    def covers(self, positions: Sequence[float]) -> bool:
        """Whether :meth:`values` can be asked for all these positions."""
        lo, hi = self._limits
        return self._is_polynomial or all(lo <= x <= hi for x in positions)

    def values(self, functions: Sequence[Pieces], x: arb) -> list[arb]:
        """Each function at x."""
        i = self._locate(x)
        t, weight = self._cells[i].local(x), self._weight(x)
        return [a.polynomials[i](t) * weight for a in functions]

    def _product(self, a: Pieces, factors: Sequence[arb_poly]) -> Pieces:
        rows = zip(a.polynomials, factors, self._cells, strict=True)
        return Pieces([(p * factor).truncate(cell.terms) for p, factor, cell in rows])

    def _weight(self, x: arb) -> arb:
        return (-self._phi(x) / self._theta).exp()

    def _locate(self, x: arb) -> int:
        return bisect.bisect(self._edges[1:-1], x)

    def _moments(self, observable: sp.Expr) -> list[list[arb]]:
        """For each cell, the integrals of t^m times the observable and the weight."""
        f = formula(observable)
        edges = sorted(self._minima + cuts(observable, *self._limits))
        return [
            moments(
                lambda x: f(x) * self._weight(x),
                cell.local,
                cell.terms,
                [lo, *(x for x in edges if lo < x < hi), hi],
            )
            for cell, lo, hi in zip(self._cells, self._edges[:-1], self._edges[1:], strict=True)
        ]

    def _contract(self, a: Pieces, observable: sp.Expr, table: list[list[arb]]) -> arb:
        total = arb(0)
        for p, row in zip(a.polynomials, table, strict=True):
            total += sum(c * moment for c, moment in zip(p.coeffs(), row, strict=False))
        # The tails beyond the window count as error, which exposes an average that diverges.
        f, lo, hi = formula(observable), self._edges[0], self._edges[-1]
        tails = sum(abs(f(x) * self.values([a], x)[0]) for x in (lo, hi)) * (hi - lo)
        return total + arb(0, tails.abs_upper())


def _require_convergence(integrand: Formula, observable: sp.Expr) -> None:
    """Refuse at once an integrand that falls no faster than 1/|x|."""
    for side in (-1, 1):
        near, far = (abs(integrand(arb(side * x))) * x for x in (1e20, 1e30))
        if far > near / 2:
            raise ValueError(
                f"The mean of {observable} diverges: it grows faster than the density falls. "
                "Lower T + D, or average a function that grows more slowly."
            )
