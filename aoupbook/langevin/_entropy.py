r"""The entropy production along trajectories.

Integrating the paper's two-time formula by parts, and dropping total derivatives, leaves

.. math::
    \sigma = \frac{3D\tau^2}{\Theta^2}\,
    \frac{\int_0^\infty e^{-\lambda t/\tau} g(t)\,dt}{\int_0^\infty e^{-\lambda t/\tau} t^3\,dt}
    + \frac{FJ}{\Theta}, \qquad
    g(t) = \langle [\phi'(x_0) + \phi'(x_t)](x_t - x_0) - 2[\phi(x_t) - \phi(x_0)] \rangle .

The bracket is twice the error of the trapezoid rule, about :math:`\phi'''(x_t - x_0)^3/6`. So it
vanishes on every path in a harmonic well, nothing large cancels, and :math:`T \to 0` is regular:
it gives :math:`\tau^2\langle\dot x^3\phi'''\rangle/2D`. With samples a time h apart the integrals
become sums with weights :math:`q^{n-1}` at the lags nh, which three running filters provide.

A wall is the limit of a steep rise, whose φ' is minus the rate at which it pushes. Its energy drops
out. The push is known only in sum over each interval, and is paired with the positions at equal
times before and after that interval.
"""

import functools
import math

from scipy.optimize import brentq

from ._model import Model

_FADING = 0.65  # makes lag_bias right within a factor of two on x⁴/4 and two ratchets at T = 0


@functools.lru_cache(maxsize=256)
def filter_memory(model: Model, interval: float) -> float:
    """Return the q that makes the sum exact for g = t⁴ as well as for g = t³.

    It is exp(-λh/τ) where the samples resolve the kernel. As T → 0 it tends to -0.101, and the
    sum extrapolates g/t³ to t = 0.
    """
    mean_lag = 4 * model.kernel_time / interval  # under the weight t³ exp(-λt/τ), in samples

    def mismatch(q: float) -> float:
        return (1 + q) * (1 + 10 * q + q * q) - mean_lag * (1 - q) * (1 + 4 * q + q * q)

    return min(float(brentq(mismatch, -0.2, 1, xtol=1e-16)), 1 - 1e-14)


def entropy_scale(model: Model, interval: float) -> float:
    """Return the factor from the mean output of the filters to the entropy production."""
    cubes = interval**3 * _cubes(filter_memory(model, interval))
    return 3 * model.D * (model.tau / model.theta) ** 2 / cubes


def push_weight(model: Model, interval: float) -> float:
    """Return the factor from the push of the walls to a slope. It too is exact for g = t³."""
    return 1 / (model.kernel_time * (1 - filter_memory(model, interval))) if model.T else 0.0


def lag_bias(model: Model, interval: float) -> float:
    """Return the relative error of the sum over lags, which twins share and so cannot reveal.

    It is that for g = t³ exp(-t/t₀), where t₀ is the time in which the push or the force changes.
    """
    q, rate = filter_memory(model, interval), _FADING * (1 / model.tau + model.terrain.rate)
    fading = math.exp(-min(rate * interval, 10))
    return abs(_cubes(q) / (fading * _cubes(q * fading) * (1 + rate * model.kernel_time) ** 4) - 1)


def _cubes(q: float) -> float:
    """Return the sum of q^(n-1) n³ over all n."""
    return (1 + 4 * q + q * q) / (1 - q) ** 4
