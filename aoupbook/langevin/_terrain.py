"""What a passive particle makes of the surveyed landscape: where it is, and how fast it moves."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import exprel

from .._checks import FloatArray
from ..potential import Potential
from ..potential._formula import slope, to_numpy
from ..potential._survey import survey

_HEIGHT = 25  # in units of T + D: particles are almost never higher above the minimum
_FINEST_RISE = 0.05  # in the same units: of a cell of the grid, and of a barrier that counts


class Terrain(NamedTuple):
    """The potential as a particle at the temperature T + D sees it."""

    grid: FloatArray  # on a ring it goes once round, from the place of least density
    shares: FloatArray  # of the particles, up to each point
    confined: FloatArray  # the density of a particle that never leaves the basin of each point
    minima: FloatArray
    barriers: FloatArray  # the highest point between each two minima
    rate: float  # the inverse of the time over which the force on a particle changes
    steepest: float  # the largest curvature within reach
    spreading_time: float
    roughness: float  # the part of the mean curvature that lies in kinks; a pole counts for more
    jumps: float  # the sum over the kinks of the density times the square of the jump in the force
    walls: list[float]  # those that particles meet


@functools.lru_cache(maxsize=64)
def terrain(potential: Potential, theta: float) -> Terrain:
    found, phi = survey(potential, _HEIGHT * theta), to_numpy(potential.expression)
    x = np.union1d(found.samples, found.minima)
    x = x[np.r_[True, np.diff(x) > 1e-12 * (np.abs(x[1:]) + x[-1] - x[0])]]
    # The survey follows φ, and its exponential can need a finer grid.
    energy = (phi(x) + potential.tilt * x) / theta
    rises = np.abs(np.diff(np.minimum(energy - energy.min(), _HEIGHT)))
    counts = np.r_[0, np.cumsum(np.ceil(rises / _FINEST_RISE).clip(1))]
    x = np.interp(np.arange(counts[-1] + 1), counts, x)

    middles, widths = (x[1:] + x[:-1]) / 2, np.diff(x)
    energy = (phi(middles) + potential.tilt * middles) / theta
    weights = np.exp(energy.min() - energy) * widths
    weights /= weights.sum()
    variance = weights @ (middles - weights @ middles) ** 2
    gradient = np.nan_to_num(to_numpy(slope(potential.expression))(middles)) + potential.tilt
    # No step resolves a kink or a pole, so their surroundings must not set one.
    margin = 0.1 / max(weights @ np.abs(gradient) / theta, variance**-0.5)
    ends = zip(potential.walls, (found.lo, found.hi), found.walls, strict=True)
    poles = [w for w, end, is_met in ends if w is not None and not is_met and abs(w - end) < margin]
    mean_curvature = (weights * _beyond(margin, poles, middles)) @ gradient**2 / theta
    regular = _beyond(margin, [*found.kinks, *poles], middles)
    curvature = np.gradient(gradient, middles)
    steepest = np.abs(curvature * regular)[energy < energy.min() + _HEIGHT].max()
    # A tilt or persistence takes particles all over a ring, whatever Boltzmann says.
    visited = (weights + widths / potential.period) / 2 if potential.period else weights
    stiffness, bending = np.square([curvature, np.gradient(curvature, middles)]) @ (
        regular * visited
    )
    wavenumber = math.sqrt(bending / (stiffness or 1))
    crossing = 0 if poles else max(theta * wavenumber**2 / 2, abs(potential.tilt) * wavenumber)
    # A very narrow feature acts as a kink does, and is not worth resolving. Nor is a pole.
    rate = max(mean_curvature, stiffness**0.5, min(crossing, 10 * stiffness**0.5))
    if potential.period or any(found.walls):
        wavenumber = 2 * math.pi / (potential.period or 2 * (x[-1] - x[0]))
        rate = max(rate, theta * wavenumber**2 / 2, abs(potential.tilt) * wavenumber)

    after = np.searchsorted(middles, found.kinks) % len(middles)
    heights, jumps = (visited / widths)[after], np.abs(gradient[after] - gradient[after - 1])
    roughness = heights @ jumps + (5 * mean_curvature if poles else 0)
    walls = [end for end, is_met in zip((found.lo, found.hi), found.walls, strict=True) if is_met]
    scales = float(rate), float(steepest), variance / theta, roughness, heights @ jumps**2
    return Terrain._make([*_occupation(potential, x, phi(x) / theta), *scales, walls])


def _beyond(margin: float, points: list[float], x: FloatArray) -> FloatArray:
    """Return 1 where no point is within ``margin`` or two cells of x, and else 0."""
    reach = np.maximum(margin, 2 * np.gradient(x))
    below, above = np.searchsorted(np.sort(points), [x - reach, x + reach])
    return 1.0 * (below == above)


def _occupation(potential: Potential, x: FloatArray, energy: FloatArray) -> tuple[FloatArray, ...]:
    """Return the first five fields of the terrain, from the exact density without activity."""
    if potential.tilt:  # Stratonovich's: exp(-energy) times the integral of exp(energy) one lap on
        cells = np.log(np.diff(x) * exprel(-np.abs(np.diff(energy))))
        cells += np.maximum(energy[1:], energy[:-1])
        ahead = np.r_[np.logaddexp.accumulate(cells[::-1])[::-1], -np.inf]
        behind = np.r_[-np.inf, np.logaddexp.accumulate(cells)]
        energy = energy - np.logaddexp(ahead, behind + energy[-1] - energy[0])
    if potential.period:
        top = int(np.argmax(energy[:-1]))
        x = np.r_[x[top:-1], x[: top + 1] + potential.period]
        energy = np.r_[energy[top:-1], energy[: top + 1]]
    energy = energy - energy.min()
    minima, barriers = _basins(energy)
    density = np.exp(-energy)
    masses = np.diff(x) * (density[1:] + density[:-1]) / 2
    basin = np.searchsorted(barriers, np.arange(len(x)), side="right")
    confined = density / np.bincount(basin[:-1], masses)[basin]
    return x, np.r_[0, np.cumsum(masses)] / masses.sum(), confined, x[minima], x[barriers]


def _basins(energy: FloatArray) -> tuple[list[int], list[int]]:
    """Return the indices of up to eight minima, and of the highest barriers, which part them."""
    left, right = np.minimum.accumulate(energy), np.minimum.accumulate(energy[::-1])[::-1]
    floor = np.maximum(left, right)  # the shallower of the lowest points on either side
    tops = np.flatnonzero(energy == maximum_filter1d(energy, 3))
    tops = tops[(energy[tops] > floor[tops] + _FINEST_RISE) & (floor[tops] < _HEIGHT)]
    tops = tops[np.diff(tops, prepend=-2) > 1]
    barriers = sorted(tops[np.argsort(floor[tops] - energy[tops], kind="stable")[:7]].tolist())
    spans = zip([0, *barriers], [*barriers, len(energy)], strict=True)
    return [lo + int(np.argmin(energy[lo:hi])) for lo, hi in spans], barriers
