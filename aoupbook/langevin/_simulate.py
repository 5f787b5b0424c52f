"""The public ``simulate``: check the request, burn in, measure, and keep the checkpoint fresh."""

import math
import os
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np
import sympy as sp

from .. import _checks
from .._checks import Number
from .._progress import progress_bar
from ..potential import Formula, Potential, as_observable
from . import _checkpoint
from ._burn_in import burn_in, warn_if_unmixed
from ._ensemble import PARTICLES, Job, Progress, release
from ._entropy import lag_bias
from ._model import (
    Model,
    checked_model,
    default_step,
    sampling_interval,
    starting_positions,
    warn_if_coarse,
)
from ._simulation import Simulation
from ._workers import Workers

_MOST_STEPS = 1e17
_MOST_OBSERVABLES = 64
_SECONDS_BETWEEN_SAVES = 2.0


def simulate(
    potential: Potential | Formula,
    *,
    T: Number,
    D: Number,
    tau: Number,
    time: Number,
    dt: Number | None = None,
    seed: int = 0,
    observe: Iterable[Formula] | Formula = (),
    threads: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Simulation:
    r"""Integrate the Langevin equations, and measure their stationary state.

    .. math::
        \dot x = -\phi'(x) + v + \sqrt{2T}\,\eta_1, \qquad \tau\dot v = -v + \sqrt{2D}\,\eta_2 .

    This is the paper's scheme, for 64 blocks of 64 particles: v and its integral are updated
    exactly, for any ``dt / tau``, and x by Heun's method. A wall pushes just enough to keep the
    path within each step inside. Averages have a bias of order :math:`\mathrm dt^2`, or of lower
    order with a kink or a wall. The run measures it: see :class:`Simulation`.

    For speed, four particles of a block use each random number, with independent signs, and a
    force made of sines and cosines is evaluated in single precision, to about 1e-6 (1e-5 in
    high harmonics).

    The particles start from the density that they would have at D = 0 and the temperature T + D,
    and from every minimum. They burn in for three times as long as they take to forget their start,
    and longer if their density still drifts. If they never settle, the run warns.

    Parameters
    ----------
    potential
        A :class:`Potential` of any kind, or its formula or function. The first run with a formula
        of a new shape compiles it, and keeps the result in the user's cache folder, or in the
        folder that the environment variable ``AOUPBOOK_CACHE`` names.
    T, D, tau
        The temperature, the strength of the push and its persistence time. T or D may be zero.
    time
        The measured time, summed over all particles; burn-in comes on top. At most 1e17 steps.
    dt
        The time step. The default is a fiftieth of the time over which the force changes, and less
        for a small τ, a kink or a long run. It is meant to keep the bias below the error.
    seed
        A whole number. One seed gives identical results for any ``threads`` and ``executor``, and
        after any interruption, on one kind of processor. Use different seeds for independent runs.
    observe
        Up to 64 functions of x for :meth:`Simulation.mean` to average without binning.
    threads
        The default is the number of cores that this process may use.
    executor
        A ``concurrent.futures.Executor`` to use in place of threads, such as Dask's
        ``client.get_executor()``. Up to 64 workers are kept busy. It is left open.
    checkpoint
        A file to which the run is saved every two seconds. The same call resumes from it. A damaged
        file, or one from other parameters, is refused and left untouched. A save that fails, as
        while another program holds the file, is tried again, and the run goes on.
    progress
        Whether to show a progress bar. By default one appears after three seconds, unless the
        environment variable ``AOUPBOOK_PROGRESS`` is 0.

    Raises
    ------
    ValueError
        For bad input, a refused checkpoint, or a ``dt`` so large that the run blows up.

    Warns
    -----
    AccuracyWarning
        If the run has not mixed, as in a deep double well, or ``dt`` is far too large.
        A smaller bias is reported by each answer that it affects.

    Examples
    --------
    >>> import aoupbook as ab
    >>> run = ab.simulate("sin(pi*x/2) + sin(pi*x)", T=1, D=1, tau=0.1, time=1e5)
    >>> round(run.current().value, 2)
    -0.01
    """
    model = checked_model(potential, T, D, tau)
    duration = _checks.positive("time", time)
    step = default_step(model, duration) if dt is None else _checks.positive("dt", dt)
    if duration / step > _MOST_STEPS:
        raise ValueError(f"time / dt is past the limit of {_MOST_STEPS:g} steps: lower time.")
    seed = _checks.whole("seed", seed, 0, 2**128)
    if threads is not None:
        threads = _checks.whole("threads", threads, 1, 4096)
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            "executor must be a concurrent.futures.Executor, such as Dask's client.get_executor(), "
            f"not a {type(executor).__name__}."
        )
    stride = _stride(model, step, duration)
    job = Job(model, step, stride, _observables(observe, model), shares_noise=True)

    path = None if checkpoint is None else _checkpoint.checked_path(checkpoint)
    request = {
        **{"potential": str(model.potential.expression), "period": model.potential.period},
        "walls": list(model.potential.walls),
        **{"T": model.T, "D": model.D, "tau": model.tau, "time": duration, "seed": seed},
        **{"dt": None if dt is None else step, "observe": list(map(str, job.observables))},
    }
    if path is not None and path.exists():
        state = _checkpoint.load(path, request, job)
    else:
        rng = np.random.default_rng(seed)
        state = release(job, starting_positions(model, PARTICLES, rng), rng, with_twins=True)
    samples = math.ceil(duration / (PARTICLES * state.job.stride * state.job.dt) * (1 - 1e-12))
    saver = _checkpoint.Saver(path, request, _SECONDS_BETWEEN_SAVES)
    steps = PARTICLES * state.job.stride
    options = {"initial": steps * state.samples * state.measuring, "miniters": 0}
    bar = progress_bar(steps * samples, "steps", progress, unit_scale=True, **options)

    def report() -> None:
        bar.set_description("measuring" if state.measuring else "burn-in", refresh=False)
        bar.update(steps * state.samples - bar.n if state.measuring else 0)
        saver.save(state, is_last=state.measuring and state.samples == samples)

    with Workers(threads, executor) as workers, bar:
        if not state.measuring:
            burn_in(state, samples, lambda count: workers.run_to(state, count, report))
            _start_measuring(state)
        workers.run_to(state, samples, report)
    warn_if_coarse(model, state.job.dt)
    warn_if_unmixed(state)
    return Simulation(state, seed)


def _stride(model: Model, dt: float, duration: float) -> int:
    """Return the steps between samples: an even number, for the sake of the twins."""
    # A short run samples more often, so that its time is not rounded up by much.
    steps = min(sampling_interval(model) / dt, duration / (100 * PARTICLES * dt), 10_000)
    pairs = max(1, round(steps / 2))
    # So does a long, cold one, until the sum over lags is more precise than σ can become.
    precision = (model.terrain.rate * duration) ** -0.5
    while model.D and pairs > 1 and lag_bias(model, 2 * pairs * dt) > precision:
        pairs = pairs * 4 // 5
    return 2 * pairs


def _observables(observe: Any, model: Model) -> tuple[sp.Expr, ...]:
    is_single = isinstance(observe, str) or not isinstance(observe, Iterable)
    formulas = [observe] if is_single else list(observe)
    if len(formulas) > _MOST_OBSERVABLES:
        raise ValueError(
            f"observe takes at most {_MOST_OBSERVABLES} functions; mean(f) works without it too."
        )
    return tuple(dict.fromkeys(as_observable(f, model.potential, model.theta) for f in formulas))


def _start_measuring(state: Progress) -> None:
    """Clear the sums, and put the finest bins where the particles turn out to be."""
    x, land = state.without_twins(state.blocks["x"]), state.job.model.terrain
    lo, hi = np.quantile(x, [0.02, 0.98]).tolist()
    span, extent = max(hi - lo, np.ptp(x) / 100), np.ptp(land.grid)  # strays must fall in a bin too
    near = [wall for wall in land.walls if lo - span / 2 <= wall <= hi + span / 2]
    if near and extent < 2.5 * span:
        bins = land.grid[0] + extent / 2, extent / 2, 0.0
    else:  # the finest structure is the layer at a wall, if there is one
        bins = near[0] if near else (lo + hi) / 2, (span or extent) / 2, 1.0
    state.job = state.job._replace(centre=bins[0], width=bins[1], bend=bins[2])
    state.blocks["histogram"] = state.blocks["irreversibility"] = state.sums[:] = 0
    state.origin, state.samples, state.measuring = state.positions(), 0, True
