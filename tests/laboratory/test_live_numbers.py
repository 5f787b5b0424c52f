"""The browser's solver against `solve`, and its particles against closed forms."""

import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.special import ndtr

import aoupbook as ab

from .screen import drag, run_python, settled, shown_density, slide

pytestmark = pytest.mark.slow

SETTINGS = 60
ROUNDING = 1e-11  # of a current, in either solver


def misses(page, data):
    """The errors of the current and the density on screen, in units of what is allowed."""
    names = run_python(page)
    state, period = names["state"], names["phi"].period
    x = np.linspace(0, period, 97)
    density, current = state.density(x).value, state.current().value
    return (
        abs(float(data.get("current", current)) - current) / (1e-4 * abs(current) + ROUNDING),
        abs(shown_density(data, period, x) - density).max() / (1e-4 * density.max()),
    )


# In the cold corner solve may fall short of its own tolerance, which is far finer than this test's.
@pytest.mark.filterwarnings("ignore::aoupbook.AccuracyWarning")
def test_random_settings_show_what_solve_finds_or_no_number(open_lab):
    page, rng, shown = open_lab(), np.random.default_rng(15), []
    presets = page.locator(".aoup-lab-toolbar button")
    for _ in range(SETTINGS):
        presets.nth(int(rng.integers(presets.count()))).click()
        for _ in range(rng.integers(3)):
            drag(page, int(rng.integers(12)), rng.uniform(-40, 40))
        for name in ("T", "D", "tau"):
            slide(page, name, rng.random())
        slide(page, "F", rng.choice([0.5, rng.random()]))
        data = settled(page)
        if "density" in data:
            errors = misses(page, data)
            assert max(errors) < 1, page.inner_text("code")
        if "current" in data:
            shown.append(errors)
    print(f"{len(shown)} of {SETTINGS} shown; worst errors {1e-4 * np.max(shown, axis=0)}")
    assert len(shown) >= 0.9 * SETTINGS


def test_the_comparison_would_see_the_answer_to_another_setting(open_lab):
    page = open_lab(ab.laboratory(T=0.4, D=1.7))
    data = settled(page)
    assert max(misses(page, data)) < 1
    page.get_by_label("value of D").fill("1.702")
    page.keyboard.press("Enter")
    assert min(misses(page, data)) > 1


def test_no_number_is_shown_where_two_bases_disagree(open_lab):
    page = open_lab(fragment="#s1=30&s8=9&L=4&T=0.03&D=4&tau=1&F=0&v=1")
    data = settled(page)
    assert not {"current", "density"} & set(data)
    assert not any(map(str.isdigit, page.inner_text(".aoup-lab-exact")))
    assert "do not agree" in page.inner_text(".aoup-lab-status")
    page.get_by_role("button", name="Reset").click()
    assert "current" in settled(page)


def test_an_answer_is_withdrawn_the_moment_its_setting_changes(open_lab):
    page = open_lab()
    assert "current" in settled(page)
    assert page.evaluate("""() => {
        const slider = document.querySelector("input[name=T]");
        slider.value = slider.min;
        slider.dispatchEvent(new Event("input"));
        return document.querySelector(".aoup-lab").dataset.current === undefined;
    }""")


def test_the_law_is_the_second_term_of_the_series(open_lab):
    phi = "sin(2x/3) + sin(4x/3)/2 + cos(2x)/5"
    page = open_lab(ab.laboratory(phi, T=0.4, D=1.7, tau=0.5))
    law = float(page.inner_text(".aoup-lab-law strong").replace("−", "-"))
    expected = ab.expand(phi, T=0.4, D=1.7, order=2).current().truncated(0.5)
    assert law == pytest.approx(expected, rel=5e-3)


def measure(page, steps, **setting):
    return page.evaluate(
        """([setting, steps]) => {
            const measurement = new lab.Measurement(new lab.Particles(2000, setting));
            while (measurement.steps < steps) measurement.step();
            return { histogram: [...measurement.histogram()], ...measurement.drift() };
        }""",
        [setting, steps],
    )


@pytest.mark.parametrize("tau", [0.001, 0.4, 5])
def test_free_particles_spread_as_uhlenbeck_and_ornstein_found(open_lab, tau):
    T, D = 0.2, 1.7
    run = measure(open_lab(), 80, waves=[0], L=3, T=T, D=D, tau=tau, F=0.6)
    t = run["time"]
    variance = 2 * T * t + 2 * D * (t + tau * np.expm1(-t / tau))
    measured, scatter = 2000 * (run["noise"] * t) ** 2, np.sqrt(2 / 2000)
    assert abs(run["value"] - 0.6) < 4.5 * run["noise"]
    assert abs(measured / variance - 1) < 4.5 * scatter
    assert tau < 0.1 or abs(measured / (2 * (T + D) * t) - 1) > 4.5 * scatter


def test_a_crowd_that_is_still_sliding_does_not_pass_for_a_current(open_lab):
    page = open_lab()
    setting = ab.laboratory("sin(pi*x/2) + sin(pi*x)", T=0.1, D=0, tau=1).setting
    run = page.evaluate(
        """(setting) => {
            const crowd = new lab.Particles(2000, setting);
            crowd.turns.fill(0.01);
            const measurement = new lab.Measurement(crowd);
            while (measurement.steps < 60) measurement.step();
            return measurement.drift();
        }""",
        setting,
    )
    assert 10 * run["noise"] < abs(run["value"]) < 3 * run["error"]


def test_the_histogram_in_a_harmonic_well_is_the_known_gaussian(open_lab):
    T, D, tau = 0.3, 1.7, 0.6
    with pytest.warns(ab.AccuracyWarning, match="closed this well"):
        setting = ab.laboratory("x^2", T=T, D=D, tau=tau).setting
    histogram = np.fft.fftshift(measure(open_lab(), 20_000, **setting)["histogram"])
    edges = setting["L"] * np.linspace(-0.5, 0.5, histogram.size + 1)

    def distance(variance):
        gaussian = np.diff(ndtr(edges / np.sqrt(variance))) / np.diff(edges)
        return abs(histogram - gaussian).max() / gaussian.max()

    assert distance((T + D / (1 + 2 * tau)) / 2) < 0.015
    assert distance((T + D / (1 + tau)) / 2) > 0.1


def test_the_drift_on_screen_is_stratonovichs_for_a_passive_particle(open_lab):
    def velocity(T):
        def weight(y, x):
            return np.exp((np.cos(y) - 0.8 * y - np.cos(x) + 0.8 * x) / T)

        L = 2 * np.pi
        return (
            -L * T * np.expm1(-0.8 * L / T) / dblquad(weight, 0, L, lambda x: x, lambda x: x + L)[0]
        )

    page = open_lab(ab.laboratory("cos(x) - 0.8x", T=0.6, D=0), reduced_motion="no-preference")
    page.wait_for_function("document.querySelector('.aoup-lab').dataset.driftError < 0.002")
    data = settled(page)
    drift, error = float(data["drift"]), float(data["driftError"])
    assert float(data["current"]) == pytest.approx(velocity(0.6), rel=1e-5)
    assert abs(drift - velocity(0.6)) < 4.5 * error < abs(drift - velocity(0.8))


def test_the_particles_drift_as_the_ratchet_should(open_lab):
    run = measure(open_lab(), 40_000, waves=[0, 0, 1, 0, 1], L=4, T=0.4, D=2.5, tau=0.5, F=0)
    exact = ab.solve("sin(pi*x/2) + sin(pi*x)", T=0.4, D=2.5, tau=0.5).current().value
    assert abs(run["value"] - exact) < 4.5 * run["error"] < abs(exact) / 3
