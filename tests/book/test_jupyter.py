"""A student runs a notebook in JupyterLab, saves it, and hands it in."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time

import nbformat
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect
from pypdf import PdfReader

from .conftest import missing
from .sources import SOURCES, student_cells

FIGURES = sum("figure" in c.metadata.get("mystnb", {}) for c in student_cells(SOURCES["model"]))
PICTURE = ".jp-OutputArea-output :is(svg, img):visible"


@pytest.fixture
def lab(site, tmp_path):
    """JupyterLab on loopback, with default settings, serving one student notebook."""
    shutil.copy(site / "notebooks" / "student" / "model.ipynb", tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    token = secrets.token_hex()
    options = f"--no-browser --allow-root --ip=127.0.0.1 --port={port} --port-retries=0"
    offline = "--LabApp.news_url=None --LabApp.extension_manager=readonly"
    no_updates = "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    folders = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "DATA")}
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options.split(), *offline.split(), no_updates],
        cwd=tmp_path,
        env={**os.environ, **folders, "JUPYTER_TOKEN": token},
    ) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}/", token
        finally:
            server.terminate()


def open_notebook(lab, visit, name):
    root, token = lab
    window = {"width": 1200, "height": 16_000}  # JupyterLab draws only the cells in view
    page, _ = visit(f"{root}lab/tree/{name}.ipynb?token={token}&reset", root, viewport=window)
    expect(page.get_by_text("| Idle")).to_be_visible(timeout=90_000)
    return page


def choose(page, menu, entry):
    page.get_by_role("menuitem", name=menu, exact=True).click()
    page.locator(".lm-Menu").get_by_text(entry, exact=True).click()


def save_when_run(page, path):
    """Return the notebook as JupyterLab writes it, once all cells have run."""
    choose(page, "Run", "Run All Cells")
    prompts = page.locator(".jp-CodeCell .jp-InputPrompt")
    expect(prompts.last).to_have_text(re.compile(r"\[\d+\]"), timeout=300_000)
    with page.expect_response(
        lambda reply: path.name in reply.url and reply.request.method == "PUT"
    ):
        choose(page, "File", "Save Notebook")
    return nbformat.read(path, 4)


def test_figures_move_in_jupyterlab_and_survive_saving_and_handing_in(lab, visit, tmp_path):
    page = open_notebook(lab, visit, "model")
    saved = save_when_run(page, tmp_path / "model.ipynb")
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    assert page.locator("mjx-container").count() > 50
    assert page.locator("mjx-merror").count() == 0
    assert page.locator("details summary").count() > 0
    assert page.locator("details[open]").count() == 0
    explorer = page.locator(".aoup-live").first
    before = explorer.inner_html()
    page.locator(".noUi-handle").first.press("ArrowRight")
    page.wait_for_function(
        "([e, old]) => e.innerHTML !== old", arg=[explorer.element_handle(), before]
    )
    page.close()

    # Under another name the file meets a new kernel. Jupyter trusts a file that it signed itself.
    shutil.copy(tmp_path / "model.ipynb", tmp_path / "reopened.ipynb")
    saved.cells[0].source += " Handed in."
    nbformat.write(saved, tmp_path / "untrusted.ipynb")
    for name, is_trusted in (("reopened", True), ("untrusted", False)):
        page = open_notebook(lab, visit, name)
        status = page.get_by_title("code cells trusted").get_attribute("title")
        assert status.startswith("Notebook trusted") == is_trusted
        drawn = page.locator(".jp-CodeCell", has=page.locator(PICTURE))
        expect(drawn.nth(FIGURES - 1)).to_be_visible(timeout=30_000)
        for cell in drawn.all():
            assert max(p.bounding_box()["width"] for p in cell.locator(PICTURE).all()) > 200
        expect(page.get_by_text("model not found").locator("visible=true")).to_have_count(0)
        page.close()


def test_nbconvert_keeps_the_figures_in_html_and_latex(site, tmp_path, monkeypatch):
    if not (shutil.which("pandoc") and shutil.which("xelatex")):
        missing("nbconvert needs pandoc and XeLaTeX.")
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    shutil.copy(site / "notebooks" / "student" / "model.ipynb", tmp_path)
    for options in (
        "--execute --inplace --ExecutePreprocessor.store_widget_state=False",
        "--to html",
        "--to pdf",  # through LaTeX
    ):
        command = [sys.executable, "-m", "nbconvert", *options.split(), "model.ipynb"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-3000:]
    page = BeautifulSoup((tmp_path / "model.html").read_text("utf-8"), "html.parser")
    assert len(page.select(".jp-OutputArea:has(svg, img)")) >= FIGURES > 0
    assert sum(len(page.images) for page in PdfReader(tmp_path / "model.pdf").pages) >= FIGURES
