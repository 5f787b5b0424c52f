r"""The entropy production: the resolvent formula, with the parts that cancel taken out beforehand.

Write r = (1 - tau L/lambda)^-1, u = v - phi' and Theta = T + D. As it stands, the formula

    sigma = F J/T + D/(2 T Theta) (<phi', r b> + <u, r phi' P>),        b = uP - 2T dP/dx,

is a small difference of large terms at small T or tau, and at large T. Two exact rearrangements
share the work, and the one that cancels less is used. Each returns the terms of its integral.
"""

import numpy as np

from .._checks import FloatArray
from ._mesh import OUTWARD, Mesh
from ._model import Model
from ._recurrence import Inverse, Recurrence

_WARM = 1e-3  # T/D above which the form by the flux may cancel less


def entropy_terms(
    model: Model, mesh: Mesh, recurrence: Recurrence, z: FloatArray, current: float
) -> FloatArray:
    """Terms that add up to sigma - F J/Theta, for the stationary state ``z``."""
    # At a kink or a wall phi''' is singular, and only the form by the flux does without it.
    h = None if model.breaks.size else model.potential.derivative(mesh.x_and_edges, 3)
    if not model.D or (h is not None and not h.any()):
        return np.zeros(1)
    memory = model.tau * np.sqrt(model.T / model.theta)  # tau/lambda
    relax = recurrence.relaxation(memory)
    if h is None:
        return _by_flux(model, mesh, recurrence, z, current, memory, relax)
    forms = [_by_commutator(model, mesh, recurrence, z, h, memory, relax)]
    if model.T > _WARM * model.D:
        # The first term of the form by the flux needs no solve, and shows about how large it is.
        first = mesh.integral(np.abs(recurrence.gradient * recurrence.v(z)[0]))
        if np.abs(forms[0]).sum() > first * model.D / (2 * model.T * model.theta):
            forms.append(_by_flux(model, mesh, recurrence, z, current, memory, relax))
    return min(forms, key=lambda terms: np.abs(terms).sum())


def _by_commutator(
    model: Model,
    mesh: Mesh,
    recurrence: Recurrence,
    z: FloatArray,
    h: FloatArray,
    memory: float,
    relax: Inverse,
) -> FloatArray:
    """The first two orders in tau/lambda vanish by stationarity. With h = phi''', what is left is

        D tau^2/(2 Theta^2) <u, r [h (u - T d/dx) - T d/dx h] r b>
        + D tau/(2 Theta lambda) (<h, r b> + <u, r h P>).

    This holds down to T = 0, where r = 1, and is plainly zero in a harmonic well.
    """
    first = model.D * memory / (2 * model.theta)
    second = model.D * (model.tau / model.theta) ** 2 / 2
    inner = relax(recurrence.u(z)[..., :-2] - 2 * model.T * recurrence.slope(z))
    commutator = (h * recurrence.u(inner))[..., :-2]
    commutator -= model.T * (h[:, :-2] * recurrence.slope(inner) + recurrence.slope(h * inner))
    outer = relax(second * commutator + first * (h * z)[..., :-2])
    terms = [recurrence.v(outer)[0], -recurrence.gradient * outer[0], first * h * inner[0]]
    return mesh.weights * np.array(terms)[..., :-2]


def _by_flux(
    model: Model,
    mesh: Mesh,
    recurrence: Recurrence,
    z: FloatArray,
    current: float,
    memory: float,
    relax: Inverse,
) -> FloatArray:
    """v forgets x at the rate 1/tau. With the flux j = uP - T dP/dx, that turns the formula into

        D/(2 T Theta) (<v phi'> lambda/(lambda + 1) + <phi', r (2j - vP)> + 2 F J).

    Every term vanishes in equilibrium, which suits a high temperature. A wall is the limit of a
    steep rise, in which the integral of phi' q tends to T q(wall), or minus that on the left.
    """
    flux = recurrence.u(z)[..., :-2] - model.T * recurrence.slope(z)
    flux[0] = current / mesh.widths.sum()
    carried = recurrence.v(z)
    relaxed = relax(2 * flux - carried[..., :-2])
    responses = np.array([carried[0] / (1 + memory / model.tau), relaxed[0]])
    inside = mesh.weights * (recurrence.gradient * responses)[..., :-2]
    at_walls = model.T * OUTWARD * model.walls * responses[:, [0, -1], [-2, -1]]
    terms = np.r_[inside.ravel(), at_walls.ravel(), 2 * model.potential.tilt * current]
    return model.D / (2 * model.T * model.theta) * terms
