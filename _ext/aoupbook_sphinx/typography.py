"""Small changes to how a page reads."""

import re

from docutils import nodes
from sphinx.application import Sphinx


def label_checks(app: Sphinx, tree: nodes.document) -> None:
    """Say what a wholly folded cell is for, since it has no output to show it."""
    for cell in tree.findall(nodes.container):
        if cell.get("hide_mode") == "all":
            cell["prompt_show"], cell["prompt_hide"] = "Show the checks", "Hide the checks"


def keep_punctuation_with_maths(app: Sphinx, tree: nodes.document, page: str) -> None:
    """A browser takes a formula for a picture, and would start a line with the comma after it."""
    for formula in list(tree.findall(nodes.math)):
        parent, index = formula.parent, formula.parent.index(formula)
        after = parent[index + 1] if index + 1 < len(parent) else None
        if isinstance(after, nodes.Text) and (marks := re.match(r"[,.;:?)]+", after.astext())):
            together = nodes.inline(
                "", "", formula, nodes.Text(marks[0]), classes=["aoup-unbroken"]
            )
            parent[index : index + 2] = [together, nodes.Text(after.astext()[marks.end() :])]
