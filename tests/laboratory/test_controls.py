"""The laboratory under mouse, finger and keys, and its address."""

import re
from pathlib import Path

import numpy as np
import pytest

import aoupbook as ab
from aoupbook.display.laboratory._waves import LARGEST_AMPLITUDE, MOST_HARMONICS
from aoupbook.display.laboratory._widget import RANGES

from .screen import drag, handle_centre, handle_heights, run_python, settled, shown_potential, slide

pytestmark = pytest.mark.slow

CHAPTERS = Path(__file__).parents[2] / "chapters"
GOOD = "c0=0.5&s1=1&c3=-0.25&L=5&T=0.4&D=1.7&tau=2&F=-0.1&v=1"
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}


def only_one_has_moved(before, after, index):
    return np.flatnonzero(abs(after - before) > 0.015).tolist() == [index]


def frames_in_half_a_second(page):
    page.wait_for_timeout(300)
    before = page.evaluate("frameCount")
    page.wait_for_timeout(500)
    return page.evaluate("frameCount") - before


def test_a_handle_follows_the_mouse_and_the_python_follows_the_handles(open_lab):
    page = open_lab(fragment=f"#{GOOD}")
    before, (x, y) = handle_heights(page), handle_centre(page, 5)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 30, y - 25, steps=4)
    assert handle_centre(page, 5) == pytest.approx((x, y - 25), abs=1)
    page.mouse.up()
    after = handle_heights(page)
    assert only_one_has_moved(before, after, 5)
    places = 5 * ((np.arange(12) + 0.5) / 12 - 0.5)
    assert shown_potential(page)(places) == pytest.approx(after, abs=0.0051)


def test_it_fits_a_phone_and_follows_a_finger(open_lab):
    page = open_lab(**PHONE)
    before, (x, y) = handle_heights(page), handle_centre(page, 7)
    touch = page.context.new_cdp_session(page)
    for kind, drop in [("touchStart", 0), ("touchMove", 20), ("touchMove", 40), ("touchEnd", None)]:
        points = [] if drop is None else [{"x": x, "y": y + drop}]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    assert only_one_has_moved(before, handle_heights(page), 7)
    assert page.evaluate("[scrollY, document.documentElement.scrollWidth]") == [0, 390]


def test_keys_reach_the_handles_and_the_sliders(open_lab):
    page = open_lab()
    before = handle_heights(page)
    for key in ["Tab"] * 7 + ["ArrowUp", "PageUp"]:  # past five presets, to the second handle
        page.keyboard.press(key)
    assert handle_heights(page) - before == pytest.approx(0.6 * (np.arange(12) == 1), abs=0.015)
    page.focus("input[name=F]")
    for _ in range(5):
        page.keyboard.press("ArrowLeft")
    assert -0.1 < shown_potential(page).tilt < 0


@pytest.mark.parametrize(("typed", "taken"), [("0,25", 0.25), ("99", 10), ("warm", 1), ("", 1)])
def test_a_box_shows_the_value_that_was_taken(open_lab, typed, taken):
    page = open_lab()
    box = page.get_by_label("value of T")
    box.fill(typed)
    box.press("Enter")
    assert box.input_value() == str(taken)
    assert f"T={taken}," in page.inner_text("code")


def test_the_address_brings_back_what_was_on_screen(open_lab):
    page = open_lab()
    page.get_by_role("button", name="Double well").click()
    drag(page, 3, 30)
    slide(page, "tau", 0.7)
    slide(page, "F", 0.4)
    code, current = page.inner_text("code"), settled(page)["current"]
    page.wait_for_url(re.compile("F=-0.08&"))
    page.reload()
    assert (settled(page)["current"], page.inner_text("code")) == (current, code)


def test_both_copy_buttons_fill_the_clipboard(open_lab):
    page = open_lab(fragment=f"#{GOOD}", permissions=["clipboard-read", "clipboard-write"])
    for label, expected in [("Copy code", page.inner_text("code")), ("Copy link", page.url)]:
        page.get_by_role("button", name=label).click()
        assert page.evaluate("navigator.clipboard.readText()") == expected


def test_a_damaged_link_opens_the_default_and_says_so(open_lab):
    page = open_lab()
    default = page.inner_text("code")
    spoilt = [
        *(GOOD[:end] for end in range(3, len(GOOD))),
        *(GOOD.replace("T=0.4", bad) for bad in ("T=-1", "T=NaN", "T=", "T=1e999", "T=1&T=2")),
        *(f"{bad}&{GOOD}" for bad in ("s25=1", "s0=1", "c2=1e9", "c2=<b>", "__proto__=1", "%")),
        GOOD.replace("v=1", "v=2"),
    ]
    read = "addresses => addresses.map(lab.fromAddress)"
    assert page.evaluate(read, spoilt) == [None] * len(spoilt)

    page.goto(f"{page.url.partition('#')[0]}#{GOOD}")
    page.wait_for_selector("code:has-text('D=1.7')")
    page.evaluate("location.hash = 'below'")  # a heading is no link to a setting
    page.wait_for_timeout(100)
    assert "D=1.7" in page.inner_text("code")
    for damaged in (open_lab(fragment=f"#{GOOD[:-9]}"), page):
        damaged.evaluate("hash => location.hash = hash", GOOD[:-9])
        damaged.wait_for_selector(".aoup-lab-note:has-text('damaged')")
        assert damaged.inner_text("code") == default


def test_every_link_in_the_book_is_whole(open_lab):
    text = "".join(path.read_text("utf-8") for path in CHAPTERS.glob("*.md"))
    addresses = re.findall(r'href="(?:laboratory\.html)?#([^"]*=[^"]*)"', text)
    assert addresses
    assert all(open_lab().evaluate("addresses => addresses.map(lab.fromAddress)", addresses))


def test_python_and_javascript_have_the_same_limits(open_lab):
    limits = open_lab().evaluate("[lab.RANGES, lab.LARGEST_AMPLITUDE, lab.MOST_HARMONICS]")
    ranges = {name: list(ends) for name, ends in RANGES.items()}
    assert limits == [ranges, LARGEST_AMPLITUDE, MOST_HARMONICS]


@pytest.mark.parametrize(
    "phi",
    [
        ab.Potential("sin(2x/3) + sin(4x/3)/4 - x/7"),
        ab.Potential("exp(cos(2*pi*x/1.7 + 1)) + sin(2*pi*x/1.7)"),
        ab.Potential("-0.3x", period=2.5),
        ab.Potential("1e-7 sin(pi x) - cos(pi x)", period=6),
    ],
    ids=str,
)
def test_the_python_on_screen_solves_the_problem_that_was_asked(open_lab, phi):
    page = open_lab(ab.laboratory(phi, T=0.4, D=1.7, tau=1 / 3))
    names, x = run_python(page), np.linspace(-7, 7, 101)
    assert names["phi"](x) == pytest.approx(phi(x), abs=2e-8)
    assert names["phi"].period == pytest.approx(phi.period)
    expected = ab.solve(phi, T=0.4, D=1.7, tau=1 / 3).current().value
    for current in (names["state"].current().value, float(settled(page)["current"])):
        assert current == pytest.approx(expected, rel=1e-5, abs=1e-10)
    assert not page.is_visible(".aoup-lab-note")


def test_a_changed_potential_is_announced_on_screen(open_lab):
    with pytest.warns(ab.AccuracyWarning):
        widget = ab.laboratory("x^4/4", compact=True)
    assert "closed this well" in open_lab(widget).inner_text(".aoup-lab-note")


def test_it_waits_for_play_under_reduced_motion_and_rests_out_of_sight(open_lab):
    page = open_lab(reduced_motion="reduce")
    assert "current" in settled(page)
    assert frames_in_half_a_second(page) == 0
    page.get_by_role("button", name="Play").click()
    assert frames_in_half_a_second(page) > 0
    page.evaluate("scrollTo(0, 2000)")
    assert frames_in_half_a_second(page) == 0
    page.evaluate("scrollTo(0, 0)")
    assert frames_in_half_a_second(page) > 0
    page.evaluate("closeLab()")
    assert frames_in_half_a_second(page) == 0


def test_a_paused_picture_follows_the_theme(open_lab):
    page = open_lab()
    settled(page)
    has_ink = """level => {
        const canvas = document.querySelector("canvas");
        const { data } = canvas.getContext("2d").getImageData(0, 0, 200, 20);
        return data.some((red, i) => i % 4 === 0 && data[i + 3] > 200 && red === level);
    }"""
    page.wait_for_function(has_ink, arg=0)
    page.evaluate("document.documentElement.style.color = 'white'")
    page.wait_for_function(has_ink, arg=255)
