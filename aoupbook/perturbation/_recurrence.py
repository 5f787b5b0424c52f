r"""The Hermite recurrence, expanded in the persistence time, for any space of functions of x.

With :math:`y = v\sqrt{\tau/D}` and :math:`G(v)` the Gaussian law of the velocity,

.. math:: P(x, v) = G(v) \sum_n \frac{(D\tau)^{n/2}}{n!} He_n(y)\, a_n(x), \qquad
          a_n = \sum_k \tau^k a_n^k ,

and the Fokker-Planck operator acts on the modes as

.. math:: (\tau \mathcal{L} a)_n = -n a_n - n a_{n-1}' - \tau J_n', \qquad
          J_n = D a_{n+1} - \varphi' a_n - T a_n' .

Everything here is linear in :math:`P`, which is left unnormalised: divide a result by the series
of :math:`\int a_0` last, with :func:`divide`. A series is a list, with the term in :math:`\tau^k`
at index ``k``.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

# Functions need ``a + b``, ``a - b`` and ``a * c``, where c is a scalar or an int.
Function = Any
# Scalars need ``+ - * /`` with one another, and with an int on the right.
Scalar = Any
# Counts out the rows of a table as ``range`` does, and may show the progress.
Rows = Callable[[int], Iterable[int]]


class FunctionSpace(Protocol):
    """What the recurrence asks of the functions of x that it works on."""

    T: Scalar
    D: Scalar

    def scalar(self, integer: int) -> Scalar:
        """The integer as a scalar, so that dividing by it loses nothing."""

    def derivative(self, a: Function) -> Function:
        """a′."""

    def times_slope(self, a: Function) -> Function:
        """φ′a, the tilt included."""

    def ground_state(self) -> tuple[Function, Scalar]:
        """A solution (a, j), not zero, of φ′a + (T + D)a′ + j = 0."""

    def solve(self, source: Function) -> tuple[Function, Scalar]:
        """Any solution (a, j) of φ′a + (T + D)a′ + j = source.

        The constant flux j is zero in a well, and makes a periodic on a ring.
        """

    def integral(self, a: Function) -> Scalar:
        """The integral of a over the line or over one period. Total derivatives give zero."""


class Modes(NamedTuple):
    """The unnormalised stationary state through some order K."""

    a: list[list[Function]]
    """``a[k][n]`` is the term in τ^k of mode n, for n ≤ K - k + 1. The density is ``a[k][0]``."""
    flux: list[Scalar]
    """The series of the flux j. On a ring of length L the current is L j."""


def stationary(space: FunctionSpace, order: int, extra_modes: int = 0, rows: Rows = range) -> Modes:
    """Solve 𝓛P = 0 through τ^order.

    Each order uses one more mode of the order before, so the table is a triangle. It holds what
    the four observables need; ``extra_modes`` widens every row, for those who want P(x, v).
    """
    density, flux = space.ground_state()
    modes = Modes([[density]], [flux])
    for _ in range(order + 1 + extra_modes):
        modes.a[0].append(space.derivative(modes.a[0][-1]) * -1)
    for _ in rows(order):
        before = modes.a[-1]
        currents = [_current(space, before, n) for n in range(1, len(before) - 1)]
        density, flux = space.solve(space.derivative(currents[0]) * (space.D * -1))
        row = [density]
        for n, current in enumerate(currents, start=1):
            row.append(space.derivative(current * (space.scalar(-1) / n) - row[-1]))
        modes.a.append(row)
        modes.flux.append(flux)
    return modes


def divide(numerator: Sequence[Any], denominator: Sequence[Scalar]) -> list[Any]:
    """The quotient of a series of scalars or functions by a series of scalars."""
    inverse = denominator[0] / denominator[0] / denominator[0]
    quotient: list[Any] = []
    for k, term in enumerate(numerator):
        for i in range(k):
            term = term - quotient[i] * denominator[k - i]
        quotient.append(term * inverse)
    return quotient


def entropy_production(
    space: FunctionSpace, modes: Modes, lam: Scalar, rows: Rows = range
) -> list[Scalar]:
    r"""The unnormalised series of σ for T > 0, where ``lam`` is :math:`\sqrt{(T + D)/T}`.

    .. math:: \sigma = \frac{D}{2T^2\lambda\tau} \iint \varphi' R[uP - 2T\partial_x P]
              + u R[\varphi' P], \qquad R = (\lambda/\tau - \mathcal{L})^{-1}, \ u = v - \varphi'.

    Since v merely decays, :math:`\iint v R[f] = \tau \iint v f / (\lambda + 1)`, and one resolvent
    serves both terms. A ring tilted by a force F adds FJ/T, which is left to the caller.
    """
    a, order, slope = modes.a, len(modes.a) - 1, space.times_slope
    zero = a[0][0] * 0

    def driven(k: int, n: int) -> Function:
        """τ(uP - 2T∂P - φ′P), given that (va)_n = n a_{n-1}/τ + D a_{n+1}."""
        term = a[k][n - 1] * n if n > 0 else zero
        if k == 0:
            return term
        row = a[k - 1]
        return (
            term + row[n + 1] * space.D - (slope(row[n]) + space.derivative(row[n]) * space.T) * 2
        )

    r = _resolvent(space, lam, driven, order + 2, rows)
    prefactor, decay = space.D / (space.T * space.T * lam * 2), space.D / (lam + 1)
    return [
        prefactor * space.integral(slope(r[k + 1][0] + a[k][1] * decay)) for k in range(order + 1)
    ]


def athermal_entropy_production(space: FunctionSpace, modes: Modes) -> list[Scalar]:
    r"""The unnormalised series of σ for T = 0.

    .. math:: \sigma = \frac{\tau^2}{2D} \langle (v - \varphi')^3 \varphi''' \rangle

    A ring tilted by a force F adds FJ/D, which is left to the caller.
    """
    a, D, slope = modes.a, space.D, space.times_slope
    series = [space.scalar(0)]
    for k in range(1, len(a)):
        # The integral of (v - φ′)³P over v has a part in 1/τ, from ⟨v²⟩ = D/τ, and a part in 1.
        cube = (a[k - 1][1] * D - slope(a[k - 1][0])) * (D * 3)
        if k > 1:
            row = a[k - 2]
            inner = slope(row[1] * (D * 3) - slope(row[0])) - row[2] * (D * D * 3)
            cube = cube + slope(inner) + row[3] * (D * D * D)
        # Two integrations by parts turn φ‴ into φ′.
        series.append(space.integral(slope(space.derivative(space.derivative(cube)))) / (D * 2))
    return series


def _current(space: FunctionSpace, row: Sequence[Function], n: int) -> Function:
    """J_n = D a_{n+1} - φ′a_n - T a_n′, within one order."""
    return row[n + 1] * space.D - space.times_slope(row[n]) - space.derivative(row[n]) * space.T


def _resolvent(
    space: FunctionSpace, lam: Scalar, source: Callable[[int, int], Function], size: int, rows: Rows
) -> list[list[Function]]:
    """Solve (λ - τ𝓛)r = source, that is (λ + n)r_n = source_n - n r_{n-1}′ - τJ_n′.

    The result holds ``r[k][n]`` for k + n < size.
    """
    r: list[list[Function]] = []
    for k in rows(size):
        row: list[Function] = []
        for n in range(size - k):
            term = source(k, n)
            outflow = row[-1] * n if n > 0 else term * 0
            if k > 0:
                outflow = outflow + _current(space, r[-1], n)
            row.append((term - space.derivative(outflow)) * (space.scalar(1) / (lam + n)))
        r.append(row)
    return r
