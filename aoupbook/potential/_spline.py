"""A piecewise polynomial as one node of a formula: what a table or a sampled function becomes."""

import hashlib
from typing import Any

import numpy as np
import sympy as sp

from .._checks import FloatArray

MOST_PIECES = 2000
_MOST_IMAGES = 32  # periods on either side of 0, when a periodic spline is part of a well


class Pieces(sp.AtomicExpr):
    """The numbers of a spline, which sympy compares and hashes by their digest."""

    is_commutative = True

    def __init__(
        self,
        knots: FloatArray,
        coefficients: FloatArray,
        periodic: bool,
        kinks: FloatArray,
        origin: str = "",
    ) -> None:
        self.content = knots, coefficients, periodic, kinks, origin
        numbers = np.r_[knots, coefficients.ravel(), periodic].astype("<f8")
        self.digest = hashlib.sha256(numbers.tobytes()).hexdigest()[:16]

    def __new__(cls, *content: Any) -> Any:
        return super().__new__(cls)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return Pieces, self.content

    def _hashable_content(self) -> tuple[str]:
        return (self.digest,)

    def _sympystr(self, printer: Any) -> str:
        return self.digest


class Spline(sp.Function):
    """``Spline(x, pieces)`` is the sum of ``coefficients[i, k] * (x - knots[i])**k`` on piece i.

    A periodic one repeats from its first knot to its last. In any other the end pieces go on.
    """

    is_real = True

    knots = property(lambda self: self.args[1].content[0])
    coefficients = property(lambda self: self.args[1].content[1])
    periodic = property(lambda self: self.args[1].content[2])
    kinks = property(lambda self: self.args[1].content[3], doc="The knots where the slope jumps.")
    origin = property(lambda self: self.args[1].content[4], doc="What was fitted, and how well.")

    def values(self, x: FloatArray) -> Any:
        """Evaluate at an array of positions."""
        knots = self.knots
        if self.periodic:
            x = knots[0] + (x - knots[0]) % (knots[-1] - knots[0])
        piece = np.searchsorted(knots[1:-1], x, side="right")
        offset, total = x - knots[piece], 0.0
        for column in self.coefficients.T[::-1]:
            total = total * offset + column[piece]
        return total

    def unrolled(self, points: FloatArray, lo: float, hi: float) -> FloatArray:
        """Return those of the points, and of their periodic images, that lie from lo to hi."""
        if self.periodic:
            length = self.knots[-1] - self.knots[0]
            first, last = (np.array([lo, hi]) - self.knots[0]) // length
            first = max(first, min(last, 0) - _MOST_IMAGES)
            laps = np.arange(first, min(last, first + 2 * _MOST_IMAGES) + 1)
            points = np.add.outer(length * laps, points).ravel()
        return points[(lo <= points) & (points <= hi)]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        derived = np.polynomial.polynomial.polyder(self.coefficients, axis=1)
        pieces = Pieces(self.knots, derived, self.periodic, self.kinks, self.origin)
        return Spline(self.args[0], pieces) * self.args[0].diff(symbol)

    def _sympystr(self, printer: Any) -> str:
        return f"spline_{self.args[1].digest}({printer.doprint(self.args[0])})"

    def _latex(self, printer: Any, exp: str = "") -> str:
        return rf"\operatorname{{spline}}^{{{exp}}}({printer.doprint(self.args[0])})"
