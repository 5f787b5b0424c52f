"""The extension at work on a book of two short chapters."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from aoupbook_sphinx.pdf.builder import TexError, check_installation, typeset
from pypdf import PdfReader

from .conftest import missing
from .sources import ROOT, cells

CHAPTER = """\
---
jupytext:
  text_representation: {extension: .md, format_name: myst}
kernelspec: {display_name: Python 3, language: python, name: python3}
---
# NAME

```{code-cell} ipython3
:tags: [parameters]
print(file=open("runs.txt", "a"))
print("NAME: aₙ ∝ ⟨x²⟩")
```

```{code-cell} ipython3
---
tags: [hide-input]
mystnb: {figure: {name: NAME-line, caption: A line.}}
---
import matplotlib.pyplot as plt
plt.plot([0, 1])
plt.title("Figurewords")
plt.show()
```

:::{only} html
Screenwords.

$$ a = b $$ (NAME-screen)
:::

:::{only} latex
Paperwords.
:::

$$ c = d $$ (NAME-both)

```{exercise} Sums · pen ★
:label: NAME-sums

Use {eq}`NAME-both` and {numref}`NAME-line`.

:::{admonition} Hint
:class: dropdown hint
Hintwords.
:::
```

```{solution-start} NAME-sums
:class: dropdown
```

Solutionwords, {eval}`6 * 7`.

```{code-cell} ipython3
:tags: [hide-cell, check]
assert True, "Checkwords"
```

```{solution-end}
```
"""
CONTENTS = """\
format: jb-book
root: index
parts:
  - {caption: Only part, numbered: 1, chapters: [file: first, file: second]}
"""


def needs_tex():
    try:
        check_installation()
    except TexError as error:
        missing(str(error))


@pytest.fixture
def book(tmp_path):
    settings = (ROOT / "_config.yml").read_text("utf-8")
    settings = settings.replace(": _ext", f": {ROOT / '_ext'}").replace("chapters/", "")
    settings = settings.replace('repository: ""', "repository: git@github.com:owner/name.git")
    files = {"_config.yml": settings, "_toc.yml": CONTENTS, "index.md": "# Opening\n"}
    files |= {f"{name}.md": CHAPTER.replace("NAME", name) for name in ("first", "second")}
    for name, text in files.items():
        (tmp_path / name).write_text(text, "utf-8")
    shutil.copy(ROOT / "chapters" / "references.bib", tmp_path)
    return tmp_path


def build(book, builder):
    program = Path(sys.executable).with_name("jupyter-book")
    command = [program, "build", book, "--builder", builder, "-W", "-n"]
    environment = {**os.environ, "AOUPBOOK_JOBS": "2"}
    return subprocess.run(command, capture_output=True, text=True, env=environment)


@pytest.mark.slow
def test_each_form_of_the_book_gets_its_own_words_from_one_run(book):
    needs_tex()
    site = book / "_build" / "html"
    for builder, is_linked in (("html", False), ("latex", False), ("html", True)):
        assert (done := build(book, builder)).returncode == 0, done.stdout + done.stderr
        assert ("aoupbook.pdf" in (site / "second.html").read_text("utf-8")) == is_linked
    assert (book / "runs.txt").read_text("utf-8") == "\n\n", "each chapter runs once"

    forms = {"site": (site / "second.html").read_text("utf-8")}
    for name in ("aoupbook", "exercises"):
        forms[name] = " ".join(
            page.extract_text() for page in PdfReader(site / f"{name}.pdf").pages
        )
    for name, folder in (("complete", "notebooks"), ("student", "notebooks/student")):
        notebook = nbformat.read(site / folder / "second.ipynb", 4)
        forms[name] = "\n".join(cells(notebook, "markdown") + cells(notebook, "code"))
        assert '%pip install "git+https://github.com/owner/name"' in notebook.cells[0].source
        assert "<summary>Hint</summary>\n\nHintwords." in forms[name]
    kinds = ["Screen", "Paper", "Hint", "Solution", "Check"]
    assert {name: [k for k in kinds if f"{k}words" in text] for name, text in forms.items()} == {
        "site": ["Screen", "Hint", "Solution", "Check"],
        "complete": ["Screen", "Hint", "Solution", "Check"],
        "student": ["Screen", "Hint"],
        "aoupbook": ["Paper", "Hint", "Solution"],
        "exercises": ["Hint"],
    }
    assert all("Figurewords" in text for text in forms.values())
    assert "plt.plot" not in forms["aoupbook"]
    # The equation for the screen took the number (2.1), which print must skip.
    assert all("(2.2)" in text for text in forms.values()) and "(2.1)" not in forms["aoupbook"]

    source = book / "_build" / "latex" / "exercises.tex"
    source.write_text(source.read_text("utf-8").replace("Hintwords", "漢"), "utf-8")
    with pytest.raises(TexError, match="Missing character"):
        typeset(source)


@pytest.mark.slow
def test_a_false_claim_fails_the_build_with_its_message(book):
    chapter = book / "second.md"
    chapter.write_text(chapter.read_text("utf-8").replace("assert True", "assert False"), "utf-8")
    done = build(book, "html")
    assert done.returncode != 0 and "Checkwords" in done.stderr


def test_without_tex_the_build_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(TexError, match=r"(?s)Not found: latexmk, xelatex.*TeX Live"):
        check_installation()
