"""Time ``simulate`` beside its peers, then its threads, memory and compilation.

Run ``python benchmarks/simulator.py``, or name some of: speed avx2 profile sharing threads memory
compilation assembly. Every time of ``simulate`` is that of the whole public call, with its burn-in,
its bias check and all four answers. The peers sample as often as it does.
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
from itertools import product
from timeit import timeit
from typing import Any
from unittest.mock import patch

import numba
import numpy as np
import simulator_peers as peers
from simulator_peers import Q, R, Result, Workload

import aoupbook as ab
from aoupbook.langevin import _noise, _simulate
from aoupbook.langevin._ensemble import Job, advance, release
from aoupbook.langevin._kernel import aligned
from aoupbook.langevin._model import Model
from aoupbook.langevin._workers import usable_cores

ROUNDS = 9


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
    assert run._progress.job.stride == work.stride, "the peers must sample as often"
    return (time.process_time() - started) / run.steps * 1e9, check


def speed() -> None:
    """CPU ns per particle-step on one thread, and the ratios within a round, as medians."""
    others: dict[str, Callable[[Workload], Result | None]] = {
        "scalar numba, two normals": partial(peers.scalar_numba, merged=True),
        "numpy, 4096 particles": peers.vectorised_numpy,
        "C++": peers.cpp,
        "diffrax": peers.batched_diffrax,
    }
    race(others)


def baseline() -> None:
    """The same, against scalar numba alone."""
    race({})


def avx2() -> None:
    """With numba held to the instructions of a Haswell processor."""
    features = "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.1,+sse4.2,+popcnt"
    environment = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": features}
    subprocess.run([sys.executable, __file__, "baseline"], env=environment, check=True)


def race(others: dict[str, Callable[[Workload], Result | None]]) -> None:
    contenders = {"simulate": ours, "scalar numba (baseline)": peers.scalar_numba} | others
    for work in (Q, R):
        print(f"{work.name}: {work.formula:24}  ns   / simulate, range   <{work.observable}>")
        # They take turns, so that a busy machine slows all alike.
        rounds = [[contender(work) for contender in contenders.values()] for _ in range(ROUNDS)]
        columns = list(zip(*rounds, strict=True))
        for name, results in zip(contenders, columns, strict=True):
            if results[0] is None:
                print(f"  {name:26}not installed")
                continue
            costs, checks = np.transpose(results)
            low, ratio, high = np.quantile(costs / np.array(columns[0])[:, 0], [0, 0.5, 1])
            ratios = f"{ratio:8.1f}{low:5.0f} to {high:<4.0f}"
            print(f"  {name:26}{np.median(costs):6.2f}{ratios}{checks[0]:8.2f}")


@numba.njit
def draw_noise(generators: Any, bits: Any, noise: Any, batches: int) -> None:
    for _ in range(batches):
        _noise.draw(generators, bits, noise[0], _noise.BATCH // _noise.SHARERS)
        _noise.kicks(noise[0], noise[1], _noise.BATCH, _noise.SHARERS, (1.0, 1.0, 1.0))


def profile() -> None:
    """CPU ns per particle-step of the kernel, as one part after another is added, best of ten."""
    steps, particles, rng = 48_000, 6 * 64, np.random.default_rng(0)
    for work in (Q, R):
        model, stages = Model(ab.Potential(work.formula), 1, 1, work.tau), {}
        for name, stride in (("steps", 960), ("sampling", work.stride), ("twins", work.stride)):
            job = Job(model, work.dt, stride, shares_noise=True)
            state = release(job, rng.normal(size=particles), rng, with_twins=name == "twins")
            stages[f"+ {name}"] = partial(advance, job, state.blocks, state.sums, steps // stride)
        space = state.blocks["generators"][0], aligned(1, _noise.BITS)[0], aligned(2, _noise.NOISE)
        stages = {"noise": partial(draw_noise, *space, 6 * steps // _noise.BATCH)} | stages
        seconds = dict.fromkeys(stages, np.inf)
        for name in 10 * list(stages):
            seconds[name] = min(
                seconds[name], timeit(stages[name], timer=time.process_time, number=1)
            )
        costs = (f"{name} {each / steps / particles * 1e9:.2f}" for name, each in seconds.items())
        print(f"  {work.name}:", ", ".join(costs))


def job_with(is_shared: bool, *arguments: Any, **options: Any) -> Job:
    return Job(*arguments, **options)._replace(shares_noise=is_shared)


def sharing() -> None:
    """The variance of each answer with shared noise, over that without, at the default step."""
    for work in (Q, R):
        variances = np.zeros((2, 4))
        for seed, is_shared in product(range(40), (False, True)):
            with patch.object(_simulate, "Job", partial(job_with, is_shared)):
                run = ab.simulate(work.formula, T=1, D=1, tau=work.tau, time=3e4, seed=seed)
            answers = run.density(1), run.mean(work.observable), run.entropy_production()
            variances[int(is_shared)] += [each.error**2 for each in (*answers, run.current())]
        ratios = zip(("density", "mean", "sigma", "J"), *variances, strict=True)
        print(f"  {work.name}:", ", ".join(f"{name} {b / a:.2f}" for name, a, b in ratios if a))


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
            function = mover(
                ab.Potential(work.formula).expression.diff(), may_round=work is R
            ).function
            code = function._library.get_asm_str().splitlines()
            registers = {
                "512-bit": r"p[sd]\s.*zmm",
                "256-bit": r"p[sd]\s.*ymm",
                "NEON": r"\.(2d|4s)",
            }
            counts = {
                k: sum(bool(re.search(p, line)) for line in code) for k, p in registers.items()
            }
            print(f"  {work.name}: {counts}")


if __name__ == "__main__":
    usual = (speed, avx2, profile, sharing, threads, memory, compilation)
    parts = {part.__name__: part for part in (*usual, baseline, assembly)}
    for name in sys.argv[1:] or [part.__name__ for part in usual]:
        print(f"\n{parts[name].__doc__}", flush=True)
        parts[name]()
