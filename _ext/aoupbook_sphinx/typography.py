"""Small changes to how a page reads."""

import re

from docutils import nodes
from sphinx.application import Sphinx


def label_checks(app: Sphinx, tree: nodes.document) -> None:
    """Say what a folded check is for, since it has no output to show it."""
    for cell in tree.findall(nodes.container):
        if cell.get("hide_mode") == "all" and "check" in cell["cell_metadata"]["tags"]:
            cell["prompt_show"], cell["prompt_hide"] = "Show the checks", "Hide the checks"


def keep_punctuation_with_maths(app: Sphinx, tree: nodes.document, page: str) -> None:
    """A browser takes a formula for a picture, and would start a line with the comma after it."""
    if app.builder.format != "html":
        return
    for formula in list(tree.findall(nodes.math)):
        parent, index = formula.parent, formula.parent.index(formula)
        together = nodes.inline(classes=["aoup-unbroken"])
        parent[index] = together
        together += formula
        before, after = _text_at(parent, index - 1), _text_at(parent, index + 1)
        if before.endswith("("):
            together.insert(0, nodes.Text("("))
            parent[index - 1] = nodes.Text(before[:-1])
        if marks := re.match(r"[,.;:?)]+", after):
            together += nodes.Text(marks[0])
            parent[index + 1] = nodes.Text(after[marks.end() :])


def _text_at(parent: nodes.Element, index: int) -> str:
    is_text = 0 <= index < len(parent) and isinstance(parent[index], nodes.Text)
    return parent[index].astext() if is_text else ""
