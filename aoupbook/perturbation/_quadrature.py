"""Moments of a weight, by adaptive quadrature at any precision."""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from flint import acb_mat, arb, arb_mat, ctx
from scipy.special import logsumexp

from ._balls import Formula, cutoff_error, log_size, negligible

_MAX_BISECTIONS = 24
_MAX_PANELS = 4000
_MAX_INTERVALS = 4096

# The weight and the variable z at a value of the integration variable.
_Integrand = Callable[[arb], tuple[arb, Any]]


class _Panel(NamedTuple):
    integrand: _Integrand
    lo: arb
    hi: arb
    samples: list[tuple[arb, Any]]  # quadrature weight times weight, and z
    sizes: list[arb]  # of a low, a middle and a high moment
    errors: list[arb]


def moments(weight: Formula, variable: Formula, count: int, edges: Sequence[arb]) -> list[Any]:
    """The integrals of weight(x) variable(x)^m for m < count, with the cutoff in their radii.

    The weight must be analytic between one edge and the next. The variable may be complex.
    """

    def plain(x: arb) -> tuple[arb, Any]:
        value = weight(x)
        if not value.is_finite():
            raise ValueError(f"the observable has no finite real value at x = {float(x):.6g}")
        return value, variable(x)

    def stretched(lo: arb, hi: arb) -> _Integrand:
        """Move both ends to infinity, where a singularity such as √x or log x does no harm."""

        def integrand(u: arb) -> tuple[arb, Any]:
            value, z = plain((lo + (hi - lo) / (1 + (-2 * u).exp())).mid())
            return value * (hi - lo) / (2 * u.cosh() ** 2), z

        return integrand

    pieces = [(lo, hi) for lo, hi in itertools.pairwise(edges) if hi - lo > negligible() * abs(hi)]
    samples = _refine([(plain, lo, hi) for lo, hi in pieces], count)
    if samples is not None:
        return _power_sums(samples, count)
    far = -negligible().log().mid() / 2
    samples = _refine([(stretched(lo, hi), -far, far) for lo, hi in pieces], count)
    if samples is None:
        raise ValueError(
            "the average does not converge: the observable has a pole, or varies too fast"
        )
    return _power_sums(samples, count)


def bell_moments(weight: Formula, variable: Formula, count: int, lo: arb, hi: arb) -> list[Any]:
    """As :func:`moments`, but faster, for an entire weight with one peak that vanishes at the ends.

    There the trapezoidal rule at least squares its error each time that the step is halved.
    """
    intervals = 64
    points = [lo + (hi - lo) * i / intervals for i in range(intervals)]
    samples = [(weight(x), variable(x)) for x in points]
    while intervals < _MAX_INTERVALS:
        points = [lo + (hi - lo) * (i + 0.5) / intervals for i in range(intervals)]
        between = [(weight(x), variable(x)) for x in points]
        totals = [
            [sum(w * z**power for w, z in grid) for grid in (samples, between)]
            for power in (0, count + count % 2)
        ]
        samples, intervals = samples + between, 2 * intervals
        if all((a / b - 1) ** 2 < negligible() for a, b in totals):
            step = (hi - lo) / intervals
            return [step * total for total in _power_sums(samples, count)]
    return moments(weight, variable, count, [lo, hi])


def _refine(pieces: list[tuple[_Integrand, arb, arb]], count: int) -> list[tuple[arb, Any]] | None:
    """Halve panels until the error of each is negligible in the total. None if that fails."""
    powers = sorted({0, count // 2, count - 1})
    panels = [_panel(*piece, powers) for piece in pieces]
    for _ in range(_MAX_BISECTIONS):
        sizes = zip(*(panel.sizes for panel in panels), strict=True)
        allowed = [sum(column) * negligible() for column in sizes]
        refined = []
        for panel in panels:
            if any(error > limit for error, limit in zip(panel.errors, allowed, strict=True)):
                middle = ((panel.lo + panel.hi) / 2).mid()
                refined.append(_panel(panel.integrand, panel.lo, middle, powers))
                refined.append(_panel(panel.integrand, middle, panel.hi, powers))
            else:
                refined.append(panel)
        if len(refined) == len(panels):
            return [sample for panel in panels for sample in panel.samples]
        if len(refined) > _MAX_PANELS:
            break
        panels = refined
    return None


def _panel(integrand: _Integrand, lo: arb, hi: arb, powers: list[int]) -> _Panel:
    """Sample one panel, and judge its error by a slightly shorter rule."""
    centre, half = (lo + hi) / 2, (hi - lo) / 2

    def sample(points: int) -> list[tuple[arb, Any]]:
        rule = _gauss_legendre(points, ctx.prec)
        values = [integrand((centre + half * node).mid()) for node, _ in rule]
        return [(value * half * w, z) for (value, z), (_, w) in zip(values, rule, strict=True)]

    points = 2 * (ctx.prec // 4)
    fine, coarse = sample(points), sample(points - 8)
    sizes, errors = [], []
    for power in powers:
        terms = [w * z**power for w, z in fine]
        sizes.append(sum((term.abs_upper() for term in terms), arb(0)))
        errors.append(abs(sum(terms, arb(0)) - sum(w * z**power for w, z in coarse)))
    return _Panel(integrand, lo, hi, fine, sizes, errors)


@lru_cache(maxsize=32)
def _gauss_legendre(points: int, bits: int) -> list[tuple[arb, arb]]:
    """Nodes and weights on [-1, 1] for an even number of points; ``bits`` keys the cache."""
    half = [arb.legendre_p_root(points, i, weight=True) for i in range(points // 2)]
    return half + [(-node, weight) for node, weight in half]


def _power_sums(samples: list[tuple[arb, Any]], count: int) -> list[Any]:
    """Σ w z^m for m < count. Writing m = i·step + j makes it one product of thin matrices."""
    samples = [(w, z) for w, z in samples if not w.is_zero()]
    if not samples:
        return [arb(0)] * count
    step = math.isqrt(count) + 1
    low, high = [], []
    for w, z in samples:
        *powers, stride = itertools.accumulate([z] * step, operator.mul, initial=1)
        low.append(powers)
        high.append(list(itertools.accumulate([stride] * (step - 1), operator.mul, initial=w)))
    matrix = arb_mat if isinstance(samples[0][1], arb) else acb_mat
    sums: list[Any] = (matrix(high).transpose() * matrix(low)).entries()[:count]
    log_w, log_z = np.array([[log_size(w), max(log_size(z), -1e6)] for w, z in samples]).T
    log_sizes = logsumexp(log_w + np.arange(count)[:, None] * log_z, axis=1)
    return [s + cutoff_error(arb(size).exp()) for s, size in zip(sums, log_sizes, strict=True)]
