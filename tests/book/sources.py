"""The chapters' sources, read as cells. Nothing here needs the built site."""

import re
from pathlib import Path

import jupytext

ROOT = Path(__file__).parents[2]
_PAGES = {path.stem: path.read_text("utf-8") for path in sorted((ROOT / "chapters").glob("*.md"))}
SOURCES = {name: text for name, text in _PAGES.items() if "```{code-cell}" in text}
SOLUTION = re.compile(r"```\{solution-start\}.*?```\{solution-end\}\n```", re.DOTALL)
_HEADER = "---\njupytext:\n  text_representation: {extension: .md, format_name: myst}\n---\n\n"


def code_cells(text):
    notebook = jupytext.reads(text if text.startswith("---") else _HEADER + text, "md:myst")
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def cells(notebook, kind):
    return [cell.source.strip() for cell in notebook.cells if cell.cell_type == kind]


def tags(cell):
    return set(cell.metadata.get("tags", []))


def student_cells(text):
    """The cells of the student notebook, which has neither solutions nor checks."""
    return [cell for cell in code_cells(SOLUTION.sub("", text)) if "check" not in tags(cell)]
