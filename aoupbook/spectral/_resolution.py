"""Where to put the elements, and how to grow the basis from one solve to the next."""

import numpy as np

from .._checks import FloatArray
from ._frame import Frame
from ._mesh import Mask, Mesh
from ._model import Model
from ._solution import Solution

MAX_MODES_X, MAX_MODES_V = 10_000, 600
_MAX_NODES, _MAX_WORK = 32, 8e9  # the largest solve takes a few seconds and a few hundred MB
_MOVING_COST = 2.5  # the moving frame couples more modes
_FIRST_NODES, _FIRST_MODES, _FIRST_ELEMENTS = 8, 6, 300
_USUAL_NODES = 12  # in a basis of fixed size

# The first mesh.
_FORCE_MISFIT = 1e-3  # the share of the force that a polynomial may miss
_FAINT_FEATURE = 1e-7  # in T + D: a feature of the potential that is too low to chase
_GRADING = 4.5  # the largest ratio of two neighbours' widths, just over two halvings
_RISE = 8  # in T + D: a polynomial of the first degree still follows exp(-8 x) roughly
_BOTTLENECK_SLACK = 0.02  # the share of its height that an element on a barrier may rise more
_MOVING_RISE, _MOVING_SLACK = 12, 5.0  # its guess of the density falls far faster than Boltzmann's
_LAYERS = 4  # thicknesses of the boundary layer in the element next to a kink or a wall
_MOTION_PARTS, _MOTION_LAYER_PARTS = 5, 100  # the range over the widest element, and that at a kink

# From one solve to the next.
_DIGITS_PER_NODE = 0.75  # what an element must gain by its degree alone, or be cut
_BEST_ROUGHNESS = 1e-13  # below it the last coefficients are round-off
_NEAR_WORST = 0.03  # elements within this factor of the roughest are cut together
_FROM_MODES = 0.1  # roughness in x below this share of that in v is due to the lack of modes
_ROUGHEST = 0.8  # the quantile that is still cut when not all rough elements fit
_SLOW_GROWTH, _FAST_GROWTH, _DOUBLED_BELOW = 1.25, 1.7, 40  # of the number of modes in v
# Once a moving frame has the density to 1%, it gains digits so fast that doubling overshoots.
_UNDER_WAY, _MOVING_GROWTH = 0.01, 1.5
_MOVING_RATE = 1.5  # the error of its density is about the last change to this power


def work(elements: int, nodes: int, modes: int, moves: bool) -> float:
    """Roughly the number of operations in one solve."""
    inside = 2 * (modes * nodes) ** 2 + 10 * modes * nodes**3
    return elements * (modes**3 + inside * (_MOVING_COST if moves else 1))


def fits(elements: int, nodes: int, modes: int, moves: bool = False) -> bool:
    """Whether a basis is within the size limit, which bounds both the time and the memory."""
    is_small = elements * nodes <= MAX_MODES_X and modes <= MAX_MODES_V
    return is_small and work(elements, nodes, modes, moves) <= _MAX_WORK


def first_solution(frame: Frame) -> Solution:
    """A rough solve, on elements that follow the force, the Boltzmann weight and the layers."""
    model = frame.model
    turns, ends = np.append(model.minima, model.maxima), model.samples[[0, -1]]
    if turns.size > _FIRST_ELEMENTS:
        turns = np.linspace(ends[0], ends[1], _FIRST_ELEMENTS + 1)
    edges = np.unique([*turns, *model.breaks, *ends])
    while True:
        mesh = Mesh(edges, _FIRST_NODES, model.is_ring)
        chosen = _misses_force(model, mesh) | _too_steep(frame, mesh) | _too_abrupt(mesh)
        chosen |= _misses_layer(model, mesh) | (model.in_motion and _too_wide_to_move(model, mesh))
        edges = _bisect(model, mesh, chosen)
        if not mesh.edges.size < edges.size <= _FIRST_ELEMENTS:
            return Solution(frame, mesh, _FIRST_MODES if model.D else 1)


def finer_solution(last: Solution) -> Solution | None:
    """The next solve, or None at the size limit.

    It is finer in x *and* in v, or the agreement of the two solves would prove nothing.
    """
    model, mesh, modes = last.model, last.mesh, len(last.a)
    nodes = mesh.nodes + 2
    if nodes > _MAX_NODES:
        return None
    target = max(10.0 ** (-_DIGITS_PER_NODE * (mesh.nodes - 3)), _BEST_ROUGHNESS)
    in_x, in_v = unresolved(last)
    # The last modes of a moving frame say little about the density, so its own rate stands in.
    lack_of_modes = min(last.moved, 1.0) ** _MOVING_RATE if last.frame.moves else in_v
    rough = in_x > max(target, _NEAR_WORST * min(in_x.max(), 1.0))
    rough &= in_x > _FROM_MODES * lack_of_modes
    roughest = rough & (in_x >= np.quantile(in_x, _ROUGHEST))
    # The number of modes stays even: an odd one gives v a node at 0, where nothing moves.
    least = modes if in_v.max() < 1e-17 else 2 * int(_SLOW_GROWTH * modes / 2 + 1)
    growth = 2 if modes < _DOUBLED_BELOW else _FAST_GROWTH
    if last.frame.moves and modes > _FIRST_MODES and last.moved < _UNDER_WAY:
        growth = _MOVING_GROWTH
    wanted = 2 * int(growth * modes / 2) if in_v.max() > target else least
    for chosen in (rough, roughest, rough & False):
        edges = _bisect(model, mesh, chosen)
        for more in range(wanted, least - 1, -2):
            if fits(edges.size - 1, nodes, more, last.frame.moves):
                return Solution(last.frame, Mesh(edges, nodes, model.is_ring), more, last)
    return None


def nodes_for(modes_x: int) -> int:
    """The number of nodes in each element: the divisor of ``modes_x`` nearest to 12."""
    divisors = [nodes for nodes in range(4, modes_x + 1) if modes_x % nodes == 0]
    return min(divisors, key=lambda nodes: abs(nodes - _USUAL_NODES))


def fixed_solution(guide: Solution, modes_x: int, modes_v: int) -> Solution:
    """A solve of exactly this size, with its elements spaced like those of the guide."""
    nodes, old = nodes_for(modes_x), guide.mesh.edges
    edges = np.interp(np.linspace(0, old.size - 1, modes_x // nodes + 1), range(old.size), old)
    for point in guide.model.breaks[(old[0] < guide.model.breaks) & (guide.model.breaks < old[-1])]:
        if edges.size > 2:
            edges[1 + np.argmin(np.abs(edges[1:-1] - point))] = point
    return Solution(guide.frame, Mesh(edges, nodes, guide.mesh.is_ring), modes_v)


def _bisect(model: Model, mesh: Mesh, chosen: Mask) -> FloatArray:
    """The edges after cutting the chosen elements in half, keeping any mirror symmetry."""
    if model.is_symmetric:
        chosen = chosen | chosen[::-1]
    middles = mesh.edges[:-1] + mesh.widths / 2
    return np.union1d(mesh.edges, middles[chosen & (mesh.widths > 1e-12 * np.abs(middles))])


def _misses_force(model: Model, mesh: Mesh) -> Mask:
    """The elements in which the force has a feature that the nodes do not see."""
    inset, between = 1e-9 * mesh.widths, (model.samples[1:] + model.samples[:-1]) / 2
    # The survey follows any feature with many cells of three samples, so one of each will do.
    x = np.concatenate([between[1::3], mesh.edges[:-1] + inset, mesh.edges[1:] - inset])
    x = x[model.is_clear_of_breaks(x)]
    gradient = model.potential.derivative(mesh.x)
    misfits = np.abs(mesh.evaluate(gradient, x) - model.potential.derivative(x))
    worst = np.zeros_like(mesh.widths)
    np.maximum.at(worst, np.searchsorted(mesh.edges[1:-1], x, side="right"), misfits)
    is_seen = worst <= _FORCE_MISFIT * np.abs(gradient).max(axis=1)
    return ~is_seen & (worst * mesh.widths > _FAINT_FEATURE * model.theta)


def _misses_layer(model: Model, mesh: Mesh) -> Mask:
    """The elements at a kink or a wall that are wider than the layer which the bath smooths."""
    if not model.breaks.size:
        return np.zeros(mesh.widths.shape, dtype=bool)
    # The push is forgotten within sqrt(T tau), and it or the force piles particles up within T/v.
    speed = model.speed + np.abs(model.potential.derivative(mesh.x)).max(axis=1)
    sharpness = speed / model.T + bool(model.D) / np.sqrt(model.T * model.tau)
    return model.is_break(mesh).any(axis=1) & (mesh.widths * sharpness > _LAYERS)


def _too_wide_to_move(model: Model, mesh: Mesh) -> Mask:
    """Even a flat density relaxes in waves, and fast shaking is felt in thin layers at kinks."""
    parts = np.where(model.is_break(mesh).any(axis=1), _MOTION_LAYER_PARTS, _MOTION_PARTS)
    return mesh.widths * parts > np.ptp(mesh.edges)


def _too_abrupt(mesh: Mesh) -> Mask:
    """The elements much wider than a neighbour, whose narrow feature may reach into them unseen."""
    around = np.arange(-1, mesh.widths.size + 1)
    widths = mesh.widths.take(around, mode="wrap" if mesh.is_ring else "clip")
    return mesh.widths > _GRADING * np.minimum(widths[:-2], widths[2:])


def _too_steep(frame: Frame, mesh: Mesh) -> Mask:
    """The elements across which the expected density changes too much for one polynomial."""
    model = frame.model
    if not model.minima.size:
        return np.zeros(mesh.widths.shape, dtype=bool)
    height = frame.exponent(mesh.edges)
    above = np.minimum(height[:-1], height[1:]) - height.min()
    at_bottom, in_tails = (_MOVING_RISE, _MOVING_SLACK) if frame.moves else (_RISE, 1.0)
    allowed = at_bottom + above * np.where(model.bottlenecks(mesh), _BOTTLENECK_SLACK, in_tails)
    rise, is_bottom = np.abs(np.diff(height)), np.isin(mesh.edges, model.minima)
    if frame.moves:
        return rise > allowed
    # At the bottom of a well of stiffness k, the temperature is only T + D/(1 + k tau).
    is_bottom[-1] |= model.is_ring & is_bottom[0]
    stiffness = 2 * rise * model.theta / mesh.widths**2
    cooling = (model.T + model.D / (1 + stiffness * model.tau)) / model.theta
    return rise > np.where(is_bottom[:-1] | is_bottom[1:], _RISE * cooling, allowed)


def unresolved(solution: Solution) -> tuple[FloatArray, FloatArray]:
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
