"""What `ab.laboratory` takes, what it changes aloud, and what it refuses."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aoupbook as ab


def on_screen(widget, x):
    waves, L, F = (widget.setting[name] for name in ("waves", "L", "F"))
    phases = np.outer(x, np.arange(1, len(waves) // 2 + 1)) * 2 * np.pi / L
    return waves[0] + np.cos(phases) @ waves[1::2] + np.sin(phases) @ waves[2::2] - F * x


def test_it_opens_on_the_papers_ratchet():
    expected = {"waves": [0, 0, 1, 0, 1], "L": 4, "T": 1, "D": 1, "tau": 0.3, "F": 0}
    assert ab.laboratory().setting == expected


@settings(max_examples=8)
@given(n=st.integers(2, 24), shift=st.integers(0, 6), tilt=st.integers(-8, 8), L=st.integers(1, 9))
def test_a_sum_of_waves_is_shown_as_it_is(n, shift, tilt, L):
    phi = ab.Potential(f"cos(2*pi*x/{L}) + sin({2 * n}*pi*x/{L} + {shift})/3 + ({tilt})*x/4")
    widget, x = ab.laboratory(phi, T=0.4, D=1.7), np.linspace(-9, 9, 301)
    assert on_screen(widget, x) == pytest.approx(phi(x), abs=1e-8)
    assert not widget.note


@pytest.mark.parametrize(
    ("formula", "words", "reach"),
    [
        ("x^4/4 + x/3", "closed this well", 2.4),
        ("x^2/2 + 2*exp(-((x - 1)/0.4)^2/2)", "closed this well", 4.5),
        ("|sin x| + sin(2x)/3", "smoothed", 9),
    ],
)
def test_another_potential_is_changed_aloud_and_by_no_more_than_is_said(formula, words, reach):
    with pytest.warns(ab.AccuracyWarning, match=words):
        widget = ab.laboratory(formula, T=0.4, D=1.7)
    x, said = np.linspace(-reach, reach, 4001), float(widget.note.split()[-1].rstrip("."))
    assert said / 5 < abs(on_screen(widget, x) - ab.Potential(formula)(x)).max() < 1.1 * said


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"T": 0}, "T from 0.03 to 10"),
        ({"D": 5}, "D from 0 to 4"),
        ({"tau": -1}, "tau from 0.001 to 10"),
        ({"tau": [1, 2]}, "single number"),
        ({"T": float("nan")}, "finite"),
        ({"potential": "sin(x) - 3x"}, "tilt F from -2 to 2"),
        ({"potential": "sin(x/100)"}, "period L from"),
        ({"potential": "sin(x) + sin(40x)"}, "cannot draw"),
        ({"potential": "500 sin(x)"}, "cannot draw"),
        ({"potential": "x^2/2 - 5 exp(-(x/0.01)^2)"}, "cannot draw"),
    ],
)
def test_what_it_cannot_show_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        ab.laboratory(**arguments)


def test_walls_are_refused():
    with pytest.raises(ValueError, match="no walls"):
        ab.laboratory(ab.Potential("x", walls=(0, None)))


def test_a_table_is_drawn_through_its_points():
    x = np.linspace(1, 4, 30, endpoint=False)
    energy = np.sin(2 * np.pi * x / 3) + np.sin(4 * np.pi * x / 3) / 2
    with pytest.warns(ab.AccuracyWarning, match="smoothed"):
        widget = ab.laboratory(ab.Potential.from_table(x, energy, period=3))
    assert on_screen(widget, x) == pytest.approx(energy, abs=1e-3)


@pytest.mark.slow
def test_the_still_shows_the_setting_that_was_asked():
    phi = ab.Potential("sin(x) + sin(2x)/3 - x/5")
    figure = ab.laboratory(phi, T=0.4, D=1.7, tau=2)._still().to_matplotlib()
    x, density = figure.axes[1].lines[-1].get_data()
    expected = ab.solve(phi, T=0.4, D=1.7, tau=2).density(x).value
    assert np.asarray(density) == pytest.approx(expected, rel=1e-3)
