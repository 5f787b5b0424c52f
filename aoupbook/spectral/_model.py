"""The potential and the bath, and a survey of the wells and barriers that the mesh must follow."""

import math

import numpy as np
from scipy.optimize import brentq

from .._checks import FloatArray
from ..potential import Potential
from ..potential._landscape import window
from ._mesh import Mask, Mesh

_HEIGHT = 60.0  # a well is cut off where the Boltzmann weight at T + D has fallen by exp(-60)
_SAMPLES = 4096


class Model:
    """The parameters, the range of x to solve on, and the turning points of the potential in it."""

    def __init__(self, potential: Potential, T: float, D: float, tau: float) -> None:
        self.potential, self.T, self.D, self.tau = potential, T, D, tau
        self.theta, self.speed = T + D, math.sqrt(D / tau)
        self.is_ring = potential.period is not None

        samples = self._sample_ring() if self.is_ring else self._sample_well()
        minima, maxima = _turning_points(potential, samples)
        turns = np.union1d(minima, maxima)
        middles = turns[:64] if self.is_ring else turns[turns.size // 2 :][:1]
        mirrors = [x for x in middles if self._is_mirror(x, samples[::4])]
        self.is_symmetric = bool(mirrors)
        # The range is laid out so that a symmetric potential gets a symmetric mesh.
        if potential.period is not None:
            start, length = [*mirrors, *turns, 0.0][0], potential.period
            minima, maxima = (np.sort(x + length * (x < start)) for x in (minima, maxima))
            samples = start + np.linspace(0, length, _SAMPLES)
        elif mirrors:
            samples[0] = 2 * mirrors[0] - samples[-1]
        self.samples, self.minima, self.maxima = samples, minima, maxima
        self.has_rival_wells = minima.size > (2 if mirrors and not self.is_ring else 1)

        # Somewhere that the particle surely visits: the lowest minimum, or where it is slowest.
        if minima.size:
            self.centre = minima[np.argmin(potential(minima))]
        else:
            self.centre = samples[np.argmin(np.abs(potential.derivative(samples)))]

    def between_wells(self, mesh: Mesh) -> Mask:
        """The elements that lie on the way from one well to the next."""
        middle, minima = mesh.x.mean(axis=1), self.minima
        if self.is_ring:
            return np.full(middle.shape, minima.size > 0)
        return (middle > minima.min(initial=np.inf)) & (middle < minima.max(initial=-np.inf))

    def bottlenecks(self, mesh: Mesh) -> Mask:
        """The elements where even a tiny density matters, for a current or the weight of a well."""
        return self.between_wells(mesh) & (self.has_rival_wells or self._has_current())

    def _has_current(self) -> bool:
        """Whether a ring with one well carries a current that is worth resolving."""
        if not self.is_ring or self.is_symmetric or not self.minima.size:
            return False
        rises = np.diff(self.potential(np.sort([*self.minima, *self.maxima, self.samples[-1]])))
        return bool(np.abs(rises).min() < _HEIGHT * self.theta)

    def _sample_ring(self) -> FloatArray:
        """One period from the steepest point on, so that no turning point falls on an end."""
        x = np.linspace(*window(self.potential, 0.0), _SAMPLES)
        return x + x[np.argmax(np.abs(self._gradient(x)))]

    def _sample_well(self) -> FloatArray:
        """The range that the particle visits, sampled more finely towards the bottom."""
        height = (_HEIGHT + self._highest_trap()) * self.theta
        x = np.linspace(*window(self.potential, height), _SAMPLES)
        self._gradient(x)
        for _ in range(6):
            energy = self.potential(x)
            low = np.flatnonzero(energy <= energy.min() + 10 * self.theta)
            if low.size > _SAMPLES / 20:
                break
            lo, hi = x[np.clip([low[0] - 1, low[-1] + 1], 0, x.size - 1)]
            x = np.union1d(x, np.linspace(lo, hi, _SAMPLES))
        if np.min(self.potential(x[[0, -1]]) - energy.min()) < height / 2:
            raise ValueError(
                f"At T + D = {self.theta:g} the density in {self.potential} spreads past x = "
                f"{np.abs(x).max():.3g}, or is too narrow, for floating point. Change T + D."
            )
        return x

    def _highest_trap(self) -> float:
        """The height, over T + D, of the highest side well that may hold on to the particle.

        To leave by persistence alone, v must exceed the steepest slope f on the way, which has the
        probability exp(-tau f^2/2D). A steep well can thus be full although it lies high.
        """
        if not self.D:
            return 0.0
        x = np.linspace(*window(self.potential, 1000 * self.theta), _SAMPLES)[1:-1]
        energy, gradient = self.potential(x), self.potential.derivative(x)
        bottom, highest = int(np.argmin(energy)), 0.0
        for way, outward in ((slice(bottom, None), 1), (slice(bottom, None, -1), -1)):
            rise, slope = energy[way] - energy[bottom], outward * gradient[way]
            back, out = (np.maximum.accumulate(np.maximum(f, 0)) for f in (-slope, slope))
            held = self.tau * (back - out) * (back + out) / (2 * self.D)
            if self.T:  # thermal noise gets it out in any case
                held = np.minimum(held, (np.maximum.accumulate(rise) - rise) / self.T)
            traps = (slope < 0) & (held > 1) & (rise / self.theta - held < _HEIGHT / 2)
            highest = max(highest, rise[traps].max(initial=0.0) / self.theta)
        return highest

    def _gradient(self, x: FloatArray) -> FloatArray:
        gradient = self.potential.derivative(x)
        if not np.isfinite(gradient).all():
            raise ValueError(
                f"The force of {self.potential} overflows at x = {x[~np.isfinite(gradient)][0]:.3g}"
                ", which the particle can reach. Rewrite the formula, or lower T + D."
            )
        return gradient

    def _is_mirror(self, centre: float, x: FloatArray) -> bool:
        """Whether the potential is even about ``centre``, to round-off."""
        here, there = self.potential.derivative(x), self.potential.derivative(2 * centre - x)
        stiffness = np.nan_to_num(np.abs(self.potential.derivative(x, 2)), posinf=0.0)
        noise = (np.abs(x) + abs(centre)) * stiffness + np.abs(here)
        return bool(np.all(np.abs(here + there) <= 4e-15 * (noise + np.median(noise))))


def _turning_points(potential: Potential, samples: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The minima and the maxima of the potential."""
    gradient = potential.derivative(samples)
    x, rising = samples[gradient != 0], gradient[gradient != 0] > 0
    turns = np.flatnonzero(rising[:-1] != rising[1:])
    roots = np.array(
        [
            brentq(potential.derivative, lo, hi, xtol=1e-15 * (hi - lo), maxiter=200, disp=False)
            for lo, hi in zip(x[turns], x[turns + 1], strict=True)
        ]
    )
    return roots[~rising[turns]], roots[rising[turns]]
