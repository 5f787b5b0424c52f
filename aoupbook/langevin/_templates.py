"""The source of the loops into which :mod:`._generate` writes a formula.

``{numbers}`` reads its constants, and ``{body}`` computes ``{result}`` from ``x``. Each step is
Euler's prediction and then Heun's correction. In single precision, ``x`` is the position times
``{scale}``.
"""

HEADER = """\
import math
import numba
import numpy as np
from aoupbook.langevin import _elementary as elementary, _kernel as kernel
from aoupbook.langevin._noise import LANES
"""
# Only a function in a generated file is cached in our own folder, hence this wrapper.
ADVANCE = """
@numba.njit(kernel.ADVANCE, cache=CACHE, nogil=True, no_cfunc_wrapper=True, **elementary.OPTIONS)
def advance({arguments}):
    kernel.advance({arguments})
"""
EVALUATE = """
@numba.cfunc(kernel.EVALUATE, cache=CACHE, **elementary.OPTIONS)
def function(block, out, numbers):
    elementary.vectorise_freely(); {numbers}
    for lane in range(LANES):
        x = block.x[lane]
        {body}
        {results}
"""
# A loop that touches a double is only half as wide, so the conversions get loops of their own.
SINGLE_EVALUATE = """
@numba.cfunc(kernel.EVALUATE, cache=CACHE, **elementary.OPTIONS)
def function(block, wide, numbers):
    elementary.vectorise_freely(); {numbers}
    out = block.slope.view(np.float32)
    for lane in range(LANES):
        out[lane] = {scale} * block.x[lane]
    for lane in range(LANES):
        x = out[lane]
        {body}
        {results}
    for k in range(2 * LANES):
        wide[k] = out[k]
"""
_MOVE = """
@numba.cfunc(kernel.MOVE, cache=CACHE, **elementary.OPTIONS)
def function(block, noise, spare, steps, scheme, numbers):
    elementary.vectorise_freely(); {numbers}
    dt, decay, drift = scheme.dt, scheme.decay, scheme.reach * (1 + scheme.decay)"""
OPEN = (
    _MOVE
    + """
    for step in range(steps):
        for lane in range(LANES):
            x, v, k = block.x[lane], block.v[lane], step * LANES + lane
            {body}
            block.v[lane], block.slope[lane] = decay * v + noise.first[k], {result}
            block.x[lane] = x + drift * v + noise.second[k] - dt * {result}
        {second_loop}
            x = block.x[lane]
            {body}
            block.x[lane] = x + 0.5 * dt * (block.slope[lane] - {result})
"""
)
WALLED = (
    _MOVE
    + """
    low, high, variance = numbers[0], numbers[1], scheme.x_noise**2
    for step in range(steps):
        for lane in range(LANES):
            v, k = block.v[lane], step * LANES + lane
            start = x = elementary.clip(block.x[lane], low, high)
            {body}
            block.v[lane], slope = decay * v + noise.first[k], {result}
            guess = x + drift * v + noise.second[k] - dt * slope
            x = elementary.clip(guess, low, high)
            {body}
            end = guess + 0.5 * dt * (slope - {result})
            spread = variance * (spare.first[k] ** 2 + spare.second[k] ** 2)
            block.x[lane] = x = kernel.reflected(start, end, spread, low, high)
            block.push[lane] += x - end
"""
)
# A batch of steps in single precision. They are summed apart from x, so that none is rounded away.
SINGLE = (
    _MOVE
    + """
    dt, half, loss = np.float32(dt), np.float32(dt / 2), np.float32(1 - decay)
    drift, moved, speed = np.float32(drift), spare.first, spare.second
    start, guess = moved[LANES:], moved[2 * LANES :]
    for lane in range(LANES):
        moved[lane], start[lane], speed[lane] = 0, {scale} * block.x[lane], block.v[lane]
    for step in range(steps):
        for lane in range(LANES):
            x, v, k = start[lane] + {scale} * moved[lane], speed[lane], step * LANES + lane
            free = moved[lane] + (drift * v + noise.second[k])
            {body}
            speed[lane], moved[lane] = v + (noise.first[k] - loss * v), free - half * {result}
            guess[lane] = start[lane] + {scale} * free - {scale} * dt * {result}
        for lane in range(LANES):
            x = guess[lane]
            {body}
            moved[lane] -= half * {result}
    for lane in range(LANES):
        block.x[lane], block.v[lane] = block.x[lane] + moved[lane], speed[lane]
"""
)
