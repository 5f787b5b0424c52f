import base64
import gzip
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from IPython.core.formatters import DisplayFormatter

import aoupbook as ab
from aoupbook.display import Curve, Panel, _figure
from aoupbook.display._explorer import _stops

X = np.linspace(0, 1, 5)


@pytest.fixture
def explorer():
    return ab.explore(
        lambda tau, a: Panel(Curve(X, a * tau * X), note=f"{tau} {a}"),
        tau=np.array([1e-5, 0.1, 0.10001]),
        a=[1, 2],
        start={"tau": 0.09},
    )


def rise(piece):
    steps = ElementTree.fromstring(f"<g>{piece}</g>").find(".//path").get("d")
    heights = np.array(re.findall(r"[\d.]+", steps), float)[1::2]
    return heights[0] - heights[-1]


def test_frames_follow_the_sliders_on_axes_that_hold_still(explorer):
    slider, _, screen = explorer.children
    assert (slider.description, slider.value) == ("τ", 0.1)
    assert [label for label, _ in slider.options] == ["10⁻⁵", "0.1", "0.10001"]
    drawings = json.loads(gzip.decompress(base64.b64decode(screen.drawings)))
    pieces, frames = drawings["pieces"], drawings["frames"]
    assert [pieces[frame[3][0]] for frame in frames[1:4]] == ["1e-05 2", "0.1 1", "0.1 2"]
    low, high = (rise(pieces[frames[i][1][0]]) for i in (2, 3))
    assert low > 50
    assert high == pytest.approx(2 * low, abs=0.05)


def test_the_figure_at_a_position_has_its_values_and_the_explorers_axes(explorer):
    def drawn(**values):
        (ax,) = explorer.figure(**values).to_matplotlib().axes
        assert ax.get_ylim() == pytest.approx((0, 1.05 * 0.20002))
        return ax.lines[0].get_ydata()[-1]

    assert (drawn(), drawn(a=1), drawn(tau=1e-5)) == (0.2, 0.1, 2e-5)
    explorer.children[1].value = 1
    assert drawn(tau=0.3 - 0.2) == 0.1
    with pytest.warns(UserWarning, match="no stop at 0.07; the figure is for 0.1"):
        assert drawn(tau=0.07) == 0.1
    with pytest.raises(ValueError, match="no slider 'T'"):
        explorer.figure(T=1)


def test_the_still_is_an_output_of_its_own_so_that_it_outlives_the_widget(explorer, monkeypatch):
    shown = []
    monkeypatch.setattr(_figure, "display", lambda item, **options: shown.append(item))
    explorer._ipython_display_()
    view, still = shown[0], DisplayFormatter().format(shown[1])[0]
    assert view["application/vnd.jupyter.widget-view+json"]["model_id"] == explorer.model_id
    assert set(still) == {"text/plain", "text/html", "image/png"}
    assert "Shown at τ = 0.1, a = 2." in still["text/html"]
    assert shown[1].to_matplotlib().texts[0].get_text() == "Shown at τ = 0.1, a = 2."


@pytest.mark.parametrize(
    ("given", "stops"),
    [
        ((0.1, 0.35, 0.05), [0.1, 0.15, 0.2, 0.25, 0.3, 0.35]),
        ((0, 7, 2), [0, 2, 4, 6]),
        ((1, 3, 1), [1, 2, 3]),
        ((-1, 1, 1.0), [-1.0, 0.0, 1.0]),
        ((0, 1, 1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        ((0.1, 0.3, 1), [0.1, 0.3, 1]),
        ((3, 2, 1), [3, 2, 1]),
        ((5, 1, 3), [5, 1, 3]),
        ((1, 2), [1, 2]),
        (("b", "c", "a"), ["b", "c", "a"]),
        ([0.1, 2, 0.05], [0.1, 2, 0.05]),
    ],
)
def test_a_tuple_out_of_order_is_min_max_step(given, stops):
    slider = ab.explore(lambda a: (X, X), a=given).children[0]
    values = [value for _, value in slider.options]
    assert values == pytest.approx(stops)
    assert list(map(type, values)) == list(map(type, stops))


@given(st.integers(0, 500), st.integers(2, 50), st.integers(1, 99))
def test_stops_are_the_decimals_that_one_would_type(first, count, step):
    wanted = [(first + i * step) / 100 for i in range(count + 1)]
    assert list(_stops((wanted[0], wanted[-1], step / 100))) == wanted


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "needs values"),
        ({"a": 3}, "two or more"),
        ({"a": [1, 1]}, "twice"),
        ({"a": [1, 2], "start": {"b": 1}}, "no slider 'b'"),
        ({"a": range(200), "b": range(200)}, "fewer values"),
        ({"a": (0, 1, 1e-12)}, "fewer values"),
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
