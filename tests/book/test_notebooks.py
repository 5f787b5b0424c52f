"""The downloadable notebooks, and the ways in which people run them."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time

import jupytext
import nbformat
import pytest
from aoupbook_sphinx.buttons import binder_address, find_binder
from playwright.sync_api import expect
from sphinx.errors import ConfigError

from .sources import ROOT, SOLUTION, SOURCES


def cells(notebook, kind):
    return [cell.source.strip() for cell in notebook.cells if cell.cell_type == kind]


@pytest.mark.parametrize("name", SOURCES)
def test_notebooks_hold_the_code_that_the_build_ran_and_plain_text(site, name):
    complete = nbformat.read(site / "notebooks" / f"{name}.ipynb", 4)
    student = nbformat.read(site / "notebooks" / "student" / f"{name}.ipynb", 4)
    ran = cells(jupytext.reads(SOURCES[name], "md:myst"), "code")
    unsolved = cells(jupytext.reads(SOLUTION.sub("", SOURCES[name]), "md:myst"), "code")
    assert cells(complete, "code") == ran
    assert [code for code in cells(student, "code") if code != "# Your answer"] == unsolved
    assert unsolved == ran[: len(unsolved)], "the student's cells must not need a solution's"
    for notebook, solutions in ((complete, SOURCES[name].count("{solution-start}")), (student, 0)):
        nbformat.validate(notebook)
        text = "\n".join(cells(notebook, "markdown"))
        assert not re.search(r"\{[\w:-]+\}`|```\{|:::|^\([\w-]+\)=|value-\d+-\d", text, re.M)
        assert text.count("**Solution to") == solutions
        assert text.count("### Exercise ") == SOURCES[name].count("```{exercise}")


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


def test_a_chapter_runs_in_jupyterlab_and_its_slider_moves(lab, visit):
    root, token = lab
    # Tall, because JupyterLab draws only the cells in view.
    window = {"width": 1200, "height": 12_000}
    page, _ = visit(f"{root}lab/tree/model.ipynb?token={token}", root, viewport=window)
    expect(page.get_by_text("| Idle")).to_be_visible(timeout=90_000)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    last_output = page.locator(".jp-OutputArea-output", has_text=re.compile(r"^formula "))
    expect(last_output).to_be_visible(timeout=180_000)
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    assert page.locator("mjx-container").count() > 50
    assert page.locator("mjx-merror").count() == 0
    curve = page.locator(".aoup-live [data-slot=marks] path").first
    before = curve.get_attribute("d")
    page.locator(".noUi-handle").first.press("ArrowRight")
    expect(curve).not_to_have_attribute("d", before)


def test_repo2docker_finds_the_environment_and_the_build_script(tmp_path):
    for name in ("environment.yml", "postBuild", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    command = ["-m", "repo2docker", "--no-build", "--user-name=reader", "--user-id=1000", tmp_path]
    recipe = subprocess.run([sys.executable, *command], capture_output=True, text=True, check=True)
    assert re.search(r'env update .* --file "environment.yml"', recipe.stdout)
    assert "RUN ./postBuild" in recipe.stdout


@pytest.mark.parametrize(
    ("remote", "address"),
    [
        ("https://github.com/owner/book", "gh/owner/book"),
        ("git@github.com:owner/book.js.git\n", "gh/owner/book.js"),
        ("https://name:secret@github.com/owner/book.git/", "gh/owner/book"),
        ("ssh://git@gitlab.com:22/group/team/book.git", "gl/group%2Fteam%2Fbook"),
        ("https://github.com/owner/book/tree/main", None),
        ("https://github.com.example/owner/book", None),
        ("/srv/github.com/owner/book", None),
        ("", None),
    ],
)
def test_binder_address(remote, address):
    assert binder_address(remote) == (address and f"https://mybinder.org/v2/{address}/HEAD")


def test_the_setting_wins_over_the_remote_and_a_copy_has_neither(tmp_path):
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    origin = ["git", "remote", "add", "origin", "git@github.com:from/remote.git"]
    subprocess.run(origin, cwd=tmp_path, check=True)
    (tmp_path / "copy").mkdir()
    assert "gh/from/remote/" in find_binder(tmp_path, "")
    assert "gh/from/setting/" in find_binder(tmp_path, "https://github.com/from/setting")
    assert find_binder(tmp_path / "copy", "") is None
    with pytest.raises(ConfigError, match="OWNER/NAME"):
        find_binder(tmp_path, "my book")
