r"""The small-:math:`\tau` formulas for a generic potential, as sympy expressions.

Nothing here is typed in: each formula is the output of the recurrence that :func:`aoupbook.expand`
runs, with :math:`\phi` left unspecified, and is then shortened by integration by parts.

The formulas hold the sympy symbols ``x``, ``v`` (the physical velocity), ``tau``, ``T``, ``D``,
``L`` (the period), ``Theta`` and ``lam``, the function :class:`phi` and the Boltzmann
:class:`Average`. ``formula.subs(DEFINITIONS)`` writes out :math:`\Theta = T + D` and
:math:`\lambda = \sqrt{\Theta/T}`. An integral without limits is any primitive: its constant cancels
against the normalisation. A ring is taken to have no tilt.

>>> entropy_production(2) / H()
D*tau**2*<phi'''**2>
"""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

import sympy as sp

from .._checks import whole
from ..perturbation import _recurrence
from ._evaluate import evaluate
from ._notation import Average, D, L, T, Theta, lam, phi, tau, v, x
from ._space import GenericSpace

if TYPE_CHECKING:
    from IPython.display import Math

__all__ = [
    "DEFINITIONS",
    "Average",
    "D",
    "H",
    "L",
    "T",
    "Theta",
    "amplitude",
    "current",
    "density",
    "entropy_production",
    "evaluate",
    "joint_density",
    "lam",
    "phi",
    "tau",
    "typeset",
    "v",
    "x",
]

DEFINITIONS = ((Theta, T + D), (lam, sp.sqrt(1 + D / T)))

_MAX_ORDER = 3


def amplitude(n: int, k: int, boundary: str = "confining") -> sp.Expr:
    r"""The coefficient :math:`a_n^k(x)` in the Hermite expansion of the stationary state,

    .. math:: P(x, v) = g(v) \sum_{n,k} \frac{(D\tau)^{n/2}}{n!}
              He_n\bigl(v\sqrt{\tau/D}\bigr)\, \tau^k a_n^k(x) ,

    where :math:`g` is the Gaussian of variance :math:`D/\tau`, for ``n`` up to 6 and ``k`` up to 3.
    ``boundary`` is ``"confining"`` or ``"periodic"``.

    >>> amplitude(1, 0) / amplitude(0, 0)
    phi'/Theta
    """
    n, k = whole("n", n, 0, 2 * _MAX_ORDER), whole("k", k, 0, _MAX_ORDER)
    return _boltzmann(boundary) * _relative_amplitude(n, k, boundary)


def density(order: int = 2, boundary: str = "confining") -> sp.Expr:
    r"""The normalised density :math:`P(x) = \sum_k \tau^k a_0^k(x)` through ``order``, at most 3.

    ``boundary`` is ``"confining"`` or ``"periodic"``; the two part ways at second order.

    >>> (density(1) / density(0)).coeff(tau)
    D*phi''/Theta - D*<phi''>/(2*Theta) - D*phi'**2/(2*Theta**2)
    """
    orders = range(whole("order", order, 0, _MAX_ORDER) + 1)
    return _boltzmann(boundary) * sum(tau**k * _relative_amplitude(0, k, boundary) for k in orders)


def joint_density(order: int = 2, boundary: str = "confining") -> sp.Expr:
    r"""The normalised density :math:`P(x, v)` through ``order``, at most 3, for the physical v.

    A typical :math:`v` is of size :math:`\tau^{-1/2}`, so the term :math:`(n, k)` of the sum under
    :func:`amplitude` counts as order :math:`k + n/2`. ``boundary`` is as in :func:`density`.

    >>> (joint_density(1) / joint_density(0)).expand().coeff(v, 1)
    tau*phi'/Theta
    """
    order = whole("order", order, 0, _MAX_ORDER)
    gaussian = sp.exp(-tau * v**2 / (2 * D)) / sp.sqrt(2 * sp.pi * D / tau)
    total = sp.S.Zero
    for n in range(2 * order + 1):
        hermite = sp.sqrt(D * tau) ** n * sp.hermite_prob(n, v * sp.sqrt(tau / D)) / sp.factorial(n)
        for k in range((2 * order - n) // 2 + 1):
            total += sp.factor(hermite) * tau**k * _relative_amplitude(n, k, boundary)
    return gaussian * _boltzmann(boundary) * total


@cache
def current(order: int = 2) -> sp.Expr:
    r"""The mean velocity :math:`J = \langle \dot x \rangle` on a ring through ``order``, 2 or 3.

    >>> current(2).coeff(tau, 2).has(phi(x, 1) ** 2 * phi(x, 3))
    True
    """
    space = GenericSpace(T, periodic=True)
    modes = _recurrence.stationary(space, whole("order", order, 2, _MAX_ORDER))
    return sum(
        tau**k * _tidy(space, flux, L * Theta ** (k + 1), _in_temperatures)
        for k, flux in enumerate(_normalised(space, modes, modes.flux))
    )


@cache
def entropy_production(order: int = 2) -> sp.Expr:
    r"""The entropy production rate :math:`\sigma` through ``order``, 2 or 3.

    .. math:: \sigma = D \tau^2 H \langle \phi'''^2 \rangle_0 + O(\tau^3)

    It comes from the expanded resolvent, and through this order it has the same form in a well
    and on a ring. :math:`T = 0` is the limit :math:`\lambda \to \infty`.

    >>> sp.limit(entropy_production(2) / Average(phi(x, 3) ** 2), lam, sp.oo)
    D*tau**2/2
    """
    space = GenericSpace(1 / lam**2, periodic=True)
    modes = _recurrence.stationary(space, whole("order", order, 2, _MAX_ORDER))
    series = _recurrence.entropy_production(space, modes, space.ring(lam))
    # Every term carries a factor D/Θ = 1 - 1/λ², which is shown as such.
    return sum(
        tau**k * _tidy(space, term, D * Theta**k, lambda c: sp.factor(c / (1 - 1 / lam**2)))
        for k, term in enumerate(_normalised(space, modes, series))
    )


def H() -> sp.Expr:
    r"""The factor :math:`H` of the leading entropy production, as a function of :math:`\lambda`.

    ``H().subs(DEFINITIONS)`` is the paper's :math:`H(T/D)`.

    >>> H()
    (lambda - 1)*(lambda**2 + 4*lambda + 1)/(2*lambda*(lambda + 1)*(lambda + 2))
    """
    return entropy_production(2) / (D * tau**2 * Average(phi(x, 3) ** 2))


def typeset(name: str, formula: sp.Expr, per_line: int = 2) -> "Math":
    r"""The equation ``name = formula`` for a notebook, short enough for the page.

    ``name`` is LaTeX. The terms of a sum are set by rising power of :math:`\tau`, with
    ``per_line`` of them on a line. Local terms come before averages and integrals, low derivatives
    before high ones, and partial fractions in :math:`\lambda` pole by pole.

    >>> typeset("a", 1 - D * tau).data
    '\\begin{aligned}a = {}& 1 \\\\[1ex] & - D \\tau\\end{aligned}'
    """
    from IPython.display import Math

    per_line = whole("per_line", per_line, 1, 1000)
    groups: dict[int, list[sp.Expr]] = {}
    for term in sp.Add.make_args(formula):
        coefficient, power = term.as_coeff_exponent(tau)
        groups.setdefault(power, []).extend(sp.Add.make_args(coefficient))
    lines: list[str] = []
    for power, terms in sorted(groups.items()):
        terms.sort(key=_reading_order)
        if power and len(terms) == 1:
            power, terms = 0, [terms[0] * tau**power]
        signed = [t if t.startswith("-") else f"+ {t}" for t in map(sp.latex, terms)]
        if power:
            signed[0] = rf"+ {sp.latex(tau**power)} \biggl[ {signed[0].removeprefix('+ ')}"
            signed[-1] += r" \biggr]"
        lines += [" ".join(signed[i : i + per_line]) for i in range(0, len(signed), per_line)]
    body = r" \\[1ex] & ".join(lines).removeprefix("+ ")
    return Math(rf"\begin{{aligned}}{name} = {{}}& {body}\end{{aligned}}")


def _reading_order(term: sp.Expr) -> tuple[Any, ...]:
    """Local terms, then averages, then integrals; in each, by derivative and then by pole."""
    derivatives = sorted((int(f.args[1]) for f in term.atoms(phi)), reverse=True)
    powers = term.as_powers_dict().items()
    poles = sorted((str(base), -n) for base, n in powers if base.has(lam) and sp.S(n).is_negative)
    group = term.has(sp.Integral), term.has(Average), x not in term.free_symbols
    return group, derivatives, poles, len(str(term)), str(term)


def _space(boundary: str) -> GenericSpace:
    if boundary not in ("confining", "periodic"):
        raise ValueError(f"boundary is {boundary!r}: choose 'confining' or 'periodic'")
    return GenericSpace(T, periodic=boundary == "periodic")


def _boltzmann(boundary: str) -> sp.Expr:
    return _space(boundary).boltzmann


@cache
def _relative_amplitude(n: int, k: int, boundary: str) -> sp.Expr:
    """The amplitude divided by the Boltzmann density."""
    space = _space(boundary)
    modes = _recurrence.stationary(space, k, extra_modes=max(n - 1, 0))
    term = _normalised(space, modes, [row[n] for row in modes.a])[k]
    return _tidy(space, term, Theta**k, _in_temperatures)


def _normalised(space: GenericSpace, modes: _recurrence.Modes, series: list[Any]) -> list[Any]:
    return _recurrence.divide(series, [space.integral(row[0]) for row in modes.a])


def _tidy(space: GenericSpace, f: Any, unit: sp.Expr, form: Callable[..., sp.Expr]) -> sp.Expr:
    """A polynomial of the space as a formula in the given unit, each coefficient in `form`."""
    return sp.Add(*(sp.Mul(form(c), unit, product) for product, c in space.terms(f).items()))


def _in_temperatures(coefficient: sp.Expr) -> sp.Expr:
    """A polynomial in T/Θ as a product of factors in T and D, over a power of Θ."""
    return sp.factor(coefficient.subs(T, T / (T + D))).xreplace({T + D: Theta})
