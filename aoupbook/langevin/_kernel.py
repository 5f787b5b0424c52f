"""The inner loops that are the same for every potential, and so are compiled only once.

A block of particles is one record of fixed-length arrays. Every loop over its lanes has a known
length, no branch and no call, which is what lets the compiler use vector instructions.

A *twin* is a block that follows the one before it through the same noise, in steps twice as long.
The difference between their answers measures the bias of the time step.
"""

import math
from typing import Any

import numpy as np
from numba import from_dtype, types

from ._elementary import add_powers, clip, inlined, vectorise_freely
from ._noise import BATCH, BITS, LANES, NOISE, SHARERS, STREAMS, draw, kicks, merge

BINS = 1024
_LANE_FIELDS = [
    *("x", "v"),
    "slope",  # at the start of the current step
    "turns",  # whole periods taken out of x on a ring
    *("last_x", "last_energy", "last_slope"),  # at the previous sample
    *("lagged_shift", "lagged_slope", "lagged_work"),  # the filters of _entropy.py
    "irreversibility",  # the sum of their output
    "push",  # how far the walls have moved the particle since the previous sample
]
BLOCK = np.dtype(
    [(name, "f8", LANES) for name in _LANE_FIELDS]
    + [("generators", "u8", (4, STREAMS))]
    + [("histogram", "f8", (BINS, 4))]  # sums of v^0 ... v^3 by position; a well needs only v^0
    + [("is_twin", "?"), ("padding", "u1", 63)]
)
SCHEME = np.dtype([(name, "f8") for name in ("dt", "decay", "v_noise", "reach", "x_noise")])
# A period of zero stands for a well, whose bins are placed by ``centre``, ``width`` and ``bend``.
SAMPLING = np.dtype(
    [(name, "f8") for name in ("period", "centre", "width", "bend", "memory", "push_weight")]
    + [("has_walls", "?"), ("shares_noise", "?")]
)
SCRATCH = np.dtype([("landscape", "f8", 2 * LANES), ("bins", "u4", LANES)])

_BLOCK, _NOISE, _SCHEME = from_dtype(BLOCK), from_dtype(NOISE), from_dtype(SCHEME)
_VECTOR, _POINTER = types.float64[::1], types.CPointer(types.float64)
_MATRIX = types.float64[:, ::1]
MOVE = types.void(_BLOCK, _NOISE, _NOISE, types.intp, _SCHEME, _POINTER)
EVALUATE = types.void(_BLOCK, _POINTER, _POINTER)
ADVANCE = types.void(
    *(_BLOCK[::1], _MATRIX, types.intp, types.intp, _SCHEME[::1], from_dtype(SAMPLING)),
    *(from_dtype(BITS), _NOISE[::1], from_dtype(SCRATCH), _VECTOR),
    *(types.FunctionType(MOVE), _MATRIX),
    *(types.FunctionType(EVALUATE), _VECTOR) * 2,
)


def aligned(count: int, record: np.dtype[np.void]) -> Any:
    """Return zeroed records that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(count * record.itemsize + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + count * record.itemsize].view(record)


def scheme(T: float, D: float, tau: float, dt: float) -> np.void:
    """Return the constants of Gillespie's exact update of v and of its integral over a step.

    With two standard normals, v becomes ``decay v + v_noise first``, and a free particle moves by
    ``reach (old v + new v) + x_noise second``. This is the paper's Y, regrouped. The last term
    merges the thermal noise with the part of the integral of v that its two ends leave open.
    """
    s = dt / tau
    # This is the paper's Y1^2 / (2 D tau). For small s, only its series keeps any digits.
    if s < 0.03:
        bridge = s**3 / 12 * (1 - s**2 / 10 + 17 * s**4 / 1680)
    else:
        bridge = s - 2 * math.tanh(s / 2)
    v_noise = math.sqrt(-D / tau * math.expm1(-2 * s))
    x_noise = math.sqrt(2 * T * dt + 2 * D * tau * bridge)
    return np.array([(dt, math.exp(-s), v_noise, tau * math.tanh(s / 2), x_noise)], SCHEME)[0]


@inlined
def reflected(start: float, end: float, spread: float, low: float, high: float) -> float:
    """Return where a step ends, if the walls push just enough to keep its whole path inside.

    The extremes of a Brownian bridge lie half a ``span`` from its middle, if ``spread`` is its
    variance times the sum of two squared normals. So this is exact for a constant drift.
    """
    span = math.sqrt((end - start) * (end - start) + spread)
    below, above = low - 0.5 * (start + end - span), 0.5 * (start + end + span) - high
    end += (below if below > 0 else 0.0) - (above if above > 0 else 0.0)
    return low if end < low else high if end > high else end


@inlined
def _filter(block: Any, landscape: Any, memory: float, push_weight: float) -> None:
    """Add the newest sample to the sums over all lags that give the entropy production."""
    vectorise_freely()
    weight = 1 / (1 - memory)
    for lane in range(LANES):
        energy, slope = landscape[lane], landscape[LANES + lane]
        shift = block.x[lane] - block.last_x[lane]
        climb = energy - block.last_energy[lane]
        wall = -push_weight * block.push[lane]  # the mean slope of the walls since the last sample
        lagged_slope = memory * block.lagged_slope[lane] + block.last_slope[lane] + wall
        earlier_shift = memory * block.lagged_shift[lane]
        lagged_shift = earlier_shift + weight * shift
        lagged_work = memory * block.lagged_work[lane] + lagged_slope * shift - 2 * weight * climb
        block.irreversibility[lane] += slope * lagged_shift + lagged_work + wall * earlier_shift
        block.push[lane] = 0.0
        block.lagged_slope[lane], block.lagged_shift[lane] = lagged_slope, lagged_shift
        block.lagged_work[lane], block.last_x[lane] = lagged_work, block.x[lane]
        block.last_energy[lane], block.last_slope[lane] = energy, slope


@inlined
def _bin(fraction: float) -> np.uint32:
    """Return the bin at this fraction of the histogram: a valid one, even after a blow-up."""
    return np.uint32(np.int32(clip(fraction * BINS, 0.0, BINS - 1.0)))


@inlined
def _tally_well(block: Any, bins: Any, centre: float, width: float, bend: float) -> None:
    vectorise_freely()
    for lane in range(LANES):
        offset = block.x[lane] - centre
        bins[lane] = _bin(0.5 + 0.5 * offset / (width + bend * abs(offset)))
    for lane in range(LANES):  # scattered writes cannot be vectorised, so they get their own loop
        block.histogram[bins[lane], 0] += 1.0


@inlined
def _tally_ring(block: Any, bins: Any, period: float) -> None:
    vectorise_freely()
    inverse = 1 / period
    for lane in range(LANES):
        place = block.x[lane] * inverse
        turns = np.floor(place)
        block.turns[lane] += turns
        block.x[lane] = block.last_x[lane] = block.x[lane] - turns * period
        bins[lane] = _bin(place - turns)
    for lane in range(LANES):
        add_powers(block.histogram[bins[lane]], block.v[lane])


@inlined
def advance(
    blocks: Any,
    sums: Any,
    samples: int,
    stride: int,
    schemes: Any,
    sampling: Any,
    bits: Any,
    noise: Any,
    scratch: Any,
    observed: Any,
    move: Any,
    move_numbers: Any,
    survey: Any,
    survey_numbers: Any,
    observe: Any,
    observe_numbers: Any,
) -> None:
    """Take ``samples`` samples of each block, ``stride`` steps apart.

    ``move``, ``survey`` and ``observe`` come from :mod:`._generate`, each with its numbers.
    ``schemes`` and ``move_numbers`` have a second row for the twins.
    """
    vectorise_freely()
    fine, spare, normals, coarse, own = noise[0], noise[1], noise[2], noise[2], schemes[0]
    for_block, for_twin = move_numbers[0].ctypes, move_numbers[1].ctypes
    landscape, for_survey = scratch.landscape.ctypes, survey_numbers.ctypes
    for index in range(len(blocks)):
        block = blocks[index]
        has_twin = index + 1 < len(blocks) and blocks[index + 1].is_twin
        for _ in range(0 if block.is_twin else samples):
            for done in range(0, stride, BATCH):
                steps = min(BATCH, stride - done)
                for k in range(1 + sampling.has_walls):
                    scales = (1.0, 0.0, 1.0) if k else (own.v_noise, own.reach, own.x_noise)
                    sharers = SHARERS if sampling.shares_noise else 1
                    draw(block.generators, bits, normals, -(-steps // sharers))
                    if sampling.shares_noise:  # a constant, so that the loops are vectorised
                        kicks(normals, noise[k], steps, SHARERS, scales)
                    else:
                        kicks(normals, noise[k], steps, 1, scales)
                move(block, fine, spare, steps, own, for_block)
                if has_twin:
                    merge(fine, coarse, steps // 2, own)
                    twin = blocks[index + 1]
                    move(twin, coarse, spare, steps // 2, schemes[1], for_twin)
            for row in range(index, index + 1 + has_twin):
                sampled = blocks[row]
                survey(sampled, landscape, for_survey)
                _filter(sampled, scratch.landscape, sampling.memory, sampling.push_weight)
                if sampling.period:
                    _tally_ring(sampled, scratch.bins, sampling.period)
                else:
                    _tally_well(
                        sampled, scratch.bins, sampling.centre, sampling.width, sampling.bend
                    )
                if len(observed):
                    observe(sampled, observed.ctypes, observe_numbers.ctypes)
                    for k in range(len(observed)):
                        sums[row, k] += observed[k]
