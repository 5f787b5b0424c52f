"""The downloadable notebooks."""

import re

import nbformat
import pytest

from .sources import SOURCES, cells, code_cells, student_cells


@pytest.mark.parametrize("name", SOURCES)
def test_notebooks_hold_the_code_that_the_build_ran_and_plain_text(site, name):
    source = SOURCES[name]
    complete = nbformat.read(site / "notebooks" / f"{name}.ipynb", 4)
    student = nbformat.read(site / "notebooks" / "student" / f"{name}.ipynb", 4)
    unsolved = [code for code in cells(student, "code") if code != "# Your answer"]
    assert cells(complete, "code") == [cell.source.strip() for cell in code_cells(source)]
    assert unsolved == [cell.source.strip() for cell in student_cells(source)]
    assert not re.search(r"\bassert\b", "\n".join(unsolved))
    for notebook, solutions in ((complete, source.count("{solution-start}")), (student, 0)):
        nbformat.validate(notebook)
        assert "%pip install" in notebook.cells[0].source
        text = "\n".join(cells(notebook, "markdown"))
        assert not re.search(r"\{[\w:-]+\}`|```\{|:::|^\([\w-]+\)=|value-\d+-\d", text, re.M)
        assert text.count("**Solution to") == solutions
        assert text.count("### Exercise ") == source.count("```{exercise}")
    checks = [c for c in complete.cells if c.cell_type == "code" and "check" in c.metadata.tags]
    assert all("raises-exception" in cell.metadata.tags for cell in checks)
    hints = "\n".join(cells(complete, "markdown")).count("<details><summary>Hint")
    assert hints == source.count("{admonition} Hint")
