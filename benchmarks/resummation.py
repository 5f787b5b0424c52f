"""Compare the methods of ``Series.resummed`` with ``solve``: their accuracy, and their errors.

A case is one potential, observable, τ, order and method. It counts only if ``solve`` is accurate
enough to judge it: ten times more so than the best of the methods.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import aoupbook as ab

METHODS = ("matched", "pade-borel", "pade")
TAUS = (0.02, 0.05, 0.1, 0.2, 0.5)
ORDERS = (4, 8, 13, 20, 27, 34)
PROBLEMS = (  # potential, T, D, highest order
    ("x^4/4", 1, 1, 34),
    ("x^4/4", 0, 1.5, 34),
    ("x^4/2 - x^2", 0.5, 0.7, 34),
    ("x^4/4 + x^3/2 - x/3", 0.3, 2, 34),
    ("x^6/20 + x^2/2", 1, 0.5, 27),
    ("sin(pi*x/2) + sin(pi*x)", 1, 1, 27),
    ("sin(x) + sin(2x)/3 - x/3", 0.3, 0.9, 20),
    ("cos(x) + sin(3x)/10", 0.5, 2, 20),
    ("cosh(x)", 0.5, 2, 8),
    ("exp(sin(x)) + sin(2x + 1)/4", 0.7, 0.6, 8),
)


def questions(is_ring: bool) -> Iterator[tuple[Any, ...]]:
    yield from (("density", x) for x in (-1.2, 0.2, 0.8))
    yield from (("mean", f) for f in (("sin(x)", "x") if is_ring else ("x^2", "abs(x)")))
    yield ("entropy_production",)
    if is_ring:
        yield ("current",)


def cases() -> Iterator[tuple[int, Any, Any, Any]]:
    """The order, then for each method the true error, the estimate, and whether it warned."""
    for potential, T, D, highest in PROBLEMS:
        expansion = ab.expand(potential, T=T, D=D, order=highest)
        states = [ab.solve(potential, T=T, D=D, tau=tau) for tau in TAUS]
        for name, *arguments in questions(expansion.potential.period is not None):
            series = getattr(expansion, name)(*arguments)
            if not series.coefficients.any():
                continue
            for tau, state in zip(TAUS, states, strict=True):
                exact = getattr(state, name)(*arguments)
                for order in (order for order in ORDERS if order <= highest):
                    errors, estimates, warned = np.array(
                        [outcome(series, tau, method, order, exact.value) for method in METHODS]
                    ).T
                    if errors.min() > 10 * exact.error / abs(exact.value):
                        yield order, errors, estimates, warned


def outcome(series: ab.Series, tau: float, method: str, order: int, exact: float) -> list[float]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = series.resummed(tau, method, order)
    return [abs(result.value / exact - 1), result.error / abs(exact), len(caught)]


def main() -> None:
    orders, errors, estimates, warned = map(np.array, zip(*cases(), strict=True))

    def row(label: str, figures: Any, style: str) -> None:
        print(f"{label:48}" + "".join(f"{figure:12{style}}" for figure in figures))

    row(f"{len(orders)} cases", (method.rjust(12) for method in METHODS), "")
    for order in ORDERS:
        typical = np.exp(np.log(errors[orders == order]).mean(axis=0))
        row(f"relative error at order {order} (geometric mean)", typical, ".1e")
    row("relative error at all orders", np.exp(np.log(errors).mean(axis=0)), ".1e")
    row("true error within 3 estimates", np.mean(errors < 3 * estimates, axis=0), ".1%")
    row("median of estimate / true error", np.median(estimates / errors, axis=0), ".1f")
    row("warns when over 30% off", np.mean(warned, axis=0, where=errors > 0.3), ".1%")
    row("warns when under 1% off", np.mean(warned, axis=0, where=errors < 0.01), ".1%")


if __name__ == "__main__":
    main()
