import json
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import aoupbook as ab
from aoupbook.potential import as_observable
from aoupbook.potential._formula import X, to_numpy
from aoupbook.potential._landscape import breakpoints, window

TYPED = json.loads(Path(__file__).with_name("typed_potentials.json").read_text("utf-8"))
POINTS = np.array([-2.3, -0.7, 0.1, 0.9, 1.7])

SPELLINGS = [(text, meant) for meant, texts in TYPED["same_as"].items() for text in texts] + [
    (r"\frac{x^4}{4}", "x**4/4"),
    (r"$\phi(x) = \frac14 x^{4} - \tfrac{1}{2}\,x^2$", "x**4/4 - x**2/2"),
    (r"\sin\left(\frac{\pi x}{2}\right) + \sin \pi x", "sin(pi*x/2) + sin(pi*x)"),
    ("\ufeffU(x) := x.^4./4;\r\n", "x**4/4"),
    ("lambda x: np.power(x, 4) / 4", "x**4/4"),
    ("1/2 x^2", "x**2/2"),
    ("ｘ＾２\u00a0+\u2009𝑥⁴", "x**2 + x**4"),
    ("x¹⁰ + 2⁻¹x²", "x**10 + x**2/2"),
    ("(x-1)(x+1)x^2", "x**4 - x**2"),
    ("sin²x + cos 2x sinx", "sin(x)**2 + cos(2*x)*sin(x)"),
    ("2|x| + ||x|-1|", "2*Abs(x) + Abs(Abs(x) - 1)"),
    ("√(1+x²) + √2 x²", "sqrt(1 + x**2) + sqrt(2)*x**2"),
    ("x² + xe^-x^2", "x**2 + x*exp(-x**2)"),
    ("E^x + E^-x", "2*cosh(x)"),
    ("x^2 - sech(x)^2", "x**2 - 1/cosh(x)**2"),
    ("-ln(e^(-(x-1)^2) + e^(-(x+1)^2))", "x**2 + 1 - log(2*cosh(2*x))"),
    ("x^2 + (x>0)x^2", "x**2*(3 + sign(x))/2"),
    ("2^x^2", "2**(x**2)"),
    (r"x^2 + \sin\frac12 x + cos ½πx", "x**2 + sin(x/2) + cos(pi*x/2)"),
    ("np.where(np.abs(x) < 1, x**2, 2*abs(x) - 1)", "x**2 - (Abs(x) - 1 + Abs(Abs(x) - 1))**2/4"),
    ("np.where((x < -1) | (x > 1), x**2, 1)", "(x**2 + 1 + Abs(x**2 - 1))/2"),
    ("x^2 if x < -1 or x > 1 else 1", "(x**2 + 1 + Abs(x**2 - 1))/2"),
    ("-x if x < 0 else 0 if x >= 0 and x < 1 else x - 1", "(Abs(x) + Abs(x - 1) - 1)/2"),
    ("Piecewise((0, (x > 0) & (x < 1)), (x - 1, x >= 1), (-x, True))", "(Abs(x)+Abs(x-1)-1)/2"),
    ("where(x > 0, x^1.5, (-x)^1.5)", "Abs(x)**1.5"),
    ("x^2 + (x>0)|(x)|", "x**2 + (x + Abs(x))/2"),
    ("e x^2", "E*x**2"),
    ("(12|x|)^2.123456789", "(12*Abs(x))**2.123456789"),
]


@pytest.mark.parametrize(("text", "meant"), SPELLINGS)
def test_spellings(text, meant):
    expected = sp.lambdify("x", sp.sympify(meant))(POINTS)
    assert ab.Potential(text)(POINTS) == pytest.approx(expected, rel=1e-13)
    printed = ab.Potential(text)
    assert ab.Potential(str(printed))(POINTS) == pytest.approx(expected, rel=1e-13)
    assert to_numpy(as_observable(text, ab.Potential("x^2")))(POINTS) == pytest.approx(expected)


REFUSALS = {
    "0,25*x^4": "decimal comma",
    "1/4x^4": "ambiguous",
    "y^4/4": "variable is x",
    "": "empty",
    "x^3": "does not confine",
    "-x^2": "does not confine",
    "exp(-x^2)": "does not confine",
    "a*x^4": "a has no value",
    "x^2 + 1/x^2": "singular at x = 0",
    "x^2 + sqrt(x)": "not real for x < 0",
    "sin(x) + sin(sqrt(2)*x)": "no common period",
    "sinn(x)": "unknown function. Did you mean sin",
    "(x^4/4": "unbalanced bracket",
    "x^2 + open('notes.txt').read()": "not a formula",
    "x^2 + 9^9^9^9": "exponent limit",
    "x^4/4)": "unbalanced bracket",
    "cosh x/2": "ambiguous",
    "e^2x + x^2": "ambiguous",
    r"\frac{x^2}{2} + 3\cos 2\pi\frac{x}{3}": "ambiguous",
    r"x^2 + \cos{2\pi}x": "ambiguous",
    r"x^2 + \cos 2\pi |x|": "ambiguous",
    r"x^2 + \cos x e^{-x^2}": "ambiguous",
    r"\sqrt[3]{1 + x^4}": "1/n",
    "log 2 cosh x": "ambiguous",
    "1 - cos(theta)": "write the position as x",
    "Piecewise((oo, x < 0), (x, True))": "walls=",
    "np.where(x < 0, np.inf, x)": "walls=",
    "Piecewise((x^2, x > 0))": "none of its cases holds",
    "x^2 if x > 0": "no else",
    "where(x > 0, x^2 + 1/(x - 100)^2 - 1e-4, x^2)": "singular at x = 100",
    "where(x > 1, sqrt(x - 2), x^2)": "not real",
    "x^2 + (|x - 150| < 0.001)": "jump",
    "sin^-1(x)": "ambiguous",
    "1½x²": "ambiguous",
    "x 2": "sign is missing",
    "\frac{x^4}{4}": "backslash",
    "E*x^2": "E has no value",
    "gamma*x^2": "gamma has no value",
    "x^2 + 1/(x - 0.3)^2": "singular at x = 0.3",
    "x^4 + 1/(x^2 - 2000x + 1000000)": "singular at x = 1000",
    "1/(1 + cos(x - 1))": "singular",
    "x^2 + tan(x)": "singular",
    "x^2 + log(x^2)": "singular at x = 0",
    "x^2 + 1/0": "singular",
    "x^2 + sqrt(-1)": "complex",
    "x^2 + (-8)^(1/3)": "complex",
    "x^2 + asin(x)": "not real",
    "x^2 + sign(x)": "jump",
    "mod(x, 2)": "jump",
    "x^2 + sqrt(|x|)": "cusp",
    "tanh(x)^2": "does not confine",
    "exp(x)": "does not confine",
    "x^2 sin(x)^2": "does not confine",
    "x^2 - 1e-30x^4": "does not confine",
    "sin(x) + exp(-(x-100)^2)": "does not confine",
    "0": "period=",
    "x^2 + exp(1e9 log(9))": "exponent limit",
    "((1+x)^100+1)^100": "exponent limit",
    "x^2 + 1e999999999": "limit",
    "x^2 + 999999!": "limit",
    "(" * 500 + "x" + ")" * 500: "nesting limit",
    "tanh(" * 20 + "x" + ")" * 20: "nesting limit",
    "x+" * 5000 + "x": "length limit",
}


@pytest.mark.parametrize(("text", "cause"), REFUSALS.items(), ids=lambda text: text[:30])
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        ab.Potential(text)


def test_every_listed_case_is_covered():
    optional = TYPED["same_as_or_refused_naming_the_cause"]["x**4/4"]
    assert {*optional, *TYPED["refused_naming_the_cause"]} <= {*REFUSALS, *dict(SPELLINGS)}


@pytest.mark.parametrize("text", ["U/k_B T (x^2-1)^2", "U/k_B^2 T x^2", "U/1.38e-23 T x^2"])
def test_a_constant_after_a_divisor_may_belong_to_it(text):
    with pytest.raises(ValueError, match="ambiguous"):
        ab.Potential(text, U=2e-20, k_B=1.38e-23, T=300)


@pytest.mark.parametrize("text", ["k/2 x^2", "1/2 k x^2", "k/m x^2", "1/(m) k x^2", "½ k x^2"])
def test_a_fraction_in_front_keeps_its_meaning(text):
    assert ab.Potential(text, k=3, m=2) == ab.Potential("1.5 x^2")


def test_the_sine_of_a_parameter_may_stand_before_another_function():
    assert ab.Potential("sin a cos x", a=2) == ab.Potential("sin(2) * cos(x)")


def test_advice_does_not_mislead():
    with pytest.raises(ValueError, match="position x alone"):
        as_observable("x v^2", ab.Potential("x^2"))
    for arguments in [(POINTS, POINTS**2), ([0, 1], [1, 2]), (np.c_[POINTS, POINTS],)]:
        with pytest.raises(ValueError, match="from_table"):
            ab.Potential(*arguments)


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("log(cosh(x))", [1e4 - np.log(2), 1, 0, 0]),
        ("log(1 + exp(3x)) + log(1 + exp(-x))", [3e4, 3, 0, 0]),
        ("-log(exp(-(x-50)^2) + exp(-(x+50)^2))", [9950**2, 19900, 2]),
        ("x^2 - sech(x)^2 + 1/(1 + exp(x))", [1e8, 2e4, 2, 0]),
        ("|x| + log(cosh(x))", [2e4 - np.log(2), 2, 0]),
    ],
)
def test_a_finite_formula_survives_the_overflow_of_its_parts(text, right):
    found = [ab.Potential(text).derivative(1e4, order) for order in range(len(right))]
    assert found == pytest.approx(right, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("name", ["alpha", "beta", "gamma", "lambda", "E", "N", "S", "I", "e"])
def test_parameter_names_stay_parameters(name):
    expected = ab.Potential("3x^2")
    assert ab.Potential(f"{name}*x^2", **{name: 3}) == expected
    assert ab.Potential(sp.Symbol(name) * sp.Symbol("x") ** 2, **{name: 3}) == expected


def test_parameters_in_any_spelling():
    well = ab.Potential("½k(x − x₀)² + λx⁴", k=2, x_0=1, lambda_=3)
    assert well.expression == (X - 1) ** 2 + 3 * X**4
    assert as_observable("kx", well) == 2 * X


@pytest.mark.parametrize(
    "value", [0.25, Fraction(1, 4), np.float32(0.25), sp.Rational(1, 4), sp.Float(0.25)]
)
def test_numbers_of_any_type(value):
    assert ab.Potential("a x^4", a=value) == ab.Potential("x^4/4")
    assert ab.Potential("x^2")([[value], [2]]).tolist() == [[0.0625], [4]]


@pytest.mark.parametrize("value", [np.nan, np.inf, 1j, "2", None, [1, 2], sp.Symbol("b"), True])
def test_bad_parameter_values(value):
    with pytest.raises(ValueError, match="parameter a must be"):
        ab.Potential("a x^4", a=value)


@pytest.mark.parametrize("assumptions", [{}, {"real": True}, {"positive": True}, {"integer": True}])
def test_sympy_input_whatever_its_assumptions(assumptions):
    x = sp.Symbol("x", **assumptions)
    assert ab.Potential(0.25 * x**4) == ab.Potential("x^4/4")


@pytest.mark.parametrize(
    ("text", "period", "tilt", "smooth"),
    [
        ("sin(pi x/2) + sin(pi x)", 4, 0, True),
        ("sin(2x) + cos(3x) - (x - 1)/5", 2 * np.pi, 0.2, True),
        ("sin(x)^2", np.pi, 0, True),
        ("sin(x)^2 + exp(-sin(x)^2/1e-8)", np.pi, 0, True),
        ("cos(4 pi x) - exp(-(x%1 - 0.35)^2/1e-10)", 1, 0, False),
        ("exp(sin(x + sin(x)/2))", 2 * np.pi, 0, True),
        ("min(x%4/3, 4 - x%4) + x", 4, -1, False),
        ("|x - floor(x) - 1/2|", 1, 0, False),
        ("asin(sin(x))", 2 * np.pi, 0, False),
        ("sqrt(1 - cos(x))", 2 * np.pi, 0, False),
        ("x^2 + 5 sin(x)", None, 0, True),
        ("x^2 - 1/(1 + (1000x - 150000)^8)", None, 0, True),
        ("sqrt(1 + x^2)", None, 0, True),
        ("log(cosh(x))", None, 0, True),
        ("exp(x^4) - exp(x^2)", None, 0, True),
        ("max(0, x^2 - 1) + max(0, x^2)", None, 0, False),
        ("|x|^1.5", None, 0, False),
        ("max(0, |x| - 1)^2", None, 0, False),
        ("min((x-1)^2, (x+1)^2)", None, 0, False),
    ],
)
def test_shape(text, period, tilt, smooth):
    potential = ab.Potential(text)
    assert (potential.period, potential.tilt) == pytest.approx((period, tilt))
    assert potential.is_smooth == smooth
    difference = (potential(POINTS + 1e-6) - potential(POINTS - 1e-6)) / 2e-6
    assert potential.derivative(POINTS) == pytest.approx(difference, rel=1e-6, abs=1e-7)
    assert pickle.loads(pickle.dumps(potential)) == potential
    assert eval(repr(potential), {"Potential": ab.Potential})(POINTS) == pytest.approx(
        potential(POINTS)
    )


def test_piecewise_sawtooth():
    cell = sp.Mod(sp.Symbol("x"), 4)
    tooth = ab.Potential(sp.Piecewise((cell / 3, cell < 3), (4 - cell, True)))
    assert tooth.period == 4
    assert tooth.derivative([1, 3.5, 5]) == pytest.approx([1 / 3, -1, 1 / 3])
    assert breakpoints(tooth.expression, 0, 8) == pytest.approx([3, 4, 7])


def test_given_period():
    assert ab.Potential("sin(x)", period=4 * np.pi).exact_period == 4 * sp.pi
    assert ab.Potential("sin(k x) + sin(pi x)", k=np.pi / 2, period="4").period == 4
    assert ab.Potential(0, period=3).period == 3
    for text, period in [("sin(x)", 6.28), ("sin(x)", -1), ("x^2", 4), ("sin(x)", np.nan)]:
        with pytest.raises(ValueError, match="period"):
            ab.Potential(text, period=period)


@pytest.mark.parametrize(("centre", "width"), [(0, 1), (1000, 1e-3), (-3e-7, 1e-8), (5, 1e6)])
def test_boltzmann_is_the_gaussian_at_any_scale(centre, width):
    well = ab.Potential("((x - c)/w)^2/2", c=centre, w=width)
    assert (np.array(window(well, 8)) - centre) / width == pytest.approx([-4, 4])
    expected = np.exp(-(POINTS**2) / 4.6) / np.sqrt(4.6 * np.pi) / width
    assert well.boltzmann(centre + width * POINTS, 2.3) == pytest.approx(expected, rel=1e-8)


def test_a_logarithmic_well_confines_only_when_cold():
    well = ab.Potential("log(1 + x^2)")
    assert well.boltzmann(0, 1) == pytest.approx(1 / np.pi)
    with pytest.raises(ValueError, match="does not confine at"):
        well.boltzmann(0, 2.3)


def test_display_is_the_formula_understood():
    assert ab.Potential("¼X⁴")._repr_latex_() == r"$\displaystyle \phi(x) = \frac{x^{4}}{4}$"


PIECES = [*"x+-*/^()|!,%<. 029e²π√{}", "x^2", "sin", "exp(", "log(", "min(", "1e9", r"\frac"]
PIECES += [" if ", " else ", "&", "where(", "Piecewise(("]
FORMULAS = st.recursive(
    st.sampled_from(["x", "x", "0", "2", "0.37", "199", "1e-200", "pi", "e"]),
    lambda inner: (
        st.builds("({}{}{})".format, inner, st.sampled_from("+-*/^%<"), inner)
        | st.builds(
            "{}({})".format,
            st.sampled_from(["sin", "tan", "exp", "log", "sqrt", "abs", "cosh", "floor", "acos"]),
            inner,
        )
    ),
    max_leaves=12,
)


@pytest.mark.slow
@settings(max_examples=600)
@given(st.text() | st.lists(st.sampled_from(PIECES)).map("".join) | FORMULAS)
def test_any_text_gives_a_potential_or_a_clear_refusal(text):
    try:
        potential = ab.Potential(text)
    except ValueError as error:
        assert str(error).startswith("Cannot use the potential")
    else:
        assert potential.expression.free_symbols == {X}
        typed_back = eval(repr(potential), {"Potential": ab.Potential})
        assert typed_back(POINTS) == pytest.approx(potential(POINTS), nan_ok=True)
