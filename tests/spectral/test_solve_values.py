"""The exact route against reference values and closed forms, with its own error as the bound."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

import aoupbook as ab
from tests.reference import ELEMENTS, REFERENCE
from tests.spectral.checks import assert_covers, integral, state_of

RATCHET = "sin(pi*x/2) + sin(pi*x)"


def stratonovich(phi, theta):
    length = phi.period
    nodes, weights = np.polynomial.legendre.leggauss(300)
    x, weights = length * (1 + nodes) / 2, length * weights / 2
    resistance = weights @ np.exp((phi(x[:, None] + x) - phi(x[:, None])) / theta) @ weights
    return theta * length * -np.expm1(-phi.tilt * length / theta) / resistance


@pytest.mark.parametrize("tol", [None, 1e-2, 1e-5])
@pytest.mark.parametrize(
    "entry", REFERENCE["stationary"], ids=lambda e: "{potential} {T} {D} {tau}".format(**e)
)
def test_reference_values(entry, tol):
    options = {"tol": tol} if tol else {}
    state = ab.solve(entry["potential"], T=entry["T"], D=entry["D"], tau=entry["tau"], **options)
    questions = {
        "density": lambda: state.density(entry["x"]),
        "mean_x2": lambda: state.mean("x^2"),
        "current": state.current,
        "entropy_production": state.entropy_production,
    }
    for name in questions.keys() & entry.keys():
        answer, exact = questions[name](), np.array(entry[name]["value"])
        assert_covers(answer, exact, entry[name]["rtol"])
        assert np.max(np.abs(answer.value - exact)) <= (tol or 1e-8) * np.max(np.abs(exact))


@pytest.mark.parametrize("tol", [1e-8, 1e-3])
@pytest.mark.parametrize(
    "entry",
    ELEMENTS["kinks_and_walls"] + ELEMENTS["cold"] + ELEMENTS["motion"],
    ids=lambda e: "{potential} {T} {D} {tau}".format(**e),
)
def test_reference_values_for_kinks_walls_the_cold_corner_and_motion(entry, tol):
    state = state_of(entry, tol=tol)
    for name, known in entry.items():
        if not isinstance(known, dict):
            continue
        if name == "mean_x2":
            answer = state.mean("x^2")
        elif name == "passage_time":
            answer = state.passage_time(*known["at"])
        else:
            answer = getattr(state, name)(*([known["at"]] if "at" in known else []))
        exact = np.array([known["real"], known["imag"]] if name == "response" else known["value"])
        if name == "response":
            answer = ab.Estimate([part.value for part in answer], [part.error for part in answer])
        assert_covers(answer, exact, known["rtol"])
        assert np.max(np.abs(answer.value - exact)) <= max(tol, 1e-7) * np.max(np.abs(exact))


@pytest.mark.parametrize(
    ("T", "D", "tau"), [(0.3, 2, 0.7), (0, 2, 0.5), (0.3, 2, 1e-4), (0.3, 2, 10), (1e4, 2, 1)]
)
def test_harmonic_well_is_gaussian_and_produces_no_entropy(T, D, tau):
    k, centre = 1.5, 7.0
    shared = D / (1 + k * tau)
    covariance = np.array([[(T + shared) / k, shared], [shared, D / tau]])
    width, speed = np.sqrt(np.diag(covariance))
    x, v = centre + width * np.linspace(-6, 6, 25), speed * np.linspace(-5, 5, 11)
    grid = np.stack(np.broadcast_arrays(x[:, None], v), axis=-1)

    state = ab.solve("3(x - 7)^2/4", T=T, D=D, tau=tau)
    assert_covers(state.density(x), norm.pdf(x, centre, width))
    joint = multivariate_normal([centre, 0], covariance).pdf(grid)
    assert_covers(state.joint_density(x[:, None], v), joint)
    assert_covers(state.mean("(x - 7)^2"), width**2)
    assert_covers(state.mean("x > 7.3"), norm.sf(7.3, centre, width))
    assert_covers(state.mean("abs(x - 7)"), width * np.sqrt(2 / np.pi))
    assert state.entropy_production().value == 0


@pytest.mark.parametrize("tau", [1, 10])
def test_error_is_honest_when_the_size_limit_is_met(tau, monkeypatch):
    monkeypatch.setattr("aoupbook.spectral._resolution._MAX_WORK", 2e7)
    monkeypatch.setattr("aoupbook.spectral._frame._WIDENINGS", [1e6])
    width = np.sqrt(2 / (10 * (1 + 10 * tau)))
    x = width * np.linspace(-4, 4, 33)
    with pytest.warns(ab.AccuracyWarning, match="size limit"):
        density = ab.solve("5x^2", T=0, D=2, tau=tau).density(x)
    assert_covers(density, norm.pdf(x, 0, width))


@pytest.mark.parametrize(
    ("formula", "T"),
    [
        ("x^4/4 + x^3/2 - x", 0.3),
        ("cosh(x - 20)", 1e4),
        ("x^2 + log(1 + x^2)", 0.3),
        ("sqrt(1 + x^2)", 300),
        ("log(cosh(x))", 5),
        ("log(cosh(x))", 100),
        ("x^2 + exp(-10000(x - 1)^2)", 2),
        ("20(x^2 - 1)^2 + x/10", 0.2),  # a barrier of 100 T between unequal wells
        ("exp(sin(x))", 0.3),
        (RATCHET, 0.02),
    ],
)
def test_without_activity_the_density_is_boltzmann(formula, T):
    phi = ab.Potential(formula)
    x = np.r_[np.linspace(-3, 3, 61), 20, 500]
    state = ab.solve(phi, T=T, D=0, tau=0.7)
    assert_covers(state.density(x), phi.boltzmann(x, T), 1e-11)
    assert_covers(state.current(), 0.0)
    assert state.entropy_production().value == 0


def test_unequal_deep_wells_shift_their_weights_as_the_first_order_says():
    phi, T, D, tau = ab.Potential("10(x^2 - 1)^2 + x/10"), 0.1, 0.15, 1e-6

    def right_well(tau):
        def density(x):
            first = phi.derivative(x, 2) - phi.derivative(x) ** 2 / (2 * (T + D))
            return np.exp(-phi(x) / (T + D)) * (1 + tau * D * first / (T + D))

        return integral(density, 0, 2) / integral(density, -2, 2, points=[-1, 1])

    shift = ab.solve(phi, T=T, D=D, tau=tau, tol=1e-11).mean("x > 0").value - right_well(0)
    assert shift == pytest.approx(right_well(tau) - right_well(0), rel=0.01)


def test_a_barrier_past_floating_point_is_reported():
    phi = ab.Potential("100(x^2 - 1)^2 + x/100")
    with pytest.warns(ab.AccuracyWarning):
        weight = ab.solve(phi, T=0.02, D=0, tau=1).mean("x > 0")
    assert_covers(weight, 1 / (1 + np.e))


def test_a_steep_side_well_is_not_cut_off():
    # The side well lies 70 (T + D) above the main one, but at large tau v rarely gets it out.
    for tau, is_kept in ((0.2, True), (1e-5, False)):
        state = ab.solve("x^2/20 - exp(-50(x - 8)^2)", T=0, D=0.03, tau=tau)
        assert (state._sweep.refinement(()).model.samples[-1] > 8) == is_kept


def test_a_low_side_well_that_traps_gets_its_full_tail():
    # Its bottom lies 19 (T + D) above the main one, so the range must rise as much further.
    formula, theta = "x^2/20 - exp(-50(x - 8)^2)", 0.116
    for tau, height in ((2, 60 + 19), (1e-5, 60)):
        model = ab.solve(formula, T=0, D=theta, tau=tau)._sweep.refinement(()).model
        assert height - 0.1 < model.potential(model.samples[-1]) / theta < height + 10


@pytest.mark.parametrize(("T", "D"), [(0.3, 2), (0, 2), (0.3, 0)])
def test_flat_tilted_ring(T, D):
    state = ab.solve(ab.Potential("-x/2", period=3), T=T, D=D, tau=0.7)
    assert_covers(state.density([-4, 0.2]), 1 / 3)
    assert_covers(state.mean("x"), 1.5)
    assert_covers(state.current(), 0.5)
    assert_covers(state.entropy_production(), 0.25 / (T + D))


@pytest.mark.parametrize(("tilt", "T"), [(0.2, 0.3), (-3, 0.3), (0.2, 0.08), (0.2, 1e4)])
def test_tilted_ring_without_activity_follows_stratonovich(tilt, T):
    phi = ab.Potential(f"{RATCHET} - F*x", F=tilt)
    state, exact = ab.solve(phi, T=T, D=0, tau=1), stratonovich(phi, T)
    assert_covers(state.current(), exact, 1e-11)
    assert_covers(state.entropy_production(), tilt * exact / T, 1e-11)


@pytest.mark.parametrize("T", [0, 0.3])
def test_tilted_ring_tends_to_stratonovich(T):
    phi = ab.Potential(f"{RATCHET} - x/5")
    state, exact = ab.solve(phi, T=T, D=2, tau=1e-7), stratonovich(phi, T + 2)
    assert state.current().value == pytest.approx(exact, rel=1e-5)
    assert state.entropy_production().value == pytest.approx(exact / 5 / (T + 2), rel=1e-5)


@pytest.mark.parametrize("T", [0, 0.3, 5])
def test_small_tau_gives_the_leading_current_and_entropy_production(T):
    phi, D, tau = ab.Potential(RATCHET), 2, 1e-6
    theta, x = T + D, np.arange(256) / 64
    down, up = np.exp(-phi(x) / theta), np.exp(phi(x) / theta)
    first, third = phi.derivative(x), phi.derivative(x, 3)
    current = D / (2 * theta) * np.mean(first**2 * third) / (up.mean() * down.mean())
    r = np.sqrt(T / theta)
    h = (1 - r) * (1 + 4 * r + r**2) / (2 * (1 + r) * (1 + 2 * r))
    entropy = D * h * np.average(third**2, weights=down)

    state = ab.solve(phi, T=T, D=D, tau=tau, tol=1e-5)
    assert state.current().value / tau**2 == pytest.approx(current, rel=2e-4)
    assert state.entropy_production().value / tau**2 == pytest.approx(entropy, rel=2e-4)


def test_in_a_warm_bath_entropy_production_needs_no_larger_basis_than_a_mean():
    # Here the form by the flux cancels only a little less, but converges much faster.
    state = ab.solve("x^2/2 + 0.37exp(-x^2) + 0.08x", T=1.32, D=0.46, tau=1.08)
    state.mean("x^2")
    basis = state.basis
    state.entropy_production()
    assert state.basis == basis


def test_entropy_production_on_a_tilted_ring_is_continuous_at_zero_temperature():
    rates = [
        ab.solve(f"{RATCHET} - x/2", T=T, D=2, tau=0.05).entropy_production().value
        for T in (0, 1e-8, 1e-6)
    ]
    # The first correction is linear in T, with no trace of the 1/T^2 in the formula.
    assert rates[2] - rates[0] == pytest.approx(100 * (rates[1] - rates[0]), rel=0.01)
    assert rates[1] == pytest.approx(rates[0], rel=1e-5)


def test_current_and_entropy_production_fall_as_the_fourth_power_of_temperature():
    cool, hot = (ab.solve(RATCHET, T=T, D=2, tau=0.1, tol=1e-4) for T in (1500, 3000))
    assert cool.current().value / hot.current().value == pytest.approx(16, rel=0.01)
    ratio = cool.entropy_production().value / hot.entropy_production().value
    assert ratio == pytest.approx(16, rel=0.01)


@pytest.mark.parametrize(
    ("formula", "T", "D", "tau"),
    [
        ("x^4/4", 0, 1, 1),
        ("x^4/4", 0.3, 2, 1e-4),
        ("x^4/4", 0.3, 2, 10),
        ("x^4/4", 1e4, 2, 0.2),
        ("10(x^2 - 1)^2 + x/4", 0.1, 0.5, 0.2),
        ("sqrt(1 + x^2)", 0.05, 2, 1),
        ("cos(x) - x/2", 0, 0.5, 2),
        (RATCHET, 0.03, 1, 1),
    ],
)
def test_loose_answers_cover_tight_ones_in_hard_corners(formula, T, D, tau):
    x = np.linspace(-2, 2, 21)
    tight = ab.solve(formula, T=T, D=D, tau=tau, tol=1e-7)
    for tol in (1e-1, 1e-3):
        loose = ab.solve(formula, T=T, D=D, tau=tau, tol=tol)
        assert_covers(loose.density(x), tight.density(x).value)
        assert_covers(loose.mean("cos(x)"), tight.mean("cos(x)").value)
        assert_covers(loose.current(), tight.current().value)
        assert_covers(loose.entropy_production(), tight.entropy_production().value)


def test_small_bases_do_not_pass_off_nonsense_on_the_cold_ratchet():
    # An independent Fourier solve with 321 x 200 unknowns gives about -7.5e-6.
    current = ab.solve(RATCHET, T=0, D=1, tau=1, tol=0.01).current()
    assert current.value == pytest.approx(-7.5e-6, rel=0.02)


def test_the_faint_edge_of_a_narrow_dip_is_resolved_in_a_wide_well():
    phi, x = ab.Potential("x^2/2 - 2exp(-13(x - 1)^2)"), np.linspace(-200, 200, 101)

    def weight(y):
        return np.exp(-phi(y) / 2400)

    exact = weight(x) / integral(weight, -600, 600, points=[-1, 0, 1, 2, 3])
    assert_covers(ab.solve(phi, T=2400, D=0, tau=1, tol=0.1).density(x), exact, 1e-12)


@pytest.mark.parametrize("formula", ["cos(2x) - 4cos(x)", "cos(2x - 1) + 4cos(x - 1/2)"])
def test_a_symmetric_ring_with_a_flat_turning_point_carries_no_current(formula):
    current = ab.solve(formula, T=2.5, D=2.4, tau=0.03).current()
    assert abs(current.value) <= 3 * current.error < 1e-12


@pytest.mark.slow
def test_a_well_that_holds_only_round_off_raises_no_doubt():
    # The bath is too cold and the push too weak to reach the ratchet's second well.
    phi = ab.Potential(RATCHET)
    ring = ab.solve(phi, T=0.001, D=1, tau=10).mean("x^2")
    well = ab.solve(ab.Potential(RATCHET, walls=(2.4, 4.5)), T=0.001, D=1, tau=10, tol=1e-3)
    assert ring.value == pytest.approx(well.mean("x^2").value, rel=1e-6)
