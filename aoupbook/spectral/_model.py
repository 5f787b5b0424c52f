"""The potential and the bath, and a survey of the wells and barriers that the mesh must follow."""

import numpy as np
from scipy.optimize import brentq

from .._checks import FloatArray
from .._landscape import window
from ..potential import Potential
from ._mesh import Mask, Mesh

_HEIGHT = 60.0  # a well is cut off where the Boltzmann weight at T + D has fallen by exp(-60)
_SAMPLES = 8192


class Model:
    """The parameters, the range of x to solve on, and the turning points of the potential in it."""

    def __init__(self, potential: Potential, T: float, D: float, tau: float) -> None:
        self.potential, self.T, self.D, self.tau = potential, T, D, tau
        self.theta, self.speed = T + D, float(np.sqrt(D / tau))
        self.is_ring = potential.period is not None

        lo, hi = window(potential, _HEIGHT * self.theta)
        self.samples = np.linspace(lo, hi, _SAMPLES)
        if self.is_ring:
            # Start at the steepest point, so that no turning point falls between the two ends.
            self.samples += self.samples[np.argmax(np.abs(potential.derivative(self.samples)))]
        self.minima, self.maxima = _turning_points(potential, self.samples)
        turns = np.union1d(self.minima, self.maxima)
        middles = turns[:64] if self.is_ring else turns[turns.size // 2 :][:1]
        mirror = next((x for x in middles if self._is_mirror(x)), None)
        self.is_symmetric = mirror is not None
        if self.is_ring:
            start = mirror if mirror is not None else turns[0] if turns.size else 0.0
            lo, hi = start, start + hi
            self.minima, self.maxima = (
                np.sort(np.where(x < lo, x + potential.period, x))
                for x in (self.minima, self.maxima)
            )
        elif mirror is not None:
            lo = 2 * mirror - hi
        self.samples = np.linspace(lo, hi, _SAMPLES)

        # Somewhere that the particle surely visits: the lowest minimum, or where it is slowest.
        if self.minima.size:
            self.centre = self.minima[np.argmin(potential(self.minima))]
        else:
            self.centre = self.samples[np.argmin(np.abs(potential.derivative(self.samples)))]
        self.has_rival_wells = self.minima.size > (
            2 if self.is_symmetric and not self.is_ring else 1
        )

    def between_wells(self, mesh: Mesh) -> Mask:
        """The elements that lie on the way from one well to the next."""
        middle, minima = mesh.x.mean(axis=1), self.minima
        if self.is_ring:
            return np.full(middle.shape, minima.size > 0)
        return (middle > minima.min(initial=np.inf)) & (middle < minima.max(initial=-np.inf))

    def bottlenecks(self, mesh: Mesh) -> Mask:
        """The elements where even a tiny density matters, for a current or the weight of a well."""
        matters = self.has_rival_wells or (self.is_ring and not self.is_symmetric)
        return self.between_wells(mesh) & matters

    def _is_mirror(self, centre: float) -> bool:
        """Whether the potential is even about ``centre``, to round-off."""
        x = self.samples[::8]
        here, there = self.potential.derivative(x), self.potential.derivative(2 * centre - x)
        noise = np.abs(x).max() * np.abs(np.gradient(here, x)) + np.abs(here) + np.abs(here).min()
        return bool(np.all(np.abs(here + there) <= 4e-15 * (noise + np.median(noise))))


def _turning_points(potential: Potential, samples: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The minima and the maxima of the potential."""
    gradient = potential.derivative(samples)
    x, rising = samples[gradient != 0], gradient[gradient != 0] > 0
    turns = np.flatnonzero(rising[:-1] != rising[1:])
    xtol = 1e-17 * (samples[-1] - samples[0])
    roots = np.array(
        [brentq(potential.derivative, x[i], x[i + 1], xtol=xtol, disp=False) for i in turns]
    )
    return roots[~rising[turns]], roots[rising[turns]]
