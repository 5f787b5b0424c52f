r"""One Padé approximant of a Borel transform, and the integral that undoes the transform.

.. math:: B(z) = \sum_k \frac{c_k z^k}{\Gamma(1 + b + sk)}, \qquad
          f(\tau) = \mathrm{P}\!\!\int_0^\infty e^{-t} t^b B(\tau t^s)\, dt

With the offset b = 0, the exponent s = 1 gives Borel's own transform and s = 0 none at all. Finding
the approximant is ill-conditioned and done in high precision; evaluating it is done in floats.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import acb_poly, arb, arb_mat, arb_poly

from .._checks import FloatArray
from ._balls import precision

_EPSILON = np.finfo(float).eps

# The trapezoidal rule in w = log t. Its error, about exp(-π²/step), is below round-off.
_STEP = 3 / 16
_NODES = np.arange(-38, 4.6, _STEP)
_SHIFTS = _STEP * np.array([0, 0.5, 0.25, 0.75])

# A degenerate table that round-off has made solvable betrays itself by a pole nearer than this.
_NEAREST_POLE = arb(1e-10)


class Approximant:
    """The [L/M] approximant to B(z) from coefficients c_0 to c_{L+M}, with M = L or L + 1.

    The first coefficient must not be zero, and the result is in units of it.
    """

    def __init__(self, coefficients: Sequence[arb], exponent: float, offset: float) -> None:
        self._exponent, self._offset = exponent, offset
        self._bits = 128 + 8 * len(coefficients)
        with precision(self._bits):
            borel = [
                c / coefficients[0] * arb(1 + offset + exponent * k).rgamma()
                for k, c in enumerate(coefficients)
            ]
            # Measure z in a unit in which the coefficients neither grow nor shrink.
            last = max(k for k, b in enumerate(borel) if not b.is_zero())
            self._unit = float(abs(borel[last]) ** (arb(-1) / last)) if last else 1.0
            numerator, denominator = _pade([b * arb(self._unit) ** k for k, b in enumerate(borel)])
        self._denominator = denominator
        size = max(numerator.length(), denominator.length())
        self._table = np.array([[float(numerator[k]), float(denominator[k])] for k in range(size)])
        self._table[np.abs(self._table) < 1e-150] = 0  # such terms would only overflow np.roots
        # In the plane of w, only poles near the real axis disturb the trapezoidal rule.
        self._roots = np.roots(self._table[::-1, 1]).astype(complex)
        near = self._roots[np.abs(np.angle(self._roots)) < 1.4 * exponent]
        self._near, self._residues = self._polished(near) if near.size else (near, near)

    def poles(self) -> list[complex]:
        """The poles in the complex plane of z."""
        # Poles that crowd along a cut are ill-conditioned. The sum does not mind, but a plot does.
        with precision(self._bits):
            try:
                roots = acb_poly(self._denominator).roots(tol=1e-20, maxprec=4 * self._bits)
            except ValueError:  # a multiple pole cannot be isolated
                return list(self._roots * self._unit)
        return [
            complex(float(z.real), 0 if z.imag.contains(0) else float(z.imag)) * self._unit
            for z in roots
        ]

    def sum(self, tau: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The principal value at each τ of a flat array, and how ambiguous that value is.

        The ambiguity is half the difference between passing above and below the poles on the
        positive axis, plus round-off.
        """
        if self._exponent == 0:
            return self._evaluate(tau / self._unit)
        s, scaled = self._exponent, tau[:, None] / self._unit
        w, missed, ambiguity = self._pole_terms(scaled) if self._near.size else (_NODES, 0.0, 0.0)
        kernel = _STEP * self._kernel(w)
        values, roundoff = self._evaluate(scaled * np.exp(s * w))
        return (kernel * values).sum(axis=1) + missed, (kernel * roundoff).sum(axis=1) + ambiguity

    def _pole_terms(self, scaled_tau: FloatArray) -> tuple[Any, Any, Any]:
        """Nodes that avoid the poles, what the rule misses at the poles, and the ambiguity."""
        poles = np.log(self._near / scaled_tau) / self._exponent
        residues = self._residues / (self._exponent * self._near) * self._kernel(poles)
        # Next to a pole, a huge term of the rule would cancel against a huge correction.
        gaps = np.abs(np.sin(np.pi / _STEP * (poles - _NODES[0] - _SHIFTS[:, None, None])))
        w = _NODES + _SHIFTS[gaps.min(axis=-1).argmax(axis=0)][:, None]
        # The rule's error at a pole is known exactly. The principal value drops half a residue.
        side, on_axis = np.where(poles.imag < 0, -1, 1), poles.imag == 0
        phase = np.exp(2j * np.pi / _STEP * side * (poles - w[:, :1]))
        missed = 2j * np.pi * side * residues * (phase / (phase - 1) - on_axis / 2)
        return w, missed.real.sum(axis=1), np.pi * np.abs(residues * on_axis).sum(axis=1)

    def _kernel(self, w: Any) -> Any:
        """exp(-t) t^b dt/dw."""
        return np.exp((1 + self._offset) * w - np.exp(w))

    def _evaluate(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The approximant at positive z, and a bound on its round-off."""
        powers = self._powers(z)
        top, bottom = (powers @ column for column in self._table.T)
        top_size, bottom_size = (powers @ column for column in np.abs(self._table.T))
        value = top / bottom
        return value, 4 * _EPSILON * (top_size + np.abs(value) * bottom_size) / np.abs(bottom)

    def _powers(self, z: Any) -> Any:
        """1, z, z², ... along a new last axis, divided by the highest if it could overflow."""
        large = np.abs(z) > 1
        powers = np.vander(np.where(large, 1 / z, z).ravel(), len(self._table), increasing=True)
        powers = powers.reshape(*z.shape, len(self._table))
        return np.where(large[..., None], powers[..., ::-1], powers)

    def _polished(self, roots: Any) -> tuple[Any, Any]:
        """The poles after a step of Newton's method, and their residues."""
        numerator, denominator = self._table.T
        slope = denominator * np.arange(len(denominator))  # z Q′(z)
        powers = self._powers(roots)
        step = (powers @ denominator) / (powers @ slope)
        roots = roots * (1 - np.where(np.abs(step) < 1e-3, step, 0))
        powers = self._powers(roots)
        return roots, roots * (powers @ numerator) / (powers @ slope)


def _pade(series: list[arb]) -> tuple[arb_poly, arb_poly]:
    """Numerator and denominator. A degenerate table has its denominator lowered until it is not."""
    order = len(series) - 1
    for m in range((order + 1) // 2, 0, -1):
        rows = range(order - m + 1, order + 1)
        matrix = arb_mat([[series[i - j] for j in range(1, m + 1)] for i in rows])
        try:
            solution = matrix.solve(arb_mat([[-series[i]] for i in rows]), algorithm="precond")
        except ZeroDivisionError:
            continue
        denominator = arb_poly([1, *solution.mid().entries()])
        if all(abs(q) * _NEAREST_POLE**k <= 1 for k, q in enumerate(denominator.coeffs())):
            return (denominator * arb_poly(series)).truncate(order - m + 1), denominator
    return arb_poly(series), arb_poly([1])
