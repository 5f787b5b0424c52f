"""Trajectories themselves, to look at."""

import math
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._checks import FloatArray, Number, Numbers
from ..potential import Formula, Potential
from ._burn_in import burn_in, warn_if_unmixed
from ._ensemble import PARTICLES, Job, advance, release
from ._model import (
    checked_model,
    default_step,
    sampling_interval,
    starting_positions,
    warn_if_coarse,
)
from ._noise import LANES
from ._workers import Workers

_MOST_POINTS = 50_000_000
_LONGEST_STRIDE = 1000  # steps between two chances to notice Ctrl-C


@dataclass(frozen=True, eq=False)
class Paths:
    """Trajectories :math:`x(t)` and :math:`v(t)`, as :func:`sample_paths` returns them."""

    t: FloatArray
    """The times, evenly spaced from 0 to ``time``."""
    x: FloatArray
    """The positions, shaped ``(samples, particles)``. On a ring they are unwrapped."""
    v: FloatArray
    """The pushes, of the same shape."""
    dt: float
    """The time step that was used."""


def sample_paths(
    potential: Potential | Formula,
    *,
    T: Number,
    D: Number,
    tau: Number,
    time: Number,
    particles: int = 1,
    samples: int = 1001,
    dt: Number | None = None,
    start: Numbers | None = None,
    seed: int = 0,
) -> Paths:
    r"""Record solutions of :math:`\dot x = -\phi'(x) + v + \sqrt{2T}\,\eta_1`.

    The scheme is that of :func:`simulate`, in double precision and with independent particles. Its
    bias is not measured here. The velocity v starts from its stationary Gaussian, of variance
    :math:`D/\tau`. At T = 0 a particle stays on a wall for as long as it pushes against it.

    Parameters
    ----------
    potential, T, D, tau, seed
        As for :func:`simulate`. For a free particle take ``Potential("0", period=1)``.
    time
        The duration of each path.
    particles, samples
        The number of paths, at most 100,000, and of recorded times, with 0 and ``time`` among
        them. Their product is at most 5e7.
    dt
        The largest time step. It is shortened to fit a whole number of steps between samples.
    start
        The position at time 0: one number, or one for each particle, within any walls. By default
        the particles are burnt in first, so that the paths are stationary.

    Examples
    --------
    >>> import aoupbook as ab
    >>> paths = ab.sample_paths("x^4/4", T=0, D=1, tau=1, time=5,
    ...                         particles=3, samples=51, start=2)
    >>> paths.x.shape, paths.x[0]
    ((51, 3), array([2., 2., 2.]))
    """
    model = checked_model(potential, T, D, tau)
    duration = _checks.positive("time", time)
    particles = _checks.whole("particles", particles, 1, 100_000)
    samples = _checks.whole("samples", samples, 2, _MOST_POINTS // particles)
    rng = np.random.default_rng(_checks.whole("seed", seed, 0, 2**128))
    longest = default_step(model, duration) if dt is None else _checks.positive("dt", dt)
    if duration / longest > 1e13:
        raise ValueError("time / dt is past the limit of 1e13 steps: lower time.")
    interval = duration / (samples - 1)
    steps = math.ceil(interval / longest * (1 - 1e-12))
    strides = math.ceil(steps / _LONGEST_STRIDE)
    stride = math.ceil(steps / strides)
    job = Job(model, interval / (strides * stride), stride)

    count = LANES * math.ceil(particles / LANES)
    if start is None:
        # Burn-in needs the full ensemble to judge by, and need not share a very short step.
        spacing = min(max(1, round(sampling_interval(model) / longest)), _LONGEST_STRIDE)
        positions = starting_positions(model, max(count, PARTICLES), rng)
        state = release(Job(model, longest, spacing), positions, rng)
        with Workers() as workers:
            burn_in(state, 1, lambda until: workers.run_to(state, until, lambda: None))
        warn_if_unmixed(state)
        state.blocks, state.sums = state.blocks[: count // LANES], state.sums[: count // LANES]
        state.blocks["turns"] = 0
    else:
        positions = _checks.array("start", start)
        if positions.shape not in ((), (1,), (particles,)):
            raise ValueError(f"start must be one number or {particles}, one for each particle.")
        if np.any(positions != positions.clip(*model.bounds)):
            raise ValueError(f"start must lie within the walls {model.potential.walls}.")
        state = release(job, np.resize(positions, count), rng)

    x, v = np.empty((2, samples, particles))
    for sample in range(samples):
        for _ in range(strides if sample else 0):
            state.blocks, _sums = advance(job, state.blocks, state.sums, 1)
        x[sample] = state.positions().ravel()[:particles]
        v[sample] = state.blocks["v"].ravel()[:particles]
    warn_if_coarse(model, job.dt)
    return Paths(np.linspace(0, duration, samples), x, v, job.dt)
