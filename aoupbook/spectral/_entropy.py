r"""The entropy production: the resolvent formula, with the parts that cancel taken out beforehand.

Write r = (1 - tau L/lambda)^-1, u = v - phi' and Theta = T + D. As it stands, the formula

    sigma = F J/T + D/(2 T Theta) (<phi', r b> + <u, r phi' P>),        b = uP - 2T dP/dx,

is a small difference of large terms at small T or tau, and at large T. Two exact rearrangements
share the work, and the one that cancels less is used. Each returns the terms of its integral.
"""

from collections.abc import Callable

import numpy as np

from .._checks import FloatArray
from ._mesh import Mesh
from ._model import Model
from ._recurrence import Recurrence

_Relax = Callable[[FloatArray], FloatArray]


def entropy_terms(
    model: Model, mesh: Mesh, recurrence: Recurrence, z: FloatArray, current: float
) -> FloatArray:
    """Terms that add up to sigma - F J/Theta, for the stationary state ``z``."""
    h = _third_derivative(model, mesh, recurrence.gradient)
    if not (model.D and h.any()):
        return np.zeros(1)
    memory = model.tau * np.sqrt(model.T / model.theta)  # tau/lambda
    relax = recurrence.relaxation(memory)
    forms = [_by_commutator(model, mesh, recurrence, z, h, memory, relax)]
    if model.T > 1e-3 * model.D:
        forms.append(_by_flux(model, mesh, recurrence, z, current, memory, relax))
    return min(forms, key=lambda terms: np.abs(terms).sum())


def _by_commutator(
    model: Model,
    mesh: Mesh,
    recurrence: Recurrence,
    z: FloatArray,
    h: FloatArray,
    memory: float,
    relax: _Relax,
) -> FloatArray:
    """The first two orders in tau/lambda vanish by stationarity. With h = phi''', what is left is

        D tau^2/(2 Theta^2) <u, r [h (u - T d/dx) - T d/dx h] r b>
        + D tau/(2 Theta lambda) (<h, r b> + <u, r h P>).

    This holds down to T = 0, where r = 1, and is plainly zero in a harmonic well.
    """
    first = model.D * memory / (2 * model.theta)
    second = model.D * (model.tau / model.theta) ** 2 / 2
    inner = relax(recurrence.times_u(z)[..., :-2] - 2 * model.T * mesh.slope(z))
    commutator = (h * recurrence.times_u(inner))[..., :-2]
    commutator -= model.T * (h[:, :-2] * mesh.slope(inner) + mesh.slope(h * inner))
    outer = relax(second * commutator + first * (h * z)[..., :-2])
    terms = [recurrence.times_v(outer)[0], -recurrence.gradient * outer[0], first * h * inner[0]]
    return mesh.weights * np.array(terms)[..., :-2]


def _by_flux(
    model: Model,
    mesh: Mesh,
    recurrence: Recurrence,
    z: FloatArray,
    current: float,
    memory: float,
    relax: _Relax,
) -> FloatArray:
    """v forgets x at the rate 1/tau. With the flux j = uP - T dP/dx, that turns the formula into

        D/(2 T Theta) (<v phi'> lambda/(lambda + 1) + <phi', r (2j - vP)> + 2 F J).

    Every term vanishes in equilibrium, which suits a high temperature.
    """
    flux = recurrence.times_u(z)[..., :-2] - model.T * mesh.slope(z)
    flux[0] = current / mesh.widths.sum()
    carried, gradient = recurrence.times_v(z)[..., :-2], recurrence.gradient[:, :-2]
    responses = [carried[0] / (1 + memory / model.tau), relax(2 * flux - carried)[0, :, :-2]]
    terms = np.append(mesh.weights * gradient * responses, 2 * model.potential.tilt * current)
    return model.D / (2 * model.T * model.theta) * terms


def _third_derivative(model: Model, mesh: Mesh, gradient: FloatArray) -> FloatArray:
    """phi''' from its formula, or from the mesh where the formula overflows, as for log cosh x."""
    exact, numerical = model.potential.derivative(mesh.x_and_edges, 3), gradient
    for _ in range(2):
        inside = mesh.slope(numerical)
        numerical = np.column_stack([inside, mesh.ends(inside)])
    return np.where(np.isfinite(exact), exact, numerical)
