"""The potential φ(x) that all three routes take, and the observables f(x) that they average."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from .. import _checks
from .._checks import FloatArray, Number, Numbers
from . import _inspection, _landscape
from ._building import exact, from_sympy
from ._formula import KINKED, slope, to_numpy
from ._landscape import Walls
from ._parser import parse
from ._spelling import canonical
from ._spline import Spline
from ._survey import survey

Formula: TypeAlias = str | sp.Expr | Number


class Potential:
    r"""A potential :math:`\phi(x)`, which pushes the particle with the force :math:`-\phi'(x)`.

    It is either a *well*, which rises without bound on both sides, or a *ring*,
    :math:`\phi(x + L) = \phi(x) - FL`, with a period :math:`L` and a tilt :math:`F` that may be 0.

    Parameters
    ----------
    formula
        Text or a sympy expression in ``x``. Text may be spelled as on paper (``¼x⁴``,
        ``2 sin πx``, ``|x|``) or in Python, LaTeX or Mathematica. It is parsed, never executed,
        and refused where it has two readings, as ``1/4x^4`` has. The functions are sin, cos, tan,
        sinh, cosh, tanh, sech, asin, acos, atan, asinh, exp, log, sqrt and erf, and for kinks abs,
        min, max, mod (or ``%``), floor, sign, heaviside and comparisons such as ``(x > 0)``.
    period
        The length of the ring. The shortest period is found from the formula; give this for a
        multiple of it, or for a flat or linear potential.
    **parameters
        A number for each other name in the formula. Write ``lambda_=`` for ``lambda``.

    Raises
    ------
    ValueError
        If the formula cannot be read; is complex, singular or discontinuous; neither confines nor
        repeats; or passes a limit: 2000 characters, brackets 40 deep, functions 6 deep, exponents
        of 200. Poles are looked for numerically, so a very narrow one far from 0 can be missed.

    Examples
    --------
    >>> import aoupbook as ab
    >>> ratchet = ab.Potential("sin(πx/2) + alpha sin(πx) - x/5", alpha=0.5)
    >>> ratchet
    Potential('-x/5 + sin(pi*x/2) + sin(pi*x)/2', period=4)
    >>> ratchet.period, ratchet.tilt
    (4.0, 0.2)
    >>> ab.Potential("x^4/4").derivative([1, 2])
    array([1., 8.])
    """

    _walls: Walls = (None, None)  # what a pickle without walls falls back on

    def __init__(
        self,
        formula: Formula,
        /,
        period: Formula | None = None,
        walls: Any = None,
        **parameters: Number,
    ) -> None:
        if hasattr(walls, "__float__") and np.ndim(walls) == 0:
            parameters, walls = {**parameters, "walls": walls}, None
        self._parameters = _values_of(parameters)
        with _reading("potential", formula):
            self._expression = _read(formula, self._parameters)
            length = None if period is None else _read_period(period, self._parameters)
            self._walls = _read_walls(walls, self._parameters)
            shape = _inspect(self._expression, length, self._walls)
            self._period, self._tilt, self._is_smooth = shape

    @property
    def expression(self) -> sp.Expr:
        """The formula as it was understood, with exact numbers in place of the parameters."""
        return self._expression

    @property
    def period(self) -> float | None:
        """The length :math:`L` of a ring, or None for a well."""
        return None if self._period is None else float(self._period)

    @property
    def walls(self) -> Walls:
        """The positions of the left and the right wall, with None for an open side."""
        return self._walls

    @property
    def tilt(self) -> float:
        """The constant force :math:`F` on a ring, or 0."""
        return float(self._tilt)

    @property
    def exact_period(self) -> sp.Expr | None:
        """The period as an exact sympy number."""
        return self._period

    @property
    def exact_tilt(self) -> sp.Expr:
        """The tilt as an exact sympy number."""
        return self._tilt

    @property
    def is_smooth(self) -> bool:
        """False if the formula has a kink, which only :func:`simulate` can handle."""
        return self._is_smooth

    def __call__(self, x: Numbers) -> Any:
        r"""Return :math:`\phi(x)` at a number or an array."""
        return self.derivative(x, order=0)

    def derivative(self, x: Numbers, order: int = 1) -> Any:
        r"""Return :math:`\mathrm d^n\phi/\mathrm dx^n`, for an ``order`` :math:`n \le 20`."""
        expression = self._expression
        for _ in range(_checks.whole("order", order, 0, 20)):
            expression = slope(expression)
        positions = _checks.array("x", x)
        values = to_numpy(expression)(positions)
        for wall, outwards in zip(self._walls, (-1, 1), strict=True):
            if wall is not None:
                rounding = 1e-14 * max(abs(end or 0) for end in self._walls)
                beyond = outwards * (positions - wall) > rounding
                beyond |= (positions == wall) & np.isnan(values)
                values = np.where(beyond, np.nan if order else np.inf, values)
        return _checks.plain(values)

    def boltzmann(self, x: Numbers, temperature: Number) -> Any:
        r"""Return the equilibrium density :math:`e^{-\phi(x)/\Theta}/Z` at the temperature Θ.

        On a ring it is normalised over one period. A tilted ring has no equilibrium.

        >>> import aoupbook as ab
        >>> round(ab.Potential("x^2/2").boltzmann(0, temperature=2), 6)  # 1/√(4π)
        0.282095
        """
        theta = _checks.positive("temperature", temperature)
        if self.tilt:
            raise ValueError(f"The tilted ring {self} has no Boltzmann density: use solve.")
        _landscape.require_normalisable(self, theta)
        edges = survey(self, 41 * theta).samples
        nodes, weights = np.polynomial.legendre.leggauss(12)
        halves = np.diff(edges)[:, None] / 2
        energies = self(edges[:-1, None] + halves * (1 + nodes))
        total = np.sum(halves * weights * np.exp((energies.min() - energies) / theta))
        return _checks.plain(np.exp((energies.min() - self(x)) / theta) / total)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Potential):
            return NotImplemented
        return self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[sp.Expr, sp.Expr | None, Walls]:
        return self._expression, self._period, self._walls

    def __str__(self) -> str:
        return str(self._expression)

    def __repr__(self) -> str:
        if self._walls != (None, None):
            return f"Potential({str(self)!r}, walls={self._walls})"
        if self._period is None:
            return f"Potential({str(self)!r})"
        period = int(self._period) if self._period.is_Integer else str(self._period)
        return f"Potential({str(self)!r}, period={period!r})"

    def _repr_latex_(self) -> str:
        ring = "" if self._period is None else rf", \quad L = {sp.latex(self._period)}"
        return rf"$\displaystyle \phi(x) = {sp.latex(self._expression)}{ring}$"


def as_potential(potential: Potential | Formula) -> Potential:
    """Accept a potential, or the formula of one."""
    return potential if isinstance(potential, Potential) else Potential(potential)


def require_smooth(potential: Potential, route: str) -> None:
    """Refuse a table, a wall or a kink on behalf of a route that needs every derivative."""
    if potential.expression.has(Spline):
        fault, remedy = "is a table or a sampled function", "give a formula"
    elif potential.walls != (None, None):
        fault, remedy = "has a wall", "put a steep rise such as exp(-20x) in its place"
    elif not potential.is_smooth:
        fault, remedy = "has a kink", "round the kink off, as sqrt(x^2 + 0.01) does for |x|"
    else:
        return
    raise ValueError(
        f"{route} needs a smooth potential, and {potential!r} {fault}. "
        f"Use solve (for T > 0) or simulate, or {remedy}."
    )


def as_observable(f: Potential | Formula, potential: Potential) -> sp.Expr:
    """Read the function of x to be averaged. It may use the potential's parameters."""
    with _reading("observable f(x)", f):
        expression = _read(f, potential._parameters)
        _require_regular(expression, potential.period, potential.walls)
    return expression


@contextmanager
def _reading(role: str, formula: object) -> Iterator[None]:
    """Turn the cause of a refusal, ours or sympy's, into a sentence that names the formula."""
    try:
        yield
    except Exception as error:  # sympy fails in many ways on numbers such as tan(1e200)
        cause = str(error)
        if not isinstance(error, ValueError):
            cause = "it cannot be evaluated: look for a division by zero or an enormous number"
        shown = f" {formula[:80]!r}" if isinstance(formula, str) else ""
        stop = "" if cause.endswith((".", "?")) else "."
        raise ValueError(f"Cannot use the {role}{shown}: {cause}{stop}") from None


def _values_of(parameters: Mapping[str, Number]) -> dict[str, sp.Expr]:
    values: dict[str, sp.Expr] = {}
    for name, value in parameters.items():
        if canonical(name) == "x":
            raise ValueError("x is the position, and cannot be a parameter: choose another name.")
        if canonical(name) in values:
            raise ValueError(f"The parameter {name} is given twice, in two spellings: drop one.")
        values[canonical(name)] = exact(f"The parameter {name}", value)
    return values


def _read(formula: Potential | Formula, parameters: Mapping[str, sp.Expr]) -> sp.Expr:
    if isinstance(formula, Potential):
        return formula.expression
    if isinstance(formula, str):
        return parse(formula, parameters)
    if isinstance(formula, sp.Expr):
        return from_sympy(formula.as_expr(), parameters)
    if not hasattr(formula, "__float__"):
        raise ValueError(
            f"it must be text such as 'x^4/4' or a sympy expression, not a {type(formula).__name__}"
        )
    return exact("it", formula)


def _read_period(period: Formula, parameters: Mapping[str, sp.Expr]) -> sp.Expr:
    is_formula = isinstance(period, str | sp.Expr)
    length = _read(period, parameters) if is_formula else exact("period", period)
    _checks.positive("period", length)
    return length


def _read_walls(walls: Any, parameters: Mapping[str, sp.Expr]) -> Walls:
    if walls is None:
        return None, None
    if isinstance(walls, str | set | dict) or not hasattr(walls, "__len__") or len(walls) != 2:
        raise ValueError("walls must be a pair such as (0, 2), or (0, None) for one wall")

    def position(wall: Any, infinity: float) -> float | None:
        if wall is None or wall == infinity:
            return None
        return _checks.real("a wall", parse(wall, parameters) if isinstance(wall, str) else wall)

    lo, hi = map(position, walls, (-math.inf, math.inf))
    if lo is not None and hi is not None and lo >= hi:
        raise ValueError(f"walls=({lo:g}, {hi:g}) leaves no room: give the left wall first")
    return lo, hi


def _grid(period: float | None, walls: Walls) -> FloatArray:
    return _inspection.interior(walls) if period is None else period * np.linspace(-1, 1, 8193)


@lru_cache(maxsize=256)
def _require_regular(expression: sp.Expr, period: float | None, walls: Walls) -> None:
    grid = _grid(period, walls)
    _inspection.require_regular(expression, grid if period is None else grid[grid >= 0])


@lru_cache(maxsize=256)
def _inspect(
    expression: sp.Expr, given: sp.Expr | None, walls: Walls
) -> tuple[sp.Expr | None, sp.Expr, bool]:
    """Return the period, the tilt and the smoothness of a formula that passes every check."""
    if given is not None and walls != (None, None):
        raise ValueError("a ring has no walls: give period= or walls=, not both")
    shape = _inspection.ring_shape(expression) if walls == (None, None) else None
    shortest, tilt = shape or (None, sp.S.Zero)
    grid = _grid(None if shortest is None else float(shortest), walls)
    _inspection.require_regular(expression, grid)
    _inspection.require_continuous(expression, grid)
    is_smooth = not expression.has(*KINKED) and not _landscape.kinks(expression, grid, 32).size
    if shape is None:
        if given is not None:
            raise ValueError("its force is not periodic, so it has no period: leave period= out")
        _inspection.require_confining(expression, walls)
    elif shortest is None and given is None:
        raise ValueError(
            "it does not confine. To put a flat or linear potential on a ring, give period=; "
            "to put it in a box, walls="
        )
    if shortest is None or given is None:
        return shortest or given, tilt, is_smooth
    cells = float(given / shortest)
    if not math.isclose(cells, round(cells), rel_tol=1e-7):
        raise ValueError(
            f"period={float(given):.10g} is wrong: the force repeats after {shortest}. "
            "Give a multiple of that, or leave period= out"
        )
    return shortest * round(cells), tilt, is_smooth
