"""A student changes the potential and D in the first cell, and runs the notebook again.

The cells come from the sources; test_notebooks.py shows that the student notebooks hold the same.
"""

import ast
import os
import sys
from pathlib import Path

import matplotlib
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

from .figure_probe import FAULTS
from .sources import SOURCES, student_cells

WELLS = {"harmonic": "x^2/2", "lopsided": "x^4/4 + x^2/2 + x/3"}
RING = "sin(2x/3) + sin(4x/3)/4"
OTHER_D = 1.7
PROBE = f"""import sys
sys.path.append({str(Path(__file__).parent)!r})
%load_ext figure_probe"""

pytestmark = pytest.mark.slow


def changed(source, **values):
    """Give new values to those of these names that the cell assigns."""
    tree = ast.parse(source)
    for statement in tree.body:
        if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) in values:
            statement.value = ast.parse(values[statement.targets[0].id], mode="eval").body
    return ast.unparse(tree)


def is_ring(set_up):
    names = {}
    with matplotlib.rc_context():
        for statement in ast.parse(set_up).body:
            if "potential" not in names:
                exec(ast.unparse(statement), names)
    return names["potential"].period is not None


def cases():
    for name, text in SOURCES.items():
        set_up = student_cells(text)[0].source
        if changed(set_up, potential="0") != changed(set_up):
            yield from ((name, kind) for kind in (["ring"] if is_ring(set_up) else WELLS))
        elif changed(set_up, D="0") != changed(set_up):
            yield name, "same"


def run(sources, folder, monkeypatch):
    """Run the cells in a kernel of this Python. Returns what is wrong with their figures."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    notebook = new_notebook(cells=[new_code_cell(source) for source in [PROBE, *sources]])
    NotebookClient(notebook, timeout=1200, resources={"metadata": {"path": folder}}).execute()
    outputs = [(cell, output) for cell in notebook.cells for output in cell.outputs]
    assert not [output for _, output in outputs if output.output_type == "error"]
    return [
        f"{fault}, in the cell that starts {cell.source[:60]!r}"
        for cell, output in outputs
        for fault in output.get("data", {}).get(FAULTS, [])
    ]


@pytest.mark.parametrize(("name", "kind"), list(cases()))
def test_student_notebook_follows_another_potential_and_D(name, kind, tmp_path, monkeypatch):
    set_up, *others = (cell.source for cell in student_cells(SOURCES[name]))
    formula = WELLS.get(kind, RING)
    set_up = changed(set_up, potential=f"ab.Potential({formula!r})", D=repr(OTHER_D))
    assert run([set_up, *others], tmp_path, monkeypatch) == []


def test_a_curve_outside_fixed_limits_is_seen(tmp_path, monkeypatch):
    set_up = "import matplotlib.pyplot as plt\nfrom aoupbook.display import *\ny = [2, 3, 4]"
    plain = "plt.plot(y)\nplt.ylim(0, %d)\nplt.show()"
    figure = "Figure(Panel(Curve([0, 1, 2], y), ylim=(0, %d)), alt='a line')"
    faults = run([set_up, plain % 1, plain % 5, figure % 1, figure % 5], tmp_path, monkeypatch)
    assert len(faults) == 2 and all("(0, 1)" in fault for fault in faults)
