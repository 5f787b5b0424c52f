"""Hold ``solve`` against another checkout, on seeded smooth problems that both can take.

    python benchmarks/solver_release.py FOLDER [SEED]

The two take turns, since the speed of a shared machine drifts. Each turn scales the potential a
little, so that nothing about it is found in a cache. The ratio is the median over the turns.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

PROBLEMS = 100
LEAST_TURNS, MOST_TURNS, SECONDS = 3, 15, 3  # a quick problem gets more turns
QUESTIONS = "a mean", "the density", "J and sigma", "the joint density"
POTENTIALS = [
    *("x^2/2", "x^4/4", "cosh(x)", "x^2/2 + log(1 + x^2)", "exp(x) - x", "sqrt(1 + x^2) + x/3"),
    *("x^4/4 + x^3/3 + x^2/2", "x^4/4 + 0.84x^3", "x^2/2 + 0.37exp(-x^2) + 0.08x"),
    *("5(x^2 - 1)^2", "x^2/2 + 2exp(-2x^2)", "x^6/6 - 0.7x^4 + x^2/2", "x^4/4 - x^2/2 + x/10"),
    *("0.7(x^2 - 1.26)^2 + 0.28x", "x^2/2 + cos(2x + 0.3)/2", "x^2/2 - exp(-4(x - 0.5)^2)"),
    "4(x^2 - 1)^2 + x/4",
    *("sin(pi*x/2) + sin(pi*x)", "cos(x) - x/2", "cos(2x) + sin(x)/2", "cos(x)"),
]
COLD, WARM = ([-3, -1, -1], [-1, 0.6, 0.6]), ([-1, -1.3, -2], [0.4, 0.7, 0.5])  # log(T, D, tau)

# For each line of input, and each question in turn: the CPU time so far, and the answers.
WORKER = """
import json, sys, time, warnings
import numpy as np
import aoupbook as ab
x = np.linspace(-2, 2, 11)
for line in sys.stdin:
    formula, T, D, tau, tol = json.loads(line)
    start, replies = time.process_time(), []
    state = ab.solve(formula, T=T, D=D, tau=tau, tol=tol)
    for ask in (
        lambda: [state.mean("x^2")],
        lambda: [state.density(x)],
        lambda: [state.current(), state.entropy_production()],
        lambda: [state.joint_density(x[:, None], x * (D / tau) ** 0.5)] if D else [],
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = [np.reshape([each.value, each.error], (2, -1)).tolist() for each in ask()]
        replies.append([time.process_time() - start, len(caught), found])
    print(json.dumps(replies), flush=True)
"""


class Reply(NamedTuple):
    seconds: float
    warnings: int
    answers: list[list[list[float]]]  # the values and the errors of each


def problems(seed: int) -> Iterator[tuple[str, float, float, float, float]]:
    """Two in three are cold, where the basis has to be chosen."""
    rng = np.random.default_rng(seed)
    for index in range(PROBLEMS):
        is_cold, is_limit = rng.random(2) < [2 / 3, 0.2]
        bath = np.power(10, rng.uniform(*(COLD if is_cold else WARM)))
        T, D, tau = (float(f"{number:.3g}") for number in bath)
        if is_limit:
            T, D = (0.0, D) if is_cold else (T, 0.0)
        yield POTENTIALS[index % len(POTENTIALS)], T, D, tau, rng.choice([1e-4, 1e-8, 1e-8, 1e-11])


def worker(checkout: Path) -> subprocess.Popen[str]:
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    pipes = subprocess.PIPE
    command = [sys.executable, "-P", "-c", WORKER]
    return subprocess.Popen(command, stdin=pipes, stdout=pipes, text=True, env=environment)


def ask(process: subprocess.Popen[str], *problem: str | float) -> list[Reply]:
    assert process.stdin and process.stdout
    print(json.dumps(problem), file=process.stdin, flush=True)
    return [Reply(*reply) for reply in json.loads(process.stdout.readline())]


def compare(ours: Reply, theirs: Reply) -> tuple[int, int, int, int]:
    """Our warnings, theirs, answers that disagree, and ours that warn with twice their error."""
    apart = worse = 0
    for (value, error), (other, other_error) in zip(ours.answers, theirs.answers, strict=True):
        apart += any(np.abs(np.subtract(value, other)) > 3 * np.add(error, other_error))
        worse += ours.warnings > 0 and max(error) > 2 * max(other_error)
    return ours.warnings, theirs.warnings, apart, worse


def main(folder: str, seed: str = "0") -> None:
    ratios: list[NDArray[np.float64]] = []
    counts = []
    with worker(Path(__file__).parents[1]) as ours, worker(Path(folder)) as theirs:
        for formula, *bath in problems(int(seed)):
            times: list[list[list[float]]] = []
            while len(times) < (LEAST_TURNS if np.sum(times) > 4 * SECONDS else MOST_TURNS):
                scaled = f"{1 + 1e-5 * (1 + len(times) + MOST_TURNS * len(ratios)):.5f}({formula})"
                replies = [ask(each, scaled, *bath) for each in (ours, theirs)]
                times.append([[reply.seconds for reply in each] for each in replies])
            ratios.append(np.median(np.divide(*np.swapaxes(times, 0, 1)), axis=0))
            counts.append([compare(*pair) for pair in zip(*replies, strict=True)])
            problem = "{:30} T = {:g}, D = {:g}, tau = {:g}, tol = {:g}".format(formula, *bath)
            print(f"{problem:82} {times[-1][0][-1]:6.3f} s  x", ratios[-1].round(2), end=" ")
            print(np.sum(counts[-1], axis=0), flush=True)
    for question, column, found in zip(
        QUESTIONS, np.transpose(ratios), np.sum(counts, 0), strict=True
    ):
        low, middle, high = np.quantile(column, [0, 0.5, 1])
        print(f"Up to {question}: median {middle:.2f}, from {low:.2f} to {high:.2f}.", end=" ")
        print("Warnings: {} and {}. Apart: {}. Less accurate: {}.".format(*found))


if __name__ == "__main__":
    main(*sys.argv[1:])
