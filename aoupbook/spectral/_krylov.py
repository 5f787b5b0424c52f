"""The resolvent (s - L)^-1 at many s, and the slowest decay, from few factorisations.

Arnoldi's method applies R = (rate - L)^-1 again and again, and so reduces it to a small matrix H.
Then (s - L)^-1 = [1 + (s - rate) R]^-1 R costs next to nothing for any |s| near ``rate``.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import norm, schur

from .._checks import FloatArray
from ._recurrence import ODD, Inverse, as_source
from ._solution import EPSILON, Solution

_LEAST_STEPS, _MAX_STEPS, _STEPS_PER_LOOK = 18, 120, 6
_SPAN = 101.0  # the ratio of the largest |s| to the smallest that one factorisation serves
ONE_PASS = 1e4  # how much a solve magnifies round-off; a second pass would fail behind a barrier
_SETTLED = 1e-12
_CONVERGED = 1e-6  # the relative residual at which an eigenvalue is believed


def decaying_part(solution: Solution, rate: float, parity: int | None = None) -> Inverse:
    """(rate - L)^-1 on changes of P, which carry no probability. It is regular at rate 0."""
    if not rate:
        solution.require_hops()
    equations, mesh = solution.recurrence.factorise(rate, parity), solution.mesh

    def invert(source: FloatArray) -> FloatArray:
        z = equations.solve(source)
        return z - mesh.integral(z[0]) * solution.z

    return invert


def transform(
    solution: Solution, f: FloatArray, source: FloatArray, s: Any, weights: Any, scales: FloatArray
) -> tuple[Any, FloatArray]:
    """For each row of ``s``, the sum of weights times <f, (s - L)^-1 source>, and its error.

    ``scales`` holds the |s| that matters most in each row. Like x, the source must be odd.
    """
    values, errors = np.zeros(len(s), dtype=complex), np.zeros(len(s))
    mesh, left = solution.mesh, np.ones(len(s), dtype=bool)
    strength = np.sum(mesh.weights * np.abs(source[0, :, :-2])) + np.abs(source[0, :, -2:]).sum()
    noise = solution.round_off * strength * mesh.integral(np.abs(f * solution.a[0]))
    while left.any():
        rows = left & (scales <= _SPAN * scales[left].min())
        rate, left = float(np.sqrt(scales[rows].min()) * np.sqrt(scales[rows].max())), left & ~rows
        invert, before = decaying_part(solution, rate, ODD), np.inf
        start, shifts = invert(source), s[rows] - rate
        for matrix, basis in _arnoldi(solution, invert, start):
            triangle, rotation = schur(matrix[:-1], output="complex")
            pivots = 1 + shifts[..., None] * triangle.diagonal()
            y = np.zeros(pivots.shape, dtype=complex)
            for i in reversed(range(len(triangle))):
                y[..., i] = (rotation[0, i].conj() - shifts * (y @ triangle[i])) / pivots[..., i]
            seen = np.tensordot(basis[:, 0], mesh.weights * f) @ rotation * np.abs(start).max()
            values[rows] = np.sum(weights[rows] * (y @ seen), axis=-1)
            change = np.abs(values[rows] - before) if matrix[-1].any() else 0.0
            before = values[rows]
            # Round-off in the source lasts as long as the slowest mode does.
            gain = np.abs(triangle.diagonal() / pivots).max(axis=-1)
            floor = noise * np.sum(np.abs(weights[rows]) * gain, axis=-1)
            errors[rows] = change + floor + ONE_PASS * solution.round_off * np.abs(before)
            if np.all(change <= 10 * floor + _SETTLED * np.abs(before)):
                break
    return values, errors


def slowest_decay(solution: Solution) -> tuple[float, float]:
    """The smallest real part of a nonzero eigenvalue of -L, and its error.

    In the fixed frame it leaves out the rates n/tau, with which v relaxes by itself.
    """
    invert, mesh = decaying_part(solution, 0.0), solution.mesh

    def step(source: FloatArray) -> FloatArray:
        if not solution.frame.moves:  # take out any change in the distribution of v
            totals = np.tensordot(source[..., :-2], mesh.weights)
            source = source - totals[:, None, None] * as_source(solution.a[0])
        return invert(source)

    # A random start reaches every well, however little of the stationary state is in it.
    start = np.zeros(solution.z.shape)
    start[0, :, :-2] = np.random.default_rng(0).standard_normal(mesh.x.shape) / mesh.weights
    start[0, :, :-2] -= mesh.integral(start[0]) * solution.a[0]
    rate = np.inf
    for matrix, _ in _arnoldi(solution, step, step(start)):
        times, vectors = np.linalg.eig(matrix[:-1])
        longest = np.abs(times).max()
        doubts = (np.abs(matrix[-1] @ vectors) + EPSILON * longest) / np.abs(times)
        # No true mode grows, but the highest of a moving frame may.
        believed = (doubts < _CONVERGED) & (times.real > 0) | (np.abs(times) == longest)
        rates, before = 1 / times[believed], rate
        errors = doubts[believed] * np.abs(rates)
        slowest = np.argmin(rates.real + 10 * errors)
        rate, size = float(rates[slowest].real), abs(rates[slowest])
        error = errors[slowest] + (abs(rate - before) if matrix[-1].any() else 0.0)
        if error <= _SETTLED * size and len(times) >= _LEAST_STEPS:
            break
    return rate, float(error + ONE_PASS * solution.round_off * size)


def _arnoldi(
    solution: Solution, apply: Inverse, start: FloatArray
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Yield ever larger H of shape (m + 1, m), and m orthogonal vectors of one length.

    The first is ``start``, over its largest entry.
    The last row of H is zero once the vectors span all that ``apply`` can reach.
    """
    weights = np.broadcast_to(solution.mesh.weights, solution.a.shape).ravel()
    basis = np.empty((_MAX_STEPS + 1, *solution.a.shape))
    flat, matrix = basis.reshape(len(basis), -1), np.zeros((_MAX_STEPS + 1, _MAX_STEPS))
    basis[0] = start[..., :-2] / np.abs(start).max()
    weights = weights / (weights @ flat[0] ** 2)
    for m in range(1, _MAX_STEPS + 1):
        basis[m] = apply(as_source(basis[m - 1]))[..., :-2]
        for _ in range(2):  # one pass leaves the vectors too far from orthogonal
            overlaps = flat[:m] @ (weights * flat[m])
            flat[m] -= overlaps @ flat[:m]
            matrix[:m, m - 1] += overlaps
        length = norm(np.sqrt(weights) * flat[m])  # which, unlike a sum of squares, cannot overflow
        # Going on with vectors of mere round-off would invent modes that are slower still.
        if length <= ONE_PASS * EPSILON * np.abs(matrix[:m, m - 1]).max():
            yield matrix[: m + 1, :m], basis[:m]
            return
        matrix[m, m - 1] = length
        flat[m] /= length
        if m % _STEPS_PER_LOOK == 0:
            yield matrix[: m + 1, :m], basis[:m]
