"""The paper's scheme as others would write it, for ``simulator.py`` to time.

Each peer returns CPU nanoseconds per particle-step, and the mean of x² (of cos(πx/2) on the ring)
that it found, which shows that it does the same job. Each fills a histogram as often as
``simulate`` samples.
"""

import math
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np


class Workload(NamedTuple):
    name: str
    formula: str
    observable: str
    tau: float
    dt: float
    stride: int  # steps between samples

    def constants(self) -> tuple[float, float, float, float, float, float, float]:
        """Return dt and the paper's μ, σ_x, τ(1 - μ), Y₁, Y₂ and T₁, for T = D = 1."""
        dt, tau, mu = self.dt, self.tau, math.exp(-self.dt / self.tau)
        y1 = math.sqrt(2 * (dt - 2 * tau * math.tanh(dt / tau / 2)))
        y2 = math.sqrt(tau / (1 - mu**2)) * (1 - mu) ** 2
        return dt, mu, math.sqrt((1 - mu**2) / tau), tau * (1 - mu), y1, y2, math.sqrt(2 * dt)

    def slope(self, cos: Any) -> Callable[[Any], Any]:
        if self.name == "Q":
            return lambda x: x * x * x
        return lambda x: math.pi / 2 * cos(math.pi / 2 * x) + math.pi * cos(math.pi * x)

    def check(self, counts: Any) -> float:
        x = (np.arange(256) + 0.5) / 32 - 4  # the histogram holds x modulo 8, from -4 to 4
        values = x**2 if self.name == "Q" else np.cos(np.pi * x / 2)
        return float(values @ counts / np.sum(counts))


Q = Workload("Q", "x^4/4", "x^2", 0.2, 1e-3, 24)
R = Workload("R", "sin(pi*x/2) + sin(pi*x)", "cos(pi*x/2)", 0.1, 1.5e-3, 8)
Result = tuple[float, float]


def scalar_numba(work: Workload, merged: bool = False, steps: int = 10_000_000) -> Result:
    """The baseline. With ``merged`` it draws two normals a step, not the paper's three."""
    slope = numba.njit(work.slope(math.cos))
    dt, mu, sigma, drift, y1, y2, t1 = work.constants()
    both, stride = math.hypot(y1, t1), work.stride

    @numba.njit
    def run(rng: Any, steps: int) -> Any:
        counts, x, v = np.zeros(256), 0.0, 0.0
        for _ in range(steps // stride):
            for _ in range(stride):
                first = rng.standard_normal()
                if merged:
                    rest = both * rng.standard_normal()
                else:
                    rest = y1 * rng.standard_normal() + t1 * rng.standard_normal()
                free = x + drift * v + y2 * first + rest
                v = mu * v + sigma * first
                here = slope(x)
                x = free - 0.5 * dt * (here + slope(free - dt * here))
            counts[math.floor(32 * x + 128) & 255] += 1
        return counts

    rng = np.random.default_rng(0)
    run(rng, stride)
    started = time.process_time()
    counts = run(rng, steps)
    return (time.process_time() - started) / steps * 1e9, work.check(counts)


def vectorised_numpy(work: Workload, steps: int = 4000, particles: int = 4096) -> Result:
    slope, rng = work.slope(np.cos), np.random.default_rng(0)
    dt, mu, sigma, drift, y1, y2, t1 = work.constants()
    both, counts = math.hypot(y1, t1), np.zeros(256)
    x, v = rng.uniform(-2, 2, particles), rng.normal(0, work.tau**-0.5, particles)
    started = time.process_time()
    for step in range(steps):
        first, second = rng.standard_normal((2, particles))
        free = x + drift * v + y2 * first + both * second
        v = mu * v + sigma * first
        here = slope(x)
        x = free - 0.5 * dt * (here + slope(free - dt * here))
        if step % work.stride == 0:
            counts += np.bincount(np.floor(32 * x + 128).astype(int) & 255, minlength=256)
    return (time.process_time() - started) / steps / particles * 1e9, work.check(counts)


def cpp(work: Workload, steps: int = 10_000_000) -> Result | None:
    compiler = shutil.which("g++") or shutil.which("clang++")
    if compiler is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        program, source = str(Path(folder, "heun")), str(Path(__file__).with_name("heun.cpp"))
        flags = ["-O3", "-march=native", f"-DRATCHET={int(work.name == 'R')}"]
        flags.append(f"-DSTRIDE={work.stride}")
        subprocess.run([compiler, *flags, source, "-o", program], check=True)
        output = subprocess.check_output([program, *map(str, (steps, *work.constants()))])
    seconds, *counts = map(float, output.split())
    return seconds / steps * 1e9, work.check(np.array(counts))


def batched_diffrax(work: Workload, steps: int = 2000, particles: int = 4096) -> Result | None:
    """Heun's method on (x, v), in double precision. It keeps only the sampled positions."""
    if find_spec("diffrax") is None:
        return None
    import diffrax
    import jax
    import lineax

    jax.config.update("jax_enable_x64", True)
    jnp, rng = jax.numpy, np.random.default_rng(0)
    slope, end = work.slope(jnp.cos), steps * work.dt
    start = jnp.array([rng.uniform(-2, 2, particles), rng.normal(0, work.tau**-0.5, particles)])
    strengths = jnp.sqrt(2) * jnp.array([[1], [1 / work.tau]]) * jnp.ones(particles)

    @jax.jit
    def run(key: Any) -> Any:
        drift = diffrax.ODETerm(lambda t, y, _: jnp.stack([y[1] - slope(y[0]), -y[1] / work.tau]))
        noise = diffrax.ControlTerm(
            lambda t, y, _: lineax.DiagonalLinearOperator(strengths),
            diffrax.UnsafeBrownianPath(start.shape, key),
        )
        times = jnp.linspace(0, end, steps // work.stride)
        return diffrax.diffeqsolve(
            *(diffrax.MultiTerm(drift, noise), diffrax.Heun(), 0, end, work.dt, start),
            saveat=diffrax.SaveAt(ts=times, fn=lambda t, y, _: y[0]),
            adjoint=diffrax.ForwardMode(),
            max_steps=steps + 1,
        ).ys

    run(jax.random.key(0)).block_until_ready()
    started = time.process_time()
    x = np.asarray(run(jax.random.key(1)))
    counts = np.bincount(np.floor(32 * x + 128).astype(int).ravel() & 255, minlength=256)
    return (time.process_time() - started) / steps / particles * 1e9, work.check(counts)
