"""Time ``solve`` against another checkout, on seeded smooth problems that both can take.

    python benchmarks/solver_release.py FOLDER

The two take turns, since the speed of a shared machine drifts. Each keeps its best of two.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

PROBLEMS = 50
POTENTIALS = [
    *("x^4/4", "x^4/4 - x^2/2 + x/10", "5(x^2 - 1)^2", "cosh(x)", "x^2/2 + 2exp(-2x^2)"),
    *("sin(pi*x/2) + sin(pi*x)", "cos(x) - x/2", "x^2/2 + log(1 + x^2)", "cos(2x) + sin(x)/2"),
    "sqrt(1 + x^2)",
]

# For each line of input, the CPU time of all four questions and the number that warned.
WORKER = """
import sys, time, warnings
import numpy as np
import aoupbook as ab
for line in sys.stdin:
    formula, T, D, tau = line.split(";")
    phi, start = ab.Potential(formula), time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        state = ab.solve(phi, T=float(T), D=float(D), tau=float(tau))
        state.mean("x^2"), state.density(np.linspace(-2, 2, 11))
        state.current(), state.entropy_production()
    print(time.process_time() - start, len(caught), flush=True)
"""


def worker(checkout: Path) -> subprocess.Popen[str]:
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    pipes = subprocess.PIPE
    command = [sys.executable, "-P", "-c", WORKER]
    return subprocess.Popen(command, stdin=pipes, stdout=pipes, text=True, env=environment)


def ask(process: subprocess.Popen[str], line: str) -> list[float]:
    assert process.stdin and process.stdout
    print(line, file=process.stdin, flush=True)
    return [float(word) for word in process.stdout.readline().split()]


def main() -> None:
    rng, rows = np.random.default_rng(0), []
    with worker(Path(__file__).parents[1]) as ours, worker(Path(sys.argv[1])) as theirs:
        for index in range(PROBLEMS):
            T, D, tau = 10 ** rng.uniform([-2.3, -1.3, -2], [0.3, 0.7, 0.5])
            T *= rng.random() > 0.2
            formula = POTENTIALS[index % len(POTENTIALS)]
            # A repeat changes D a little, so that it finds no survey in a cache.
            lines = (f"{formula};{T};{D * nudge};{tau}" for nudge in (1, 1.001))
            rows.append(np.min([[ask(ours, line), ask(theirs, line)] for line in lines], axis=0))
    seconds, warned = np.transpose(rows)
    low, middle, high = np.quantile(seconds[0] / seconds[1], [0, 0.5, 1])
    print(f"Our time over theirs: median {middle:.2f}, from {low:.2f} to {high:.2f}")
    print(f"Seconds in all: {seconds.sum(axis=1).round(1)}; warnings: {warned.sum(axis=1)}")


if __name__ == "__main__":
    main()
