"""Time ``simulate`` beside its peers, then its threads, memory and compilation.

Run ``python benchmarks/simulator.py``, or name some of: speed threads memory compilation assembly.
Every time of ``simulate`` is that of the whole public call, burn-in and all four answers included.
It picks its own sampling, every 24th step on Q and every 7th on R; the peers sample every tenth.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import simulator_peers as peers
from simulator_peers import Q, R, Result, Workload

import aoupbook as ab
from aoupbook.langevin._workers import usable_cores


def simulated(
    work: Workload, threads: int = 1, duration: float = 1e6
) -> tuple[ab.Simulation, float]:
    run = ab.simulate(
        work.formula,
        T=1,
        D=1,
        tau=work.tau,
        dt=work.dt,
        time=duration,
        threads=threads,
        progress=False,
    )
    run.density(0), run.current(), run.entropy_production()
    return run, run.mean(work.observable).value


def ours(work: Workload) -> Result:
    simulated(work, duration=1e3)
    started = time.process_time()
    run, check = simulated(work)
    return (time.process_time() - started) / run.steps * 1e9, check


def speed() -> None:
    """CPU ns per particle-step on one thread, best of three."""
    contenders: dict[str, Callable[[Workload], Result | None]] = {
        "simulate": ours,
        "scalar numba (baseline)": peers.scalar_numba,
        "scalar numba, two normals": partial(peers.scalar_numba, merged=True),
        "numpy, 4096 particles": peers.vectorised_numpy,
        "C++": peers.cpp,
        "diffrax": peers.batched_diffrax,
    }
    for work in (Q, R):
        print(f"{work.name}: {work.formula:24}  ns   / simulate   <{work.observable}>")
        best: dict[str, Result] = {}
        for _ in range(3):  # interleaved, so that a busy machine slows all alike
            for name, contender in contenders.items():
                if result := contender(work):
                    best[name] = min(result, best.get(name, result))
        for name in contenders:
            if name in best:
                cost, check = best[name]
                print(f"  {name:26}{cost:6.2f}{cost / best['simulate'][0]:8.1f}{check:12.2f}")
            else:
                print(f"  {name:26}not installed")


def threads() -> None:
    """Wall time against the number of threads, on Q."""
    simulated(Q, duration=1e3)
    seconds = {}
    for count in sorted({1, min(2, usable_cores()), usable_cores()}):
        started = time.perf_counter()
        simulated(Q, count, 3e6)
        seconds[count] = time.perf_counter() - started
        print(
            f"  {count} threads: {seconds[count]:.2f} s, speed-up {seconds[1] / seconds[count]:.2f}"
        )


def memory() -> None:
    """Peak memory allocated during a run, against its length. The kernel itself allocates none."""
    simulated(Q, duration=1e3)
    for duration in (1e4, 1e5, 1e6, 1e7):
        tracemalloc.start()
        simulated(Q, 2, duration)
        print(f"  time = {duration:.0e}: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()


def compilation() -> None:
    """CPU seconds of the first, very short run in a new process, after the imports."""
    script = (
        "import sys, time; from aoupbook import simulate; started = time.process_time();"
        "simulate(sys.argv[1], T=1, D=1, tau=0.2, time=1e3); print(time.process_time() - started)"
    )
    with tempfile.TemporaryDirectory() as cache:
        for label, formula in (
            ("empty cache", Q.formula),
            ("the same again", Q.formula),
            ("a new potential", R.formula),
            ("other coefficients", "sin(pi*x/2) + 0.3 sin(pi*x)"),
            ("a new potential", "cosh(x) + atan(x) + log(1 + x^2)"),
        ):
            environment = os.environ | {"AOUPBOOK_CACHE": cache}
            output = subprocess.check_output(
                [sys.executable, "-c", script, formula], env=environment
            )
            print(f"  {label:20}{float(output):5.2f} s   {formula}")


def assembly() -> None:
    """Vector instructions in the Heun loop, by register. Run it alone: it needs an empty cache."""
    from aoupbook.langevin._generate import mover

    with tempfile.TemporaryDirectory() as cache:
        os.environ["AOUPBOOK_CACHE"] = cache
        for work in (Q, R):
            function = mover(ab.Potential(work.formula).expression.diff()).function
            code = function._library.get_asm_str().splitlines()
            registers = {"512-bit": r"pd\s.*zmm", "256-bit": r"pd\s.*ymm", "NEON": r"\.2d"}
            counts = {
                k: sum(bool(re.search(p, line)) for line in code) for k, p in registers.items()
            }
            print(f"  {work.name}: {counts}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, threads, memory, compilation, assembly)}
    for name in sys.argv[1:] or list(parts)[:-1]:
        print(f"\n{parts[name].__doc__}", flush=True)
        parts[name]()
