"""Motion in time, read from one solve. Each reading inverts the stationary operator."""

import numpy as np

from .._checks import FloatArray
from ._krylov import ONE_PASS, decaying_part, slowest_decay, transform
from ._mesh import OUTWARD
from ._model import HEIGHT
from ._recurrence import as_source
from ._solution import EPSILON, Reading, Solution

# The inverse Laplace transform is a sum along Talbot's contour, which wraps the negative axis:
# s t = N (a + b w cot(c w) + i d w). These constants make its error fall as 3.9^-N.
_TALBOT = -0.6122, 0.5017, 0.6407, 0.2645
_CONTOUR_POINTS = 32, 26  # the two differ if a mode that oscillates has slipped past one of them
_TYPICAL_ST = 10.0
_CUT_CONTINUUM = (2 * np.pi / HEIGHT) ** 2  # how far a cut-off lifts the edge of a continuum
_TAIL_DECAY = 0.55 * HEIGHT  # HEIGHT for a straight tail; a slope that creeps up binds more loosely
_SAME_RATE = 1e-10
_FAR_OUT = 1e30


def relaxation_rate(solution: Solution) -> Reading:
    model = solution.model
    rate, error = slowest_decay(solution)
    # A tail whose slope tends to g has a continuum of rates from g^2/4(T + D) up. A mode near that
    # edge reaches far out, and feels where the tail was cut off.
    ends, limit = solution.mesh.edges[[0, -1]], 1 / model.tau if model.D else np.inf
    for end, outward, wall in zip(ends, OUTWARD, model.potential.walls, strict=True):
        if wall is None and not model.is_ring:
            slopes = model.potential.derivative([end, outward * _FAR_OUT])
            near, far = np.minimum(np.abs(slopes), _FAR_OUT) ** 2 / (4 * model.theta)
            binding = np.sqrt(max(1 - rate / near, 0.0))
            error += abs(rate) * min(_CUT_CONTINUUM, np.exp(-_TAIL_DECAY * binding))
            limit = np.fmin(limit, far)
    if rate < limit * (1 - _SAME_RATE):
        return Reading(rate, abs(rate), abs(rate), error)
    # The limit is the answer in any basis, so only the density shows that nothing slower is missed.
    margin = rate - limit if rate > limit * (1 + _SAME_RATE) else np.inf
    doubt = max(10 * solution.moved * rate - margin, solution.moved**2 * limit)
    return Reading(limit, limit, limit, max(error - (rate - limit), EPSILON * limit), doubt)


def passage_time(solution: Solution) -> Reading:
    solution.require_hops()
    time = 1 / solution.flux
    floor = ONE_PASS * solution.round_off * abs(time)
    return Reading(time, abs(time), abs(time), floor, is_inverse_rate=True)


def correlation(solution: Solution, t: FloatArray) -> Reading:
    offset, later = _offset(solution), np.abs(t[t != 0])[:, None]
    variance = solution.mesh.integral(offset[:, :-2] ** 2 * solution.a[0])
    points, weights = (
        np.concatenate([_contour(n) for n in _CONTOUR_POINTS], axis=1)[:, :, None] / later
    )
    points, weights = (z.reshape(-1, z.shape[-1]) for z in (points, weights))
    scales = np.tile(_TYPICAL_ST / later[:, 0], 2)
    source = as_source((offset * solution.z)[..., :-2])
    sums, errors = transform(solution, offset[:, :-2], source, points, weights, scales)
    (fine, coarse), errors = sums.real.reshape(2, -1), errors[: later.size]
    value, error = np.full(t.shape, variance), np.full(t.shape, solution.round_off * variance)
    value[t != 0], error[t != 0] = fine, errors + np.abs(fine - coarse)
    return Reading(value, variance, variance, error + solution.beyond_ends(np.square))


def spectrum(solution: Solution, omega: FloatArray) -> Reading:
    source = as_source((_offset(solution) * solution.z)[..., :-2])
    values, error = _at_frequencies(solution, 2 * source, omega)
    size, terms = (float(np.abs(z).max(initial=0.0)) for z in (values.real, values))
    # At frequency 0 it grows with the time that the slowest mode lasts.
    return Reading(values.real, size, terms, error, is_inverse_rate=not omega.all())


def response(solution: Solution, omega: FloatArray) -> Reading:
    """The real and the imaginary part, along a last axis."""
    source = as_source(-solution.recurrence.slope(solution.z))
    # P jumps to zero at a wall.
    source[:, [0, -1], [-2, -1]] = OUTWARD * solution.model.walls * solution.z[:, [0, -1], [-2, -1]]
    values, error = _at_frequencies(solution, source, omega)
    size = float(np.abs(values).max(initial=0.0))
    return Reading(np.stack([values.real, values.imag], -1), size, size, error[..., None])


def mobility(solution: Solution) -> Reading:
    """dJ/dF. The flux of Q = dP/dF, plus P itself, is the same at every x."""
    return _through_bottleneck(solution, -solution.recurrence.slope(solution.z), 1.0, 0.0)


def diffusion(solution: Solution) -> Reading:
    """T + <u, Q>, where -L Q = j - J P - T dP/dx, and j is the stationary flux."""
    model, slope = solution.model, solution.recurrence.slope(solution.z)
    current = 0.0 if model.is_symmetric else float(solution.current().value)
    flux = solution.recurrence.u(solution.z)[..., :-2] - model.T * slope
    flux[0] = current / solution.mesh.widths.sum()
    source = flux - current * solution.a - model.T * slope
    return _through_bottleneck(solution, source, model.T, current)


def _through_bottleneck(
    solution: Solution, source: FloatArray, free: float, current: float
) -> Reading:
    """free + <u, Q> with -L Q = source, whose mode 0 is current (1/L - P) - free dP/dx.

    The two terms cancel behind a high barrier. But the flux of Q at the emptiest point and the
    source fix it everywhere, and its integral then has only small terms.
    """
    mesh, length = solution.mesh, float(solution.mesh.widths.sum())
    q = decaying_part(solution, 0.0)(as_source(source))
    top = int(np.argmin(np.abs(solution.z[0, :, -2])))
    ahead = mesh.integral((mesh.x - mesh.edges[top]) % length * solution.a[0])
    terms = np.array(
        [
            length * solution.recurrence.edge_flux(q)[top],
            length * free * solution.z[0, top, -2],
            current * (ahead - length / 2),
        ]
    )
    # Round-off in a second well has to cross a barrier too, and may outweigh what should.
    leaked = solution.model.has_rival_wells * length * mesh.integral(np.abs(source[0]))
    floor = solution.round_off * (ONE_PASS * np.abs(terms).sum() + leaked)
    return Reading(terms.sum(), abs(terms.sum()), np.abs(terms).sum(), floor)


def _offset(solution: Solution) -> FloatArray:
    """x - <x>, at the nodes and edges."""
    x = solution.mesh.x_and_edges - solution.model.centre
    return x - solution.mesh.integral(x * solution.z[0])


def _at_frequencies(
    solution: Solution, source: FloatArray, omega: FloatArray
) -> tuple[np.ndarray, FloatArray]:
    """<x - <x>, (-i omega - L)^-1 source>, and its error."""
    s, f = -1j * omega.reshape(-1, 1), _offset(solution)[:, :-2]
    values, errors = transform(solution, f, source, s, np.ones(s.shape), np.abs(omega.ravel()))
    # A particle beyond the cut-off takes at most the time of free diffusion to come back.
    slowest = solution.model.theta / solution.mesh.widths.sum() ** 2
    lost = solution.beyond_ends(np.square) / np.maximum(np.abs(omega), slowest)
    return values.reshape(omega.shape), errors.reshape(omega.shape) + lost


def _contour(count: int) -> np.ndarray:
    """The points s t in the upper half plane and their weights, padded to one length with zeros."""
    a, b, c, d = _TALBOT
    w = np.resize(np.arange(1, count, 2) * np.pi / count, max(_CONTOUR_POINTS) // 2)
    points = count * (a + b * w / np.tan(c * w) + 1j * d * w)
    tangents = b / np.tan(c * w) - b * c * w / np.sin(c * w) ** 2 + 1j * d
    weights = -2j * np.exp(points) * tangents * (np.arange(w.size) < count // 2)
    return np.array([[points], [weights]])
