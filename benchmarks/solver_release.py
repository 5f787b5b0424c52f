"""Hold ``solve`` against another checkout, on seeded smooth problems that both can take.

    python benchmarks/solver_release.py FOLDER [SEED]

The two take turns, since the speed of a shared machine drifts. Each keeps its best time.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

PROBLEMS, TOLERANCE = 50, 1e-8
LEAST_TURNS, MOST_TURNS, SECONDS = 3, 15, 3  # a quick problem gets more turns
POTENTIALS = [
    *("x^4/4", "x^4/4 - x^2/2 + x/10", "5(x^2 - 1)^2", "cosh(x)", "x^2/2 + 2exp(-2x^2)"),
    *("sin(pi*x/2) + sin(pi*x)", "cos(x) - x/2", "x^2/2 + log(1 + x^2)", "cos(2x) + sin(x)/2"),
    "sqrt(1 + x^2)",
]

# For each line of input: the CPU time of all four questions, the number that warned, the answers.
WORKER = """
import json, sys, time, warnings
import numpy as np
import aoupbook as ab
for line in sys.stdin:
    formula, T, D, tau = json.loads(line)
    phi, start = ab.Potential(formula), time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        state = ab.solve(phi, T=T, D=D, tau=tau)
        found = [state.mean("x^2"), state.density(np.linspace(-2, 2, 11))]
        found += [state.current(), state.entropy_production()]
    seconds = time.process_time() - start
    answers = [[np.ravel(part).tolist() for part in (each.value, each.error)] for each in found]
    print(json.dumps([seconds, len(caught), answers]), flush=True)
"""

Answers = list[list[list[float]]]  # the values and the errors, for each question


def worker(checkout: Path) -> subprocess.Popen[str]:
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    pipes = subprocess.PIPE
    command = [sys.executable, "-P", "-c", WORKER]
    return subprocess.Popen(command, stdin=pipes, stdout=pipes, text=True, env=environment)


def ask(process: subprocess.Popen[str], *problem: str | float) -> tuple[float, int, Answers]:
    assert process.stdin and process.stdout
    print(json.dumps(problem), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def compare(ours: Answers, theirs: Answers) -> tuple[int, int]:
    """How many answers disagree, and how many of ours miss the tolerance with twice their error."""
    apart = worse = 0
    for (value, error), (other, other_error) in zip(ours, theirs, strict=True):
        apart += any(np.abs(np.subtract(value, other)) > 3 * np.add(error, other_error))
        worse += max(error) > max(2 * max(other_error), TOLERANCE * max(np.abs(value)), 1e-12)
    return apart, worse


def main(folder: str, seed: str = "0") -> None:
    rng, rows = np.random.default_rng(int(seed)), []
    with worker(Path(__file__).parents[1]) as ours, worker(Path(folder)) as theirs:
        for index in range(PROBLEMS):
            T, D, tau = 10 ** rng.uniform([-2.3, -1.3, -2], [0.3, 0.7, 0.5])
            T *= rng.random() > 0.2
            formula = POTENTIALS[index % len(POTENTIALS)]
            times: list[tuple[float, ...]] = []
            while len(times) < (LEAST_TURNS if np.sum(times) > SECONDS else MOST_TURNS):
                D *= 1.0001  # so that a repeat finds no survey in a cache
                replies = (ask(each, formula, T, D, tau) for each in (ours, theirs))
                seconds, warned, answers = zip(*replies, strict=True)
                times.append(seconds)
            best = np.min(times, axis=0)
            rows.append([*best, *warned, *compare(*answers)])
            problem = f"{formula:24} T = {T:.3f}, D = {D:.2f}, tau = {tau:.3f}"
            print(f"{problem} {best[0]:7.3f} s  x {best[0] / best[1]:.2f}", *rows[-1][2:])
    table = np.transpose(rows)
    low, middle, high = np.quantile(table[0] / table[1], [0, 0.5, 1])
    print(f"Our time over theirs: median {middle:.2f}, from {low:.2f} to {high:.2f}")
    totals = "Seconds: {:.1f} and {:.1f}. Warnings: {:g} and {:g}. Apart: {:g}. Less accurate: {:g}"
    print(totals.format(*table.sum(axis=1)))


if __name__ == "__main__":
    main(*sys.argv[1:])
