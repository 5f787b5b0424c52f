"""Time the exact solve against finite differences, and show what each kind of question costs.

Run ``python benchmarks/solver.py``. All times are CPU times, on one thread.
"""

import json
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import aoupbook as ab
from aoupbook._checks import FloatArray
from aoupbook.potential._landscape import window
from aoupbook.potential._survey import survey
from aoupbook.spectral._frame import Frame
from aoupbook.spectral._mesh import Mesh
from aoupbook.spectral._model import Model
from aoupbook.spectral._solution import Solution
from aoupbook.spectral._threads import one_thread

T, D, TAU = 1.0, 1.0, 0.2
QUARTIC = ab.Potential("x^4/4")
POINTS = np.linspace(-2, 2, 41)
REFERENCE = Path(__file__).parents[1] / "tests" / "reference_values.json"


def best_time(job: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def peak_megabytes(job: Callable[[], object]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def spectral(tol: float) -> ab.Estimate:
    window.cache_clear()  # or a repeat would skip the search for the range of x
    survey.cache_clear()
    return ab.solve(QUARTIC, T=T, D=D, tau=TAU, tol=tol).mean("x^2")


def differences(points: FloatArray) -> sparse.csr_array:
    """The matrix of slopes midway between equally spaced points."""
    shape = (points.size - 1, points.size)
    return sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=shape) / (points[1] - points[0])


def finite_differences(cells_x: int, cells_v: int) -> float:
    """<x^2> by conservative second-order differences and one sparse LU, in a tight box."""
    speed = np.sqrt(D / TAU)
    x, v = np.linspace(-3.4, 3.4, cells_x), np.linspace(-5.5 * speed, 5.5 * speed, cells_v)
    d_x, d_v = differences(x), differences(v)
    mean_x, faces_x = abs(d_x) * (x[1] - x[0]) / 2, (x[1:] + x[:-1]) / 2
    in_x = d_x.T @ (sparse.diags_array(faces_x**3) @ mean_x + T * d_x)
    # The flux in v is differenced as g (P/g)', which makes the Gaussian g exact on any grid.
    gauss, on_faces = (np.exp(-((w / speed) ** 2) / 2) for w in (v, (v[1:] + v[:-1]) / 2))
    in_v = D / TAU**2 * d_v.T @ sparse.diags_array(on_faces) @ d_v @ sparse.diags_array(1 / gauss)
    matrix = sparse.kronsum(in_v, in_x) - sparse.kron(d_x.T @ mean_x, sparse.diags_array(v))
    # A source and a sink in the middle cell remove the null space and leave the solution as it is.
    source = np.zeros((cells_x, cells_v))
    source[cells_x // 2, cells_v // 2] = 1.0
    matrix = (matrix + sparse.diags_array(source.ravel())).tocsc()
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    density = factors.solve(source.ravel()).reshape(source.shape).sum(axis=1)
    return float(density @ x**2 / density.sum())


def cheapest_grid(exact: float, target: float) -> tuple[int, int]:
    """The fewest cells at which the sizes of the h^2 errors in x and in v add up to ``target``.

    Their signs are left out: on a lucky grid, however coarse, they cancel.
    """
    base = finite_differences(100, 100)
    in_x = abs(finite_differences(200, 100) - base) / 0.75 / exact
    in_v = abs(finite_differences(100, 200) - base) / 0.75 / exact
    cells_x, cells_v = (int(100 * np.sqrt(2 * error / target)) + 1 for error in (in_x, in_v))
    return cells_x, cells_v


def race() -> None:
    entries = json.loads(REFERENCE.read_text("utf-8"))["stationary"]
    (exact,) = (
        entry["mean_x2"]["value"]
        for entry in entries
        if (entry["potential"], entry["T"], entry["D"], entry["tau"]) == ("x**4/4", T, D, TAU)
    )
    answer = spectral(1e-10)
    ours = best_time(partial(spectral, 1e-10), 15)
    print(f"<x^2> for x^4/4 at T = D = 1, tau = {TAU}; errors are relative")
    print(
        f"  solve, tol=1e-10, with refinement: {ours:.4f} s, reported error "
        f"{answer.error / exact:.0e}, off the reference by {abs(answer.value / exact - 1):.0e}"
    )
    print(f"  solve, tol=1e-4: {best_time(partial(spectral, 1e-4), 15):.4f} s")
    grid = cheapest_grid(exact, 1e-5)
    theirs = best_time(partial(finite_differences, *grid), 2)
    print(
        f"  finite differences, {grid[0]} x {grid[1]} cells, the last solve alone: {theirs:.2f} s, "
        f"errors in x and v of 5e-6 each, net {abs(finite_differences(*grid) / exact - 1):.0e}"
    )
    print(f"  solve is {theirs / ours:.0f} times faster")


def growth() -> None:
    print("One solve in a fixed basis (modes in x, modes in v)")
    model, first = Model(QUARTIC, T, D, TAU), None
    for elements, modes in ((20, 30), (200, 30), (63, 95), (20, 300)):
        mesh = Mesh(np.linspace(model.samples[0], model.samples[-1], elements + 1), 12, False)
        job = partial(Solution, Frame(model), mesh, modes)
        seconds, megabytes = best_time(job, 3), peak_megabytes(job)
        first = first or (seconds, megabytes)
        print(
            f"  {12 * elements:5} x {modes:3} = {12 * elements * modes:6} unknowns: "
            f"{seconds:.3f} s (x{seconds / first[0]:.0f}), "
            f"{megabytes:.0f} MB (x{megabytes / first[1]:.0f})"
        )


def timed_density(phi: ab.Potential | str, **bath: float) -> str:
    """The time for 41 values of the density at the default tolerance, and the error reached."""
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ab.AccuracyWarning)
        density = ab.solve(phi, T=bath["T"], D=bath["D"], tau=bath["tau"]).density(POINTS)
    error = density.error.max() / density.value.max()
    return f"{time.process_time() - start:5.2f} s, error {error:.0e}{', warns' * len(caught)}"


def cold_corner() -> None:
    print("The density at T = 0: choosing the basis, and in Hermite functions of v alone")
    wells = ("x^4/4", 1, 1), ("x^4/4", 10, 10), ("x^4/4", 100, 100), ("x^4/4 - x^2/2", 1, 10)
    for well, strength, tau in wells:
        chosen = timed_density(well, T=0, D=strength, tau=tau)
        with patch("aoupbook.spectral._refinement.frames", lambda model: [Frame(model)]):
            fixed = timed_density(well, T=0, D=strength, tau=tau)
        print(f"  {well:14} D = {strength:3}, tau = {tau:3}: {chosen}; {fixed}")


def kinks_and_walls() -> None:
    print("The density at T = 0.5, D = 2, tau = 0.5")
    for phi in (
        QUARTIC,
        ab.Potential("2 min(x/0.8, (1 - x)/0.2)", period=1),
        ab.Potential("abs(x)"),
        ab.Potential(0, walls=(0, 2)),
        ab.Potential("x", walls=(0, None)),
    ):
        print(f"  {timed_density(phi, T=0.5, D=2, tau=0.5)}: {phi!r}")


def motion() -> None:
    def ask(question: str, *arguments: object) -> object:
        return getattr(ab.solve("x^4/4 - x^2/2", T=0.05, D=0.1, tau=0.5), question)(*arguments)

    print("Motion in x^4/4 - x^2/2 at T = 0.05, D = 0.1, tau = 0.5, each from a fresh solve")
    hundred, unit = np.geomspace(0.01, 100, 100), best_time(partial(ask, "density", POINTS), 3)
    for name, job in {
        "density": partial(ask, "density", POINTS),
        "relaxation rate": partial(ask, "relaxation_rate"),
        "passage time": partial(ask, "passage_time", -1, 1),
        "spectrum at 1 frequency": partial(ask, "spectrum", 1),
        "spectrum at 100": partial(ask, "spectrum", hundred),
        "response at 100": partial(ask, "response", hundred),
        "correlation at 100 times": partial(ask, "correlation", hundred),
    }.items():
        seconds = best_time(job, 3)
        print(f"  {name:25} {seconds:.3f} s (x{seconds / unit:.1f})")


def near_the_limit() -> None:
    def ask_everything() -> None:
        state = ab.solve("sin(pi*x/2) + sin(pi*x)", T=1e-3, D=1, tau=10)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ab.AccuracyWarning)
            state.density(0), state.current(), state.entropy_production()
        outcome[:] = state.basis, len(caught)

    outcome: list[object] = []
    seconds, megabytes = best_time(ask_everything, 1), peak_megabytes(ask_everything)
    print("Near the size limit: density, J and sigma of the ratchet at T = 0.001, tau = 10")
    print(f"  basis {outcome[0]}, {outcome[1]} warnings, {seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    with one_thread():
        race()
        growth()
        kinks_and_walls()
        cold_corner()
        motion()
        near_the_limit()
