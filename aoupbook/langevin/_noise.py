"""Gaussian noise for a block of particles: xoshiro256++ bits, then the Box-Muller transform.

Both are loops without branches, which the compiler turns into vector instructions. The normals
are good to a few parts in a million, and end at 7.5 standard deviations, beyond which lies a
probability of 1e-13.
"""

import math
from typing import Any

import numpy as np
from numpy import float32, int32, uint64

from ._elementary import fit, horner, inlined, vectorise_freely

LANES = 64  # particles in a block
STREAMS = 16  # generators in a block
TURNS = LANES // STREAMS  # draws from each while its state is in registers
BATCH = 16  # steps whose noise is made in one go; it must fit in the fastest cache
SHARERS = 4  # particles of a simulation that use one normal, each with a sign of its own

BITS = np.dtype([("words", "u8", (TURNS, BATCH * STREAMS))])
NOISE = np.dtype([("first", "f4", BATCH * LANES), ("second", "f4", BATCH * LANES)])

_LOG = tuple(map(float32, fit(lambda t: -2 * np.log1p(t) / t, -0.293, 0.415, 6)))
_LOG_EVEN, _LOG_ODD = _LOG[0::2], _LOG[1::2]
_SINE = tuple(map(float32, fit(lambda s: np.sin(np.pi / 2 * s**0.5) / s**0.5, 0, 1, 3)))
_COSINE = tuple(map(float32, fit(lambda s: np.cos(np.pi / 2 * s**0.5), 0, 1, 4)))
_ROOT_HALF_BITS = int(float32(math.sqrt(0.5)).view(int32))


@inlined
def _rotate(word: uint64, places: int) -> uint64:
    return (word << uint64(places)) | (word >> uint64(64 - places))


@inlined
def squared_radius(radial: int32, angular: int32) -> float32:
    """Return -2 ln u, where u takes 31 bits of ``radial`` and the last 9 of ``angular``."""
    fine = float32(int32(angular & 511)) * float32(2.0**-40) + float32(2.0**-41)
    uniform = float32(int32(radial & 0x7FFFFFFF)) * float32(2.0**-31) + fine
    bits = float32(uniform).view(int32)
    exponent = int32(int32(bits - _ROOT_HALF_BITS) >> 23)
    excess = int32(bits - (exponent << 23)).view(float32) - float32(1)
    square = excess * excess  # odd and even powers apart: two short chains overlap in the CPU
    scaled_log = excess * horner(square, _LOG_EVEN) + float32(exponent) * float32(-2 * math.log(2))
    return square * horner(square, _LOG_ODD) + scaled_log


@inlined
def normal_pair(square: float32, radial: int32, angular: int32) -> tuple[float32, float32]:
    """Return two independent standard normals, whose squares add up to ``square``.

    The angle takes the other 23 bits of ``angular``, and the last of ``radial`` picks a half plane.
    """
    radius, angle = np.sqrt(square), float32(angular) * float32(2.0**-31)  # in right angles
    signed = int32(float32(radius).view(int32) ^ (radial & -0x80000000)).view(float32)
    return signed * horner(angle * angle, _COSINE), signed * angle * horner(angle * angle, _SINE)


@inlined
def draw(generators: Any, bits: Any, noise: Any, steps: int) -> None:
    """Fill ``noise.first`` and ``noise.second`` with the normals of ``steps`` steps."""
    vectorise_freely()
    for step in range(steps):
        for stream in range(STREAMS):
            a, b = generators[0, stream], generators[1, stream]
            c, d = generators[2, stream], generators[3, stream]
            for turn in range(TURNS):
                bits.words[turn, step * STREAMS + stream] = _rotate(a + d, 23) + a
                c, d = c ^ a, d ^ b
                a, b, c, d = a ^ d, b ^ c, c ^ (b << uint64(17)), _rotate(d, 45)
            generators[0, stream], generators[1, stream] = a, b
            generators[2, stream], generators[3, stream] = c, d
    halves = bits.words.view(int32)  # twice as many of these fit in a vector
    count = uint64(steps * STREAMS)  # unsigned indices need no test for wrapping around
    for turn in range(TURNS):
        radial, angular, first = halves[turn], halves[turn, count:], uint64(turn) * count
        for k in range(count):  # two short chains of operations overlap better than a long one
            noise.first[first + uint64(k)] = squared_radius(radial[uint64(k)], angular[uint64(k)])
        for k in range(count):
            place = first + uint64(k)
            pair = normal_pair(noise.first[place], radial[uint64(k)], angular[uint64(k)])
            noise.first[place], noise.second[place] = pair


@inlined
def kicks(normals: Any, out: Any, steps: int, sharers: int, scales: Any) -> None:
    """Turn normals into the random parts of the changes in v (``first``) and in x (``second``).

    Each pair serves ``sharers`` particles, with random signs. So each particle gets independent
    Gaussian kicks, uncorrelated with any other's. The sizes that they share average out within a
    few steps, and blocks share nothing, so the errors show what little precision that costs.
    """
    vectorise_freely()
    v_noise, reach, x_noise = float32(scales[0]), float32(scales[1]), float32(scales[2])
    owners = LANES // sharers
    for step in range(steps):
        for lane in range(owners):
            source = uint64(step * owners + lane)
            coins = float32(normals.first[source]).view(int32)  # its last bits are as good as new
            first = v_noise * normals.first[source]
            second = reach * first + x_noise * normals.second[source]
            for sharer in range(sharers):
                sign = (coins << (32 - sharer)) & -0x80000000
                place = uint64(step * LANES + sharer * owners + lane)
                out.first[place] = int32(float32(first).view(int32) ^ sign).view(float32)
                out.second[place] = int32(float32(second).view(int32) ^ sign).view(float32)


@inlined
def merge(fine: Any, coarse: Any, steps: int, scheme: Any) -> None:
    """Turn the kicks of ``2 * steps`` steps of a ``scheme`` into those of steps twice as long."""
    vectorise_freely()
    decay, drift = float32(scheme.decay), float32(scheme.reach * (1 + scheme.decay))
    for step in range(steps):
        for lane in range(LANES):
            j, k = uint64(2 * step * LANES + lane), uint64((2 * step + 1) * LANES + lane)
            place = uint64(step * LANES + lane)
            coarse.first[place] = decay * fine.first[j] + fine.first[k]
            coarse.second[place] = drift * fine.first[j] + fine.second[j] + fine.second[k]
