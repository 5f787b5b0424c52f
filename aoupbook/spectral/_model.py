"""The potential and the bath, with the range and the landmarks that the mesh must follow."""

import math
from copy import copy

import numpy as np

from .._checks import FloatArray
from ..potential import Potential
from ..potential._landscape import relief
from ..potential._survey import survey
from ._mesh import OUTWARD, Mask, Mesh

HEIGHT = 60.0  # a well is cut off where the Boltzmann weight at T + D has fallen by exp(-60)
_HIGHEST_TRAP = 1000.0  # in T + D; the weight of anything higher would underflow
_GENTLE_SLOPE = 0.1  # of the typical push; it takes 1.4 to trap, but a grid may miss the steepest
_FAR_UP = 1e6  # in T + D; a survey to this height still sees a well of depth T + D
_SAME_POINT = 1e-11  # as a share of the range: a turning point this near a kink lies on it
_MIRRORS_TRIED = 64
_MIRROR_ROUND_OFF = 4e-15


class Model:
    """The parameters, the range of x to solve on, and the turning points and kinks in it.

    With ``passage = (start, end)``, particles that reach ``end`` are put back at ``start``.
    ``in_motion`` resolves barriers and layers even if the stationary state does not depend on them.
    ``every_well`` keeps a well that is as good as empty, since it may be the slowest to empty.
    """

    def __init__(
        self,
        potential: Potential,
        T: float,
        D: float,
        tau: float,
        passage: tuple[float, float] | None = None,
        in_motion: bool = False,
        every_well: bool = False,
    ) -> None:
        self.potential, self.T, self.D, self.tau = potential, T, D, tau
        self.theta, self.speed = T + D, math.sqrt(D / tau)
        self.passage, self.in_motion = passage, in_motion
        self.is_ring = potential.period is not None

        height = self._height()
        land = survey(potential, max(height, self._deepest_well()) if every_well else height)
        self.samples, self.minima, self.maxima = land.samples, land.minima, land.maxima
        self.walls, self.sinks = np.array(land.walls), np.zeros(2, dtype=bool)
        self.breaks = np.union1d(land.kinks, self.samples[[0, -1]][self.walls])
        self._require_solvable()
        # The bath takes the particle right up to a weak pole, so a cut-off there is a wall too.
        self.walls |= np.array([T > 0 and wall is not None for wall in potential.walls])
        mirror = self._mirror() if passage is None else None
        self.is_symmetric = mirror is not None
        # The range is laid out so that a symmetric potential gets a symmetric mesh.
        if self.is_ring:
            starts = [*(passage or ())[1:], mirror, *self.minima, *self.breaks, 0.0]
            self._begin_ring_at(next(x for x in starts if x is not None))
        elif mirror is not None and not any(land.walls):
            self._keep(2 * mirror - self.samples[-1], self.samples[-1])
        if passage is not None:
            self._cut_at_end(*passage)
        self._find_wells()

    def narrowed(self) -> "Model":
        """The same model without the tails of a well, if the push is too weak to reach them.

        The push exceeds f = sqrt(2 HEIGHT) of its standard deviations with a probability below
        exp(-HEIGHT), and so does the bath take the particle HEIGHT T up the potential phi - f |x|.
        """
        model, x, ends = copy(self), self.samples, self.samples[[0, -1]]
        for side, outward in enumerate(() if self.is_ring else OUTWARD):
            tilted = self.potential(x) - outward * math.sqrt(2 * HEIGHT) * self.speed * x
            tilted[outward * x < np.max(outward * self.minima)] = np.inf
            last = np.flatnonzero(tilted <= tilted.min() + HEIGHT * self.T)[-side]
            ends[side] = x[np.clip(last + int(outward), 0, x.size - 1)]
        if self.is_symmetric and not self.is_ring:
            ends[0] = x[0] + x[-1] - ends[1]
        model._keep(*ends)
        model.samples = np.union1d(model.samples, np.linspace(ends[0], ends[1], x.size // 4)[1:-1])
        return model

    def gradient_on(self, mesh: Mesh) -> FloatArray:
        """phi' at the nodes and edges. At a kink, each element takes its own side's."""
        gradient = self.potential.derivative(mesh.x_and_edges)
        if self.breaks.size:
            at_break = self.is_break(mesh)
            gradient[:, -2:][at_break] = mesh.ends(gradient[:, :-2])[at_break]
        return gradient

    def is_break(self, mesh: Mesh) -> Mask:
        """Whether the left and the right edge of each element is a kink, a wall or a source."""
        return np.isin(mesh.x_and_edges[:, -2:], self.breaks)

    def is_clear_of_breaks(self, x: FloatArray) -> Mask:
        """Whether round-off leaves no doubt on which side of every kink each point lies."""
        margin = _SAME_POINT * np.ptp(self.samples)
        return np.searchsorted(self.breaks, x - margin) == np.searchsorted(self.breaks, x + margin)

    def absorbed(self, modes: int) -> Mask | None:
        """The modes that are zero at each end. A cut-off tail lets no probability through."""
        if self.is_ring:
            return None
        return self.sinks[:, None] | (~self.walls[:, None] & (np.arange(modes) > 0))

    def between_wells(self, mesh: Mesh) -> Mask:
        """The elements that lie on the way from one well to the next, or to a sink."""
        middle = mesh.x.mean(axis=1)
        if self.is_ring:
            return np.full(middle.shape, self.minima.size > 0)
        stops = [*self.minima, *self.samples[[0, -1]][self.sinks], *(self.passage or ())[:1]]
        return (middle > min(stops, default=np.inf)) & (middle < max(stops, default=-np.inf))

    def bottlenecks(self, mesh: Mesh) -> Mask:
        """The elements where even a tiny density matters, for a current or the weight of a well."""
        if self.in_motion or self.has_rival_wells or self._has_current():
            return self.between_wells(mesh)
        return np.zeros(mesh.widths.shape, dtype=bool)

    def _has_current(self) -> bool:
        """Whether a ring with one well carries a current that is worth resolving."""
        if not self.is_ring or self.is_symmetric or not self.minima.size:
            return False
        rises = np.diff(self.potential(np.sort([*self.minima, *self.maxima, self.samples[-1]])))
        return bool(np.abs(rises).min() < HEIGHT * self.theta)

    def _height(self) -> float:
        """How far above its minimum the potential is followed."""
        if self.is_ring:
            return _rounded(HEIGHT * self.theta)
        height = (HEIGHT + self._highest_trap()) * self.theta
        if self.passage is None:
            return height
        bottom = self.potential(survey(self.potential, height).samples).min()
        climb = max(float(self.potential(np.linspace(*self.passage)).max() - bottom), 0.0)
        if climb > _HIGHEST_TRAP * self.theta:
            raise ValueError(
                f"Between start and end the potential is {climb / self.theta:.3g} (T + D) above "
                "its minimum, too high for floating point. Choose points nearer to the well."
            )
        return height + climb

    def _deepest_well(self) -> float:
        """The height to follow the potential to, to hold the side well with the highest barrier."""
        if self.is_ring:
            return 0.0
        energy = self.potential(survey(self.potential, _rounded(_FAR_UP * self.theta)).samples)
        bottom, deepest, rim = int(np.argmin(energy)), self.theta, 0.0
        for rise in (energy[bottom:] - energy[bottom], energy[bottom::-1] - energy[bottom]):
            rims = np.maximum.accumulate(rise)
            if (depth := np.max(rims - rise)) > deepest:
                deepest, rim = depth, rims[np.argmax(rims - rise)]
        if rim > _HIGHEST_TRAP * self.theta:
            raise ValueError(
                f"{self.potential} has a side well {rim / self.theta:.3g} (T + D) above its "
                "minimum, too high for floating point. Raise T or D, or put a wall beyond its "
                "barrier and ask for passage_time."
            )
        return float(rim + HEIGHT * self.theta)

    def _highest_trap(self) -> float:
        """The height, over T + D, of the highest side well that may hold on to the particle.

        To leave by persistence alone, v must exceed the steepest slope f on the way, which has the
        probability exp(-tau f^2/2D). A steep well can thus be full although it lies high.
        """
        falls = self._falls_outwards() if self.D else np.zeros(0)
        if not falls.size:
            return 0.0
        # Most barriers lie well inside the usual survey, which then serves twice.
        is_low = falls.max() < HEIGHT / 2 * self.theta
        height = HEIGHT * self.theta if is_low else _rounded(_HIGHEST_TRAP * self.theta)
        x = survey(self.potential, height).samples[1:-1]
        energy, gradient = self.potential(x), self.potential.derivative(x)
        bottom, highest = int(np.argmin(energy)), 0.0
        for way, outward in ((slice(bottom, None), 1), (slice(bottom, None, -1), -1)):
            rise, slope = energy[way] - energy[bottom], outward * gradient[way]
            back, out = (np.maximum.accumulate(np.maximum(f, 0)) for f in (-slope, slope))
            held = self.tau * (back - out) * (back + out) / (2 * self.D)
            if self.T:  # thermal noise gets it out in any case
                held = np.minimum(held, (np.maximum.accumulate(rise) - rise) / self.T)
            traps = (slope < 0) & (held > 1) & (rise / self.theta - held < HEIGHT / 2)
            highest = max(highest, rise[traps].max(initial=0.0) / self.theta)
        return highest

    def _falls_outwards(self) -> FloatArray:
        """The heights at which, at a first look, a slope might keep the push from the bottom."""
        x, energy = relief(self.potential)
        bottom = int(np.nanargmin(energy))
        rise = energy - energy[bottom]
        low = rise < 2 * _HIGHEST_TRAP * self.theta
        slope = np.sign(x[bottom] - x[low]) * self.potential.derivative(x[low])
        return rise[low][slope > _GENTLE_SLOPE * self.speed]

    def _require_solvable(self) -> None:
        x, energy = self.samples, self.potential(self.samples)
        if self.breaks.size and not self.T:
            raise ValueError(
                f"solve needs T > 0 for {self.potential!r}: at T = 0 a finite share of the "
                f"particles can sit on the wall or kink at x = {self.breaks[0]:z.6g}, and they "
                "have no density. Give a small T, or use simulate."
            )
        between = (x[1:] + x[:-1]) / 2
        if (overflows := between[~np.isfinite(self.potential.derivative(between))]).size:
            raise ValueError(
                f"The force of {self.potential} overflows at x = {overflows[0]:.3g}, which the "
                "particle can reach. Rewrite the formula, or lower T + D."
            )
        rises = (energy[[0, -1]] - energy.min())[[wall is None for wall in self.potential.walls]]
        if not self.is_ring and np.any(rises < HEIGHT / 2 * self.theta):
            raise ValueError(
                f"At T + D = {self.theta:g} the density in {self.potential} spreads past x = "
                f"{np.abs(x).max():.3g}, or is too narrow, for floating point. Change T + D."
            )

    def _mirror(self) -> float | None:
        """A point about which the potential is even, to round-off."""
        turns = np.union1d(self.minima, self.maxima)
        centres = turns[:_MIRRORS_TRIED] if self.is_ring else turns[turns.size // 2 :][:1]
        if self.potential.walls != (None, None):
            ends = self.samples[[0, -1]]
            centres = ends.mean(keepdims=True)[: int(self.walls.all() or not self.breaks.size)]
        x = ((self.samples[1:] + self.samples[:-1]) / 2)[::4]
        here = self.potential.derivative(x)
        with np.errstate(all="ignore"):
            stiffness = np.nan_to_num(np.abs(np.gradient(here) / np.gradient(x)), posinf=0.0)
        for centre in centres:
            there = self.potential.derivative(2 * centre - x)
            noise = (np.abs(x) + abs(centre)) * stiffness + np.abs(here)
            if np.all(np.abs(here + there) <= _MIRROR_ROUND_OFF * (noise + np.median(noise))):
                return float(centre)
        return None

    def _begin_ring_at(self, start: float) -> None:
        length = self.samples[-1] - self.samples[0]
        self.samples, self.minima, self.maxima, self.breaks = (
            np.sort(x - length * np.floor((x - start) / length))
            for x in (self.samples[:-1], self.minima, self.maxima, self.breaks)
        )
        at_seam = np.abs(self.breaks - start - length / 2) > (0.5 - _SAME_POINT) * length
        if at_seam.any():
            self.breaks = np.r_[start, self.breaks[~at_seam], start + length]
        self._keep(start, start + length)

    def _cut_at_end(self, start: float, end: float) -> None:
        """Make ``end`` a sink. A ring, cut open there, has one on both sides."""
        lo, hi = self.samples[[0, -1]]
        if self.is_ring:
            self.is_ring, self.sinks = False, np.ones(2, dtype=bool)
            start = lo + (start - lo) % (hi - lo)
        else:
            self.sinks = np.array([end < start, end > start])
            self._keep(*np.where(self.sinks, end, [lo, hi]))
        self.walls, self.passage = self.walls & ~self.sinks, (start, end)
        self.breaks = np.union1d(self.breaks, [start, *self.samples[[0, -1]][self.sinks]])

    def _keep(self, lo: float, hi: float) -> None:
        """Make the range end at ``lo`` and ``hi``."""
        self.samples, self.minima, self.maxima, self.breaks = (
            x[(lo <= x) & (x <= hi)] for x in (self.samples, self.minima, self.maxima, self.breaks)
        )
        self.samples = np.union1d(self.samples, [lo, hi])

    def _find_wells(self) -> None:
        """Count the foot of a wall as a well, and pick a place that the particle surely visits."""
        ends, energy = self.samples[[0, -1]], self.potential(self.samples)
        feet = ends[np.isin(ends, self.breaks) & self.walls & (energy[[0, -1]] < energy[[1, -2]])]
        self.minima = np.union1d(self.minima, feet)
        self.maxima = self.maxima.copy()
        for turns in (self.minima, self.maxima):
            for point in self.breaks:
                turns[np.abs(turns - point) < _SAME_POINT * np.ptp(ends)] = point
        # A very flat minimum is found only roughly, and then the mesh cannot be mirrored.
        marks = np.unique([*ends, *self.minima, *self.maxima, *self.breaks])
        skew = np.ptp(marks + marks[::-1])
        self.is_symmetric &= bool(skew <= 10 * _MIRROR_ROUND_OFF * np.abs(ends).max())
        twins = self.is_symmetric and not self.is_ring
        self.has_rival_wells = self.minima.size > (2 if twins else 1) and self.passage is None
        if self.minima.size:
            self.centre = self.minima[np.argmin(self.potential(self.minima))]
        else:
            self.centre = self.samples[
                np.nanargmin(np.abs(self.potential.derivative(self.samples)))
            ]


def _rounded(height: float) -> float:
    """A power of two, so that the points of a sweep share a survey whose height matters little."""
    return 2.0 ** round(math.log2(height))
