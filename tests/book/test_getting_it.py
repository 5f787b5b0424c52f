"""Installing and publishing: conda's file, Binder, the pins, and the workflow for GitHub Pages."""

import re
import shutil
import subprocess
import sys
from collections import Counter

import pytest
import yaml
from aoupbook_sphinx import repository
from packaging.requirements import Requirement
from sphinx.errors import ConfigError

from .sources import ROOT

WORKFLOW = ROOT / ".github" / "workflows" / "publish.yml"


def run(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)


@pytest.mark.slow
def test_binder_copies_the_sources_before_it_makes_the_environment(tmp_path):
    for name in ("environment.yml", "postBuild", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    options = ["--no-build", "--user-name=reader", "--user-id=1000"]
    recipe = run("-m", "repo2docker", *options, tmp_path, check=True).stdout
    steps = [r"COPY .* src/ ", r'env update .* --file "environment.yml"', r"RUN \./postBuild"]
    places = [re.search(step, recipe).start() for step in steps]
    assert places == sorted(places)


def test_the_conda_environment_takes_the_books_dependencies_and_no_jupyterlab():
    *_, pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    assert pip == {"pip": ["--constraint constraints.txt", "--editable .[book]"]}
    assert "pip install" not in (ROOT / "postBuild").read_text("utf-8")


@pytest.mark.parametrize(
    ("system", "machine", "python", "numba"),
    [
        ("linux", "x86_64", "3.11", "tested"),
        ("win32", "AMD64", "3.14", "tested"),
        ("darwin", "arm64", "3.13", "tested"),
        ("darwin", "x86_64", "3.13", "0.62"),
        ("linux", "x86_64", "3.15", "free"),
    ],
)
def test_each_system_gets_at_most_one_pin_of_a_package(system, machine, python, numba):
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    here = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    pins = [Requirement(line) for line in lines if line and not line.startswith("#")]
    pins = [pin for pin in pins if pin.marker is None or pin.marker.evaluate(here)]
    assert set(Counter(pin.name for pin in pins).values()) == {1}
    version = next((str(pin.specifier) for pin in pins if pin.name == "numba"), "")
    assert numba == ("free" if not version else "0.62" if "==0.62." in version else "tested")


@pytest.mark.slow
def test_the_workflow_fits_its_schema_and_a_broken_one_does_not(tmp_path):
    check = ["-m", "check_jsonschema", "--builtin-schema", "vendor.github-workflows"]
    broken = tmp_path / "broken.yml"
    broken.write_text(WORKFLOW.read_text("utf-8").replace("runs-on", "run-on"), "utf-8")
    assert (checked := run(*check, WORKFLOW)).returncode == 0, checked.stdout
    assert "run-on" in run(*check, broken).stdout


def test_github_pages_will_serve_the_static_files(site):
    assert (site / ".nojekyll").is_file()


@pytest.mark.parametrize(
    ("remote", "address"),
    [
        ("https://github.com/owner/book", "github.com/owner/book"),
        ("git@github.com:owner/book.js.git\n", "github.com/owner/book.js"),
        ("https://name:secret@github.com/owner/book.git/", "github.com/owner/book"),
        ("ssh://git@gitlab.com:22/group/team/book.git", "gitlab.com/group/team/book"),
        ("https://github.com/owner/book/tree/main", ""),
        ("https://github.com.example/owner/book", ""),
        ("/srv/github.com/owner/book", ""),
        ("", ""),
    ],
)
def test_public_address(remote, address):
    assert repository.public_address(remote) == (address and f"https://{address}")


@pytest.mark.parametrize(
    ("address", "place"), [("github.com/a/b", "gh/a/b"), ("gitlab.com/a/b/c", "gl/a%2Fb%2Fc")]
)
def test_binder_address(address, place):
    launch = repository.binder_address(f"https://{address}")
    assert launch == f"https://mybinder.org/v2/{place}/HEAD"


def test_the_setting_wins_over_the_remote_and_a_copy_has_neither(tmp_path):
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    origin = ["git", "remote", "add", "origin", "git@github.com:from/remote.git"]
    subprocess.run(origin, cwd=tmp_path, check=True)
    (tmp_path / "copy").mkdir()
    assert repository.find(tmp_path, "").endswith("/from/remote")
    assert repository.find(tmp_path, "https://github.com/from/setting").endswith("/from/setting")
    assert repository.find(tmp_path / "copy", "") == ""
    with pytest.raises(ConfigError, match="OWNER/NAME"):
        repository.find(tmp_path, "my book")
