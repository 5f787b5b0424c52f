import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aoupbook as ab
from aoupbook.display import Curve, Field, Figure, Guide, Panel
from aoupbook.display._axes import Scale

X = np.linspace(0, 1, 5)


def marks(figure):
    """The plotting area of a one-panel figure, and its size."""
    area = ElementTree.fromstring(figure._repr_html_()).find(".//*[@data-slot='marks']")
    return list(area), np.array(area.get("viewBox").split()[2:], float)


def vertices(path):
    return np.array(re.findall(r"-?\d+", path.get("d")), float).reshape(-1, 2)


def test_a_curve_is_drawn_where_its_values_are():
    (path,), size = marks(Figure(Panel(Curve(X, 10 ** (2 * X)), ylim=(1, 1e4), log="y")))
    assert vertices(path).cumsum(axis=0) / size == pytest.approx(np.c_[X, 1 - X / 2], abs=1e-3)


def test_error_bars_span_one_error_each_way():
    point = Curve(0.5, ab.Estimate(2, 0.5), kind="simulation")
    (bar, _), size = marks(Figure(Panel(point, xlim=(0, 1), ylim=(0, 4))))
    heights = 4 * (1 - vertices(bar).cumsum(axis=0)[:, 1] / size[1])
    assert heights == pytest.approx([1.5, 2.5], abs=0.01)


def test_gaps_and_enormous_values_give_a_valid_path():
    (path,), _ = marks(Figure(Panel(Curve(X, [0, 1e80, np.nan, 1, 0]), ylim=(0, 1))))
    assert path.get("d").count("M") == 2
    assert np.abs(vertices(path)).max() < 1e6


@given(st.floats(-1e9, 1e9), st.floats(1e-3, 1e9))
def test_ticks_say_where_they_stand(lo, width):
    ticks, factor = Scale(lo, lo + max(width, 1e-5 * abs(lo))).ticks()
    exponent = factor[5:-1].translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789"))
    assert len(ticks) >= 2
    for value, label in ticks.items():
        if "10⁻" not in label:
            written = float(label.replace("−", "-")) * 10.0 ** int(exponent or 0)
            assert written == pytest.approx(value, rel=1e-7, abs=1e-9 * width)


def test_text_stays_text():
    text = '</script><b x="$a$">&'
    panel = Panel(Curve(X, X, text), Guide(y=1, label=text), xlabel=text, title=text, note=text)
    field = Panel(Field(X, X, np.outer(X, X), text))
    page = ElementTree.fromstring(Figure(panel, field, alt=text)._repr_html_())
    assert page.find(".//b") is None
    assert page.get("aria-label") == text
    assert "".join(page.itertext()).count(text) == 5


def test_a_legend_that_all_panels_share_is_shown_once():
    first, second = (Panel(Curve(X, X, label)) for label in ("first curve", "second curve"))
    assert Figure(first, first)._repr_html_().count("first curve") == 1
    assert Figure(first, first, second)._repr_html_().count("first curve") == 2


def test_frames_follow_the_sliders_on_axes_that_hold_still():
    explorer = ab.explore(
        lambda tau, a: Panel(Curve(X, a * tau * X), note=f"{tau} {a}"),
        tau=np.array([1e-5, 0.1, 0.10001]),
        a=[1, 2],
        start={"tau": 0.09},
    )
    slider, _, screen = explorer.children
    assert (slider.description, slider.value) == ("τ", 0.1)
    assert [label for label, _ in slider.options] == ["10⁻⁵", "0.1", "0.10001"]
    drawings = json.loads(screen.drawings)
    pieces, frames = drawings["pieces"], drawings["frames"]
    assert [pieces[frame[3][0]] for frame in frames[1:4]] == ["1e-05 2", "0.1 1", "0.1 2"]
    low, high = (vertices(ElementTree.fromstring(pieces[frames[i][1][0]])) for i in (2, 3))
    assert high[1:, 1].sum() == pytest.approx(2 * low[1:, 1].sum(), abs=2)
    assert "0.1 2" in explorer._repr_mimebundle_()["text/html"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "needs values"),
        ({"a": 3}, "two or more"),
        ({"a": [1, 1]}, "twice"),
        ({"a": [1, 2], "start": {"b": 1}}, "no slider 'b'"),
        ({"a": range(200), "b": range(200)}, "fewer values"),
    ],
)
def test_bad_sliders(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        ab.explore(lambda **values: (X, X), **arguments)


def test_bad_results():
    with pytest.raises(ValueError, match="must return"):
        ab.explore(lambda a: X, a=[1, 2])
    with pytest.raises(ValueError, match="one y for each x"):
        ab.explore(lambda a: (X, X[1:]), a=[1, 2])
