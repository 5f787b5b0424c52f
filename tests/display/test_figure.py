import base64
import io
import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib.figure
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from IPython.core.formatters import DisplayFormatter
from matplotlib.colors import to_hex
from matplotlib.image import imread

import aoupbook as ab
from aoupbook.display import Curve, Field, Figure, Guide, Panel
from aoupbook.display._layers import PALETTE

X = np.linspace(0, 1, 5)


def axes(*layers, **options):
    return Panel(*layers, **options).draw(matplotlib.figure.Figure().subplots())


def page(*panels, **options):
    return ElementTree.fromstring(Figure(*panels, **options)._html())


def vertices(path):
    return np.array(re.findall(r"-?[\d.]+", path.get("d")), float).reshape(-1, 2)


def test_marks_in_a_page_lie_where_the_ticks_say():
    drawn = page(Panel(Curve([0.2, 0.8], [10, 100]), xlim=(0, 1), ylim=(1, 1000), log="y"))
    ticks = {text.text: text for text in drawn.iter("text")}
    across, down = vertices(drawn.find(".//*[@data-slot='marks']//path")).T
    assert across == pytest.approx([float(ticks[x].get("x")) for x in ("0.2", "0.8")], abs=0.02)
    baselines = np.array([float(ticks[y].get("y")) for y in ("10", "100")])
    assert np.diff(down) == pytest.approx(np.diff(baselines), abs=0.03)
    assert down == pytest.approx(baselines - 3, abs=1)


@pytest.mark.parametrize(
    ("curve", "span"),
    [
        (Curve(0.5, ab.Estimate(2, 0.5), kind="simulation"), [1.5, 2.5]),
        (Curve(0.5, ab.Estimate(2, 0.5), kind="dots", yerr=1), [1, 3]),
        (Curve([0.5], [2], yerr=[[0.25], [1]]), [1.75, 3]),
    ],
)
def test_error_bars_span_one_error_each_way(curve, span):
    ax = axes(curve)
    assert ax.collections[0].get_segments()[0].tolist() == [[0.5, end] for end in span]
    assert ax.get_ylim()[0] < span[0] < span[1] < ax.get_ylim()[1]


def test_matplotlibs_keywords_override_the_kind():
    curve = Curve(X, X, "mine", "series", color="tab:red", lw=3, ls=":", marker="s")
    (line,) = axes(curve).lines
    assert to_hex(line.get_color()) == "#d62728"
    assert (line.get_linewidth(), line.get_linestyle(), line.get_marker()) == (3, ":", "s")


def test_the_colours_of_the_style_are_those_of_curves():
    panel = Panel(*(Curve(X, X, color=f"C{i}") for i in range(6)))
    lines = Figure(panel).to_matplotlib().axes[0].lines
    assert tuple(to_hex(line.get_color()) for line in lines) == PALETTE


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"colr": "red"}, "colr"),
        ({"color": "reddish"}, "reddish"),
        ({"lw": 1, "linewidth": 2}, "aliases"),
        ({"yerr": -1}, "negative"),
        ({"yerr": [1, 2]}, "shape"),
    ],
)
def test_a_bad_curve_is_refused_at_once(options, cause):
    with pytest.raises(ValueError, match=cause):
        Curve(X, X, **options)


def test_own_axes_keep_their_data_and_go_on_scaling():
    ax = matplotlib.figure.Figure().subplots()
    ax.plot([-2, 0], [0, 5])
    Panel(Curve(X, X, "theory")).draw(ax)
    ax.plot([0, 3], [0, -4], label="data")
    assert ax.get_xlim() == (-2, 3)
    assert ax.get_ylim()[0] < -4 < 5 < ax.get_ylim()[1]
    assert [text.get_text() for text in ax.legend().get_texts()] == ["theory", "data"]


@pytest.mark.parametrize("log", ["", "y"])
@pytest.mark.parametrize("kind", ["exact", "resummed", "simulation", "bars"])
@pytest.mark.slow
def test_gaps_and_enormous_values_are_drawn(kind, log):
    curve = Curve(X, [0.5, 1e80, np.nan, 1, -1e200], kind=kind, yerr=[0.6, 1e90, 1, np.inf, 1])
    panel = Panel(curve, ylim=(0.1, 1), log=log)
    paths = page(panel).findall(".//*[@data-slot='marks']//path[@d]")
    assert paths
    assert max(np.abs(vertices(path)).max() for path in paths) < 1e5
    Figure(panel).savefig(io.BytesIO(), format="png", dpi=30)


@pytest.mark.parametrize(
    "layers",
    [
        (),
        (Curve([], [], kind="bars"), Curve([], [], kind="resummed", yerr=1)),
        (Curve(X, np.nan), Guide(x=0)),
        (Curve(1, 0, kind="bars"),),
        (Curve(X, 10.0 ** (600 * X - 300)),),
        (Field(X, X, np.ones((5, 5))),),
        (Field(X, X, np.zeros((5, 5)), log=True),),
    ],
)
@pytest.mark.parametrize("log", ["", "xy"])
@pytest.mark.slow
def test_data_with_no_range_or_a_vast_one_still_give_axes(layers, log):
    assert len(list(page(Panel(*layers, log=log)).iter("text"))) >= 4


@settings(max_examples=15)
@given(st.floats(-12, 12), st.floats(0.1, 12), st.sampled_from(["", "y"]))
def test_ticks_say_where_they_stand(start, decades, log):
    def read(text):
        plain = text.translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789", "\xa0"))
        if not re.search("[⁰¹²³⁴⁵⁶⁷⁸⁹]", text):
            return float(plain or 1)
        lead, exponent = re.fullmatch(r"(?:([\d.]*)×)?10(-?\d+)", plain).groups()
        return float(lead or 1) * 10.0 ** int(exponent)

    lo, hi = 10**start, 10 ** (start + decades)
    axis = axes(ylim=(lo, hi), log=log).yaxis
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    shown = {at: read(label.get_text()) for at, label in ticks if lo <= at <= hi}
    factor = read(axis.get_major_formatter().get_offset())
    assert len(shown) >= 2
    assert [factor * value for value in shown.values()] == pytest.approx(
        list(shown), rel=1e-9, abs=0
    )


@pytest.mark.parametrize(("log", "band"), [(False, 0), (True, 7)])
def test_a_field_has_the_colour_that_its_bar_gives(log, band):
    field = Field(X, X, np.full((5, 5), 10**-2.25), limits=(1e-6, 1), log=log)
    file = io.BytesIO()
    Figure(Panel(field)).savefig(file, format="png", dpi=40)
    pixels = imread(io.BytesIO(file.getvalue()))
    wanted = matplotlib.colormaps["viridis"](band / 11)
    assert pixels[40, 60] == pytest.approx(wanted, abs=0.01)


@pytest.mark.slow
def test_a_rough_field_does_not_swell_the_page():
    grid = np.arange(150)
    drawn = page(Panel(Field(grid, grid, np.random.default_rng(0).random((150, 150)))))
    assert drawn.find(".//*[@data-slot='marks']//image") is not None
    assert len(ElementTree.tostring(drawn)) < 1e6


@pytest.mark.parametrize("text", ['</g><b id="a">&', r"$5 \or $6", "_$^$: #000000 1.2345"])
def test_text_stays_text(text):
    panel = Panel(Curve(X, X, text), xlabel=text, title=text, note=text)
    field = Panel(Field(X, X, np.outer(X, X), text))
    drawn = page(panel, field, alt=text)
    assert drawn.find(".//b") is None
    assert drawn.find(".//*[@role='img']").get("aria-label") == text
    assert "".join(drawn.itertext()).count(text) == 5
    file = io.StringIO()
    Figure(panel, field).savefig(file, format="svg")
    assert "".join(ElementTree.fromstring(file.getvalue()).itertext()).count(text) == 5


def test_ink_follows_the_page_and_colours_do_not():
    html = Figure(Panel(Curve(X, X, colour="ink"), Curve(X, X, colour=1)))._html()
    assert set(re.findall(r": (#[0-9a-f]{6})", html)) == {PALETTE[1]}


def test_a_legend_that_all_panels_share_is_shown_once():
    first, second = (Panel(Curve(X, X, label)) for label in ("first curve", "second curve"))
    assert Figure(first, first)._html().count("first curve") == 1
    assert Figure(first, first, second)._html().count("first curve") == 2
    assert len(Figure(first, first).to_matplotlib().legends) == 1


def test_long_text_stays_on_the_paper():
    words = "a label that runs on for much longer than its panel is wide"
    curves = [Curve(X, X, words[: 10 * n]) for n in range(1, 7)]
    panels = Panel(*curves, title=words, note=words), Panel(curves[0], title=words)
    drawing = Figure(*panels)._shown_at(words * 3).to_matplotlib()
    drawing.draw_without_rendering()
    box, (width, height) = drawing.get_tightbbox(), drawing.get_size_inches()
    assert 0 <= box.x0 < box.x1 <= width <= 15 / 2.54
    assert 0 <= box.y0 < box.y1 <= height
    assert drawing.axes[0].get_position().height * height > 1.5


def test_a_lone_panel_shows_with_a_picture_for_untrusted_notebooks_and_latex():
    forms, _ = DisplayFormatter().format(Panel(Curve(X, X), ylabel="force"))
    assert base64.b64decode(forms["image/png"]).startswith(b"\x89PNG")
    picture = ElementTree.fromstring(forms["text/html"]).find("img")
    assert picture.get("src") == "data:image/png;base64," + forms["image/png"]
    assert picture.get("alt") == "force against x"


@pytest.mark.slow
def test_a_pdf_is_vector_whatever_the_users_style_and_pyplot_is_not_needed(tmp_path):
    script = """
import sys, matplotlib
from aoupbook.display import Curve, Figure, Panel
matplotlib.rcParams.update({"text.usetex": True, "svg.fonttype": "path", "font.size": 30})
before = list(dict.items(matplotlib.rcParams))
figure = Figure(Panel(Curve([0, 1], [0, 1], "aₙ ⟨x²⟩ 𝒪"), ylabel="σ/τ²"))
figure.savefig("a.pdf")
assert "σ/τ²</text>" in figure._repr_mimebundle_()[0]["text/html"]
assert list(dict.items(matplotlib.rcParams)) == before and "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-W", "error", "-c", script], check=True, cwd=tmp_path)
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert pdf.startswith(b"%PDF")
    assert b"/FontFile2" in pdf
    assert b"/Subtype /Image" not in pdf


def test_the_matplotlib_figure_keeps_its_look_outside_the_books_style():
    figure = Figure(Panel(Curve(X, X, "a", color="C1"), Field(X, X, np.outer(X, X)), title="b"))
    inside, outside = io.BytesIO(), io.BytesIO()
    figure.savefig(inside, format="raw", dpi=50)
    figure.to_matplotlib().savefig(outside, format="raw", dpi=50)
    assert inside.getvalue() == outside.getvalue()


@pytest.mark.parametrize(("log", "edges"), [("", [-48.5, 50.5, 149.5]), ("x", [0.1, 10, 1000])])
def test_bars_meet_halfway(log, edges):
    (bars,) = axes(Curve([1, 100], [2, 3], kind="bars"), log=log).patches
    assert bars.get_data().edges == pytest.approx(edges)
