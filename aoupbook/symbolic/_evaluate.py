"""From a generic formula to numbers, for one potential."""

import warnings
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy.interpolate import make_interp_spline

from .._checks import FloatArray, Number, Numbers, array, bath, plain
from ..estimate import AccuracyWarning, Estimate
from ..potential import Formula, Potential, as_potential, require_smooth
from ..potential._landscape import require_normalisable
from ..potential._survey import survey
from . import _notation as symbols
from ._notation import Average, phi

_TOLERANCE = 1e-11
_REFINEMENTS = 8


def evaluate(
    formula: sp.Expr,
    potential: Potential | Formula,
    *,
    T: Number,
    D: Number,
    tau: Numbers | None = None,
    x: Numbers | None = None,
    v: Numbers | None = None,
) -> Estimate:
    r"""The value of a generic formula for one smooth potential: a well, or a ring without tilt.

    Give ``tau``, ``x`` and ``v`` if the formula holds them; arrays broadcast. Integrals may run
    over the line, over a period, or have no limits, and then start at the potential's minimum.
    The error is that of the quadrature and of rounding: it says nothing of the higher orders in
    :math:`\tau` that the formula leaves out.

    >>> from aoupbook import symbolic
    >>> sigma = evaluate(symbolic.entropy_production(2), "x^4/4", T=1, D=1, tau=0.01)
    >>> round(sigma.value, 8)
    0.00052933
    """
    potential = as_potential(potential)
    require_smooth(potential, "evaluate")
    T, D = bath(T, D)
    _require_applicable(formula, potential)
    require_normalisable(potential, T + D)
    given = {symbols.tau: tau, symbols.x: x, symbols.v: v, symbols.L: potential.period}
    values = {s: array(s.name, value) for s, value in given.items() if value is not None}
    if np.any(values.get(symbols.tau, 1) <= 0):
        raise ValueError(f"tau must be positive, not {tau!r}")
    formula = _at_temperature(formula, T, D)
    if missing := formula.free_symbols - set(values):
        raise ValueError(f"the formula holds {sorted(map(str, missing))}: give each a value")
    points = values.pop(symbols.x, np.array(0.0))
    if potential.period:
        points = points % potential.period
    inside = survey(potential, 50 * (T + D)).samples
    origin = inside[np.argmin(potential(inside))]

    value = np.array(np.inf)
    for level in range(_REFINEMENTS):
        # The window widens as the grid is refined, so the change also shows what the tails add.
        samples = survey(potential, (50 + 10 * level) * (T + D)).samples
        nodes = _nodes(samples, samples if x is None else points, 512 << level)
        grid = _Grid(potential, T + D, values, nodes, origin)
        previous, (value, size) = value, grid.value_and_size(formula, points)
        change = abs(value - previous)
        if np.all(change <= _TOLERANCE * size):
            break
    else:
        message = "the formula's integrals did not converge, and may not exist: see .error"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    shape = np.zeros(np.broadcast_shapes(points.shape, value.shape))
    return Estimate(plain(value + shape), plain(change + 64 * np.finfo(float).eps * size + shape))


def _nodes(samples: FloatArray, points: FloatArray, count: int) -> FloatArray:
    """Positions that span the points too: half spread evenly, and half as the survey's samples."""
    x = np.union1d(samples, [points.min(initial=samples[0]), points.max(initial=samples[-1])])
    share = np.interp(x, samples, np.linspace(0, 1, samples.size)) + (x - x[0]) / np.ptp(x)
    return np.interp(np.linspace(0, 2, count), share, x)


def _require_applicable(formula: sp.Expr, potential: Potential) -> None:
    if not isinstance(formula, sp.Expr):
        raise ValueError(f"the formula must be a sympy expression, not {formula!r}")
    if potential.tilt:
        raise ValueError("the generic formulas do not hold on a tilted ring: use expand or solve")
    kind, whole = (
        ("periodic", (0, symbols.L)) if potential.period else ("confining", (-sp.oo, sp.oo))
    )
    for integral in formula.atoms(sp.Integral):
        if any(
            tuple(limit) not in ((symbols.x,), (symbols.x, *whole)) for limit in integral.limits
        ):
            raise ValueError(
                f"{integral} does not suit a {kind} potential, whose integrals run over x in "
                f"{whole} or have no limits: ask for the formula with boundary={kind!r}"
            )


def _at_temperature(formula: sp.Expr, T: float, D: float) -> sp.Expr:
    """Put in T and D with digits to spare, since λ - 1 is tiny when D is much below T."""
    thermal, active = sp.Float(T, 60), sp.Float(D, 60)
    numbers = {symbols.T: thermal, symbols.D: active, symbols.Theta: thermal + active}
    if T > 0:
        return formula.xreplace(numbers | {symbols.lam: sp.sqrt(1 + active / thermal)})
    return _athermal(formula).xreplace(numbers)


def _athermal(formula: sp.Expr) -> sp.Expr:
    """The limit λ → ∞, taken in each coefficient."""
    if not formula.has(symbols.lam):
        return formula
    rest, part = formula.as_independent(symbols.lam, as_Add=False)
    if part.free_symbols == {symbols.lam} and not part.has(phi):
        return rest * sp.limit(part, symbols.lam, sp.oo)
    return formula.func(*map(_athermal, formula.args))


@dataclass
class _Grid:
    """Evaluates a formula, with its integrals taken on one grid of positions."""

    potential: Potential
    temperature: float
    values: dict[sp.Symbol, FloatArray]
    nodes: FloatArray
    origin: float

    def value_and_size(self, formula: sp.Expr, points: FloatArray) -> tuple[Any, Any]:
        """The value, and what it would be if nothing cancelled, which sets the rounding error."""
        try:
            with np.errstate(all="raise", under="ignore"):
                return self._at(formula, points, np.asarray), self._at(formula, points, np.abs)
        except FloatingPointError:
            raise ValueError(
                "the formula leaves the range of floats: add a constant to the potential so that "
                "its minimum is near zero, raise T + D, or keep x nearer to the well"
            ) from None

    def _at(self, part: sp.Expr, points: FloatArray, sign: Any) -> Any:
        if isinstance(part, phi) and part.args[0] == symbols.x:
            order = int(part.args[1])
            return sign(
                self.potential.derivative(points, order) if order else self.potential(points)
            )
        if isinstance(part, Average):
            energy = np.asarray(self.potential(self.nodes))
            weight = np.exp((energy.min() - energy) / self.temperature)
            function = self._at(part.args[0], self.nodes, sign)
            return self._integral(function * weight) / self._integral(weight)
        if isinstance(part, sp.Integral):
            *inner, outer = part.limits
            integrand = sp.Integral(part.function, *inner) if inner else part.function
            function = self._at(integrand, self.nodes, sign) + 0 * self.nodes
            return sign(self._integral(function, points if len(outer) == 1 else None))
        if part.is_Add or part.is_Mul:
            terms = (self._at(argument, points, sign) for argument in part.args)
            return reduce(np.add if part.is_Add else np.multiply, terms)
        if part.is_Pow and part.exp.is_Number:
            base = self._at(part.base, points, sign if part.exp > 0 else np.asarray)
            return sign(base ** float(part.exp))
        if isinstance(part, sp.exp):
            return np.exp(self._at(part.exp, points, np.asarray))
        if part.is_Symbol:
            return sign(points if part == symbols.x else self.values[part])
        if part.is_number and part.is_real:
            return sign(float(part))
        raise ValueError(f"cannot evaluate {part}: use finite sums, products, powers and exp")

    def _integral(self, function: FloatArray, points: FloatArray | None = None) -> Any:
        """The integral over the whole grid, or else from the origin to each point."""
        primitive = make_interp_spline(self.nodes, function, k=7).antiderivative()
        start, end = self.nodes[[0, -1]] if points is None else (self.origin, points)
        return primitive(end) - primitive(start)
