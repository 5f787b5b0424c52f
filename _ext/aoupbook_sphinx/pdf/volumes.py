"""Bind the chapters into the book, with its answers at the back, and into problem sheets."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from docutils import nodes
from sphinx import addnodes
from sphinx_exercise.nodes import exercise_enumerable_node, solution_node

from .pages import Chapter, link, tex

_GRADE = re.compile(r"(?: ·)? ((?:pen |computer )?★+)$")
_SECTIONS_OF_EXERCISES = {"Exercises", "Challenges"}


@dataclass
class _Exercise:
    node: nodes.Element
    name: list[nodes.Node]
    grade: str
    answers: dict[str, list[nodes.Node]]  # under "hint" and "solution", those that it has

    def heading(self, word: str, target: str, remark: list[nodes.Node]) -> tex:
        name = [node.deepcopy() for node in self.name]
        return tex.call("aoupexercise", target, f"{word}~{self.node['number']}", name, remark)


def book(chapters: list[Chapter]) -> Iterator[nodes.Node]:
    """Yield the title page, the contents, the chapters, the hints and the solutions."""
    yield tex.call("aoupfrontmatter")
    exercises = {chapter.page: _take_answers(chapter) for chapter in chapters}
    for chapter in chapters:
        for exercise in exercises[chapter.page]:
            target = exercise.node["target"]
            remark: list[nodes.Node] = [nodes.Text(exercise.grade)]
            remark += [tex.call("aoupsee", kind, f"{target}:{kind}") for kind in exercise.answers]
            heading = exercise.heading("Exercise", target, remark)
            exercise.node.replace_self(nodes.container("", heading, *exercise.node.children))
        if chapter.part:
            yield tex.call("part", [nodes.Text(chapter.part)])
        if chapter is chapters[0]:  # whose title is the book's
            chapter.section[0] = nodes.title("", "Introduction")
        yield tex.call("aoupnextchapter", chapter.number)
        yield _within(chapter, [chapter.section])
    for kind, title in (("hint", "Hints"), ("solution", "Solutions")):
        answered = [c for c in chapters if any(kind in e.answers for e in exercises[c.page])]
        if answered:
            yield tex.call("aoupbackchapter", title)
        for chapter in answered:
            yield tex.call("aoupanswersto", chapter.number, chapter.title)
            yield _within(chapter, list(_answers(exercises[chapter.page], kind)))


def problem_sheets(chapters: list[Chapter]) -> Iterator[nodes.Node]:
    """Yield a sheet for each chapter with exercises, which reprints what those refer to."""
    yield tex.call("aoupsheets")
    exercises = {chapter.page: _take_answers(chapter) for chapter in chapters}
    quotable = {
        node["target"]: node
        for chapter in chapters
        for node in chapter.section.findall(
            lambda n: isinstance(n, nodes.math_block | nodes.figure)
        )
        if isinstance(node, nodes.Element) and node["target"]
    }
    for chapter in chapters:
        sheet = nodes.container()
        for exercise in exercises[chapter.page]:
            heading = exercise.heading("Exercise", "", [nodes.Text(exercise.grade)])
            sheet += [*_preface(exercise.node), heading, *exercise.node.deepcopy().children]
        if not sheet.children:
            continue
        hints = list(_answers(exercises[chapter.page], "hint"))
        quoted = _quoted([sheet, *hints], quotable)
        for title, overleaf in (("From the book", quoted), ("Hints", hints)):
            if overleaf:
                sheet += [tex.call("aoupoverleaf", title), *overleaf]
        yield tex.call("aoupsheet", chapter.number, chapter.title)
        yield _within(chapter, [sheet])


def _within(chapter: Chapter, content: list[nodes.Node]) -> nodes.Node:
    """Sphinx prefixes labels with the page that it believes itself to be in."""
    return addnodes.start_of_file("", *content, docname=chapter.page)


def _take_answers(chapter: Chapter) -> list[_Exercise]:
    """Remove the solutions from a chapter, and the titles and hints from its exercises."""
    solutions = {}
    for solution in list(chapter.section.findall(solution_node)):
        solution.parent.remove(solution)
        solutions[solution["target_label"]] = solution.children[1:]
    exercises = []
    for node in list(chapter.section.findall(exercise_enumerable_node)):
        name, grade = node.pop(0).children[2:-1], ""  # from "Exercise 1.1", " (", name, ")"
        if name and isinstance(name[-1], nodes.Text) and (found := _GRADE.search(name[-1])):
            name[-1], grade = nodes.Text(name[-1][: found.start()]), found[1]
        answers: dict[str, list[nodes.Node]] = {}
        for hint in list(node.findall(nodes.admonition)):
            if "hint" in hint["classes"]:
                hint.parent.remove(hint)
                answers.setdefault("hint", []).extend(hint.children[1:])
        if node["label"] in solutions:
            answers["solution"] = solutions[node["label"]]
        exercises.append(_Exercise(node, name, grade, answers))
    return exercises


def _answers(exercises: list[_Exercise], kind: str) -> Iterator[nodes.Node]:
    for exercise in exercises:
        if kind in exercise.answers:
            target = exercise.node["target"]
            way_back: list[nodes.Node] = [tex.call("aoupback", target)]
            yield exercise.heading(kind.title(), f"{target}:{kind}", way_back)
            yield from exercise.answers[kind]


def _preface(exercise: nodes.Element) -> list[nodes.Node]:
    """Return what a section of exercises says between this exercise and the one before."""
    title, *others = exercise.parent.children[: exercise.parent.index(exercise)]
    preface: list[nodes.Node] = []
    if title.astext() not in _SECTIONS_OF_EXERCISES:
        return preface
    while others and not isinstance(others[-1], type(exercise)):
        preface.insert(0, others.pop().deepcopy())
    return preface


def _quoted(parts: list[nodes.Node], quotable: dict[str, nodes.Element]) -> list[nodes.Node]:
    """Return the equations, then the figures, that these parts or those captions cite."""
    present = {node["target"] for part in parts for node in part.findall(nodes.math_block)}
    cited = {node["target"] for part in parts for node in part.findall(link)} & quotable.keys()
    cited |= {reference["target"] for name in cited for reference in quotable[name].findall(link)}
    quoted = [node.deepcopy() for name, node in quotable.items() if name in cited - present]
    return [*sorted(quoted, key=lambda node: isinstance(node, nodes.figure))]
