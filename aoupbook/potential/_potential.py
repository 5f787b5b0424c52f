"""The potential φ(x) that all three routes take, and the observables f(x) that they average."""

import pickle
from functools import lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.str import StrPrinter

from .. import _checks
from .._checks import Number, Numbers
from ._building import NoValueError, from_sympy
from ._formula import slope, to_numpy
from ._inspection import inspect, inspect_observable
from ._landscape import Walls, require_normalisable, window
from ._reading import (
    Formula,
    is_function,
    read,
    read_function,
    read_parameters,
    read_period,
    read_walls,
    reading,
)
from ._spline import Spline
from ._survey import survey
from ._table import fit_table
from ._tracing import Tracer

_BOLTZMANN_HEIGHT = 41  # in units of the temperature: the weight beyond is below round-off
_SAMPLED_HEIGHT = 200  # in units of T + D: how far up a well an observable is sampled

_as_float = lru_cache(maxsize=256)(float)  # sympy works out a multiple of π anew each time


class _Printer(StrPrinter):
    """Prints what the parser reads, to which a bare E is a parameter without a value."""

    def _print_Exp1(self, number: sp.Expr) -> str:
        return "exp(1)"


class Potential:
    r"""A potential :math:`\phi(x)`, which pushes the particle with the force :math:`-\phi'(x)`.

    It is either a *well*, which on each side has a reflecting wall or rises without bound, or a
    *ring*, :math:`\phi(x + L) = \phi(x) - FL`, with a period :math:`L` and a tilt :math:`F` that
    may be 0. For measured values see :meth:`from_table`.

    Parameters
    ----------
    formula
        Text, a sympy expression in ``x``, or a Python function.

        Text may be spelled as on paper (``¼x⁴``, ``2 sin πx``, ``|x|``) or in Python, LaTeX or
        Mathematica. It is parsed, never executed, and refused where it has two readings, as
        ``1/4x^4`` and ``U/k T`` have. The functions are sin, cos, tan, sinh, cosh, tanh, sech,
        asin, acos, atan, asinh, exp, log, sqrt and erf, and for kinks abs, min, max, mod (or
        ``%``), floor, sign, heaviside, comparisons such as ``(x > 0)``, ``where(x > 0, a, b)``,
        ``a if x > 0 else b`` and ``Piecewise``.

        A function written with arithmetic and numpy becomes its exact formula, which is checked
        against the function's own values. Any other (with ``math``, ``if`` or a scipy spline)
        needs two walls or a period. It is sampled, kinks included, to 1e-11 of its variation, or
        to 1e-8 if it is too noisy for that, and ``repr`` gives the largest error found. Sampling
        can miss a feature narrower than 1/20,000 of the range.
    period
        The length of the ring. The shortest period is found from the formula; give this for a
        multiple of it, or for a flat or linear potential. A formula that does not repeat is taken
        as one cell, from 0 to ``period``, whose ends must meet.
    walls
        The positions ``(lo, hi)`` of reflecting walls, with None for an open side. The formula
        need be defined only between them, and may rise to +∞ at one. Beyond them φ is +∞.
    **parameters
        A number for each other name in the formula, or for each other argument of the function.
        In text, write ``lambda_=`` for ``lambda``.

    Raises
    ------
    ValueError
        If the formula cannot be read; is complex, singular or discontinuous; neither confines nor
        repeats; or passes a limit: 2000 characters, brackets 40 deep, functions 6 deep, exponents
        of 200. In very small units of length, a jump may be noticed only by ``solve`` or
        ``simulate``.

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
    >>> ab.Potential(lambda x: x**4 / 4 - x, walls=(0, None))
    Potential('x**4/4 - x', walls=(0.0, None))
    >>> ab.Potential("2 min(x/0.8, (1 - x)/0.2)", period=1)([0.4, 1.4])
    array([1., 1.])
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
        self._parameters = read_parameters(parameters)
        if isinstance(formula, Potential):
            if period is None and walls is None:
                period, walls = formula.exact_period, formula.walls
            formula = formula.expression
        with reading("potential", formula):
            length = read_period(period, self._parameters)
            self._walls = read_walls(walls, self._parameters)
            if length and self._walls != (None, None):
                raise ValueError("a ring has no walls: give period= or walls=, not both")
            if is_function(formula):
                span = (0.0, float(length)) if length else self._walls
                remedy = "give walls=(lo, hi) or period= to have it sampled"
                function = partial(formula, **parameters)
                expression = read_function(function, span, bool(length), remedy)
            else:
                expression = read(formula, self._parameters)
            shape = inspect(expression, length, self._walls)
            self._expression, self._period, self._tilt, self._is_smooth = shape

    @classmethod
    def from_table(
        cls,
        x: Numbers,
        energy: Numbers,
        period: Formula | None = None,
        smoothing: Numbers | None = None,
    ) -> "Potential":
        """Return the potential that a quintic spline makes of the values ``energy`` at ``x``.

        Call it to see the fit; ``repr`` gives the residual. :func:`solve` and :func:`simulate`
        take it, and their errors do not include that of the table. A spline rounds a kink off.

        Parameters
        ----------
        x, energy
            Two columns of at least four rows. The x may be uneven and in any order.
        period
            The length of a level ring, of which the table covers one cell, with or without a last
            row that repeats the first. Tilt it by ``Potential(lambda x: level(x) - F*x)``.
            Without a period, walls stand at the ends of the table.
        smoothing
            The standard error of the energies: one number, or one for each row, such as
            ``T / sqrt(counts)`` for ``-T log(counts)``. The spline gains knots only until its
            residuals look like noise of this size. With None it passes through every row, or
            beyond 1000 rows follows them down to their rounding.

        Examples
        --------
        >>> import numpy as np, aoupbook as ab
        >>> x = np.linspace(-3, 3, 61)
        >>> well = ab.Potential.from_table(x, np.cosh(x))
        >>> well.walls, round(well(0.25), 6)
        ((-3.0, 3.0), 1.031413)
        """
        with reading("table"):
            length = read_period(period, {})
            spline = fit_table(x, energy, float(length) if length else None, smoothing)
        return cls(spline, length, None if length else spline.knots[[0, -1]])

    @property
    def expression(self) -> sp.Expr:
        """The formula as it was understood, with exact numbers in place of the parameters."""
        return self._expression

    @property
    def period(self) -> float | None:
        """The length :math:`L` of a ring, or None for a well."""
        return None if self._period is None else _as_float(self._period)

    @property
    def walls(self) -> Walls:
        """The positions of the left and the right wall, with None for an open side."""
        return self._walls

    @property
    def tilt(self) -> float:
        """The constant force :math:`F` on a ring, or 0."""
        return _as_float(self._tilt)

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
        """False if the potential has a kink. Neither a wall nor a table counts as one."""
        return self._is_smooth

    def __call__(self, x: Numbers) -> Any:
        r"""Return :math:`\phi(x)` at a number or an array."""
        return self.derivative(x, order=0)

    def derivative(self, x: Numbers, order: int = 1) -> Any:
        r"""Return :math:`\mathrm d^n\phi/\mathrm dx^n`, for an ``order`` :math:`n \le 20`."""
        expression = self._expression
        for _ in range(_checks.whole("order", order, 0, 20)):
            expression = slope(expression)
        if isinstance(x, Tracer):  # a function that is being traced has called this potential
            return Tracer(from_sympy(expression, {"x": x.formula}))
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
        require_normalisable(self, theta)
        edges = survey(self, _BOLTZMANN_HEIGHT * theta).samples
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

    def __getstate__(self) -> bytes:
        return pickle.dumps(vars(self))

    def __setstate__(self, state: bytes | dict[str, Any]) -> None:
        # sympy would rewrite the kinks as it loads them, into a formula that is not equal.
        with sp.evaluate(False):
            vars(self).update(pickle.loads(state) if isinstance(state, bytes) else state)

    def __str__(self) -> str:
        return str(_Printer().doprint(self._expression))

    def __repr__(self) -> str:
        domain = "" if self._walls == (None, None) else f", walls={self._walls}"
        if self._period is not None:
            period = int(self._period) if self._period.is_Integer else str(self._period)
            domain = f", period={period!r}"
        if origins := sorted(spline.origin for spline in self._expression.atoms(Spline)):
            tilt = f", tilt {self.tilt:g}" if self.tilt else ""
            return f"<Potential from {' and '.join(origins)}{domain}{tilt}>"
        return f"Potential({str(self)!r}{domain})"

    def _repr_latex_(self) -> str | None:
        if self._expression.has(Spline):
            return None  # the plain form says more
        domain = "" if self._period is None else rf", \quad L = {sp.latex(self._period)}"
        if self._walls != (None, None):
            lo, hi = self._walls
            bounds = ("" if lo is None else rf"{lo:g} \le ", "" if hi is None else rf" \le {hi:g}")
            domain = r", \quad " + "x".join(bounds)
        return rf"$\displaystyle \phi(x) = {sp.latex(self._expression)}{domain}$"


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
        f"{route} needs a formula that is smooth everywhere, and {potential!r} {fault}. "
        f"Use solve (for T > 0) or simulate, or {remedy}."
    )


def as_observable(
    f: Potential | Formula, potential: Potential, temperature: float | None = None
) -> sp.Expr:
    """Read the function of x to be averaged. Text may use the potential's parameters.

    In an open well, a function with no formula is sampled as far as ``temperature`` reaches.
    """
    period, walls = potential.period, potential.walls
    with reading("observable f(x)", f):
        if is_function(f) and not isinstance(f, Potential):
            span = (0.0, period) if period else walls
            if temperature:
                span = window(potential, _SAMPLED_HEIGHT * temperature)
            expression = read_function(f, span, False, "as text")
            if isinstance(expression, Spline) and not expression.periodic:
                walls = span
        else:
            try:
                expression = (
                    f.expression if isinstance(f, Potential) else read(f, potential._parameters)
                )
            except NoValueError as error:
                if error.name != "v":
                    raise
                raise ValueError(
                    "it must be a function of the position x alone. The push v is Gaussian with "
                    "the variance D/tau, and sample_paths gives x and v together"
                ) from None
        inspect_observable(expression, period, walls)
    return expression
