"""Turn resolved parts of a page back into the Markdown that plain JupyterLab renders."""

import html
import re
import textwrap
from collections.abc import Mapping, Set

from docutils import nodes
from sphinx import addnodes
from sphinx_exercise.nodes import exercise_enumerable_node

_UNSEEN = (nodes.Invisible, nodes.raw, nodes.system_message, nodes.docinfo, addnodes.toctree)


class Markdown:
    """``numbers`` holds what the page numbers; links to ``chapters`` go to their notebooks."""

    def __init__(self, numbers: Mapping[str, Mapping[str, tuple[int, ...]]], chapters: Set[str]):
        self.numbers = {
            identifier: ".".join(map(str, number))
            for of_one_kind in numbers.values()
            for identifier, number in of_one_kind.items()
        }
        self.chapters = chapters

    def block(self, node: nodes.Node) -> str:
        """Write a paragraph, a heading, an equation, a list, a table, or a box of them."""
        if isinstance(node, _UNSEEN) or "toctree-wrapper" in getattr(node, "attributes", {}).get(
            "classes", []
        ):
            return ""
        if isinstance(node, nodes.title | nodes.rubric):
            return self._heading(node)
        if isinstance(node, nodes.admonition) and "dropdown" in node["classes"]:
            title, *parts = node.children
            body = "\n\n".join(map(self.block, parts))
            return (
                f"<details><summary>{html.escape(title.astext())}</summary>\n\n{body}\n\n</details>"
            )
        if isinstance(node, nodes.math_block):
            tag = rf" \tag{{{number}}}" if (number := self._number(node)) else ""
            return f"$$\n{node.astext().strip()}{tag}\n$$"
        if isinstance(node, nodes.literal_block):
            return f"```\n{node.astext().rstrip()}\n```"
        if isinstance(node, nodes.caption):
            return f"**Fig. {self._number(node.parent)}** {self.inline(node)}"
        if isinstance(node, nodes.bullet_list | nodes.enumerated_list):
            marker = "-   " if isinstance(node, nodes.bullet_list) else "1.  "
            items = (textwrap.indent(self.block(item), "    ") for item in node.children)
            return "\n\n".join(marker + item.lstrip() for item in items)
        if isinstance(node, nodes.tgroup):
            rows = [
                [" ".join(self.block(entry).replace("|", r"\|").split()) for entry in row.children]
                for row in node.findall(nodes.row)
            ]
            rows.insert(1, ["---"] * len(rows[0]))
            return "\n".join(f"| {' | '.join(row)} |" for row in rows)
        if isinstance(node, nodes.TextElement | nodes.Text):
            return self.inline(node)
        return "\n\n".join(filter(None, map(self.block, node.children)))

    def inline(self, node: nodes.Node) -> str:
        """Write running text."""
        if isinstance(node, nodes.Text):
            return re.sub(r"([\\*_$<`])", r"\\\1", node.astext())
        if isinstance(node, _UNSEEN):
            return ""
        if isinstance(node, nodes.math):
            return f"${' '.join(node.astext().split())}$"
        if isinstance(node, nodes.math_block):
            return f"\n\n{self.block(node)}\n\n"
        if isinstance(node, nodes.literal):
            return f"`{node.astext()}`"
        text = "".join(map(self.inline, node.children))
        if isinstance(node, nodes.emphasis | nodes.strong):
            return f"*{text}*" if isinstance(node, nodes.emphasis) else f"**{text}**"
        if isinstance(node, nodes.reference):
            address = node.get("refuri", "")
            chapter = address.partition(".html")[0].rpartition("/")[2]
            if "://" in address:
                return f"[{text}]({address})"
            if chapter in self.chapters:
                return f"[{text}]({chapter}.ipynb)"
        return text

    def _heading(self, title: nodes.Element) -> str:
        text, parent, depth = self.inline(title), title.parent, 0
        if isinstance(parent, exercise_enumerable_node):
            return f"### Exercise {self._number(parent)} {text.removeprefix('Exercise').strip()}"
        while isinstance(parent, nodes.section):
            parent, depth = parent.parent, depth + 1
        return f"{'#' * depth} {text}" if depth else f"**{text.strip()}**"

    def _number(self, node: nodes.Element) -> str:
        return next((self.numbers[name] for name in node["ids"] if name in self.numbers), "")
