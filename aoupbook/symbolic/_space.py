"""The function space of a generic potential: polynomials in φ′, φ″, … and in named integrals.

A polynomial f stands for the function f P₀, where P₀ is the normalised Boltzmann density. The
units are those with Θ = 1, so that the coefficients depend on a single parameter; Θ comes back
when a polynomial is turned into a formula.
"""

from collections.abc import Callable

import sympy as sp
from sympy.polys.rings import PolyElement

from ._notation import Average, L, Theta, phi, x

# Enough generators for third order. The first stand for φ, φ′, …, the next for 1/P₀, and the rest
# are handed out to integrals as these turn up.
_DERIVATIVES = 14
_INTEGRALS = 40


class GenericSpace:
    """The `FunctionSpace` in which φ is unspecified. `temperature` is T/Θ, in one parameter."""

    def __init__(self, temperature: sp.Expr, periodic: bool) -> None:
        field = sp.QQ.frac_field(*temperature.free_symbols)
        self.ring, *self._generators = sp.ring(f"g:{_DERIVATIVES + 1 + _INTEGRALS}", field)
        self.T = self.ring(temperature)
        self.D = 1 - self.T
        self._periodic = periodic
        self._limits = (x, 0, L) if periodic else (x, -sp.oo, sp.oo)
        self.boltzmann = sp.exp(-phi(x) / Theta) / self._whole(sp.exp(-phi(x) / Theta))
        self._slope, self._inverse = self._generators[1], self._generators[_DERIVATIVES]
        # For each generator in use: what it stands for, and its derivative.
        self._meanings = [phi(x, n) / Theta for n in range(_DERIVATIVES)] + [1 / self.boltzmann]
        self._slopes = [*self._generators[1:_DERIVATIVES], None, self._slope * self._inverse]

    def scalar(self, integer: int) -> PolyElement:
        return self.ring(integer)

    def derivative(self, a: PolyElement) -> PolyElement:
        return self._prime(a) - self._slope * a

    def times_slope(self, a: PolyElement) -> PolyElement:
        return self._slope * a

    def ground_state(self) -> tuple[PolyElement, PolyElement]:
        return self.ring.one, self.ring.zero

    def solve(self, source: PolyElement) -> tuple[PolyElement, PolyElement]:
        # The Boltzmann factor is an integrating factor, which leaves f′ = source - j/P₀.
        local, rest = self._by_parts(source, weight=0)
        flux = self.ring.zero
        if self._periodic:
            resistance = self._name(1 / _outside(self._whole, 1 / self.boltzmann))
            flux = self._integrate(rest, self._whole) * resistance
        return local + self._integrate(rest - flux * self._inverse, _primitive), flux

    def integral(self, a: PolyElement) -> PolyElement:
        return self._integrate(self._by_parts(a, weight=-1)[1], self._average)

    def terms(self, f: PolyElement) -> dict[sp.Expr, sp.Expr]:
        """Each product in f, with its powers of Θ restored, and its coefficient."""
        terms: dict[sp.Expr, sp.Expr] = {}
        for powers, coefficient in f.items():
            product = self._meaning(powers)
            terms[product] = terms.get(product, 0) + self.ring.domain.to_sympy(coefficient)
        return terms

    def _prime(self, f: PolyElement) -> PolyElement:
        """The derivative of the polynomial alone, by the chain rule."""
        present = (i for i, degree in enumerate(f.degrees()) if degree > 0)
        return sum((f.diff(i) * self._slopes[i] for i in present), self.ring.zero)

    def _by_parts(self, f: PolyElement, weight: int) -> tuple[PolyElement, PolyElement]:
        """Find h and an irreducible rest with wf = (wh)′ + w rest, where w = exp(weight φ)."""
        total = self.ring.zero
        while step := sum((self._guess(p, weight) * c for p, c in f.items()), self.ring.zero):
            total += step
            f = f - self._prime(step) - self._slope * step * weight
        return total, f

    def _guess(self, powers: tuple[int, ...], weight: int) -> PolyElement:
        """A term whose derivative holds this monomial and simpler ones, or zero if it is to stay.

        Under an exponential, each φ′ is traded for a derivative. Without one, the highest
        derivative is lowered while it appears once; but φ′²φ‴ is preferred to φ′φ″², since it
        shows at a glance that the term vanishes in a harmonic well.
        """
        new = list(powers)
        if rate := weight + powers[_DERIVATIVES]:
            new[1] -= 1
            return self.ring({tuple(new): 1}) / rate if powers[1] else self.ring.zero
        top = max((n for n in range(1, _DERIVATIVES) if powers[n]), default=0)
        if top == 0 or (top != 2 and powers[top] > 1) or (top == 3 and powers[1]):
            return self.ring.zero
        new[top] -= 1
        new[top - 1] += 1
        return self.ring({tuple(new): 1}) / new[top - 1]

    def _integrate(self, f: PolyElement, integrate: Callable[[sp.Expr], sp.Expr]) -> PolyElement:
        """Give a name to the integral of each monomial, its constant factors taken outside."""
        total = self.ring.zero
        for powers, coefficient in f.items():
            varying = tuple(n if n and self._slopes[i] else 0 for i, n in enumerate(powers))
            monomial = self.ring({varying: 1})
            slope = monomial if integrate is _primitive else None
            name = self._name(_outside(integrate, self._meaning(varying)), slope)
            total += self.ring({powers: coefficient}) / monomial * name
        return total

    def _name(self, meaning: sp.Expr, slope: PolyElement | None = None) -> PolyElement:
        """The generator that stands for `meaning`, which is a constant if it has no slope."""
        if meaning == 1:
            return self.ring.one
        if meaning not in self._meanings:
            self._meanings.append(meaning)
            self._slopes.append(slope or self.ring.zero)
        return self._generators[self._meanings.index(meaning)]

    def _meaning(self, powers: tuple[int, ...]) -> sp.Expr:
        return sp.Mul(*(self._meanings[i] ** n for i, n in enumerate(powers) if n))

    def _whole(self, function: sp.Expr) -> sp.Expr:
        return L if function == 1 else sp.Integral(function, self._limits)

    def _average(self, function: sp.Expr) -> sp.Expr:
        if sp.exp(phi(x) / Theta) in sp.Mul.make_args(function):
            return _outside(self._whole, function * self.boltzmann)
        return function if function == 1 else Average(function)


def _primitive(function: sp.Expr) -> sp.Expr:
    return sp.Integral(function, x)


def _outside(integrate: Callable[[sp.Expr], sp.Expr], product: sp.Expr) -> sp.Expr:
    """Integrate a product, with the factors that do not depend on x kept outside."""
    factors = sp.Mul.make_args(product)
    inside, outside = sp.sift(factors, lambda factor: x in factor.free_symbols, binary=True)
    return sp.Mul(*outside) * integrate(sp.Mul(*inside))
