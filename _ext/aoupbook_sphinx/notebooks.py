"""Write each chapter as a plain notebook, with and without its solutions and checks.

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
_HOW_TO_START = """\
**Before you start.** This notebook needs Python 3.11 or later and the book's package, `aoupbook`.
If that is missing, run this line in a cell{where}, and restart the kernel:

    %pip install "{source}"

Then choose *Run All Cells* from the *Run* menu. The first code cell holds the parameters: change
them and run all cells again. Numbers in the text stay those of the book. A click opens a folded
cell.\
"""
_ABOUT_CHECKS = """

The folded checks test what the text says at the book's parameters. With yours one may fail; it then
says which claim, and the other cells still run."""
_KEPT_TAGS = {
    "parameters": ["parameters"],
    "check": ["check", "raises-exception"],  # with which Jupyter runs on past a failure
}
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def is_notebook(app: Sphinx, page: str) -> bool:
    """Tell a chapter with code from any other page."""
    return "kernelspec" in app.env.metadata.get(page, {})


def notebook_path(page: str, edition: str) -> str:
    """Return where a chapter's notebook lies within the site."""
    folder = "notebooks" if edition == "complete" else f"notebooks/{edition}"
    return f"{folder}/{PurePosixPath(page).name}.ipynb"


def how_to_start(repository: str) -> str:
    """Return the text of a notebook's first cell."""
    if repository:
        return _HOW_TO_START.format(where="", source=f"git+{repository}")
    where = ", with the path of the book's source folder (the one that holds `pyproject.toml`)"
    return _HOW_TO_START.format(where=where, source="/path/to/the/book")


def write(app: Sphinx, page: str, template: str, context: Any, tree: nodes.document | None) -> None:
    """Write both editions of one page."""
    if tree is None or not is_notebook(app, page):
        return
    chapters = {PurePosixPath(name).name for name in app.env.found_docs if is_notebook(app, name)}
    markdown = Markdown(app.env.toc_fignumbers.get(page, {}), chapters)
    for edition in EDITIONS:
        cells: list[Any] = []
        for item in _walk(tree, markdown, complete=edition == "complete"):
            if not isinstance(item, str):
                cells.append(item)
            elif item and cells and cells[-1].cell_type == "markdown" and not item.startswith("#"):
                cells[-1].source += "\n\n" + item
            elif item:
                cells.append(new_markdown_cell(item))
        opening = how_to_start(app.config.aoupbook_repository)
        cells.insert(0, new_markdown_cell(opening + _ABOUT_CHECKS * (edition == "complete")))
        for number, cell in enumerate(cells):
            cell.id = f"cell-{number}"
        path = Path(app.outdir, notebook_path(page, edition))
        path.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": _KERNEL}), path)


def _is_cell(node: nodes.Node) -> bool:
    return isinstance(node, nodes.container) and node.get("nb_element") == "cell_code"


def _walk(node: nodes.Element, markdown: Markdown, complete: bool) -> Iterator[Any]:
    """Yield the page in order, as pieces of Markdown and as code cells."""
    if isinstance(node, solution_node) and not complete:
        yield new_code_cell("# Your answer")
    elif _is_cell(node):
        tags = node["cell_metadata"].get("tags", [])
        if "check" in tags and not complete:
            return
        metadata: dict[str, Any] = {
            "tags": [new for tag in tags for new in _KEPT_TAGS.get(tag, [])]
        }
        if {"hide-input", "hide-cell"} & set(tags) and "parameters" not in tags:
            metadata["jupyter"] = {"source_hidden": True}
        source = next(node.findall(nodes.literal_block)).astext()
        yield new_code_cell(source, metadata=metadata)
        yield from map(markdown.block, node.findall(nodes.caption))
    elif any(node.findall(lambda inner: _is_cell(inner) or isinstance(inner, solution_node))):
        for child in node.children:
            yield from _walk(child, markdown, complete)
    else:
        yield markdown.block(node)
