r"""The Hermite recurrence at finite tau, solved by a matrix continued fraction.

With s^2 = D/tau and g the normal density of variance s^2, write
P(x, v) = g(v) sum_n A_n(x) He_n(v/s)/sqrt(n!). The Fokker-Planck operator is then

    (L A)_n = -n A_n/tau - j_n',    j_n = s [sqrt(n) A_{n-1} + sqrt(n+1) A_{n+1}] - phi' A_n - T A_n'.

Each mode meets only its two neighbours, so they can be eliminated one by one from the top.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._checks import FloatArray
from ..potential import Potential
from ._mesh import Mesh

_POLISHING_STEPS = 3


@dataclass(frozen=True)
class Model:
    """The potential and the bath."""

    potential: Potential
    T: float
    D: float
    tau: float

    @property
    def theta(self) -> float:
        return self.T + self.D

    @property
    def speed(self) -> float:
        """The standard deviation of v."""
        return float(np.sqrt(self.D / self.tau))


class Recurrence:
    """The operator on arrays of shape (modes, elements, nodes)."""

    def __init__(self, model: Model, mesh: Mesh, modes: int) -> None:
        self.model, self.mesh, self.modes = model, mesh, modes
        self.gradient = model.potential.derivative(mesh.x)
        self._n = np.arange(modes, dtype=float)[:, None, None]
        self._coupling = model.speed * np.sqrt(self._n[1:])
        # A jump between elements drains at about the local speed (upwinding), which keeps the
        # scheme stable even at T = 0. The exact solution has no jumps and does not feel it.
        widths = np.pad(mesh.widths, 1, mode="wrap" if mesh.is_ring else "edge")
        drift = np.abs(model.potential.derivative(mesh.edges)) + model.speed
        self._drain = drift / 2 + model.T * mesh.nodes / np.minimum(widths[:-1], widths[1:])

    def times_v(self, a: FloatArray) -> FloatArray:
        """The modes of v P."""
        product = np.zeros_like(a)
        product[1:] += self._coupling * a[:-1]
        product[:-1] += self._coupling * a[1:]
        return product

    def flux(self, a: FloatArray) -> FloatArray:
        """The modes j_n of (v - phi') P - T dP/dx."""
        return self.times_v(a) + self._passive_flux(a)

    def stationary(self) -> tuple[FloatArray, float]:
        """The normalised modes with L A = 0, and their constant flux j_0.

        The lowest equation is imposed as j_0 = constant, not as j_0' = 0: the exchange between deep
        wells is then an unknown of its own, not a small difference of large numbers.
        """
        mesh, size = self.mesh, self.mesh.x.size
        unit = np.eye(size).reshape(size, *mesh.x.shape)
        inverses, slope, feedback = self._eliminate(0.0)
        lowest = self._passive_flux(unit) + feedback.reshape(unit.shape)
        matrix = np.zeros((size + 1, size + 1))
        matrix[:-1, :-1] = self._flux_balance(lowest, unit, 0.0).reshape(size, size).T
        matrix[:-1, -1] = self._flux_balance(0 * mesh.x, 0 * mesh.x, 1.0).ravel()
        # Scaled down so that it is the last pivot: this row mixes large and tiny densities.
        last = 2.0**-300 * np.abs(matrix).max() / mesh.weights.max()
        matrix[-1, :-1] = last * mesh.weights.ravel()

        a, j = np.zeros((self.modes, *mesh.x.shape)), 0.0
        for _ in range(1 + _POLISHING_STEPS):
            reduced = self._sweep_down(inverses, slope, self._apply(a))
            flux = self.flux(a)[0] + self.model.speed * reduced[1:2].sum(axis=0).reshape(a[0].shape)
            missing = np.append(
                -self._flux_balance(flux, a[0], j), last * (1 - np.sum(mesh.weights * a[0]))
            )
            step = np.linalg.solve(matrix, missing)
            reduced[0] = step[:-1]
            a, j = a + self._sweep_up(inverses, slope, reduced), j + step[-1]
        return a, float(j)

    def relaxation(self, rate: float) -> Callable[[FloatArray], FloatArray]:
        """The map (1 - L/rate)^-1: the resolvent, scaled to be the identity at infinite rate."""
        if np.isinf(rate):
            return lambda source: source
        inverses, slope, _ = self._eliminate(rate)

        def relax(source: FloatArray) -> FloatArray:
            r = np.zeros_like(source)
            for _ in range(_POLISHING_STEPS):
                reduced = self._sweep_down(inverses, slope, rate * (source - r) + self._apply(r))
                r = r + self._sweep_up(inverses, slope, reduced)
            return r

        return relax

    def _passive_flux(self, a: FloatArray) -> FloatArray:
        return -self.gradient * a - self.model.T * self.mesh.slope(a)

    def _divergence(self, flux: FloatArray, a: FloatArray) -> FloatArray:
        return self.mesh.slope(flux) - self.mesh.outflow(self._drain * self.mesh.jumps(a))

    def _apply(self, a: FloatArray) -> FloatArray:
        """L A."""
        return -self._n / self.model.tau * a - self._divergence(self.flux(a), a)

    def _flux_balance(self, flux: FloatArray, a: FloatArray, j: float) -> FloatArray:
        """Zero when ``flux`` equals ``j`` inside each element and through its right edge."""
        balance = (flux - j) @ self.mesh.to_legendre
        balance[..., -1] = (self.mesh.at_edges(flux) - self._drain * self.mesh.jumps(a))[..., 1:] - j
        if not self.mesh.is_ring:
            balance[..., -1, -1] = -j  # nothing leaves a well
        return balance

    def _eliminate(self, rate: float) -> tuple[dict[int, FloatArray], FloatArray, FloatArray]:
        """Factorise rate - L, from the top mode down. Matrices act on row vectors.

        Returns the inverse of each mode's block, d/dx, and the map from A_0 to the flux s A_1 that
        it induces. At rate 0 the lowest block is singular and is left out.
        """
        size = self.mesh.x.size
        unit = np.eye(size).reshape(size, *self.mesh.x.shape)
        slope = self.mesh.slope(unit).reshape(size, size)
        passive = self._divergence(self._passive_flux(unit), unit).reshape(size, size)
        inverses, feedback = {}, np.zeros((size, size))
        for n in range(self.modes - 1, -1 if rate else 0, -1):
            block = passive + feedback @ slope
            block.flat[:: size + 1] += rate + n / self.model.tau
            inverses[n] = np.linalg.inv(block)
            feedback = -n * self.model.speed**2 * (slope @ inverses[n])
        return inverses, slope, feedback

    def _sweep_down(
        self, inverses: dict[int, FloatArray], slope: FloatArray, source: FloatArray
    ) -> FloatArray:
        """What each mode would be if all those below it were zero."""
        reduced = source.reshape(self.modes, -1).copy()
        for n, inverse in inverses.items():
            if n + 1 < self.modes:
                reduced[n] -= self._coupling.flat[n] * (reduced[n + 1] @ slope)
            reduced[n] = reduced[n] @ inverse
        return reduced

    def _sweep_up(
        self, inverses: dict[int, FloatArray], slope: FloatArray, reduced: FloatArray
    ) -> FloatArray:
        """Add to each mode what the one below it drives."""
        for n in range(1, self.modes):
            reduced[n] -= self._coupling.flat[n - 1] * (reduced[n - 1] @ slope @ inverses[n])
        return reduced.reshape(self.modes, *self.mesh.x.shape)
