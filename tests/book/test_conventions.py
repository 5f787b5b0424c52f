"""What a chapter's source must be like, for its notebooks and its printed form to work."""

import ast
import builtins
import re
import symtable

import pytest

from .sources import SOLUTION, SOURCES, code_cells, student_cells, tags

UNGRADED = {"index", "formulas", "notes-on-the-paper", "teaching", "laboratory"}
PARAMETERS = {"potential", "T", "D", "tau"}
PREDEFINED = {*dir(builtins), "display"}


def syntax(cell, *kinds):
    return [node for node in ast.walk(ast.parse(cell.source)) if isinstance(node, kinds)]


def global_names(cell):
    """The notebook's names that a cell binds, and those that it reads."""
    top = symtable.symtable(cell.source, "cell", "exec")
    bound = {s.get_name() for s in top.get_symbols() if s.is_assigned() or s.is_imported()}
    for loop in syntax(cell, ast.comprehension):  # whose variables Python 3.12 lists at the top
        bound -= {name.id for name in ast.walk(loop.target) if isinstance(name, ast.Name)} - {
            name.id for name in _stored_outside_comprehensions(ast.parse(cell.source))
        }
    read, scopes = set(), [top]
    for scope in scopes:
        scopes += scope.get_children()
        read |= {s.get_name() for s in scope.get_symbols() if s.is_referenced() and s.is_global()}
    return bound, read


def _stored_outside_comprehensions(node):
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        yield node
    elif not isinstance(node, ast.comprehension | ast.FunctionDef):
        for child in ast.iter_child_nodes(node):
            yield from _stored_outside_comprehensions(child)


def opening(cell):
    return repr(cell.source.strip().partition("\n")[0])


def set_up_faults(text):
    first, *later = code_cells(text)
    if tags(first) != {"parameters"}:
        yield "the first cell must be visible, and tagged `parameters` only"
    parameters = PARAMETERS & global_names(first)[0]
    for name in parameters:
        if not re.search(rf"^{name} = ", first.source, re.MULTILINE):
            yield f"`{name} = ...` needs a line of its own"
        if not any(name in global_names(cell)[1] for cell in student_cells(text)[1:]):
            yield f"changing `{name}` changes nothing: no later cell of the student's reads it"
    if "plt.show()" in text and 'plt.style.use("aoupbook.display.book")' not in first.source:
        yield "the first cell must set the book's matplotlib style"
    for cell in later:
        if "parameters" in tags(cell):
            yield f"a second `parameters` cell: {opening(cell)}"
        for name in parameters & global_names(cell)[0]:
            yield f"`{name}` is bound again in {opening(cell)}"
    for cell in student_cells(text)[1:]:
        if syntax(cell, ast.Import, ast.ImportFrom):
            yield f"an import outside the first cell: {opening(cell)}"


def check_faults(text):
    for cell in code_cells(text):
        assertions = syntax(cell, ast.Assert)
        if "check" not in tags(cell):
            if assertions or re.search(r"\bassert_\w+\(|AssertionError", cell.source):
                yield f"an assertion outside a `check` cell: {opening(cell)}"
            continue
        if tags(cell) != {"hide-cell", "check"}:
            yield f"a check is tagged [hide-cell, check]: {opening(cell)}"
        if not assertions:
            yield f"a check that asserts nothing: {opening(cell)}"
        yield from (f"no message: {ast.unparse(a)}" for a in assertions if a.msg is None)


def name_faults(text):
    """Cells must run without the checks, and a solution without the other solutions."""
    shared = code_cells(SOLUTION.sub("", text))
    for solution in ["", *SOLUTION.findall(text)]:
        cells = [cell for cell in shared + code_cells(solution) if "check" not in tags(cell)]
        known = PREDEFINED.union(*(global_names(cell)[0] for cell in cells))
        for cell in code_cells(solution) if solution else cells:
            if "check" not in tags(cell) and (unknown := global_names(cell)[1] - known):
                yield f"{opening(cell)} needs {sorted(unknown)} from a check or a solution"


def stuck_number_faults(text):
    """The usual ways in which a figure keeps a number when the reader changes its parameter."""
    first, *later = student_cells(text)
    if "D" not in global_names(first)[0]:
        return
    for cell in later:
        for total in syntax(cell, ast.BinOp):
            if re.fullmatch(r"T \+ [\d.]+|[\d.]+ \+ T", ast.unparse(total)):
                yield f"`{ast.unparse(total)}` does not follow D, in {opening(cell)}"
        for call in syntax(cell, ast.Call):
            fixed = [k.value for k in call.keywords if k.arg == "D"]
            is_stuck = fixed and isinstance(fixed[0], ast.Constant) and fixed[0].value != 0
            if is_stuck and "potential" in map(ast.unparse, call.args):
                yield f"`{ast.unparse(call)}` follows the potential but not D"


def shows_something(cell):
    last = ast.parse(cell.source).body[-1]
    return isinstance(last, ast.Expr) or re.search(r"\b(print|display|show)\(", cell.source)


def exercise_faults(text):
    titles, solutions = re.findall(r"`{3,}\{exercise\}(.*)", text), SOLUTION.findall(text)
    if not len(titles) == len(solutions) >= 4:
        yield f"{len(titles)} exercises and {len(solutions)} solutions; four of each are the least"
    for title in titles:
        if not re.search(r" · (pen|computer) ★{1,3}$", title):
            yield f"not graded: {title}"
    for solution in solutions:
        name, cells = solution.partition("\n")[0], code_cells(solution)
        visible = [cell for cell in cells if not tags(cell) & {"check", "hide-cell"}]
        if ":class: dropdown" not in solution:
            yield f"not folded: {name}"
        if not any("check" in tags(cell) for cell in cells):
            yield f"no check cell: {name}"
        if visible and not any(map(shows_something, visible)):
            yield f"its code shows no answer: {name}"


def hint_faults(text):
    for options in re.findall(r"\{admonition\} Hint.*\n(.*)", text):
        if options.strip() != ":class: dropdown hint":
            yield "a hint needs `:class: dropdown hint`"


RULES = [set_up_faults, check_faults, name_faults, stuck_number_faults, hint_faults]


@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.slow
def test_chapter_follows_the_conventions(name):
    rules = RULES if name in UNGRADED else [*RULES, exercise_faults]
    text = SOURCES[name]
    if name == "index":  # which folds its set-up, to bring the picture onto a phone's first screen
        text = re.sub(r"\[parameters, hide-(cell|input)\]", "[parameters]", text)
    faults = [fault for rule in rules for fault in rule(text)]
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)


def cell(source, labels=""):
    return f"```{{code-cell}} ipython3\n:tags: [{labels}]\n{source}\n```\n\n"


SET_UP = cell("import aoupbook as ab\npotential = ab.Potential('x^2')\nT = 1\nD = 2", "parameters")
GOOD = SET_UP + cell("[ab.solve(potential, T=T, D=D, tau=1) for D in (D, 2 * D)]")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (GOOD, None),
        (cell("1") + GOOD, "first cell"),
        (SET_UP + cell("potential, T"), "changing `D` changes nothing"),
        (GOOD + cell("for T in (1, 2): pass"), "`T` is bound again"),
        (GOOD + cell("import os"), "import outside"),
        (GOOD + cell("def f():\n    assert T, 'cold'"), "outside a `check`"),
        (GOOD + cell("assert T", "hide-cell, check"), "no message"),
        (GOOD + cell("a = 1\nassert a, 'no'", "hide-cell, check") + cell("a"), "needs ['a']"),
        (GOOD + cell("potential.boltzmann(0, T + 1)"), "does not follow D"),
        (GOOD + cell("ab.solve(potential, T=T, D=1, tau=1)"), "but not D"),
        (GOOD + ":::{admonition} Hint\nLook.\n:::", "dropdown hint"),
    ],
    ids=lambda value: "" if value and "```" in value else None,
)
def test_a_broken_convention_is_seen(text, fault):
    faults = [found for rule in RULES for found in rule(text)]
    assert any(fault in found for found in faults) if fault else faults == []


def test_a_solution_that_shows_nothing_is_seen():
    solution = "```{solution-start} a\n:class: dropdown\n```\n\n%s```{solution-end}\n```"
    for source, is_silent in (("answer = 1", True), ("print(1)", False)):
        assert ("shows no answer" in str([*exercise_faults(solution % cell(source))])) == is_silent
