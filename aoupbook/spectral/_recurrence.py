r"""The Hermite recurrence at finite tau, on a mesh.

With the modes A_n(x) of P(x, v) in a frame, the Fokker-Planck operator is

    L A = push A - d/dx j,      j = u A - T d/dx A,      u = v - phi'.

In the fixed frame, with s^2 = D/tau, that is

    (L A)_n = -n A_n/tau - j_n',
    j_n = s [sqrt(n) A_{n-1} + sqrt(n+1) A_{n+1}] - phi' A_n - T A_n'.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._checks import FloatArray
from ._elimination import Elimination
from ._frame import Banded, Frame
from ._mesh import OUTWARD, Mask, Mesh

Inverse = Callable[[FloatArray], FloatArray]

# A fast push acts as a diffusion D, and a drain much above D/length would only add round-off.
_DRAIN_OVER_DIFFUSION = 1e3
# The lowest density between wells, over the peak, at which a second pass still helps: a source of
# the size of round-off fills a rival well in inverse proportion to it.
_LOWEST_BETWEEN_RIVALS = 1e-12
_MANY_MODES = 40  # with fewer, the order in which the edges are eliminated does not matter
EVEN, ODD = 1, -1  # under x -> -x and v -> -v, in a potential that has this mirror


class Mirrored:
    """Solves on the right half of the mesh, for a z whose modes mirror with the given signs."""

    def __init__(self, half: Elimination, signs: FloatArray) -> None:
        self._half, self._signs = half, signs[:, None, None]

    def solve(self, y: FloatArray, anchored: float = 0.0) -> FloatArray:
        right = self._half.solve(y[:, y.shape[1] // 2 :], anchored)
        entries = [*range(y.shape[2] - 3, -1, -1), -1, -2]
        return np.concatenate([self._signs * right[:, ::-1, entries], right], axis=1)

    def through_flux(self, z: FloatArray) -> tuple[float, float]:
        """Nothing flows around a ring that has a mirror."""
        return 0.0, 0.0


class Recurrence:
    """The operator on arrays z of shape (modes, elements, nodes + 2)."""

    def __init__(self, frame: Frame, mesh: Mesh, modes: int) -> None:
        model = frame.model
        self._frame, self._model, self._mesh, self._modes = frame, model, mesh, modes
        self._has_mirror = model.is_symmetric and mesh.widths.size % 2 == 0
        self.gradient = model.gradient_on(mesh)
        self.v, self._turning, push = frame.operators(mesh.x_and_edges, modes)
        self.u = self.v + Banded({0: -self.gradient[None]})
        self._carrier = self.u + self._turning * -model.T
        self._local = self._turning @ self._carrier + push * -1.0
        # A gap at an edge drains at about the local speed (upwinding), which keeps the scheme
        # stable even at T = 0. The exact solution has no gaps and does not feel it.
        per_length = mesh.nodes / mesh.widths[:, None]
        centre, width = frame.placement(mesh.x_and_edges[:, -2:])
        drift = np.abs(centre - self.gradient[:, -2:])
        drift += np.minimum(width, _DRAIN_OVER_DIFFUSION * model.D * per_length)
        self._drain = drift / 2 + model.T * per_length

    def slope(self, z: FloatArray) -> FloatArray:
        """d/dx at fixed v, at the nodes."""
        return self._mesh.slope(z) + self._turning(z)[..., :-2]

    def edge_flux(self, z: FloatArray) -> FloatArray:
        """The flux of probability through the left edge of each element."""
        return self._transport(self._carrier(z)[0], z[0])[:, -2]

    def stationary(self) -> tuple[FloatArray, float, float]:
        """The normalised solution of L A = 0, its flux j_0, and the gross flux both ways."""
        model, mesh, equations = self._model, self._mesh, self.factorise(0.0, EVEN)
        source = np.zeros((self._modes, *self.gradient.shape))
        if model.passage is not None:
            # Particles that reach the end start again, so one over the flux is their mean time.
            is_start = mesh.x_and_edges[:, -2:] == model.passage[0]
            source[0, :, -2:] = is_start / is_start.sum()
            z = equations.solve(source)
            return z / mesh.integral(z[0]), 1 / mesh.integral(z[0]), 0.0
        z = equations.solve(source, anchored=1.0)
        net, gross = equations.through_flux(z)
        # A second pass removes the round-off of the first. Not so behind a high barrier, where the
        # round-off of the residual would act as a source and fill the well.
        heights = np.abs(z[0]).max(axis=-1)
        has_rivals = model.has_rival_wells if self._has_mirror else model.minima.size > 1
        between = heights[model.between_wells(mesh)] if has_rivals else heights[:0]
        if np.all(between > _LOWEST_BETWEEN_RIVALS * heights.max()):
            z -= equations.solve(self._apply(z, 0.0))
        total = mesh.integral(z[0])
        return z / total, net / total, gross / abs(total)

    def relaxation(self, time: float) -> Inverse:
        """The resolvent as (1 - time L)^-1, from an odd source at the nodes to values z."""
        equations = self.factorise(1 / time, ODD) if time else None

        def relax(source: FloatArray) -> FloatArray:
            y = as_source(source)
            if equations is None:
                return y
            z = equations.solve(y / time)
            return z + equations.solve(y / time - self._apply(z, 1 / time))

        return relax

    def factorise(self, rate: float, parity: int | None = None) -> Elimination | Mirrored:
        """The equations (rate - L) z = y. The last two entries of y are sources on the edges.

        If the potential has a mirror, a ``parity`` that every y will have saves half the work.
        """
        model, mesh, absorbed = self._model, self._mesh, self._model.absorbed(self._modes)
        anchor, middle = mesh.nearest_edge(model.centre), mesh.widths.size // 2
        if parity is None or not self._has_mirror:
            return self._eliminate(rate, absorbed, anchor)
        # On a mirror (a ring has two), odd modes vanish and even ones carry no flux.
        signs = parity * (-1.0) ** np.arange(self._modes)
        absorbed = np.array([signs < 0, signs < 0 if absorbed is None else absorbed[1]])
        return Mirrored(self._half._eliminate(rate, absorbed, abs(anchor - middle)), signs)

    @cached_property
    def _half(self) -> "Recurrence":
        edges = self._mesh.edges[self._mesh.widths.size // 2 :]
        return Recurrence(self._frame, Mesh(edges, self._mesh.nodes, False), self._modes)

    def _eliminate(self, rate: float, absorbed: Mask | None, anchor: int) -> Elimination:
        model, mesh = self._model, self._mesh
        unit = np.eye(mesh.nodes + 2)[:, None, :] + 0 * self.gradient
        pair = np.array([unit, 0 * unit])
        images = np.array([*self._transport(pair, pair[::-1]), as_source(mesh.slope(unit))])
        carrying, diffusing, turning = np.ascontiguousarray(images.swapaxes(1, 2))
        np.einsum("eii->ei", diffusing)[:, :-2] += rate

        def blocks(modes: slice) -> dict[int, FloatArray]:
            shape = (modes.stop - modes.start, *carrying.shape)
            found = {
                d: np.zeros(shape) for d in self._local.bands.keys() - self._carrier.bands.keys()
            }
            for d, factor in self._carrier.rows(modes):
                found[d] = np.multiply(factor[..., None], carrying, out=np.empty(shape))
            found[0] += diffusing
            for d, factor in self._local.rows(modes):
                np.einsum("neii->nei", found[d])[..., :-2] += factor[..., : mesh.nodes]
            for d, factor in self._turning.rows(modes) if model.T else ():
                found[d] -= turning * (model.T * factor[..., None, :])
            return found

        depth = -min(self._local.bands | self._carrier.bands)
        decay = rate * mesh.weights
        return Elimination(blocks, self._modes, depth, decay, absorbed, anchor, self._steepest())

    def _steepest(self) -> list[int]:
        """The edges at which the force peaks, the strongest last.

        On a cold barrier the high modes dwarf the flux, and their round-off can outweigh it. There
        is least of it, by several digits, if these edges are the last to be eliminated.
        """
        if self._modes < _MANY_MODES:
            return []
        force = np.abs(np.append(self.gradient[:, -2], self.gradient[-1, -1]))
        peaks = 1 + np.flatnonzero((force[1:-1] > force[:-2]) & (force[1:-1] >= force[2:]))
        return sorted(map(int, peaks), key=lambda edge: force[edge])

    def _transport(self, carried: FloatArray, z: FloatArray) -> FloatArray:
        """For the flux ``carried - T z'``: its divergence, and what it draws from the two edges."""
        mesh = self._mesh
        flux = carried[..., :-2] - self._model.T * mesh.slope(z)
        on_edges = mesh.ends(flux) + mesh.gaps(carried) / 2 - OUTWARD * self._drain * mesh.gaps(z)
        divergence = mesh.slope(np.concatenate([flux, on_edges], axis=-1))
        return np.concatenate([divergence, -OUTWARD * on_edges], axis=-1)

    def _apply(self, z: FloatArray, rate: float) -> FloatArray:
        """(rate - L) z."""
        y = self._transport(self._carrier(z), z)
        local = rate * z + self._local(z)
        if self._turning.bands:
            local -= self._model.T * self._turning(as_source(self._mesh.slope(z)))
        y[..., :-2] += local[..., :-2]
        return y


def as_source(at_nodes: FloatArray) -> FloatArray:
    """Add the two entries for the edges, where a function that is smooth has no source."""
    return np.concatenate([at_nodes, np.zeros((*at_nodes.shape[:-1], 2))], axis=-1)
