"""Let the particles forget where they started, and notice when they cannot."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import FloatArray
from ..estimate import AccuracyWarning
from ._ensemble import Progress

_PATIENCE = 300_000  # steps that are worth waiting even in a short run
FILTER_TIMES = 12  # kernel times until the filters of the entropy production are full
_CHANCE = 1.3  # the usual Kuiper distance of two samples of one law, in its natural unit
_NO_CHANCE = 2.8  # and one that is passed once in 1e5 times


def _distance(x: FloatArray, is_first: Any, discount: float) -> float:
    """Return Kuiper's distance between two groups of positions, less a discount for chance.

    It is Kolmogorov's distance made indifferent to where a ring is cut.
    """
    first = is_first[np.argsort(x)]
    ones, others = first.sum(), (~first).sum()
    if not (ones and others):
        return 0.0
    gaps = np.cumsum(first) / ones - np.cumsum(~first) / others
    return float(np.ptp(gaps) - discount * math.sqrt(1 / ones + 1 / others))


def remembered(progress: Progress) -> float:
    """Return how much of their start the particles still show, from 1 down to 0.

    Cut the starting positions in two, at a quartile or at a barrier. The result is the largest
    distance between the two groups now.
    """
    origin, x = map(progress.without_twins, (progress.origin, progress.blocks["x"]))
    cuts = np.r_[np.quantile(origin, [0.25, 0.5, 0.75]), progress.job.model.terrain.barriers]
    return max(_distance(x, origin < cut, _CHANCE) for cut in cuts)


def has_drifted(progress: Progress) -> bool:
    """Tell whether the particles are distributed otherwise than at their ``origin``."""
    x = np.concatenate([*map(progress.without_twins, (progress.origin, progress.blocks["x"]))])
    period = progress.job.model.potential.period
    return _distance(x % period if period else x, np.arange(len(x)) < len(x) / 2, _NO_CHANCE) > 0


def burn_in(progress: Progress, planned: int, run_to: Callable[[int], None]) -> None:
    """Run until a tenth of the memory is left, and then as long twice more, which leaves 1e-3.

    For as long as the density has changed over that last stretch, go on to twice the time.
    ``planned`` is the number of samples to be measured, and ``run_to`` advances ``progress`` to a
    given number of samples. Each decision rests on ``progress`` alone, so it survives a restart.
    """
    job, model = progress.job, progress.job.model
    interval, persistence = job.dt * job.stride, model.tau if model.D else 0
    expected = 30 * max(model.terrain.spreading_time, persistence, 1e3 * job.dt)
    patience = _PATIENCE * (1 if len(model.terrain.barriers) else 4)  # a single basin does mix
    limit = max(planned, math.ceil(min(expected / interval, patience / job.stride)))
    check = min(limit, math.ceil(1 / (model.terrain.rate * interval)))
    while not progress.burn_in:
        if check >= progress.samples:
            run_to(check)
            progress.mixed = remembered(progress) < 0.1
            if progress.mixed:
                filling = FILTER_TIMES * model.kernel_time / interval if model.D else 0
                filling = filling if filling < 2 * limit else 0  # out of reach: σ alone will warn
                # Until v has changed, the particles that it hardly pushes can lag far behind.
                renewal = min(5 * persistence / interval, 20 * check)
                progress.burn_in = max(3 * check, min(limit, math.ceil(max(filling, renewal))), 16)
                progress.origin = progress.positions()
            elif check == limit:
                progress.burn_in = limit
        check = min(limit, math.ceil(1.4 * check))
    run_to(progress.burn_in)
    while progress.mixed and progress.burn_in < limit and has_drifted(progress):
        progress.burn_in, progress.origin = 2 * progress.burn_in, progress.positions()
        run_to(progress.burn_in)


def warn_if_unmixed(progress: Progress) -> None:
    waited = progress.burn_in * progress.job.stride * progress.job.dt
    if progress.job.model.D and not progress.mixed:  # at D = 0 the start is itself stationary
        fault = "remember where they started, as in a deep double well"
    elif progress.measuring and has_drifted(progress):
        fault = "drift towards their stationary density"
    else:
        return
    warnings.warn(
        f"The run has not mixed: after a time of {waited:.3g} each, the particles still {fault}. "
        "The results depend on their start. Run for a longer time, raise T, or use solve.",
        AccuracyWarning,
        stacklevel=3,
    )
