"""Where to put the elements, and how to grow the basis from one solve to the next."""

import numpy as np

from .._checks import FloatArray
from ._mesh import Mask, Mesh
from ._model import Model
from ._solution import Solution

MAX_MODES_X, MAX_MODES_V = 10_000, 600
_MAX_NODES, _MAX_WORK = 32, 8e9
_FIRST_NODES, _FIRST_MODES, _FIRST_ELEMENTS = 8, 6, 300


def fits(elements: int, nodes: int, modes: int) -> bool:
    """Whether a basis is within the size limit, which bounds both the time and the memory."""
    work = elements * (modes**3 + 2 * (modes * nodes) ** 2 + 10 * modes * nodes**3)
    return elements * nodes <= MAX_MODES_X and modes <= MAX_MODES_V and work <= _MAX_WORK


def first_solution(model: Model) -> Solution:
    """A rough solve, on elements that follow the force and the Boltzmann weight."""
    edges = np.unique([*model.minima, *model.maxima, *model.samples[[0, -1]]])
    if edges.size > _FIRST_ELEMENTS:
        edges = np.linspace(edges[0], edges[-1], _FIRST_ELEMENTS + 1)
    while True:
        mesh = Mesh(edges, _FIRST_NODES, model.is_ring)
        chosen = _misses_force(model, mesh) | _too_steep(model, mesh) | _too_abrupt(mesh)
        edges = _bisect(model, mesh, chosen)
        if not mesh.edges.size < edges.size <= _FIRST_ELEMENTS:
            return Solution(model, mesh, _FIRST_MODES if model.D else 1)


def finer_solution(last: Solution) -> Solution | None:
    """The next solve, or None at the size limit.

    It is finer in x *and* in v, or the agreement of the two solves would prove nothing.
    """
    model, mesh, modes = last.model, last.mesh, len(last.a)
    nodes = mesh.nodes + 2
    if nodes > _MAX_NODES:
        return None
    target = max(10.0 ** (-0.75 * (mesh.nodes - 3)), 1e-13)
    in_x, in_v = _unresolved(last)
    # Cut the roughest elements, unless it is the lack of modes in v that makes them rough.
    rough = in_x > np.maximum(max(target, 0.03 * min(in_x.max(), 1.0)), 0.1 * in_v)
    roughest = rough & (in_x >= np.quantile(in_x, 0.8))
    least = modes if in_v.max() < 1e-17 else 2 * int(0.625 * modes + 1)
    wanted = 2 * int(modes if modes < 40 else 0.85 * modes) if in_v.max() > target else least
    for edges in (_bisect(model, mesh, rough), _bisect(model, mesh, roughest), mesh.edges):
        for more in range(wanted, least - 1, -2):
            if fits(edges.size - 1, nodes, more):
                return Solution(model, Mesh(edges, nodes, model.is_ring), more, last)
    return None


def nodes_for(modes_x: int) -> int:
    """The number of nodes in each element: the divisor of ``modes_x`` nearest to 12."""
    divisors = [nodes for nodes in range(4, modes_x + 1) if modes_x % nodes == 0]
    return min(divisors, key=lambda nodes: abs(nodes - 12))


def fixed_solution(guide: Solution, modes_x: int, modes_v: int) -> Solution:
    """A solve of exactly this size, with its elements spaced like those of the guide."""
    nodes, old = nodes_for(modes_x), guide.mesh.edges
    edges = np.interp(np.linspace(0, old.size - 1, modes_x // nodes + 1), range(old.size), old)
    return Solution(guide.model, Mesh(edges, nodes, guide.mesh.is_ring), modes_v)


def _bisect(model: Model, mesh: Mesh, chosen: Mask) -> FloatArray:
    """The edges after cutting the chosen elements in half, keeping any mirror symmetry."""
    if model.is_symmetric:
        chosen = chosen | chosen[::-1]
    middles = mesh.edges[:-1] + mesh.widths / 2
    return np.union1d(mesh.edges, middles[chosen & (mesh.widths > 1e-12 * np.abs(middles))])


def _misses_force(model: Model, mesh: Mesh) -> Mask:
    """The elements in which the force has a feature that the nodes do not see."""
    inset = 1e-9 * mesh.widths
    x = np.concatenate([model.samples, mesh.edges[:-1] + inset, mesh.edges[1:] - inset])
    gradient = model.potential.derivative(mesh.x)
    misfits = np.abs(mesh.evaluate(gradient, x) - model.potential.derivative(x))
    worst = np.zeros_like(mesh.widths)
    np.maximum.at(worst, np.searchsorted(mesh.edges[1:-1], x, side="right"), misfits)
    return (worst > 1e-3 * np.abs(gradient).max(axis=1)) & (
        worst * mesh.widths > 1e-7 * model.theta
    )


def _too_abrupt(mesh: Mesh) -> Mask:
    """The elements much wider than a neighbour, whose narrow feature may reach into them unseen."""
    widths = np.pad(mesh.widths, 1, mode="wrap" if mesh.is_ring else "edge")
    return mesh.widths > 4.5 * np.minimum(widths[:-2], widths[2:])


def _too_steep(model: Model, mesh: Mesh) -> Mask:
    """The elements across which the Boltzmann weight changes too much for one polynomial."""
    if not model.minima.size:
        return np.zeros(mesh.widths.shape, dtype=bool)
    height = model.potential(mesh.edges) / model.theta
    above = np.minimum(height[:-1], height[1:]) - height.min()
    allowed = 8 + above * np.where(model.bottlenecks(mesh), 0.02, 1.0)
    # At the bottom of a well of stiffness k, the temperature is only T + D/(1 + k tau).
    rise, is_bottom = np.abs(np.diff(height)), np.isin(mesh.edges, model.minima)
    is_bottom[-1] |= model.is_ring & is_bottom[0]
    stiffness = 2 * rise * model.theta / mesh.widths**2
    cooling = (model.T + model.D / (1 + stiffness * model.tau)) / model.theta
    return rise > np.where(is_bottom[:-1] | is_bottom[1:], 8 * cooling, allowed)


def _unresolved(solution: Solution) -> tuple[FloatArray, FloatArray]:
    """The relative size of the last coefficients in x and in v, for each element."""
    mesh, sizes = solution.mesh, np.abs(solution.a).max(axis=-1)
    last = np.array([mesh.roughness(solution.a[:3]).max(axis=0), sizes[-2:].max(axis=0)])
    if len(sizes) == 1:
        last[1] = 0.0
    # What is left out in one element reaches the next only at second order.
    local = (last / np.maximum([sizes[:3].max(axis=0), sizes.max(axis=0)], 1e-300)) ** 2
    # A low density still counts in a long tail, where it adds up.
    overall = last * np.maximum(1 / sizes[0].max(), mesh.widths)
    in_x, in_v = np.maximum(overall, solution.model.bottlenecks(mesh) * local)
    return in_x, in_v
