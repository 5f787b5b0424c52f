"""The symbols in which the generic formulas are written, and how they print."""

from typing import Any

import sympy as sp

x, v = sp.symbols("x v", real=True)
tau, T, D, L, Theta = sp.symbols("tau T D L Theta", positive=True)
lam = sp.Symbol("lambda", positive=True)


class phi(sp.Function):
    r"""The generic potential: ``phi(x)`` is :math:`\phi(x)`, ``phi(x, n)`` its nth derivative.

    It prints with primes, and leaves out the argument ``x``.

    >>> (phi(x, 1) ** 2).diff(x)
    2*phi'*phi''
    """

    nargs = (1, 2)

    @classmethod
    def eval(cls, position: sp.Expr, order: sp.Expr | None = None) -> sp.Expr | None:
        return cls(position, 0) if order is None else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        position, order = self.args
        return phi(position, order + 1) * position.diff(symbol)

    def _sympystr(self, printer: Any) -> str:
        order = self.args[1]
        return "phi" + ("'" * order if order < 4 else f"^({order})") + self._argument(printer)

    def _latex(self, printer: Any, exp: str = "") -> str:
        order = self.args[1]
        marks = r"\prime" * order if order < 4 else f"({order})"
        if exp:
            marks += rf"\,{exp}"
        return (rf"\phi^{{{marks}}}" if marks else r"\phi") + self._argument(printer)

    def _argument(self, printer: Any) -> str:
        return "" if self.args[0] == x else f"({printer._print(self.args[0])})"


class Average(sp.Expr):
    r"""The Boltzmann average at the temperature :math:`\Theta = T + D`,

    .. math:: \langle f \rangle_0 = \int f e^{-\phi/\Theta} dx \Big/ \int e^{-\phi/\Theta} dx ,

    over the line in a well and over one period on a ring. To sympy it is a constant: its
    dependence on :math:`\Theta` is hidden, so do not differentiate it by a temperature.

    >>> (x * Average(phi(x, 2))).diff(x)
    <phi''>
    """

    is_commutative = True

    def __new__(cls, function: sp.Expr) -> "Average":
        return super().__new__(cls, sp.sympify(function, strict=True))

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return self.args[0].free_symbols - {x}

    @property
    def is_number(self) -> bool:
        return False

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        return sp.S.Zero if symbol == x else None

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        return self if old == x else None

    def _sympystr(self, printer: Any) -> str:
        return f"<{printer._print(self.args[0])}>"

    def _latex(self, printer: Any) -> str:
        return rf"\left\langle {printer._print(self.args[0])} \right\rangle_0"
