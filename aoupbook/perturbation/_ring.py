"""Functions on a ring: Fourier series times exp(-U/Θ), where φ = U - Fx and U is periodic.

A series with modes -M to M is stored as a polynomial in z = exp(2πix/L), multiplied by z^M.
"""

from collections.abc import Sequence

import numpy as np
import sympy as sp
from flint import acb, acb_poly, arb

from ..potential import Potential
from ..potential._formula import X
from ..potential._survey import survey
from ._balls import Formula, constant, cutoff_error, cuts, formula, negligible
from ._quadrature import moments

_MAX_SAMPLES = 2**15
_SURVEY_STEPS = 32  # a feature is wider than this many steps of the survey across it


class Ring:
    """The function space of a periodic force, at the precision in force when it is built."""

    def __init__(self, potential: Potential, T: arb, D: arb, order: int) -> None:
        self.T, self.D, self._theta = T, D, T + D
        self.length, self.tilt = constant(potential.exact_period), constant(potential.exact_tilt)
        self._period = potential.exact_period
        self._ik = acb(0, 2 * arb.pi() / self.length)
        self._periodic = formula(potential.expression + potential.exact_tilt * X)
        finest = _SURVEY_STEPS * np.diff(survey(potential, float(self._theta)).samples).min()
        self._least_samples = max(256, 2 ** int(np.log2(float(self.length) / finest) + 1))

        harmonics = self._spectrum(self._periodic)
        self._bandwidth = len(harmonics) - 1
        self._periodic_slope = _two_sided([c * self._ik * m for m, c in enumerate(harmonics)])
        self._slope = self._periodic_slope - acb_poly([self.tilt]).left_shift(self._bandwidth)

        weight, inverse = (
            self._spectrum(self._weight),
            self._spectrum(lambda x: 1 / self._weight(x)),
        )
        # Each order multiplies by φ′², which spreads the modes.
        self._modes = max(len(weight), len(inverse))
        self._modes += min(self._bandwidth * (order + 2), self._modes // 2)
        self._weight_moments = self._moments(weight)
        self._inverse_weight = _two_sided(self._padded(inverse))

    def scalar(self, integer: int) -> arb:
        return arb(integer)

    def derivative(self, a: acb_poly) -> acb_poly:
        plain = (a.derivative().left_shift(1) - a * self._modes) * self._ik
        return plain - self._product(a, self._periodic_slope * (1 / self._theta))

    def times_slope(self, a: acb_poly) -> acb_poly:
        return self._product(a, self._slope)

    def ground_state(self) -> tuple[acb_poly, arb]:
        one = acb_poly([1]).left_shift(self._modes)
        if self.tilt.is_zero():
            return one, arb(0)
        correction, flux = self.solve(one * self.tilt)
        return one + correction, flux

    def solve(self, source: acb_poly) -> tuple[acb_poly, arb]:
        """With the weight factored out, Θg′ - Fg = source - j exp(U/Θ) is diagonal in the modes.

        The flux j cancels mode zero on the right, so that g can do without that mode.
        """
        flux = (source[self._modes] / self._inverse_weight[self._modes]).real
        right = source - self._inverse_weight * flux
        g = [
            right[self._modes + m] / (self._ik * self._theta * m - self.tilt)
            for m in range(1, self._modes + 1)
        ]
        return _two_sided([acb(0), *g]), flux

    def integral(self, a: acb_poly) -> arb:
        return self._contract(a, self._weight_moments)

    def averages(self, functions: Sequence[acb_poly], observable: sp.Expr) -> list[arb]:
        """The integral of the observable against each function, over [0, L)."""
        f = formula(observable)
        waves = waves_of(observable)
        if waves is not None and all((k * self._period / sp.pi / 2).is_integer for k in waves):
            spectrum = self._spectrum(lambda x: f(x) * self._weight(x))
            return [self._contract(a, self._moments(spectrum)) for a in functions]
        edges = [arb(0), *cuts(observable, 0.0, float(self.length)), self.length.mid()]
        table = moments(lambda x: f(x) * self._weight(x), self._phase, self._modes + 1, edges)
        return [self._contract(a, table) for a in functions]

    def values(self, functions: Sequence[acb_poly], x: arb) -> list[arb]:
        """Each function at x."""
        weight = self._weight(x)
        table = [self._phase(x * m) * weight for m in range(self._modes + 1)]
        return [self._contract(a, table) for a in functions]

    def _weight(self, x: arb) -> arb:
        return (-self._periodic(x) / self._theta).exp()

    def _phase(self, x: arb) -> acb:
        return (self._ik * x).exp()

    def _product(self, a: acb_poly, slope: acb_poly) -> acb_poly:
        return (a * slope).right_shift(self._bandwidth).truncate(2 * self._modes + 1)

    def _contract(self, a: acb_poly, table: Sequence[acb]) -> arb:
        return _real_sum(a.right_shift(self._modes).coeffs(), table)

    def _moments(self, spectrum: list[acb]) -> list[acb]:
        """The integrals of z^m times the function that has this spectrum."""
        return [c.conjugate() * self.length for c in self._padded(spectrum)]

    def _padded(self, spectrum: list[acb]) -> list[acb]:
        """Modes 0 to M of a function, each with the error of what was cut off."""
        error = cutoff_error(max(c.abs_upper() for c in spectrum))
        padding = [acb(0)] * (self._modes + 1 - len(spectrum))
        return [c + acb(error, error) for c in spectrum + padding]

    def _spectrum(self, function: Formula) -> list[acb]:
        """The Fourier coefficients of a real function, from mode 0 to the last that matters."""
        # A point on no grid shows up a high harmonic that the grid mistakes for a low one.
        probe = self.length / arb.pi()
        count = self._least_samples
        while count <= _MAX_SAMPLES:
            # The grid is shifted off x = 0, where a formula such as sin(x)/x has no value.
            samples = [function(probe + self.length * i / count) for i in range(count)]
            noise = max(s.abs_upper() * negligible() + 16 * s.rad() for s in samples).abs_upper()
            modes = [
                c / count * self._phase(-probe * m)
                for m, c in enumerate(acb.dft(samples)[: count // 2])
            ]
            last = max((m for m, c in enumerate(modes) if abs(c) > noise), default=0)
            modes = modes[: last + 1]
            check = _real_sum(modes, [self._phase(2 * probe * m) for m in range(last + 1)])
            if last < 0.45 * count and not abs(check - function(2 * probe)) > noise * count:
                return modes
            count *= 2
        raise ValueError(
            f"expand cannot resolve this ring with {_MAX_SAMPLES // 2} Fourier modes: it is too "
            "rough for a series. Use solve or simulate."
        )


def waves_of(expression: sp.Expr) -> list[sp.Expr] | None:
    """The wave numbers of a polynomial in sines and cosines of x, or None for any other formula."""
    waves = {wave: wave.args[0].diff(X) for wave in expression.atoms(sp.sin, sp.cos)}
    hidden = {wave: sp.Dummy() for wave, k in waves.items() if not k.has(X)}
    rest = expression.xreplace(hidden)
    return list(waves.values()) if not rest.has(X) and rest.is_polynomial() else None


def _two_sided(modes: list[acb]) -> acb_poly:
    """The real function with these modes 0, 1, 2, ..."""
    return acb_poly([c.conjugate() for c in modes[:0:-1]] + modes)


def _real_sum(modes: Sequence[acb], table: Sequence[acb]) -> arb:
    """Σ c_m t_m over all m, given m ≥ 0, when the terms at -m are the conjugates."""
    terms = [c * t for c, t in zip(modes, table, strict=False)] or [acb(0)]
    return (terms[0] + 2 * sum(terms[1:])).real
