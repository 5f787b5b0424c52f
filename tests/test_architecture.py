"""What the package promises as a whole: independent routes, a light import, a fixed interface."""

import ast
import inspect
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import aoupbook as ab

PACKAGE = Path(ab.__file__).parent
# The names through which each route can be reached.
ROUTES = {
    "perturbation": {"perturbation", "symbolic", "expand", "Expansion", "Series"},
    "spectral": {"spectral", "solve", "StationaryState", "laboratory"},
    "langevin": {"langevin", "simulate", "Simulation", "sample_paths", "Paths"},
}
# The folders that build on one route. No route imports them.
USES = {"symbolic": "perturbation", "laboratory": "spectral"}


def modules_imported(source, package):
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names |= {f"{module}.{alias.name}" for alias in node.names}
    return names


def routes_imported(source, package):
    names = modules_imported(source, package)
    if "aoupbook" in names:
        return set(ROUTES)
    reached = {name.split(".")[1] for name in names if name.startswith("aoupbook.")}
    return {route for route, entries in ROUTES.items() if reached & entries}


def test_no_route_imports_another_directly_or_through_the_shared_modules():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
        own = USES.get(path.parent.name, path.parent.name)
        assert routes_imported(path.read_text("utf-8"), package) <= {own}, path


def test_potentials_and_routes_do_not_import_one_another_in_a_circle():
    def dotted(path):
        return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)

    paths = {dotted(path).removesuffix(".__init__"): path for path in PACKAGE.rglob("*.py")}
    needs = {
        module: {
            name if name in paths else name.rpartition(".")[0]
            for name in modules_imported(path.read_text("utf-8"), dotted(path.parent))
        }
        - {module}
        for module, path in paths.items()
        if "display" not in module  # where a lone panel shows itself as a figure of panels
    }
    assert "aoupbook.potential._survey" in needs["aoupbook.spectral._model"]
    TopologicalSorter(needs).prepare()


@pytest.mark.parametrize(
    "line", ["from .. import solve", "from ..spectral._mesh import Mesh", "import aoupbook as ab"]
)
def test_a_forbidden_import_would_be_seen(line):
    assert "spectral" in routes_imported(line, "aoupbook.langevin")


@pytest.mark.slow
def test_heavy_libraries_load_on_first_use_and_global_state_is_left_alone():
    script = """
import sys
import aoupbook as ab
assert not {"numba", "matplotlib", "ipywidgets", "sympy"} & set(sys.modules)
ab.solve("x^4/4", T=0.3, D=2, tau=0.1).mean("x^2")
assert not {"numba", "matplotlib", "ipywidgets"} & set(sys.modules)

import flint, matplotlib, mpmath, numpy as np, threadpoolctl
threadpoolctl.threadpool_limits(2)
def state():
    precisions = flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec
    threads = {pool["num_threads"] for pool in threadpoolctl.ThreadpoolController().select(
        user_api="blas").info()}
    style = list(dict.items(matplotlib.rcParams))  # any other way of reading it picks a back end
    return precisions, threads, style, np.random.get_state()[1].tolist()
before = state()
ab.solve("x^4/4", T=0.3, D=2, tau=0.1).mean("x^2")
ab.expand("x^4/4", T=0.3, D=2, order=12).mean("x^2").resummed(0.05)
ab.simulate("x^4/4", T=0.3, D=2, tau=0.1, time=1e4).mean("x^2")
ab.explore(lambda a: ([0, 1], [0, a]), a=[1, 2])
assert state() == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters])


def public_interface():
    for module in (ab, ab.display, ab.symbolic):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if not inspect.isclass(item):
                is_function = inspect.isfunction(inspect.unwrap(item))
                yield f"{path}{signature(item)}" if is_function else path
                continue
            made_by_a_route = name in ("Expansion", "Simulation", "StationaryState")
            has_constructor = "__init__" in vars(item) and not made_by_a_route
            yield f"{path}{signature(item)}" if has_constructor else path
            if module is not ab.symbolic:  # whose classes have sympy's interface
                for member in sorted(name for name in vars(item) if not name.startswith("_")):
                    value = getattr(item, member)
                    yield f"{path}.{member}{signature(value) if inspect.isroutine(value) else ''}"


def honours(line, promise):
    """Whether every call that suits the promised signature suits this one, and means the same."""
    (name, _, now), (promised_name, _, then) = (text.partition("(") for text in (line, promise))
    if name != promised_name or not (now and then):
        return line == promise
    new, old = (
        inspect.signature(eval(f"lambda {text[:-1]}: 0")).parameters for text in (now, then)
    )
    in_order = [[p for p in each.values() if p.kind < p.VAR_POSITIONAL] for each in (old, new)]
    added = [p for name, p in new.items() if name not in old]
    return (
        all(new.get(name) == parameter for name, parameter in old.items())
        and in_order[0] == in_order[1][: len(in_order[0])]
        and all(p.default is not p.empty or p.kind == p.VAR_KEYWORD for p in added)
    )


def test_the_public_names_and_signatures_are_as_promised():
    promised = Path(__file__).with_name("public_interface.txt").read_text("utf-8").splitlines()
    present = list(public_interface())
    assert [line for line in present if line not in promised] == []
    assert [old for old in promised if not any(honours(line, old) for line in present)] == []


@pytest.mark.parametrize(
    ("line", "is_kept"),
    [
        ("f(a, b=1, c=2, *, d=3, **more)", True),
        ("f(a, b=2)", False),
        ("f(a, c=2, b=1)", False),
        ("f(a, b=1, *, c)", False),
        ("f(a)", False),
        ("g(a, b=1)", False),
    ],
)
def test_a_narrowed_signature_would_be_seen(line, is_kept):
    assert honours(line, "f(a, b=1)") == is_kept
