"""The physical problem, and the scales read from it: the time step and the starting positions."""

import functools
import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.ndimage import maximum_filter1d

from .. import _checks
from .._checks import FloatArray, Number
from ..estimate import AccuracyWarning
from ..potential import Formula, Potential, as_potential
from ..potential._formula import X, slope, to_numpy
from ..potential._landscape import require_normalisable, window

_HEIGHT = 25  # in units of T + D: particles are almost never higher above the minimum


class Terrain(NamedTuple):
    """The potential as a particle at the temperature T + D sees it."""

    grid: FloatArray
    weights: FloatArray  # Boltzmann's, without the tilt
    minima: FloatArray
    barriers: FloatArray  # the highest point between each two minima
    rate: float  # the inverse of the time over which the force on a particle changes
    steepest: float  # the largest curvature within reach
    spreading_time: float


@dataclass(frozen=True)
class Model:
    potential: Potential
    T: float
    D: float
    tau: float

    @property
    def theta(self) -> float:
        return self.T + self.D

    @property
    def kernel_time(self) -> float:
        """The decay time τ/λ of the memory kernel in the entropy production."""
        return self.tau * math.sqrt(self.T / self.theta)

    @property
    def terrain(self) -> Terrain:
        return _terrain(self.potential, self.theta)


def checked_model(potential: Potential | Formula, T: Number, D: Number, tau: Number) -> Model:
    model = Model(as_potential(potential), *_checks.bath(T, D), _checks.positive("tau", tau))
    require_normalisable(model.potential, model.theta)
    return model


@functools.lru_cache(maxsize=256)
def formulas(potential: Potential) -> tuple[sp.Expr, sp.Expr]:
    """Return φ without its tilt and without a constant, which would cost digits, and its slope."""
    energy = (potential.expression + potential.exact_tilt * X).as_independent(X, as_Add=True)[1]
    if potential.is_smooth:
        return energy, slope(energy)
    return _within_domains(energy), _within_domains(slope(energy))


def _within_domains(formula: sp.Expr) -> sp.Expr:
    """Guard the kinks of asin(sin x) or √(1 - cos x), next to which rounding gives 0/0 or NaN."""

    def guarded(node: sp.Expr) -> sp.Expr:
        inner = node.args[0]
        if node.is_Pow:
            return sp.Piecewise((node, sp.Gt(inner, 0, evaluate=False)), (0, True), evaluate=False)
        return node.func(sp.Max(-1, sp.Min(1, inner, evaluate=False), evaluate=False))

    def has_edge(node: sp.Basic) -> bool:
        is_root = node.is_Pow and node.exp.is_number and not node.exp.is_Integer
        return (is_root or isinstance(node, sp.asin | sp.acos)) and node.has(X)

    return formula.replace(has_edge, guarded)


@functools.lru_cache(maxsize=64)
def _terrain(potential: Potential, theta: float) -> Terrain:
    # Nested windows resolve both the core and the tails of a slowly rising well.
    windows = [window(potential, height * theta) for height in (_HEIGHT, 8, 2)]
    edges = np.linspace(*windows[0], 8194)
    for lo, hi in windows[1:]:
        if hi - lo < 512 * np.diff(edges).min():
            edges = np.r_[edges[edges < lo], np.linspace(lo, hi, 4098), edges[edges > hi]]
    grid = (edges[1:] + edges[:-1]) / 2
    energy, gradient = (np.nan_to_num(to_numpy(formula)(grid)) for formula in formulas(potential))
    energy = (energy - energy.min()) / theta
    weights = np.exp(-energy) * np.diff(edges)
    weights /= weights.sum()

    rate = weights @ gradient**2 / theta  # equals the mean curvature, kinks included
    steepest = 0.0
    if potential.is_smooth:
        # A tilt or persistence takes particles all over a ring, whatever Boltzmann says.
        visited = weights if potential.period is None else (weights + 1 / len(grid)) / 2
        curvature = np.gradient(gradient, grid)
        stiffness = visited @ curvature**2
        wavenumber = math.sqrt(visited @ np.gradient(curvature, grid) ** 2 / (stiffness or 1))
        crossing = max(theta * wavenumber**2 / 2, abs(potential.tilt) * wavenumber)
        # A very narrow feature acts as a kink does, and is not worth resolving.
        rate = max(rate, stiffness**0.5, min(crossing, 10 * stiffness**0.5))
        steepest = np.abs(curvature[energy < _HEIGHT]).max()
    if potential.period is not None:
        wavenumber = 2 * math.pi / potential.period
        rate = max(rate, theta * wavenumber**2 / 2, abs(potential.tilt) * wavenumber)

    variance = weights @ (grid - weights @ grid) ** 2
    minima, barriers = _basins(energy)
    return Terrain(
        grid, weights, grid[minima], grid[barriers], float(rate), float(steepest), variance / theta
    )


def _basins(energy: FloatArray) -> tuple[list[int], list[int]]:
    """Return the indices of up to eight minima, and of the highest barriers, which part them."""
    left, right = np.minimum.accumulate(energy), np.minimum.accumulate(energy[::-1])[::-1]
    floor = np.maximum(left, right)  # the shallower of the lowest points on either side
    tops = np.flatnonzero(energy == maximum_filter1d(energy, 3))
    tops = tops[(energy[tops] > floor[tops] + 0.05) & (floor[tops] < _HEIGHT)]
    tops = tops[np.diff(tops, prepend=-2) > 1]
    barriers = sorted(tops[np.argsort(floor[tops] - energy[tops], kind="stable")[:7]].tolist())
    spans = zip([0, *barriers], [*barriers, len(energy)], strict=True)
    return [lo + int(np.argmin(energy[lo:hi])) for lo, hi in spans], barriers


def starting_positions(model: Model, count: int, rng: np.random.Generator) -> FloatArray:
    """Draw from Boltzmann's weight, but put a quarter of the particles evenly in all minima.

    A basin that started empty and stayed so would otherwise go unnoticed.
    """
    terrain = model.terrain
    positions = np.interp(rng.random(count), np.cumsum(terrain.weights), terrain.grid)
    if len(terrain.barriers):
        positions[: count // 4] = np.resize(terrain.minima, count // 4)
    return rng.permutation(positions)


def default_step(model: Model, time: float) -> float:
    """Return a step whose bias, of order dt², shrinks along with the error of a long run."""
    terrain = model.terrain
    dt = min(0.02 / terrain.rate, 0.5 / terrain.steepest if terrain.steepest else math.inf)
    if not model.potential.is_smooth:
        dt /= 10  # a kink lowers the order of the scheme
    if model.D:  # x, v and its integral need no small dt/τ, but the entropy production does
        dt = min(dt, max(model.tau / 20, dt / 10))
    dt *= min(1.0, (1e6 / (terrain.rate * time)) ** 0.25)
    return float(f"{dt:.2g}")


def sampling_interval(model: Model) -> float:
    """Return a time between samples that resolves the force and the persistence."""
    interval = (0.1 if model.potential.is_smooth else 0.02) / model.terrain.rate
    if not model.D:
        return interval
    # The sum over lags is exact to fourth order while it resolves the kernel, and else to second.
    return min(interval, max(model.kernel_time / 4, model.tau / 20))


def warn_if_coarse(model: Model, dt: float) -> None:
    if dt * model.terrain.rate > 0.5:
        warnings.warn(
            f"dt = {dt:g} does not resolve a force that changes within {1 / model.terrain.rate:.2g}"
            ", so the results are biased beyond their errors. Lower dt, or leave it out.",
            AccuracyWarning,
            stacklevel=3,
        )
