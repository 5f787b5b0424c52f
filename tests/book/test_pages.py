"""The built site, as a reader meets it in Chromium with no network."""

import json
import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from ipywidgets.embed import embed_data
from playwright.sync_api import expect

import aoupbook as ab

CHAPTERS = sorted(path.stem for path in (Path(__file__).parents[2] / "chapters").glob("*.md"))
REFERENCE_PAGES = {"api", "bibliography", "formulas", "notes-on-the-paper", "teaching"}
PAGES = [f"chapters/{name}" for name in CHAPTERS] + ["genindex", "search"]

MATHS_ERRORS = "[data-mjx-error], [data-mml-node=mtext][fill=red], .math:not(:has(mjx-container))"
DRAWN = "figure => [...figure.querySelectorAll('[data-slot=marks]')].map(m => m.innerHTML).join()"
SMALLEST_FORMULA = """() => Math.min(1, ...[...document.querySelectorAll('div.math svg[role=img]')]
    .map(svg => svg.getBoundingClientRect().width / svg.width.baseVal.value).filter(Boolean))"""

# The height on the screen of the smallest label in a figure, in pixels. Exponents are left out.
SMALLEST_LABEL = """() => Math.min(99, ...[...document.querySelectorAll('.aoup-axes text')]
    .filter(text => text.checkVisibility() && !text.children.length)
    .map(text => parseFloat(getComputedStyle(text).fontSize)
        * Math.hypot(text.getScreenCTM().a, text.getScreenCTM().b)))"""
CLIPPED_CODE = """() => [...document.querySelectorAll('.bd-article pre')]
    .filter(block => block.scrollWidth > block.clientWidth + 1).map(block => block.innerText)"""


def settle(page):
    expect(page.locator(".aoup-live")).to_have_count(
        page.locator(".aoup-still").count(), timeout=30_000
    )
    expect(page.locator(".aoup-stops")).to_have_count(page.locator(".widget-slider").count())
    page.evaluate("window.MathJax?.startup?.promise")


@pytest.fixture
def read(site, visit):
    def open_file(name, **options):
        return visit((site / f"{name}.html").as_uri(), site.as_uri(), **options)

    return open_file


def move_every_slider(page):
    for explorer in page.locator(".aoup-explorer").all():
        figure, handles = explorer.locator(".aoup-live"), explorer.locator(".noUi-handle")
        expect(handles).to_have_count(explorer.locator(".widget-slider").count())
        for handle in handles.all():
            at_start = float(handle.get_attribute("aria-valuenow")) == 0
            keys = ["ArrowRight", "ArrowLeft"] if at_start else ["ArrowLeft", "ArrowRight"]
            before = figure.evaluate(DRAWN)
            handle.press(keys[0])
            page.wait_for_function(
                f"([figure, before]) => ({DRAWN})(figure) !== before",
                arg=[figure.element_handle(), before],
                timeout=5000,
            )
            handle.press(keys[1])
            page.wait_for_function(
                f"([figure, before]) => ({DRAWN})(figure) === before",
                arg=[figure.element_handle(), before],
                timeout=5000,
            )
            assert handle.get_attribute("aria-label")
        for stops in explorer.locator(".noUi-target").all():
            assert stops.locator(".aoup-stops span:not(:empty)").count() >= 1


@pytest.mark.parametrize("name", PAGES)
def test_page_works_offline(site, read, name):
    page, faults = read(name, viewport={"width": 1280, "height": 900})
    settle(page)
    assert page.locator(MATHS_ERRORS).count() == 0
    if name.startswith("chapters/") and Path(name).name not in REFERENCE_PAGES:
        assert page.locator(".aoup-live").count() >= 1
        expect(page.locator(".aoup-still").first).to_be_hidden()
    move_every_slider(page)
    assert page.evaluate(CLIPPED_CODE) == []
    assert faults == []
    assert (site / f"{name}.html").stat().st_size < 3e6


def test_the_checks_notice_a_broken_page(site, visit, tmp_path):
    broken = tmp_path / "broken.html"
    mathjax = (site / "_static" / "vendor" / "tex-svg-full.js").as_uri()
    broken.write_text(
        f'<script src="{mathjax}"></script><img src="file:///elsewhere.png">'
        r'<p class="math">\(\nosuchmacro\)</p><p class="math">\(x^1^2\)</p>'
    )
    page, faults = visit(broken.as_uri(), (site.as_uri(), tmp_path.as_uri()))
    settle(page)
    assert page.locator("p", has=page.locator(MATHS_ERRORS)).count() == 2
    assert "outside request: file:///elsewhere.png" in faults


@pytest.mark.parametrize("name", CHAPTERS)
def test_page_fits_a_phone(read, name):
    page, _ = read(f"chapters/{name}", viewport={"width": 390, "height": 800}, color_scheme="dark")
    settle(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate(SMALLEST_FORMULA) > 0.55
    assert page.evaluate(SMALLEST_LABEL) > 7


@pytest.mark.parametrize("name", CHAPTERS)
def test_every_figure_has_a_description_and_files_to_download(site, read, name):
    page, _ = read(f"chapters/{name}", java_script_enabled=False)
    assert page.locator(".cell_output img").count() == 0
    figures, links = page.locator(".aoup-figure").all(), page.locator(".aoup-downloads a").all()
    assert all(figure.get_attribute("aria-label") for figure in figures)
    files = {site / "chapters" / link.get_attribute("href") for link in links}
    starts = sorted(file.read_bytes()[:4] for file in files)
    assert starts == [b"%PDF"] * len(figures) + [b"\x89PNG"] * len(figures)


@pytest.mark.parametrize(("scheme", "is_bright"), [("light", False), ("dark", True)])
def test_the_ink_of_every_figure_follows_the_page(read, scheme, is_bright):
    page, _ = read("chapters/model", color_scheme=scheme)
    settle(page)
    assert page.locator(".aoup-pyplot").count() >= 1
    for figure in page.locator(".aoup-figure").all():
        label = figure.locator("text:not([style*=fill])").first
        ink = label.evaluate("text => getComputedStyle(text).fill")
        assert (int(re.findall(r"\d+", ink)[0]) > 128) == is_bright


def test_an_explorer_fills_the_screen_and_comes_back(read):
    page, faults = read("chapters/model", viewport={"width": 1920, "height": 1080})
    settle(page)
    explorer = page.locator(".aoup-explorer").first
    figure = explorer.locator(".aoup-figure")
    width = figure.bounding_box()["width"]
    explorer.get_by_role("button", name="Full screen").click()
    expect(explorer.get_by_role("button", name="Leave full screen")).to_be_visible()
    assert figure.bounding_box()["width"] > 1.5 * width
    for part in (figure, *explorer.locator(".widget-slider").all()):
        expect(part).to_be_in_viewport(ratio=0.99)
    explorer.get_by_role("button", name="Leave full screen").click()
    expect(explorer.get_by_role("button", name="Full screen", exact=True)).to_be_visible()
    assert figure.bounding_box()["width"] == pytest.approx(width)
    assert faults == []


def test_still_pictures_without_scripts_and_in_print(read):
    page, _ = read("chapters/model", java_script_enabled=False)
    expect(page.locator(".aoup-still [data-slot=marks]").first).to_be_visible()
    page, _ = read("chapters/model")
    settle(page)
    page.emulate_media(media="print")
    expect(page.locator(".aoup-still").first).to_be_visible()
    expect(page.locator(".aoup-explorer").first).to_be_hidden()
    expect(page.locator(".aoup-downloads").first).to_be_hidden()


def test_an_explorer_plays_and_pauses(site, visit, tmp_path):
    explorer = ab.explore(lambda time: ([0, 1], [0, time]), time=(0, 300, 1), play="time")
    data = json.dumps(embed_data([explorer], drop_defaults=False)["manager_state"])
    scripts = ("vendor/require.js", "widgets.js", "vendor/embed-amd.js")
    (file := tmp_path / "play.html").write_text(
        "".join(f'<script src="{(site / "_static" / name).as_uri()}"></script>' for name in scripts)
        + f'<script type="application/vnd.jupyter.widget-state+json">{data}</script>'
        + '<div><script type="application/vnd.jupyter.widget-view+json">'
        + f"{json.dumps(explorer.get_view_spec())}</script></div>"
    )
    inside = site.as_uri(), tmp_path.as_uri()
    page, faults = visit(file.as_uri(), inside, reduced_motion="no-preference")
    figure, clock = page.locator(".aoup-live"), page.locator(".widget-readout")
    before = figure.evaluate(DRAWN)
    expect(clock).not_to_have_text(clock.inner_text())
    assert figure.evaluate(DRAWN) != before
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("button", name="Play")).to_be_visible()
    paused = figure.evaluate(DRAWN)
    page.wait_for_timeout(300)
    assert figure.evaluate(DRAWN) == paused
    assert faults == []


def test_dragging_works_under_a_sub_path(site, visit):
    handler = partial(SimpleHTTPRequestHandler, directory=site.parents[1])
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        root = f"http://127.0.0.1:{server.server_port}/_build/html/"
        try:
            page, faults = visit(root + "chapters/model.html", root)
            settle(page)
            figure = page.locator(".aoup-live").first
            before = figure.evaluate(DRAWN)
            page.locator(".noUi-handle").first.drag_to(page.locator(".widget-label").first)
            expect(page.locator(".noUi-handle").first).to_have_attribute("aria-valuetext", "0.1")
            assert figure.evaluate(DRAWN) != before
            assert faults == []
        finally:
            server.shutdown()
