"""A set of independent blocks of particles, and the task that takes some of them further."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from .._checks import FloatArray
from ..potential._formula import to_numpy
from . import _generate, _kernel
from ._entropy import filter_memory, push_weight
from ._model import Model, reflecting_walls
from ._noise import BITS, LANES, NOISE
from ._rewriting import formulas

BLOCKS = 64  # the independent samples behind every error bar
PARTICLES = BLOCKS * LANES
_BLOCKS_PER_TWIN = 6
_FINEST = 1e-3  # of a period: a narrower density is not left to single precision


class Job(NamedTuple):
    """All that a worker needs besides the particles. It can be pickled."""

    model: Model
    dt: float
    stride: int  # steps from one sample to the next; twins need an even number
    observables: tuple[sp.Expr, ...] = ()
    shares_noise: bool = False  # see ``_noise.kicks``
    centre: float = 0.0  # with the width, it places the bins in a well
    width: float = 1.0
    bend: float = 1.0  # 1 for bins that widen to cover the line, 0 for even ones


@dataclass
class Progress:
    """Where a run stands. A checkpoint holds exactly this."""

    blocks: Any  # records of type ``_kernel.BLOCK``
    sums: FloatArray  # of the observables, by block and lane
    origin: FloatArray  # positions at the start of the burn-in, and later of the measurement
    job: Job = field(repr=False)
    samples: int = 0  # taken since then
    burn_in: int = 0  # its length in samples, 0 until that is known
    mixed: bool = False
    measuring: bool = False

    def positions(self) -> FloatArray:
        """Return x by block and lane, unwrapped on a ring."""
        return self.blocks["x"] + self.blocks["turns"] * (self.job.model.potential.period or 0.0)

    def without_twins(self, values: Any) -> FloatArray:
        """Return one value for each independent particle, of those given by block and lane."""
        return np.ravel(values[~self.blocks["is_twin"]])


def release(
    job: Job, positions: FloatArray, rng: np.random.Generator, with_twins: bool = False
) -> Progress:
    """Start particles at ``positions``, with stationary velocities and fresh noise generators."""
    model, x = job.model, positions.reshape(-1, LANES)
    blocks = np.zeros(len(x), _kernel.BLOCK)
    blocks["generators"] = rng.integers(2**64, size=blocks["generators"].shape, dtype=np.uint64)
    blocks["x"] = blocks["last_x"] = x
    blocks["v"] = rng.normal(0, np.sqrt(model.D / model.tau), x.shape)
    for name, formula in zip(("last_energy", "last_slope"), formulas(model.potential), strict=True):
        blocks[name] = np.nan_to_num(to_numpy(formula)(x))
    # The filters start as if each particle had always rested where it is.
    blocks["lagged_slope"] = blocks["last_slope"] / (1 - filter_memory(model, job.dt * job.stride))
    if with_twins:
        rows = np.sort(np.r_[: len(x), : len(x) : _BLOCKS_PER_TWIN])
        blocks = blocks[rows]
        blocks["is_twin"][1:] = np.diff(rows) == 0
    sums = np.zeros((len(blocks), len(job.observables) * LANES))
    return Progress(blocks, sums, blocks["x"].copy(), job)


def advance(job: Job, blocks: Any, sums: FloatArray, samples: int) -> tuple[Any, FloatArray]:
    """Return the blocks and their sums ``samples`` samples later, and leave the arguments alone.

    The outcome depends on nothing else, so a task that is lost can simply be run again.
    """
    model, steps, interval = job.model, (job.dt, 2 * job.dt), job.dt * job.stride
    energy, slope = formulas(model.potential)
    schemes = np.array([_kernel.scheme(model.T, model.D, model.tau, dt) for dt in steps])
    sampling = (
        *(model.potential.period or 0.0, job.centre, job.width, job.bend),
        *(filter_memory(model, interval), push_weight(model, interval)),
        *(model.has_walls, job.shares_noise),
    )
    period = model.potential.period or math.inf
    may_round = job.shares_noise and model.theta / model.terrain.rate > (_FINEST * period) ** 2
    survey = _generate.evaluator((energy, slope), may_round)
    move = _generate.mover(slope - model.potential.exact_tilt, model.has_walls, may_round)
    moved, sums = _kernel.aligned(len(blocks), _kernel.BLOCK), sums.copy()
    moved[:] = blocks
    _generate.driver()(
        *(moved, sums, samples, job.stride, schemes, np.array([sampling], _kernel.SAMPLING)[0]),
        *(_kernel.aligned(1, BITS)[0], _kernel.aligned(3, NOISE)),
        *(_kernel.aligned(1, _kernel.SCRATCH)[0], np.empty(sums.shape[1])),
        move.function,
        np.array([np.r_[reflecting_walls(model, dt), move.numbers[2:]] for dt in steps]),
        *survey,
        *(_generate.evaluator(job.observables) if job.observables else survey),
    )
    if not np.all(np.abs(moved["x"][~moved["is_twin"]]) < 1e100):
        raise ValueError(
            f"The simulation blew up: dt = {job.dt:g} is too large for the steepest force that the "
            "particles met. Lower dt."
        )
    return moved, sums
