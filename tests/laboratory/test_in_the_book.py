"""The laboratory where readers meet it: in the built site, and in JupyterLab."""

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import aoupbook as ab
from tests.book.test_jupyter import choose, lab, open_notebook  # noqa: F401

from .screen import drag, run_python, settled

pytestmark = pytest.mark.slow

INSIDE = ("file:", "blob:", "data:")


def address(site, name):
    return (site / "chapters" / f"{name}.html").as_uri()


def test_the_home_pages_picture_is_on_a_phones_first_screen(site, visit):
    page, faults = visit(address(site, "index"), INSIDE, viewport={"width": 390, "height": 740})
    assert "density" in settled(page)
    box = page.locator(".aoup-lab canvas").bounding_box()
    assert box["y"] + box["height"] < 740
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert not faults


def test_a_challenges_link_sets_the_laboratory_and_brings_it_into_view(site, visit):
    page, faults = visit(address(site, "laboratory"), INSIDE)
    assert float(settled(page)["current"]) < 0
    page.get_by_text("Show this answer").first.evaluate("a => (a.scrollIntoView(), a.click())")
    page.wait_for_function("document.querySelector('.aoup-lab').dataset.current > 0.02")
    page.wait_for_function(
        "Math.abs(document.querySelector('.aoup-lab').getBoundingClientRect().top - 80) < 80"
    )
    state = run_python(page)["state"]
    assert isinstance(state, ab.StationaryState)
    assert float(settled(page)["current"]) == pytest.approx(state.current().value, rel=1e-4)
    assert not faults


@pytest.mark.parametrize("name", ["index", "laboratory"])
def test_a_still_stands_in_without_scripts_and_in_print(site, visit, name):
    page, _ = visit(address(site, name), INSIDE, java_script_enabled=False)
    assert page.is_visible(".aoup-still")
    page, _ = visit(address(site, name), INSIDE)
    settled(page)
    assert not page.is_visible(".aoup-still")
    page.emulate_media(media="print")
    assert page.is_visible(".aoup-still") and not page.is_visible(".aoup-lab")


def test_it_runs_in_jupyterlab_and_leaves_the_address_alone(lab, visit, tmp_path):  # noqa: F811
    cell = new_code_cell('import aoupbook as ab\nab.laboratory("sin(x) + sin(2x)/3", D=1.7)')
    kernel = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(
        new_notebook(cells=[cell], metadata={"kernelspec": kernel}), tmp_path / "a.ipynb"
    )
    page = open_notebook(lab, visit, "a")
    choose(page, "Run", "Run All Cells")
    before = settled(page)["current"]
    drag(page, 4, 30)
    after = settled(page)["current"]
    assert before != after
    assert float(after) == pytest.approx(run_python(page)["state"].current().value, rel=1e-4)
    assert "tau=" not in page.url
    assert not page.is_visible(".aoup-still")
