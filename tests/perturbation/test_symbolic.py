"""The generic formulas, checked as algebra: the Fokker-Planck equation, closed forms, the paper."""

import pytest
import sympy as sp

from aoupbook import symbolic
from aoupbook.perturbation import _recurrence
from aoupbook.symbolic import DEFINITIONS, Average, D, L, T, Theta, lam, phi, tau, v, x
from aoupbook.symbolic._space import GenericSpace

BOUNDARIES = ["confining", "periodic"]
p1, p2, p3, p4 = (phi(x, n) for n in range(1, 5))
root, w, kappa = sp.symbols("root w kappa", positive=True)


def vanishes(expression):
    return sp.expand(expression.subs(T, Theta - D)) == 0


def by_half_orders(expression):
    """A polynomial in the square root of tau, at a fixed rescaled velocity w."""
    return sp.expand(expression.subs(v, w / root).subs(tau, root**2).subs(T, Theta - D))


def residual(P):
    """The Fokker-Planck operator applied to P, times tau, over the state at tau = 0."""
    flux_x = (v - p1) * P - T * P.diff(x)
    flux_v = -v / tau * P - D / tau**2 * P.diff(v)
    return -tau * (flux_x.diff(x) + flux_v.diff(v))


def lowest_failing_order(P, boundary):
    ground = symbolic.joint_density(0, boundary)
    left = sp.Add(*(sp.expand_mul(t, deep=False) / ground for t in sp.Add.make_args(residual(P))))
    # Integrals and averages stand for anything at all, which also spares sympy looking inside.
    opaque = {atom: sp.Dummy() for atom in left.atoms(sp.Integral, Average, phi)}
    left = by_half_orders(left.xreplace(opaque))
    return min(term.as_coeff_exponent(root)[1] for term in sp.Add.make_args(left)) / 2


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("order", [0, 1, 2, 3])
@pytest.mark.slow
def test_fokker_planck_operator_gives_zero_order_by_order(order, boundary):
    P = symbolic.joint_density(order, boundary)
    assert lowest_failing_order(P, boundary) == order + sp.S.Half


@pytest.mark.slow
def test_fokker_planck_check_notices_a_wrong_non_local_term():
    non_local = sp.Integral(p1**2 * p3, x)
    P = symbolic.joint_density(3).xreplace({non_local: Theta * non_local})
    assert lowest_failing_order(P, "confining") <= 3


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_marginal_is_the_integral_over_velocity(boundary):
    ratio = sp.expand(symbolic.joint_density(2, boundary) / symbolic.joint_density(0, boundary))
    moments = {0: 1, 2: D / tau, 4: 3 * (D / tau) ** 2}
    marginal = sum(ratio.coeff(v, n) * moment for n, moment in moments.items())
    assert vanishes(marginal - symbolic.density(2, boundary) / symbolic.density(0, boundary))


@pytest.mark.parametrize("n", range(7))
def test_lowest_amplitudes_are_derivatives_of_the_boltzmann_density(n):
    assert vanishes(symbolic.amplitude(n, 0) - (-1) ** n * symbolic.density(0).diff(x, n))


@pytest.mark.parametrize("k", [1, 2, 3])
def test_flux_is_uniform_and_gives_the_current(k):
    a0, a1 = (symbolic.amplitude(n, k, "periodic") for n in (0, 1))
    flux = D * a1 - p1 * a0 - T * a0.diff(x)
    assert vanishes(L * flux - symbolic.current(3).coeff(tau, k))


def harmonic(formula):
    """The formula for kappa x²/2, where whatever is averaged or integrated is a constant."""
    formula = formula.replace(phi, lambda _, n: (kappa * x**2 / 2).diff(x, n))
    return formula.replace(Average, lambda f: f.doit()).doit()


def test_harmonic_well_is_the_exact_gaussian():
    cross = D / (1 + kappa * tau)
    covariance = sp.Matrix([[(T + cross) / kappa, cross], [cross, D / tau]])
    point = sp.Matrix([x, v])
    log_exact = -point.dot(covariance.inv() * point) / 2 - sp.log(tau * covariance.det()) / 2
    ratio = harmonic(symbolic.joint_density(3) / symbolic.joint_density(0))
    numbers = {T: sp.Rational(3, 10), D: 2, Theta: sp.Rational(23, 10), kappa: 5, x: 1, w: 3}
    log_exact, ratio = (
        f.subs(v, w / root).subs(tau, root**2).subs(numbers) for f in (log_exact, ratio)
    )
    log_exact = sp.Add(
        *(term.replace(sp.log, lambda a: sp.log(sp.cancel(a))) for term in log_exact.args)
    )
    # The two logarithms have the same slope, and both ratios start from one.
    mismatch = sp.cancel(ratio.diff(root) - ratio * log_exact.diff(root))
    assert ratio.subs(root, 0) == 1
    assert sp.Poly(sp.numer(mismatch), root).monoms()[-1] == (6,)


def test_harmonic_well_produces_no_entropy():
    assert harmonic(symbolic.entropy_production(3)).replace(Average, lambda f: f) == 0


def test_first_and_second_order_of_the_paper():
    first = D * p2 / Theta - D * p1**2 / (2 * Theta**2)
    c2 = -D * Average(p2) / (2 * Theta)
    second = (
        c2 * first
        + D**2 * p1**4 / (8 * Theta**4)
        - D * (D - T) * p1**2 * p2 / (2 * Theta**3)
        + D * sp.Integral(p1**2 * p3, x) / (2 * Theta**2)
        - D * (D + 2 * T) * p3 * p1 / Theta**2
        + D * (D - 2 * T) * p2**2 / (4 * Theta**2)
        + D * (D + 2 * T) * p4 / (2 * Theta)
    )
    ratio = symbolic.density(2) / symbolic.density(0)
    assert vanishes(ratio.coeff(tau, 1) - first - c2)
    assert vanishes((ratio.coeff(tau, 2) - second).diff(x))


def test_current_of_the_paper():
    drive, uphill, downhill = (
        sp.Integral(f, (x, 0, L))
        for f in (p1**2 * p3, sp.exp(phi(x) / Theta), sp.exp(-phi(x) / Theta))
    )
    assert symbolic.current(2) == D * L * tau**2 * drive / (2 * Theta * uphill * downhill)


@pytest.mark.parametrize("t", [sp.Rational(9, 16), sp.Rational(1, 3), sp.Rational(144, 25)])
def test_entropy_factor_of_the_paper(t):
    s, r = sp.sqrt(t / (t + 1)), sp.sqrt(t * (t + 1))
    printed = (4 * s + t * (4 * s + 2) + 1) / (8 * r + 2 * t * (6 * t + 6 * r + 7) + 2)
    assert symbolic.H().subs(DEFINITIONS).subs({T: 2 * t, D: 2}) == printed


def test_entropy_production_in_a_well_is_that_on_a_ring():
    series = []
    for periodic in (False, True):
        space = GenericSpace(1 / lam**2, periodic)
        terms = _recurrence.entropy_production(
            space, _recurrence.stationary(space, 3), space.ring(lam)
        )
        series.append([space.terms(term) for term in terms])
    assert series[0] == series[1]
    assert series[0][:2] == [{}, {}]


def test_average_is_a_constant():
    average = Average(x * p2)
    assert average.subs(x, 1) == average
    assert (average * p1).diff(x) == average * p2
    assert average.free_symbols == set()


def test_sympy_can_work_on_the_formulas():
    assert sp.simplify(symbolic.current(2)) == symbolic.current(2)
    assert symbolic.current(2).doit() == symbolic.current(2)
    assert str(p1.subs(x, 2 * x).diff(x)) == "2*phi''(2*x)"


def test_terms_are_set_by_derivative_and_by_pole():
    def terms(formula):
        return symbolic.typeset("f", formula, per_line=1).data

    def in_order(*parts):
        places = [terms(sum(parts)).index(sp.latex(part)) for part in parts]
        return places == sorted(places)

    assert in_order(p1**4, 3 * p1**2 * p2, 5 * p1 * p3, 2 * p4, 7 * Average(p2))
    lam = symbolic.lam
    assert in_order(sp.S(9), 1234 / lam, 5 / lam**2, 678 / (lam + 1), 2 / (lam + 2) ** 2)


def test_typesetting():
    assert sp.latex(Average(p3**2) * p4) == (
        r"\phi^{(4)} \left\langle \phi^{\prime\prime\prime\,2} \right\rangle_0"
    )
    lines = symbolic.typeset("f", 1 + tau**2 * (p1 + p2 + p3) - tau * p1, per_line=2).data
    assert lines.split(r" \\[1ex] & ") == [
        r"\begin{aligned}f = {}& 1",
        r"- \tau \phi^{\prime}",
        r"+ \tau^{2} \biggl[ \phi^{\prime} + \phi^{\prime\prime}",
        r"+ \phi^{\prime\prime\prime} \biggr]\end{aligned}",
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: symbolic.density(4), "order"),
        (lambda: symbolic.joint_density(1.5), "order"),
        (lambda: symbolic.current(1), "order"),
        (lambda: symbolic.entropy_production(4), "order"),
        (lambda: symbolic.amplitude(7, 0), "n must"),
        (lambda: symbolic.density(2, "ring"), "periodic"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
