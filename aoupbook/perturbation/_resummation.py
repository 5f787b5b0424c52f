"""The sum of one divergent series of numbers, and an error judged from the series alone."""

from collections.abc import Sequence

import numpy as np
from flint import arb
from scipy.special import gammaln

from .._checks import FloatArray
from ._balls import log_size
from ._pade import Approximant

METHODS = ("matched", "pade-borel", "pade")

# Fitted to `solve` on random problems, for the fewest silent misses at one false alarm in twenty.
_CAUTION, _SHORT_SERIES, _CAUTION_POWER = 0.45, 30, 0.3


class Resummation:
    """Holds the coefficients at one point, and every approximant that has been built from them."""

    def __init__(self, coefficients: Sequence[arb]) -> None:
        self._coefficients = list(coefficients)
        self._log_sizes = np.array([log_size(c) for c in coefficients])
        nonzero = np.flatnonzero(np.isfinite(self._log_sizes))
        # Leading zeros are factored out: the series is τ^lead times one that starts at τ^0.
        self._lead = int(nonzero[0]) if nonzero.size else len(coefficients)
        self._approximants: dict[tuple[int, float, float], Approximant] = {}

    def growth_exponent(self, order: int) -> float:
        """Fit |c_k| = C A^k (k!)^s to the last three quarters of the series. NaN if too short."""
        log, k = self._log_sizes, np.arange(max(order // 4, self._lead + 1), order)
        # Where the signs oscillate, a coefficient that is small by chance has large neighbours.
        envelope = np.logaddexp(2 * log[k], log[k - 1] + log[k + 1]) / 2
        k, envelope = k[np.isfinite(envelope)], envelope[np.isfinite(envelope)]
        if k.size < 4:
            return np.nan
        model = np.column_stack([gammaln(k + 1), k, np.ones(k.size)])
        return float(np.linalg.lstsq(model, envelope)[0][0])

    def poles(self, method: str, order: int) -> list[complex]:
        """The poles of the method's approximant, nearest first."""
        if order < self._lead:
            return []
        poles = self._approximant(order, *self._transform(method, order)).poles()
        return sorted(poles, key=lambda pole: (abs(pole), pole.imag))

    def sum(self, tau: FloatArray, method: str, order: int) -> tuple[FloatArray, FloatArray]:
        """The value and its error at each τ of a flat array."""
        lead = self._lead
        if lead == len(self._coefficients):
            # J and σ start at τ², so fewer than three zeros do not show that a series vanishes.
            return 0 * tau, np.full(tau.shape, 0.0 if lead > 2 else np.inf)
        first = np.exp(self._log_sizes[lead] + lead * np.log(tau))
        if abs(self._log_sizes[lead]) < 700:  # the logarithm costs digits, so avoid it if possible
            first = abs(float(self._coefficients[lead])) * tau**lead
        sign = float(self._coefficients[lead].sgn())
        if order <= lead:
            return sign * first * (order == lead), first

        exponent, offset = self._transform(method, order)
        value, ambiguity = self._approximant(order, exponent, offset).sum(tau)
        # Two rivals have fewer terms, which exposes jitter and slow drift. But the approximants of
        # one transform tend to err together, so four more use other transforms.
        other = max(1, exponent + (0.5 if exponent < 1.5 else -0.5))
        rivals = [(order - n, exponent, offset) for n in (1, max(3, (order - lead) // 4))]
        rivals += [(order, other, offset), (order, 0.5, offset), (order - 1, 0.5, offset)]
        rivals += [(order, 0.0, 0.0)]
        sums = [self._approximant(max(n, lead), s, b).sum(tau)[0] for n, s, b in rivals]
        # The farthest is left out: any one approximant may have a spurious pole.
        spread = np.sort(np.abs(sums - value), axis=0)[:-1].mean(axis=0)
        error = first * (self._caution(tau, order) * spread + ambiguity)
        return sign * first * value, np.where(np.isnan(error), np.inf, error)

    def _caution(self, tau: FloatArray, order: int) -> FloatArray:
        """Agreement proves less the shorter the series is, and the faster its terms grow at τ."""
        sizes = self._log_sizes[self._lead : order + 1]
        last = np.flatnonzero(np.isfinite(sizes))[-1]
        growth = tau * np.exp((sizes[last] - sizes[0]) / max(last, 1))
        return _CAUTION * (1 + _SHORT_SERIES / (len(sizes) - 1)) * (1 + growth) ** _CAUTION_POWER

    def _transform(self, method: str, order: int) -> tuple[float, float]:
        """The exponent s and the offset b of the method's divisor Γ(1 + b + sk)."""
        if method != "matched":
            return (1.0 if method == "pade-borel" else 0.0), 0.0
        # A short series measures its growth poorly, so there s is drawn towards Borel's 1.
        trust = order**2 / (order**2 + 200)
        excess = np.nan_to_num(self.growth_exponent(order) - 1) * trust
        exponent = float(np.clip(1 + round(4 * excess) / 4, 1, 3))
        # The offset counts k from τ^0 again, for a series that starts at τ or τ².
        return exponent, exponent * min(self._lead, 2)

    def _approximant(self, order: int, exponent: float, offset: float) -> Approximant:
        key = order, exponent, offset
        if key not in self._approximants:
            coefficients = self._coefficients[self._lead : order + 1]
            self._approximants[key] = Approximant(coefficients, exponent, offset)
        return self._approximants[key]
