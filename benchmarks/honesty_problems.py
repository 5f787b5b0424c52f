"""Seeded random problems for ``honesty.py``, and answers to them that owe nothing to the routes."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import aoupbook as ab

SMOOTH_KINDS = ("well", "double well", "level ring", "tilted ring")
KINDS = (*SMOOTH_KINDS, "kink", "wall")
RIVAL_WELLS = "rival wells"  # deep, cold and tilted: hops too rare for any route but solve

Question = tuple[Any, ...]  # the name of a method, and its arguments
Answers = dict[Question, ab.Estimate]

_OBSERVABLES: dict[str, Callable[[Any, float], Any]] = {
    "x": lambda x, k: x,
    "x^2": lambda x, k: x**2,
    "abs(x)": lambda x, k: abs(x),
    "cos({k} x)": lambda x, k: np.cos(k * x),
    "sin({k} x)": lambda x, k: np.sin(k * x),
}


class Problem(NamedTuple):
    """A potential, its bath, and what to ask. ``effort``, from 0 to 1, sets how hard to work."""

    kind: str
    formula: str
    options: dict[str, Any]  # for Potential
    kinks: tuple[float, ...]
    T: float
    D: float
    tau: float
    observable: str
    quantiles: tuple[float, ...]  # of the Boltzmann weight, at which to ask for the density
    effort: float

    def __str__(self) -> str:
        options = "".join(f", {name}={value}" for name, value in self.options.items())
        return f"Potential({self.formula!r}{options}), T={self.T:g}, D={self.D:g}, tau={self.tau:g}"

    def potential(self) -> ab.Potential:
        return ab.Potential(self.formula, **self.options)

    def questions(self) -> list[Question]:
        phi, (x, weight) = self.potential(), self.boltzmann()
        places = np.interp(self.quantiles, np.cumsum(weight), x)
        return [
            *(("density", float(f"{place:.4g}")) for place in places),
            ("mean", self.observable.format(k=f"2 pi/({phi.exact_period})")),
            *([("current",)] if phi.period else []),
            *([("relaxation_rate",)] if self.kind == RIVAL_WELLS else []),
            ("entropy_production",),
        ]

    def nodes(self, panels: int) -> tuple[Any, Any]:
        """Nodes and weights of quadrature over a period, or wherever the particle goes."""
        phi = self.potential()
        lo, hi = (0, phi.period) if phi.period else self.options.get("walls", (None, None))
        x = _widening(-1e4 if lo is None else lo, hi or 1e4, 4000)[1:-1]
        with np.errstate(over="ignore"):
            visited = x[phi(x) - phi(x).min() < 50 * (self.T + self.D)]
        lo, hi = visited[0] if lo is None else lo, hi or visited[-1]
        edges = _widening(lo, hi, panels)
        return _gauss(np.union1d(edges, np.clip([0, *self.kinks], lo, hi)))

    def boltzmann(self) -> tuple[Any, Any]:
        """Positions, and the share of exp(-φ/(T + D)) at each, without the tilt."""
        phi, (x, widths) = self.potential(), self.nodes(60)
        energy = phi(x) + phi.tilt * x
        weight = widths * np.exp((energy.min() - energy) / (self.T + self.D))
        return x, weight / weight.sum()


def problem(seed: int, index: int, kinds: tuple[str, ...] = KINDS) -> Problem:
    """Draw T and D from 0.01 to 10, and τ from 0.005 to 5, uniformly in their logarithms.

    One problem in eight has D = 0, and one smooth problem in eight has T = 0.
    """
    rng, kind = np.random.default_rng([seed, index]), kinds[index % len(kinds)]
    T, D, tau = (float(f"{low * 1000 ** rng.random():.2g}") for low in (0.01, 0.01, 0.005))
    lot = rng.integers(8)
    T, D = 0.0 if lot == 0 and kind in SMOOTH_KINDS else T, 0.0 if lot == 1 else D
    a, b, c = (round(rng.uniform(*ends), 2) for ends in ((0.3, 1.5), (0.1, 0.9), (0.05, 0.45)))
    k = rng.choice(["1", "2", "pi/2", "2 pi/5"])
    rings = [
        f"-{a} cos({k} x)",
        f"{a} (sin({k} x) + {c} sin(2 ({k}) x))",
        f"{a} (sin({k} x) + {c} sin(2 ({k}) x + {b}))",
        f"{a} (cos({k} x) + {c} sin(3 ({k}) x)/2)",
    ]
    plain = {
        "well": [
            f"{a} x^2",
            f"{a} x^4",
            f"{a} x^4 + {b} x^2 + {c} x",
            f"{c} x^6 + {b} x^2",
            f"{a} cosh(x) + {c} x",
        ],
        "double well": [
            f"{b} (x^2 - {a})^2",
            f"{b} ((x^2 - {a})^2 + {c} x)",
            f"x^4/4 + {c} x^3 - {b} x^2",
            f"x^2/2 + {a + 0.5:.2f} exp(-x^2)",
        ],
        "level ring": rings,
        "tilted ring": [f"{ring} - {b} x" for ring in rings],
    }
    if kind == RIVAL_WELLS:
        T, D, tau = (float(f"{10**u:.2g}") for u in rng.uniform([-2.4, -1.7, -1], [-1, 0, 0.6]))
        plain[kind] = [f"{4 * a:.2f} (x^2 - {b / 2 + 0.8:.2f})^2 + {c} x"]
    shapes: dict[str, list[tuple[str, dict[str, Any], tuple[float, ...]]]] = {
        **{name: [(formula, {}, ()) for formula in each] for name, each in plain.items()},
        "kink": [
            (f"{a} abs(x) + {c} x^2", {}, (0,)),
            (f"{b} (abs(x) - {a})^2", {}, (0,)),
            (f"max({a} x, -{b + 0.5:.2f} x)", {}, (0,)),
            (f"{a} min(x/{b}, (1 - x)/(1 - {b}))", {"period": 1}, (b,)),
        ],
        "wall": [
            ("0", {"walls": (-a, b)}, ()),
            (f"{a} x", {"walls": (0, None)}, ()),
            (f"{a} x^2", {"walls": (-b, None)}, ()),
            (f"{b} (x^2 - 1)^2 + {c} x", {"walls": (-a, 1.5)}, ()),
        ],
    }
    formula, options, kinks = shapes[kind][rng.integers(len(shapes[kind]))]
    is_ring = "ring" in kind or "period" in options
    observable = str(rng.choice(list(_OBSERVABLES)[3:] if is_ring else list(_OBSERVABLES)[:3]))
    quantiles = tuple(rng.uniform(0.02, 0.98, 2).tolist())
    return Problem(kind, formula, options, kinks, T, D, tau, observable, quantiles, rng.random())


def mirror_image(case: Problem) -> ab.Potential:
    """φ(-x), whose answers follow from those of φ but meet other round-off on the way."""
    phi = case.potential()
    walls = tuple(None if wall is None else -wall for wall in phi.walls[::-1])
    flipped = phi.expression.subs({x: -x for x in phi.expression.free_symbols})
    return ab.Potential(flipped, period=phi.exact_period, walls=walls)


def in_mirror(state: ab.StationaryState, question: Question) -> ab.Estimate:
    """The answer for φ, read from the state of its mirror image."""
    match question:
        case "density", place:
            return state.density(-place)
        case "mean", observable:
            return state.mean(observable.replace("x", "(-x)"))
        case ("current",):
            return -state.current()
    return getattr(state, question[0])()


def independent_answers(case: Problem) -> tuple[str, Answers]:
    """The name of a method that applies, if any, and its answers at the finer of two sizes."""
    if case.D == 0 or (case.kind == "well" and case.formula.split()[1:] == ["x^2"]):
        name, method = "quadrature", _by_quadrature
    elif "ring" in case.kind:
        name, method = "Fourier series", _by_fourier_series
    else:
        return "", {}
    with np.errstate(all="ignore"):
        coarse, fine = method(case, 2), method(case, 3)
    round_off = {q: 1e-13 * (abs(fine[q]) + (q[0] == "mean" or case.D > 0)) for q in fine}
    return name, {q: ab.Estimate(fine[q], abs(fine[q] - coarse[q]) + round_off[q]) for q in fine}


def _by_quadrature(case: Problem, size: int) -> dict[Question, float]:
    """A passive particle anywhere, or an active one in a harmonic well, which is just warmer."""
    phi = case.potential()
    T = case.T + (case.D / (1 + case.tau * phi.derivative(0, 2)) if case.D else 0)
    x, widths = case.nodes(20 * size)

    def unnormalised(at: Any) -> Any:
        if not phi.tilt:
            return np.exp(-phi(at) / T)
        return np.exp((phi(np.add.outer(at, x)) - np.expand_dims(phi(at), -1)) / T) @ widths

    weight, length = widths * unnormalised(x), phi.period or 0
    total = weight.sum()
    current = -T * length * math.expm1(-phi.tilt * length / T) / total
    answers = _answers(case, lambda at: unnormalised(at) / total, x, weight / total, current)
    return answers | {("entropy_production",): phi.tilt * current / T}


def _by_fourier_series(case: Problem, size: int) -> dict[Question, float]:
    """The continued fraction for a_n = S_n a_{n-1}, with the modes on an even grid of the ring."""
    phi, points = case.potential(), 48 * size + 1
    length = phi.period or 0
    x, one = length * np.arange(points) / points, np.eye(points)
    waves = 2j * np.pi * np.fft.fftfreq(points, length / points)
    d = np.fft.ifft(waves[:, None] * np.fft.fft(one, axis=0), axis=0).real
    passive = flux = -np.diag(phi.derivative(x)) - case.T * d
    for n in range(24 * size, 0, -1):
        flux = passive - case.D * np.linalg.solve(one + case.tau / n * d @ flux, d)
    # The flux is the same at every point, and the density is normalised.
    system = np.block([[flux, -np.ones((points, 1))], [np.ones(points), 0]])
    *shares, j = np.linalg.solve(system, np.eye(points + 1)[-1])
    modes = np.fft.fft(shares) / length
    return _answers(case, lambda at: (modes @ np.exp(waves * at)).real, x, shares, j * points)


def _answers(
    case: Problem, density: Callable[[float], Any], x: Any, shares: Any, current: float
) -> dict[Question, float]:
    f = _OBSERVABLES[case.observable](x, 2 * np.pi / (case.potential().period or 1))
    fixed = {"mean": f @ shares, "current": current}
    return {
        question: float(density(question[1]) if question[0] == "density" else fixed[question[0]])
        for question in case.questions()[:-1]
    }


def _widening(lo: float, hi: float, steps: int) -> Any:
    return np.sinh(np.linspace(np.arcsinh(lo), np.arcsinh(hi), steps + 1))


def _gauss(edges: Any) -> tuple[Any, Any]:
    nodes, weights = np.polynomial.legendre.leggauss(20)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
