"""Write each chapter as a plain notebook, with and without its solutions.

They are made from the finished page, in which references, citations and numbers are resolved.
"""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import nbformat
from docutils import nodes
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from sphinx.application import Sphinx
from sphinx_exercise.nodes import solution_node

from .markdown import Markdown

EDITIONS = {"complete": "Notebook", "student": "Student notebook"}
_HOW_TO_START = "*Choose Run ▸ Run All Cells to draw the figures. A click opens a folded cell.*"
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def is_notebook(app: Sphinx, page: str) -> bool:
    """Tell a chapter with code from any other page."""
    return "kernelspec" in app.env.metadata.get(page, {})


def notebook_path(page: str, edition: str) -> str:
    """Return where a chapter's notebook lies within the site."""
    folder = "notebooks" if edition == "complete" else f"notebooks/{edition}"
    return f"{folder}/{PurePosixPath(page).name}.ipynb"


def write(app: Sphinx, page: str, template: str, context: Any, tree: nodes.document | None) -> None:
    """Write both editions of one page."""
    if tree is None or not is_notebook(app, page):
        return
    chapters = {PurePosixPath(name).name for name in app.env.found_docs if is_notebook(app, name)}
    markdown = Markdown(app.env.toc_fignumbers.get(page, {}), chapters)
    for edition in EDITIONS:
        cells: list[Any] = []
        for item in _walk(tree, markdown, solutions=edition == "complete"):
            if not isinstance(item, str):
                cells.append(item)
            elif item and cells and cells[-1].cell_type == "markdown" and not item.startswith("#"):
                cells[-1].source += "\n\n" + item
            elif item:
                cells.append(new_markdown_cell(item))
        cells.insert(1, new_markdown_cell(_HOW_TO_START))
        for number, cell in enumerate(cells):
            cell.id = f"cell-{number}"
        path = Path(app.outdir, notebook_path(page, edition))
        path.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": _KERNEL}), path)


def _is_cell(node: nodes.Node) -> bool:
    return isinstance(node, nodes.container) and node.get("nb_element") == "cell_code"


def _walk(node: nodes.Element, markdown: Markdown, solutions: bool) -> Iterator[Any]:
    """Yield the page in order, as pieces of Markdown and as code cells."""
    if isinstance(node, solution_node) and not solutions:
        yield new_code_cell("# Your answer")
    elif _is_cell(node):
        folded = {"hide-input", "hide-cell"} & set(node["cell_metadata"].get("tags", []))
        source = next(node.findall(nodes.literal_block)).astext()
        yield new_code_cell(source, metadata={"jupyter": {"source_hidden": True}} if folded else {})
        yield from map(markdown.block, node.findall(nodes.caption))
    elif any(node.findall(lambda inner: _is_cell(inner) or isinstance(inner, solution_node))):
        for child in node.children:
            yield from _walk(child, markdown, solutions)
    else:
        yield markdown.block(node)
