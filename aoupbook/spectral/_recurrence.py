r"""The Hermite recurrence at finite tau, on a mesh.

With s^2 = D/tau and g the normal density of variance s^2, write
P(x, v) = g(v) sum_n A_n(x) He_n(v/s)/sqrt(n!). The Fokker-Planck operator is then

    (L A)_n = -n A_n/tau - j_n',
    j_n = s [sqrt(n) A_{n-1} + sqrt(n+1) A_{n+1}] - phi' A_n - T A_n'.
"""

from collections.abc import Callable

import numpy as np

from .._checks import FloatArray
from ._elimination import Elimination
from ._mesh import OUTWARD, Mesh
from ._model import Model


class Recurrence:
    """The operator on arrays z of shape (modes, elements, nodes + 2)."""

    def __init__(self, model: Model, mesh: Mesh, modes: int) -> None:
        self._model, self._mesh = model, mesh
        self.gradient = model.potential.derivative(mesh.x_and_edges)
        self._decay = np.arange(modes) / model.tau
        self._coupling = model.speed * np.sqrt(np.arange(1, modes))
        # A gap at an edge drains at about the local speed (upwinding), which keeps the scheme
        # stable even at T = 0. The exact solution has no gaps and does not feel it.
        per_length = mesh.nodes / mesh.widths[:, None]
        drift = np.abs(self.gradient[:, -2:]) + np.minimum(model.speed, 1e3 * model.D * per_length)
        self._drain = drift / 2 + model.T * per_length

    def times_v(self, z: FloatArray) -> FloatArray:
        """The modes of v P."""
        product, coupling = np.zeros_like(z), self._coupling[:, None, None]
        product[1:] += coupling * z[:-1]
        product[:-1] += coupling * z[1:]
        return product

    def times_u(self, z: FloatArray) -> FloatArray:
        """The modes of u P, with u = v - phi'."""
        return self.times_v(z) - self.gradient * z

    def stationary(self) -> tuple[FloatArray, float, float]:
        """The normalised solution of L A = 0, its flux j_0, and the gross flux both ways."""
        model, mesh, equations = self._model, self._mesh, self._factorise(0.0)
        z = equations.solve(np.zeros((self._decay.size, *self.gradient.shape)), anchored=1.0)
        net, gross = equations.through_flux(z)
        # A second pass removes the round-off of the first. Not so behind a high barrier, where the
        # round-off of the residual would act as a source and fill the well.
        heights = np.abs(z[0]).max(axis=-1)
        lowest = heights[model.between_wells(mesh)].min(initial=np.inf) / heights.max()
        if model.minima.size < 2 or lowest > (1e-12 if model.has_rival_wells else 1e-18):
            z -= equations.solve(self._apply(z, 0.0))
        elif not model.has_rival_wells:
            # Of two like wells, solve the anchor's alone; the mirror below supplies the other.
            offset = np.arange(mesh.widths.size)[:, None] - (mesh.widths.size - 1) / 2
            share = (1 + np.sign(offset * (model.centre - model.maxima[0]))) / 2
            z = share * (z - equations.solve(self._apply(z, 0.0) * (share == 1)))
        if model.is_symmetric:
            # The mirror image x -> -x, v -> -v is a solution too.
            entries = [*range(mesh.nodes - 1, -1, -1), -1, -2]
            z = (z + (-1.0) ** np.arange(len(z))[:, None, None] * z[:, ::-1, entries]) / 2
        total = float(np.sum(mesh.weights * z[0, :, :-2]))
        return z / total, net / total, gross / abs(total)

    def relaxation(self, time: float) -> Callable[[FloatArray], FloatArray]:
        """The resolvent as (1 - time L)^-1, from a source at the nodes to values z."""
        equations = self._factorise(1 / time) if time else None

        def relax(source: FloatArray) -> FloatArray:
            y = np.pad(source, [(0, 0), (0, 0), (0, 2)])
            if equations is None:
                return y
            z = equations.solve(y / time)
            return z + equations.solve(y / time - self._apply(z, 1 / time))

        return relax

    def _transport(self, carried: FloatArray, z: FloatArray) -> FloatArray:
        """For the flux ``carried - T z'``: its divergence, and what it draws from the two edges."""
        mesh = self._mesh
        flux = carried[..., :-2] - self._model.T * mesh.slope(z)
        on_edges = mesh.ends(flux) + mesh.gaps(carried) / 2 - OUTWARD * self._drain * mesh.gaps(z)
        divergence = mesh.slope(np.concatenate([flux, on_edges], axis=-1))
        return np.concatenate([divergence, -OUTWARD * on_edges], axis=-1)

    def _apply(self, z: FloatArray, rate: float) -> FloatArray:
        """(rate - L) z."""
        y = self._transport(self.times_u(z), z)
        y[..., :-2] += (rate + self._decay[:, None, None]) * z[..., :-2]
        return y

    def _factorise(self, rate: float) -> Elimination:
        unit = np.eye(self._mesh.nodes + 2)[:, None, :] + 0 * self.gradient
        return Elimination(
            within=self._transport(-self.gradient * unit, unit).swapaxes(0, 1),
            between=self._transport(unit, 0 * unit).swapaxes(0, 1),
            coupling=self._coupling,
            decay=rate + self._decay,
            anchor=int(np.argmin(np.abs(self._mesh.edges[:-1] - self._model.centre))),
            is_ring=self._mesh.is_ring,
        )
