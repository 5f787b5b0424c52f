"""The physical problem, and the scales read from it: the time step and the starting positions."""

import functools
import math
import warnings
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._checks import FloatArray, Number
from ..estimate import AccuracyWarning
from ..potential import Formula, Potential, as_potential
from ..potential._formula import slope, to_numpy
from ..potential._landscape import require_normalisable
from ._terrain import Terrain, terrain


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
        return terrain(self.potential, self.theta)

    @property
    def bounds(self) -> tuple[float, float]:
        """The walls, with an infinity for an open side."""
        lo, hi = self.potential.walls
        return -math.inf if lo is None else lo, math.inf if hi is None else hi

    @property
    def has_walls(self) -> bool:
        return self.potential.walls != (None, None)

    @property
    def order(self) -> float:
        """The power of dt in the bias of an average."""
        return 1 if self.terrain.roughness else 1.5 if self.terrain.walls else 2


def checked_model(potential: Potential | Formula, T: Number, D: Number, tau: Number) -> Model:
    model = Model(as_potential(potential), *_checks.bath(T, D), _checks.positive("tau", tau))
    require_normalisable(model.potential, model.theta)
    return model


@functools.lru_cache(maxsize=256)
def reflecting_walls(model: Model, dt: float) -> tuple[float, ...]:
    """Return where the steps are reflected: a hair inside each wall, where the force is defined.

    Where the force diverges it is further in, so that no step is longer than the way to the wall.
    """
    gradient, walls = to_numpy(slope(model.potential.expression)), list(model.bounds)
    for side, wall in enumerate(model.potential.walls):
        if wall is not None:
            gaps = (-1) ** side * np.ptp(model.terrain.grid) * np.geomspace(1e-13, 1e3, 4000)
            is_tame = np.abs(gradient(wall + gaps) * dt / gaps) < 1
            walls[side] += gaps[0 if np.isfinite(gradient(wall)) else np.argmax(is_tame)]
    return tuple(walls)


def starting_positions(model: Model, count: int, rng: np.random.Generator) -> FloatArray:
    """Draw from the density at D = 0 and the temperature T + D.

    With activity that is only a guess, and a basin that started empty and stayed so would go
    unnoticed. So then a quarter of the particles are put evenly in all minima.
    """
    land = model.terrain
    positions = np.interp(rng.random(count), land.shares, land.grid)
    if model.D and len(land.barriers):
        positions[: count // 4] = np.resize(land.minima, count // 4)
    return rng.permutation(positions)


def default_step(model: Model, time: float) -> float:
    """Return a step whose bias shrinks along with the error of a long run."""
    land = model.terrain
    dt = min(0.02 / land.rate, 0.5 / land.steepest if land.steepest else math.inf)
    if land.roughness:
        dt = min(dt, 0.002 / land.roughness)  # a kink lowers the order of the scheme
    if model.D:  # x, v and its integral need no small dt/τ, but σ and the layer at a wall do
        dt = min(dt, max(model.tau / 20, 0 if land.walls else dt / 10))
    if model.D and model.T and land.walls:  # there σ needs its kernel resolved as well
        dt = min(dt, max(model.kernel_time / 20, dt / 5))
    dt *= min(1.0, (1e6 / (land.rate * time)) ** (0.5 / model.order))
    if model.D and model.T and land.jumps:
        # The scheme is itself irreversible at a kink, by √(jumps time) dt^1.5 / scale errors of σ.
        scale = 2 * model.kernel_time**1.25 * model.T**0.25
        dt = min(dt, max((0.25 * scale / math.sqrt(land.jumps * time)) ** (2 / 3), dt / 10))
    return float(f"{dt:.2g}")


def sampling_interval(model: Model) -> float:
    """Return a time between samples that resolves the force and the persistence."""
    interval = (0.1 if model.order == 2 else 0.02) / model.terrain.rate
    if not model.D:
        return interval
    # The sum over lags is exact to fourth order while it resolves the kernel, and else to second.
    return min(interval, max(model.kernel_time / 4, model.tau / 20))


def warn_if_coarse(model: Model, dt: float) -> None:
    """Object to a step so long that doubling it no longer measures its bias."""
    rate = model.terrain.rate
    for _ in range(2 if dt * rate > 0.5 else 0):
        # A slow push heats a well of this stiffness less than T + D says. The 4 is a margin.
        warmth = min(model.theta, 4 * (model.T + model.D / (1 + model.tau * rate)))
        rate = terrain(model.potential, warmth).rate
    shortest = 1 / min(rate, model.terrain.rate)
    if model.D and model.terrain.walls:
        shortest = min(shortest, 2 * model.tau)
    if dt > shortest / 2:
        warnings.warn(
            f"dt = {dt:g} does not resolve a force that changes within {shortest:.2g}, so the "
            "results are biased beyond their errors. Lower dt, or leave it out.",
            AccuracyWarning,
            stacklevel=3,
        )
