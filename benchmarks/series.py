"""Time ``expand`` and ``Series.resummed``, beside the recurrence written directly in sympy.

Each figure is the CPU time of a fresh expansion, both verifying runs included.
``--against FOLDER`` also times the wells that are not polynomials with the package in another
checkout, and ``--limits`` runs each stated limit of the order once, which takes some minutes.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import sympy as sp

import aoupbook as ab

RATCHET = "sin(pi*x/2) + sin(pi*x)"
SMOOTH_WELLS = (("x^2/2 + 2exp(-2x^2)", 6), ("x^2/2 + log(1+x^2)", 6), ("cosh(x)", 12))
LIMITS = (("x^4/4", 120), ("x^100", 24), ("sin(x) + sin(2x)/4", 60), ("x^2/2 + 2exp(-2x^2)", 12))


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def mean_square(potential: str, order: int) -> ab.Series:
    return ab.expand(potential, T=1, D=1, order=order).mean("x^2")


def current(order: int) -> ab.Series:
    return ab.expand(RATCHET, T=1, D=1, order=order).current()


def resummed_density(order: int) -> ab.Estimate:
    density = ab.expand("x^4/4", T=1, D=1, order=order).density(np.linspace(-3, 3, 200))
    return density.resummed(0.2)


def mean_square_by_sympy(order: int) -> list[float]:
    """The series of ⟨x²⟩ for x⁴/4 at T = D = 1, by ``diff`` and ``expand`` on the modes a_n^k."""
    x = sp.Symbol("x")
    T = D = sp.Integer(1)
    phi = x**4 / 4
    weight = sp.exp(-phi / (T + D))
    a = {(0, 0): weight}

    def inherited(n: int, k: int) -> sp.Expr:
        if k == 0:
            return sp.S.Zero
        mode = a[n, k - 1]
        return sp.diff(sp.diff(phi, x) * mode + T * sp.diff(mode, x) - D * a[n + 1, k - 1], x)

    for k in range(order + 1):
        if k > 0:
            source = sp.Poly(sp.expand(D * inherited(1, k) / weight), x)
            a[0, k] = sp.expand(source.integrate().as_expr() * weight / (T + D))
        for n in range(1, order - k + 2):
            a[n, k] = sp.expand(-sp.diff(a[n - 1, k], x) + inherited(n, k) / n)

    def integral(function: sp.Expr) -> sp.Expr:
        terms = sp.Poly(sp.expand(function / weight), x).terms()
        powers = [(c, sp.Rational(m + 1, 4)) for (m,), c in terms if m % 2 == 0]
        return sum((c * (4 * (T + D)) ** p * sp.gamma(p)).evalf(60) for c, p in powers)

    norm = [integral(a[0, k]) for k in range(order + 1)]
    series: list[sp.Expr] = []
    for k in range(order + 1):
        lower = sum(series[i] * norm[k - i] for i in range(k))
        series.append((integral(x**2 * a[0, k]) - lower) / norm[0])
    return [float(c) for c in series]


def entropy_seconds(checkout: Path, potential: str, order: int) -> float:
    """CPU seconds for the series of σ, in a new process that imports the package from there."""
    script = (
        "import sys, time; from aoupbook import expand; started = time.process_time();"
        "expand(sys.argv[1], T=1, D=1, order=int(sys.argv[2])).entropy_production();"
        "print(time.process_time() - started)"
    )
    command = [sys.executable, "-c", script, potential, str(order)]
    return float(subprocess.check_output(command, cwd=checkout))


def smooth_wells(against: Path | None) -> None:
    for potential, order in SMOOTH_WELLS:
        own = entropy_seconds(Path(__file__).parents[1], potential, order)
        print(f"{f'{potential}, sigma, order {order}':40}{own:7.2f} s", end="")
        other = entropy_seconds(against, potential, order) if against else None
        print(f"   other: {other:.2f} s, ratio {other / own:.1f}" if other else "", flush=True)


def limits() -> None:
    for potential, order in LIMITS:
        expansion = ab.expand(potential, T=1, D=1, order=order)
        first, sigma = seconds(partial(expansion.density, 1)), seconds(expansion.entropy_production)
        print(f"{potential}, order {order}: density {first:.0f} s, sigma {sigma:.0f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--limits", action="store_true")
    given = parser.parse_args()
    if given.limits:
        return limits()
    smooth_wells(given.against)
    mean_square("x^4/4", 1).resummed(1e-3)  # loads the modules
    jobs: list[tuple[str, Callable[[], object], str]] = [
        ("x^4/4, <x^2>, order 40", partial(mean_square, "x^4/4", 40), "1 s"),
        ("x^4/4, <x^2>, order 100", partial(mean_square, "x^4/4", 100), "20 s"),
        ("x^4/4 + x^3/3, <x^2>, order 60", partial(mean_square, "x^4/4 + x^3/3", 60), "none"),
        ("ratchet, J, order 24", partial(current, 24), "5 s"),
        ("ratchet, J, order 34", partial(current, 34), "none"),
        ("cosh x, <x^2>, order 4", partial(mean_square, "cosh(x)", 4), "seconds"),
        ("200-point density, resummed, order 8", partial(resummed_density, 8), "1 s"),
        ("200-point density, resummed, order 40", partial(resummed_density, 40), "15 s"),
    ]
    for name, job, target in jobs:
        print(f"{name:40}{seconds(job):7.2f} s   target: {target}", flush=True)

    start = time.process_time()
    direct = mean_square_by_sympy(12)
    slow = time.process_time() - start
    fast = float(np.mean([seconds(partial(mean_square, "x^4/4", 12)) for _ in range(5)]))
    np.testing.assert_allclose(mean_square("x^4/4", 12).coefficients, direct, rtol=1e-14)
    print(
        f"order 12: sympy {slow:.1f} s, expand {fast:.3f} s, ratio {slow / fast:.0f}   target: 100"
    )


if __name__ == "__main__":
    main()
