"""The stationary state in one basis, and the observables read from it."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np
import sympy as sp

from .._checks import FloatArray
from ..potential._formula import to_numpy
from ..potential._landscape import breakpoints
from ._entropy import entropy_terms
from ._frame import Frame
from ._mesh import Mesh, gauss
from ._model import HEIGHT
from ._recurrence import Recurrence

EPSILON = float(np.finfo(float).eps)
_UNDERFLOW = 40  # standard deviations, beyond which a Gaussian is zero in floating point
_LEAST_FLUX = 1e-25  # of the mean force; the mesh does not follow a barrier that lets less through
_LOW_BARRIER = 10  # in T + D; above it the weight exp(phi/(T + D)) magnifies round-off
_EMPTY = 1e-250  # of the peak; below it the flux over a barrier has underflowed
_ROUND_OFF_MASS, _SETTLED = (1e-19, 1e-13), 1e-10  # a probability, and a share of the peak
_SAME_MASS, _LEAST_SHIFT = 0.03, 0.5  # changes in the logarithm of a well's probability
_AT_POLE = 1e-6  # of the range: a cut-off this near a wall is due to a pole there
_SMALLEST_SIZE = 0.01  # of the peak: a density in the tails is not refined to its own size

_breakpoints = lru_cache(maxsize=16)(breakpoints)  # the same at every refinement


class Reading(NamedTuple):
    """An observable in one basis."""

    value: FloatArray | float
    size: float  # what the tolerance is relative to
    terms: float  # the size of what was summed, before any cancellation
    floor: FloatArray | float  # the part of the error that no larger basis removes
    change: FloatArray | float = 0.0  # how far it may have moved, whatever the two values say
    stake: float = 0.0  # what it would gain, besides ``terms``, if another well held everything
    is_inverse_rate: bool = False  # so without a first digit it has no upper bound


class Solution:
    """The modes A_n(x) on one mesh, and how they differ from those of the ``coarser`` solve."""

    def __init__(
        self, frame: Frame, mesh: Mesh, modes: int, coarser: "Solution | None" = None
    ) -> None:
        self.frame, self.model, self.mesh = frame, (model := frame.model), mesh
        self.recurrence = Recurrence(frame, mesh, modes)
        self.z, self.flux, self._gross_flux = self.recurrence.stationary()
        self.a = self.z[..., :-2]
        self.basis = (mesh.x.size, modes)
        self._peak = float(np.abs(self.a[0]).max())
        # Far from the origin, the nodes themselves are rounded.
        spread = 1 / self._peak
        self.round_off = EPSILON * (8 + float(np.abs(mesh.x).flat[np.argmax(self.a[0])]) / spread)

        self._change = np.zeros(self.a.shape[:2])
        self.doubt = 0.0
        if coarser is not None:
            difference = self.a.copy()
            difference[: len(coarser.a)] -= coarser.mesh.evaluate(coarser.a, mesh.x)
            self._change = np.abs(difference).max(axis=-1)
        self.moved = float(self._change[0].max()) / self._peak
        if coarser is not None and model.has_rival_wells:
            doubt = _doubt(self._well_masses(), coarser._well_masses(), self.moved)
            self.doubt = 1.0 if self._has_underflowed() else doubt
        # A cut-off sends particles back with the v of the frame's centre. If that is lifted, it can
        # push them out again, and every solve agrees on a crowd at the end that is not there.
        ends = np.abs(self.z[0, [0, -1], [-2, -1]]) * (frame.moves & ~model.walls)
        if (stranded := min(float(ends.max()) / self._peak, 1.0)) > self.moved:
            self.moved, self.doubt = stranded, max(self.doubt, stranded)

    def density(self, x: FloatArray) -> Reading:
        return self._sum_modes(x, [np.ones(())], self._peak)

    def joint_density(self, x: FloatArray, v: FloatArray) -> Reading:
        inside = x if self.model.is_ring else np.clip(x, *self.mesh.edges[[0, -1]])
        centre, width = self.frame.placement(inside)
        w = np.clip(v - centre, -_UNDERFLOW * width, _UNDERFLOW * width) / width
        factors = (mode / (np.sqrt(2 * np.pi) * width) for mode in _hermite(w))
        return self._sum_modes(x, factors, self._peak / (np.sqrt(2 * np.pi) * width))

    def mean(self, observable: sp.Expr) -> Reading:
        mesh, period, f = self.mesh, self.model.potential.period, to_numpy(observable)
        edges = mesh.edges if period is None else np.append(mesh.edges % period, [0, period])
        lo, hi = float(edges.min()), float(edges.max())
        if not np.isfinite(f(np.linspace(lo, hi, 1025)[1:-1])).all():
            raise ValueError(
                f"{observable} overflows between x = {lo:.3g} and {hi:.3g}, where the "
                "particle goes. Average a function that grows more slowly."
            )
        kinks = _breakpoints(observable, lo, hi)
        value, size, error = _integrate(
            lambda x: f(x) * mesh.evaluate(self.a[0], x), np.union1d(edges, kinks), mesh.nodes
        )
        stake = float(np.abs(f(self.model.minima)).max(initial=0.0))
        floor = error + self.beyond_ends(f) + self.round_off * size
        return Reading(value, size, size, floor, stake=stake)

    def beyond_ends(self, f: Callable[[FloatArray], FloatArray]) -> float:
        """What the cut-off tails add to <|f|>. It shows when f grows too fast to have a mean."""
        model, ends, total = self.model, self.mesh.edges[[0, -1]], 0.0
        for end, wall in zip(() if model.is_ring else ends, model.potential.walls, strict=False):
            if wall is None or abs(end - wall) > _AT_POLE * np.ptp(ends):
                total += abs(f(np.array(end))) * np.exp(-HEIGHT) * np.ptp(ends)
            elif end != wall:
                # Floating point ends the range short of a weak pole. What is left is a power law,
                # whose integral over each halving of the distance is a geometric series.
                x = wall + (end - wall) * np.array([1, 2])
                rise = (model.potential(x) - model.potential(model.centre)) / model.theta
                last, before = np.abs(f(x) * (x - wall)) * np.exp(-rise)
                total += last and (last / np.log(before / last) if before > last else np.inf)
        return float(total * self._peak)

    def current(self) -> Reading:
        """J by whichever of three exact formulas cancels least."""
        model, mesh, length = self.model, self.mesh, float(self.mesh.widths.sum())
        if not model.is_ring:
            return Reading(0.0, 0.0, 0.0, 0.0)
        forces = -mesh.weights * self.recurrence.gradient[:, :-2] * self.a[0]
        readings = [self._sum(forces)]
        if not model.is_symmetric:
            # The flux itself suits high barriers.
            value, terms = length * self.flux, readings[0].terms
            floor = 100 * self.round_off * length * self._gross_flux + _LEAST_FLUX * terms
            readings.append(Reading(value, abs(value), terms, floor))
            periodic = (model.potential(mesh.x) + model.potential.tilt * mesh.x) / model.theta
            if np.ptp(periodic) < _LOW_BARRIER and not model.breaks.size:
                readings.append(self._sum(self._drive_terms(np.exp(periodic - periodic.max()))))
        return min(readings, key=lambda reading: float(reading.floor))

    @cached_property
    def entropy_production(self) -> Reading:
        model = self.model
        current = self.current()
        terms = entropy_terms(model, self.mesh, self.recurrence, self.z, float(current.value))
        drive = model.potential.tilt / model.theta
        rate = self._sum(np.append(terms, drive * current.value))
        # The resolvent is nearly singular when tau dwarfs the time to diffuse across an element.
        condition = 1e4 * model.tau * model.T * self._peak**2
        singular = rate.terms * min(EPSILON * condition, 1.0) ** 2
        return rate._replace(
            terms=rate.terms + abs(drive) * current.terms,
            floor=rate.floor + abs(drive) * current.floor + singular,
        )

    def require_hops(self) -> None:
        """Refuse a question whose answer is set by hops that floating point cannot count."""
        if self._has_underflowed():
            raise ValueError(
                f"At T = {self.model.T:g} and D = {self.model.D:g} the density on the barrier is "
                f"below {_EMPTY:g} of its peak, too rare a hop for floating point. Raise T or D."
            )

    def _has_underflowed(self) -> bool:
        between = self.a[0, self.model.between_wells(self.mesh)]
        return bool(np.abs(between).min(initial=np.inf) < _EMPTY * self._peak)

    def _sum(self, terms: FloatArray) -> Reading:
        value, size = float(terms.sum()), float(np.abs(terms).sum())
        return Reading(value, abs(value), size, self.round_off * size)

    def _drive_terms(self, weight: FloatArray) -> FloatArray:
        """Terms that add up to J and vanish in equilibrium, which suits small tau and large T.

        For g of mean 1, J = <g u + T g'>. With g proportional to exp((phi + F x)/(T + D)), and as
        <v g> is stationary, J = F <g> + tau <(v^2 - D/tau) g' + v (T g'' - phi' g')>.
        """
        model, mesh, gradient = self.model, self.mesh, self.recurrence.gradient[:, :-2]
        tilt, a = model.potential.tilt, np.pad(self.a[:3], [(0, 2), (0, 0), (0, 0)])
        first = (gradient + tilt) / model.theta  # g'/g
        second = model.potential.derivative(mesh.x, 2) / model.theta + first**2  # g''/g
        terms = [
            tilt * a[0],
            model.tau * model.speed * (model.T * second - gradient * first) * a[1],
            np.sqrt(2) * model.D * first * a[2],
        ]
        return mesh.weights * terms * weight / np.average(weight, weights=mesh.weights)

    def _sum_modes(self, x: FloatArray, factors: Iterable[FloatArray], peak: float) -> Reading:
        """The sum over n of A_n(x) factors[n]."""
        element, weights = self.mesh.locate(x)
        value, change = 0.0, 0.0
        for mode, moved, factor in zip(self.a, self._change, factors, strict=False):
            value = value + np.sum(mode[element] * weights, axis=-1) * factor
            change = change + moved[element] * np.abs(factor)
        size = float(np.max(value, initial=_SMALLEST_SIZE * peak))
        floor = (4 + 4 * self.frame.lift**2) * self.round_off * peak  # off the ridge, modes cancel
        return Reading(np.maximum(value, 0.0), size, peak, floor, change)

    def _well_masses(self) -> FloatArray:
        """The probability of the basin of each minimum."""
        basin = np.searchsorted(self.model.maxima, self.mesh.x.ravel())
        if self.mesh.is_ring:
            basin %= max(self.model.maxima.size, 1)
        masses = (self.mesh.weights * self.a[0]).ravel()
        return np.bincount(basin, masses, self.model.maxima.size + 1).astype(float)


def _hermite(w: FloatArray) -> Iterator[FloatArray]:
    """exp(-w^2/2) He_n(w)/sqrt(n!) for n = 0, 1, 2, ..."""
    before, now = 0 * w, np.exp(-(w**2) / 2)
    for n in count(1):
        yield now
        before, now = now, (w * now - np.sqrt(n - 1) * before) / np.sqrt(n)


def _doubt(masses: FloatArray, before: FloatArray, moved: float) -> float:
    """The probability that may sit in the wrong well, although two solves agree that it does not.

    Until a barrier is resolved, the weight of the well behind it is wrong by orders of magnitude.
    Being tiny twice is then no evidence: it must also be the *same* tiny number, unless all
    else has settled and the well holds nothing but round-off, which never repeats. Behind
    the highest barriers round-off grows to any size, so a rough or a negative match proves nothing.
    """
    now, then = (np.log(np.maximum(np.abs(m), 1e-300)) for m in (masses, before))
    low, high = np.log(_ROUND_OFF_MASS)
    is_noise = (low < np.minimum(now, then)) & (np.maximum(now, then) < high) & (moved < _SETTLED)
    shift = np.abs(now - then)
    is_open = ((shift > _SAME_MASS) | (np.minimum(masses, before) < 0)) & ~is_noise
    highest = np.minimum(now + 10 * np.maximum(shift, _LEAST_SHIFT), 0.0)
    return float(np.exp(highest)[is_open].max(initial=0.0))


def _integrate(
    f: Callable[[FloatArray], FloatArray], edges: FloatArray, nodes: int
) -> tuple[float, float, float]:
    """The integrals of f and of |f|, and the error of the first, by halving the panels."""
    points, weights = gauss(nodes + 4)[:2]
    lo, hi = edges[:-1], edges[1:]
    value = size = 0.0
    for remaining in range(40, -1, -1):
        middle = (lo + hi) / 2
        start, end = np.array([lo, lo, middle])[..., None], np.array([hi, middle, hi])[..., None]
        terms = f(start + (end - start) * (1 + points) / 2) * (end - start) * weights / 2
        halves, magnitude = terms[1:].sum(axis=(0, 2)), np.abs(terms[1:]).sum(axis=(0, 2))
        gap = np.abs(terms[0].sum(axis=-1) - halves)
        unsettled = gap > 4 * EPSILON * (size + magnitude.sum())
        if not remaining or not 0 < unsettled.sum() < 2000:
            break
        value, size = value + halves[~unsettled].sum(), size + magnitude[~unsettled].sum()
        lo, hi = (
            np.append(lo[unsettled], middle[unsettled]),
            np.append(middle[unsettled], hi[unsettled]),
        )
    # Next to a singularity the gap shrinks slowly, and the error is the sum of all later gaps.
    return (
        float(value + halves.sum()),
        float(size + magnitude.sum()),
        10 * float(gap[unsettled].sum()),
    )
