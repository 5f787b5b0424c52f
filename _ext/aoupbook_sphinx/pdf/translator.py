"""Where the book's LaTeX differs from that of a Sphinx manual. The commands are in aoupbook.sty."""

import re
from typing import Any

from docutils import nodes
from sphinx.writers.latex import LaTeXTranslator

from .pages import link, tex

_ALWAYS_IN_THE_FONT = (
    "–—‘’“”"  # these must stay letters, for TeX to kern and to break lines at them
)
_GREEK_AND_BEYOND = 0x370
_LINE_IN_CHARACTERS = 84  # of a table's type
_GAP_IN_CHARACTERS = 2.5
_MOST_ROWS_UNBROKEN = 10


def _length(node: nodes.Node) -> float:
    """Estimate the printed length of a table's entry, in characters."""
    if isinstance(node, nodes.math):
        return 1.3 * len(re.sub(r"[{}_^ ]", "", re.sub(r"\\[a-zA-Z]+", "x", node.astext())))
    if isinstance(node, nodes.raw):  # a label, which prints as a page number if at all
        return 3
    if isinstance(node, nodes.Text):
        return len(node) * (1.1 if isinstance(node.parent, nodes.literal) else 1)
    return sum(map(_length, node.children))


def _longest_word(entry: nodes.Element) -> float:
    unbroken = entry.findall(lambda node: isinstance(node, nodes.math | nodes.literal))
    coded = nodes.math | nodes.raw
    texts = (text for text in entry.findall(nodes.Text) if not isinstance(text.parent, coded))
    return max([1, *map(_length, unbroken), *(len(w) for text in texts for w in text.split())])


def column_types(table: nodes.table) -> str:
    """Give columns their natural widths if they fit, and else share the line out among them."""
    columns = list(zip(*(row.children for row in table.findall(nodes.row)), strict=False))
    room = _LINE_IN_CHARACTERS - _GAP_IN_CHARACTERS * len(columns)
    natural = [max(map(_length, column)) for column in columns]
    if sum(natural) < 0.9 * room:
        return "l" * len(columns)
    least = [max(map(_longest_word, column)) + 2 for column in columns]
    wanted = [max(most - little, 0) ** 0.75 for most, little in zip(natural, least, strict=True)]
    spare = max(room - sum(least), 0) / (sum(wanted) or 1)
    widths = [little + spare * more for little, more in zip(least, wanted, strict=True)]
    return "".join(f"W{{{width / sum(widths):.3f}}}{{{len(columns)}}}" for width in widths)


class Translator(LaTeXTranslator):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.this_is_the_title = 0  # the first heading is a chapter's, not the book's

    def astext(self) -> str:
        """Let each unusual character come from another font if the current one lacks it."""
        unusual = {c for c in "".join(self.body) if ord(c) >= _GREEK_AND_BEYOND}
        for character in sorted(unusual - set(_ALWAYS_IN_THE_FONT)):
            self.elements["preamble"] += f'\n\\aoupfallback{{"{ord(character):X}}}'
        return super().astext()

    def visit_tex(self, node: tex) -> None:
        self.body.append("{" if node.get("group") else f"\\{node['command']}")
        for child in node.children:
            if isinstance(child, nodes.raw):  # Sphinx would set it off by blank lines
                self.body.append(child.astext())
            else:
                child.walkabout(self)
        self.body.append("}" if node.get("group") else "%\n")
        raise nodes.SkipNode

    def visit_link(self, node: link) -> None:
        self.body.append(rf"\aouplink{{{self.idescape(node['target'])}}}{{")

    def depart_link(self, node: link) -> None:
        self.body.append("}")

    def visit_paragraph(self, node: nodes.Element) -> None:
        """Indent only a paragraph that follows another, or a figure that may float away."""
        super().visit_paragraph(node)
        earlier = node.parent.children[: node.parent.index(node)]
        while earlier and (
            isinstance(earlier[-1], nodes.Invisible)
            or (any(earlier[-1].findall(nodes.figure)) and not _holds_code(earlier[-1]))
        ):
            earlier.pop()
        follows_text = earlier and isinstance(earlier[-1], nodes.paragraph)
        if not follows_text and not isinstance(node.parent, nodes.entry | nodes.citation):
            self.body[-1] = self.body[-1].replace(r"\sphinxAtStartPar", r"\aoupflush")

    def visit_math_block(self, node: nodes.Element) -> None:
        formula = re.sub(r"\n\s*\n", r"\\\\", node.astext().strip())
        if r"\\" in formula:
            formula = rf"\begin{{aligned}}{formula}\end{{aligned}}"
        self.body.append(
            rf"\aoupdisplay{{{node['number']}}}{{{node['target']}}}{{{formula}}}" "%\n"
        )
        raise nodes.SkipNode

    def visit_figure(self, node: nodes.Element) -> None:
        super().visit_figure(node)
        self.body.append(rf"\def\thefigure{{{node['number']}}}")

    def visit_table(self, node: nodes.Element) -> None:
        self.next_table_colspec = column_types(node)
        if len(list(node.findall(nodes.row))) > _MOST_ROWS_UNBROKEN:
            node["classes"].append("longtable")
        self.body.append(rf"\par\begingroup\small\def\thetable{{{node['number']}}}")
        super().visit_table(node)

    def depart_table(self, node: nodes.Element) -> None:
        super().depart_table(node)
        self.body.append("\\endgroup\n")

    def visit_citation(self, node: nodes.Element) -> None:
        """The text cites by author and year, so the list needs no numbers."""
        self.body.append(rf"\begin{{aoupreference}}{{cite.{node['docname']}:{node['ids'][0]}}}")

    def depart_citation(self, node: nodes.Element) -> None:
        self.body.append("\\end{aoupreference}\n")


def _holds_code(node: nodes.Node) -> bool:
    return any(node.findall(nodes.literal_block))
