"""Two wells behind a cold barrier, where round-off competes with the hops that weigh them."""

import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import aoupbook as ab
from aoupbook.spectral._solution import _doubt


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::aoupbook.AccuracyWarning")
@settings(max_examples=6)
@given(st.floats(3, 6), st.floats(0.05, 0.5), st.floats(0.004, 0.03), st.floats(0.5, 3))
@example(4.76, 0.07, 0.0122, 2.76)  # round-off can move all but 1e-6 uphill, in every basis alike
def test_the_lower_well_holds_more_or_the_error_admits_it(depth, tilt, T, tau):
    centre = ab.solve(f"{depth}(x^2 - 1.08)^2 + {tilt}x", T=T, D=0.846, tau=tau, tol=1e-3).mean("x")
    assert centre.value < centre.error


@pytest.mark.slow
def test_a_well_and_its_mirror_image_are_weighed_alike(monkeypatch):
    def mismatch():
        wells = (f"5.67(x^2 - 1.11)^2 + {tilt}x" for tilt in (0.11, -0.11))
        states = (ab.solve(well, T=0.00573, D=0.292, tau=0.331, tol=1e-3) for well in wells)
        return abs(sum(state.mean("x").value for state in states))

    assert mismatch() < 2e-4
    # Round-off spoils it unless the steepest edges are eliminated last.
    monkeypatch.setattr("aoupbook.spectral._recurrence._MANY_MODES", np.inf)
    with warnings.catch_warnings(action="ignore", category=ab.AccuracyWarning):
        assert mismatch() > 2e-4


@pytest.mark.parametrize(
    ("now", "before", "is_believed"),
    [
        (2e-6, 2.001e-6, True),
        (2e-6, 2.3e-6, False),
        (2e-6, -2e-6, False),
        (-2e-6, -2e-6, False),
        (1e-40, 1e-42, True),
    ],
)
def test_only_a_close_match_of_true_probabilities_is_believed(now, before, is_believed):
    doubt = _doubt(np.array([1 - now, now]), np.array([1 - before, before]), moved=1e-7)
    assert (doubt < 1e-12) == is_believed


@pytest.mark.slow
def test_wells_that_round_off_weighs_are_given_up_and_the_warning_says_why():
    state = ab.solve("4.96(x^2 - 1)^2 + 0.13x", T=0.00542, D=0.637, tau=2.14, tol=1e-3)
    with pytest.warns(ab.AccuracyWarning, match="round-off"):
        centre = state.mean("x")
    assert centre.error > 1


@pytest.mark.slow
def test_a_time_that_round_off_cuts_short_has_no_upper_bound():
    warmer, colder = (
        ab.solve("3.28(x^2 - 1.24)^2 + 0.42x", T=T, D=0.28, tau=2.1, tol=0.02)
        for T in (0.013, 0.0051)
    )
    for question in (lambda state: state.passage_time(1, -1), lambda state: state.spectrum(0)):
        with pytest.warns(ab.AccuracyWarning, match="error of inf"):
            longer = question(colder)
        assert longer.value >= 0
        assert longer.error == np.inf
    assert warmer.passage_time(1, -1).error < np.inf


def test_refinement_stops_once_the_entropy_production_only_jitters():
    state = ab.solve("2.75(x^2 - 1)^2 + 0.18x", T=0.0622, D=0.246, tau=4.67, tol=1e-10)
    mirrored = ab.solve("2.75(x^2 - 1)^2 - 0.18x", T=0.0622, D=0.246, tau=4.67)
    assert state.entropy_production().value == pytest.approx(
        mirrored.entropy_production().value, rel=1e-6
    )
    assert state.basis[0] < 700  # the size limit is at 896
