"""Repeat the 10¹² steps behind the paper's figure 1 at τ = 0.2, and compare with ``solve``.

Run ``python benchmarks/long_run.py``; ``--steps 1e10`` is a quick trial.
"""

import argparse
import time

import numpy as np

import aoupbook as ab

DT = 1e-4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=float, default=1e12)
    parser.add_argument("--threads", type=int)
    parser.add_argument(
        "--checkpoint", help="a file to resume from; the time covers this call only"
    )
    options = parser.parse_args()

    wall, cpu = time.perf_counter(), time.process_time()
    run = ab.simulate(
        "x^4/4",
        T=1,
        D=1,
        tau=0.2,
        time=options.steps * DT,
        dt=DT,
        observe=["x^2"],
        threads=options.threads,
        checkpoint=options.checkpoint,
    )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{run.steps:.4g} steps in {wall:.0f} s ({cpu / run.steps * 1e9:.2f} CPU ns a step)")

    exact = ab.solve("x^4/4", T=1, D=1, tau=0.2)
    rows = {f"P({x})": (run.density(x), exact.density(x)) for x in (0, 0.5, 1, 1.5, 2)}
    rows["<x^2>"] = run.mean("x^2"), exact.mean("x^2")
    rows["sigma"] = run.entropy_production(), exact.entropy_production()
    print(f"{'':8}{'simulate':16}{'solve':14}difference / error")
    for name, (found, expected) in rows.items():
        score = (found.value - expected.value) / found.error
        print(f"{name:8}{found!s:16}{expected.value:<14.8f}{score:+.1f}")

    x = np.linspace(-2.5, 2.5, 101)
    found = run.density(x)
    gaps = found.value - exact.density(x).value
    print(
        f"Density at {len(x)} points: largest difference {np.abs(gaps).max():.1e}, "
        f"root mean square of difference / error {np.sqrt(np.mean((gaps / found.error) ** 2)):.2f}"
    )


if __name__ == "__main__":
    main()
