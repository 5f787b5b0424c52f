"""Where to put the elements, and how to grow the basis from one solve to the next."""

import numpy as np
from scipy.optimize import brentq

from .._checks import FloatArray
from .._landscape import window
from ..potential import Potential
from ._mesh import Mesh, bisect
from ._recurrence import Model
from ._solution import Solution

# The size limit. The memory of a solve grows as modes_v * modes_x^2, its time as modes_v * modes_x^3.
MAX_MODES_X, MAX_MODES_V = 2000, 1000
MAX_MEMORY, MAX_WORK = 8e7, 2.5e10

_HEIGHT = 60.0  # a well is cut off where the Boltzmann weight at T + D has fallen by exp(-60)
_SAMPLES = 20_001
_FIRST_NODES, _FIRST_MODES, _FIRST_ELEMENTS = 8, 6, 60
_MAX_NODES = 32


def fits(modes_x: int, modes_v: int) -> bool:
    """Whether a basis is within the size limit."""
    return (
        modes_x <= MAX_MODES_X
        and modes_v <= MAX_MODES_V
        and modes_v * modes_x**2 <= MAX_MEMORY
        and modes_v * modes_x**3 <= MAX_WORK
    )


def first_solution(model: Model) -> Solution:
    """A rough solve, on elements that follow the force and the Boltzmann weight."""
    potential, is_ring = model.potential, model.potential.period is not None
    lo, hi = window(potential, _HEIGHT * model.theta)
    samples = np.linspace(lo, hi, _SAMPLES)
    minima, maxima = _turning_points(potential, samples)
    # Edges at the turning points give a symmetric potential a symmetric mesh.
    edges = np.union1d(minima, maxima)
    if is_ring and edges.size:
        edges = np.append(edges, edges[0] + hi)
        samples += edges[0]
    else:
        edges = np.union1d(edges, [lo, hi])
    if edges.size > 2 * _FIRST_ELEMENTS:
        edges = np.linspace(edges[0], edges[-1], 2 * _FIRST_ELEMENTS + 1)

    while True:
        mesh = Mesh(edges, _FIRST_NODES, is_ring)
        chosen = _misses_force(model, mesh, samples) | _too_steep(model, mesh, minima)
        if not chosen.any() or chosen.size + chosen.sum() > 2 * _FIRST_ELEMENTS:
            return Solution(model, mesh, _FIRST_MODES if model.D else 1, minima, maxima)
        edges = bisect(edges, chosen)


def finer_solution(last: Solution) -> Solution | None:
    """The next solve, or None at the size limit.

    It is finer in x *and* in v, or the agreement of the two solves would prove nothing.
    """
    mesh, modes = last.mesh, len(last.a)
    nodes = mesh.nodes + 2
    if nodes > _MAX_NODES:
        return None
    target = max(10.0 ** (-0.75 * (mesh.nodes - 3)), 1e-13)
    in_x, in_v = _unresolved(last)
    rough = in_x > max(target, 0.03 * in_x.max(), 0.1 * in_v)
    least = modes if modes == 1 or in_v < 1e-16 else 2 * int(0.625 * modes + 1)
    wanted = 2 * modes if in_v > max(target, 0.1 * in_x.max()) else least
    for edges in (bisect(mesh.edges, rough), mesh.edges):
        for more in range(max(wanted, least), least - 1, -2):
            if fits((edges.size - 1) * nodes, more):
                finer = Mesh(edges, nodes, mesh.is_ring)
                return Solution(last.model, finer, more, last.minima, last.maxima, last)
    return None


def fixed_solution(guide: Solution, modes_x: int, modes_v: int) -> Solution:
    """A solve of exactly this size, with elements of about 12 nodes spaced like the guide's."""
    divisors = [nodes for nodes in range(4, modes_x + 1) if modes_x % nodes == 0]
    nodes = min(divisors, key=lambda nodes: abs(nodes - 12))
    old = guide.mesh.edges
    edges = np.interp(np.linspace(0, old.size - 1, modes_x // nodes + 1), range(old.size), old)
    mesh = Mesh(edges, nodes, guide.mesh.is_ring)
    return Solution(guide.model, mesh, modes_v, guide.minima, guide.maxima)


def _turning_points(potential: Potential, samples: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The minima and the maxima of the potential."""
    gradient = potential.derivative(samples)
    if potential.period is not None:
        # One period from the steepest point on, so that no turning point sits at an end.
        samples = samples + samples[np.argmax(np.abs(gradient))]
        gradient = potential.derivative(samples)
    x, rising = samples[gradient != 0], gradient[gradient != 0] > 0
    turns = np.flatnonzero(rising[:-1] != rising[1:])
    xtol = 1e-16 * (samples[-1] - samples[0])
    roots = np.array(
        [brentq(potential.derivative, x[i], x[i + 1], xtol=xtol, disp=False) for i in turns]
    )
    return roots[~rising[turns]], roots[rising[turns]]


def _misses_force(model: Model, mesh: Mesh, samples: FloatArray) -> FloatArray:
    """The elements in which the force has a feature that the nodes do not see."""
    x = np.concatenate([samples, mesh.edges[:-1], mesh.edges[1:] - 1e-9 * mesh.widths])
    gradient = model.potential.derivative(mesh.x)
    misfit = np.zeros_like(mesh.widths)
    element, weights = mesh.locate(x)
    interpolated = np.sum(gradient[element] * weights, axis=-1)
    np.maximum.at(misfit, element, np.abs(interpolated - model.potential.derivative(x)))
    return (misfit > 1e-3 * np.abs(gradient).max(axis=1)) & (
        misfit * mesh.widths > 1e-7 * model.theta
    )


def _too_steep(model: Model, mesh: Mesh, minima: FloatArray) -> FloatArray:
    """The elements across which the Boltzmann weight changes too much for one polynomial."""
    height = model.potential(mesh.edges) / model.theta
    allowed = np.full_like(mesh.widths, 8.0 if minima.size else np.inf)
    tail = ~_between_wells(mesh, minima)
    allowed[tail] += 2 * (np.minimum(height[:-1], height[1:]) - height.min())[tail]
    return np.abs(np.diff(height)) > allowed


def _between_wells(mesh: Mesh, minima: FloatArray) -> FloatArray:
    """The elements where even a tiny density matters, since a flux has to pass through it."""
    middle = mesh.x.mean(axis=1)
    return mesh.is_ring | (
        (middle > minima.min(initial=np.inf)) & (middle < minima.max(initial=-np.inf))
    )


def _unresolved(solution: Solution) -> tuple[FloatArray, float]:
    """The relative size of the last coefficients: in x, for each element, and in v."""
    mesh, a = solution.mesh, solution.a
    peak = np.abs(a[0]).max()
    roughness = mesh.roughness(a[:3]).max(axis=0)
    local = roughness / np.maximum(np.abs(a[:3]).max(axis=(0, 2)), 1e-300)
    # An error inside an element reaches the next one only at second order.
    in_x = np.maximum(roughness / peak, _between_wells(mesh, solution.minima) * local**2)
    return in_x, float(np.abs(a[-2:]).max() / peak) if len(a) > 1 else 0.0
