"""Make each chapter fit for paper: no folded code, and the site's numbers on all that has one."""

from dataclasses import dataclass, replace

from docutils import nodes
from sphinx import addnodes
from sphinx.builders.latex.nodes import math_reference
from sphinx.environment import BuildEnvironment
from sphinx_exercise.nodes import exercise_enumerable_node

_NUMBERED = (nodes.figure, nodes.table, nodes.math_block, exercise_enumerable_node)


class tex(nodes.Element):
    """A TeX ``command`` with these children as its arguments; a string is passed as it is."""

    @classmethod
    def call(cls, command: str, *arguments: str | list[nodes.Node]) -> "tex":
        groups = (
            tex("", nodes.raw("", given, format="latex"), group=True)
            if isinstance(given, str)
            else tex("", *given, group=True)
            for given in arguments
        )
        return cls("", *groups, command=command)


class link(nodes.Inline, nodes.TextElement):
    """A reference to the ``target`` "page:id", which a problem sheet prints as plain text."""


@dataclass
class Chapter:
    page: str
    number: str  # empty for the opening page
    part: str  # the title of the part that it opens, if it does
    section: nodes.section

    @property
    def title(self) -> list[nodes.Node]:
        return [node.deepcopy() for node in self.section.children[0].children]

    def copy(self) -> "Chapter":
        return replace(self, section=self.section.deepcopy())


def split(book: nodes.document, env: BuildEnvironment) -> list[Chapter]:
    """Take the resolved book apart into its chapters."""
    root = env.config.root_doc
    files: dict[str, nodes.Element] = {root: book}
    for file in list(book.findall(addnodes.start_of_file)):
        file.parent.remove(file)
        files[file["docname"]] = file
    parts = {
        contents["includefiles"][0]: contents.get("caption") or ""
        for contents in env.get_doctree(root).findall(addnodes.toctree)
    }
    chapters = {}
    for page, content in files.items():
        number = _dotted(env.toc_secnumbers.get(page, {}).get("", ()))
        section = next(content.findall(nodes.section))
        chapters[page] = Chapter(page, number, parts.get(page, ""), section)
    numbers = {
        f"{page}:{name}": _dotted(number)
        for page, kinds in env.toc_fignumbers.items()
        for of_one_kind in kinds.values()
        for name, number in of_one_kind.items()
    }
    for chapter in chapters.values():
        _drop_folded_code(chapter.section)
        _number(chapter, numbers)
        _link(chapter, chapters, numbers)
    return list(chapters.values())


def _dotted(number: tuple[int, ...]) -> str:
    return ".".join(map(str, number))


def _drop_folded_code(section: nodes.section) -> None:
    for cell in list(section.findall(nodes.container)):
        if hidden := cell.get("hide_mode"):
            folded = {
                "cell_code_source": hidden == "all" or "input" in hidden,
                "cell_code_output": hidden == "all" or "output" in hidden,
            }
            cell[:] = [part for part in cell.children if not folded.get(part.get("nb_element"))]
            if not cell.children:
                cell.parent.remove(cell)


def _number(chapter: Chapter, numbers: dict[str, str]) -> None:
    """TeX must not count for itself: solutions move, and some text is for the screen only."""
    for node in chapter.section.findall(nodes.Element):
        if isinstance(node, _NUMBERED):
            targets = (f"{chapter.page}:{name}" for name in node["ids"])
            node["target"] = next((target for target in targets if target in numbers), "")
            node["number"] = numbers.get(node["target"], "")


def _link(chapter: Chapter, chapters: dict[str, Chapter], numbers: dict[str, str]) -> None:
    for node in list(chapter.section.findall(nodes.Element)):
        if isinstance(node, math_reference):
            target = f"{node['docname']}:{nodes.make_id('equation-' + node['target'])}"
            node.replace_self(link("", f"({numbers[target]})", target=target))
        elif isinstance(node, nodes.reference):
            address = f"%{chapter.page}#{node['refid']}" if "refid" in node else node.get("refuri")
            if not address or not address.startswith("%"):
                continue
            page, _, name = address[1:].partition("#")
            new = link("", "", *node.children, target=f"{page}:{name or ':doc'}")
            if isinstance(node, addnodes.number_reference):
                new[:] = [nodes.Text(node.astext().replace(" ", "\N{NO-BREAK SPACE}"))]
            elif any({"std-ref", "doc"} & set(n["classes"]) for n in node.findall(nodes.inline)):
                new += _whereabouts(node, chapters[page], name)
            node.parent[node.parent.index(node)] = new


def _whereabouts(reference: nodes.reference, chapter: Chapter, name: str) -> list[nodes.Node]:
    """On paper, the words of a link must be followed by its chapter or its page."""
    place = f"Chapter~{chapter.number}" if chapter.number else "the Introduction"
    if name and name not in chapter.section["ids"]:
        place = rf"\aouppage{{{chapter.page}:{name}}}{{{place}}}"
    parent = reference.parent
    before = "".join(node.astext() for node in parent.children[: parent.index(reference)])
    is_in_brackets = before.count("(") > before.count(")")
    return [nodes.raw("", f", {place}" if is_in_brackets else f" ({place})", format="latex")]
