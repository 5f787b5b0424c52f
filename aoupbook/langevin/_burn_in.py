"""Let the particles forget where they started, and notice when they cannot."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from .._checks import FloatArray
from ..estimate import AccuracyWarning
from ._ensemble import Progress

_PATIENCE = 300_000  # steps that are worth waiting even in a short run
FILTER_TIMES = 12  # kernel times until the filters of the entropy production are full


def remembered(progress: Progress) -> float:
    """Return how much of their start the particles still show, from 1 down to 0.

    Cut the starting positions in two, at a quartile or at a barrier. The result is the largest
    Kolmogorov distance between the two groups now, less what chance would give.
    """
    model = progress.job.model
    origin: FloatArray = progress.origin.ravel()[np.argsort(progress.blocks["x"], axis=None)]
    distances = [0.0]
    for cut in np.r_[np.quantile(origin, [0.25, 0.5, 0.75]), model.terrain.barriers]:
        left = origin < cut
        lefts, rights = left.sum(), (~left).sum()
        if lefts and rights:
            distance = np.abs(np.cumsum(left) / lefts - np.cumsum(~left) / rights).max()
            distances.append(distance - math.sqrt(1 / lefts + 1 / rights))
    return float(max(distances))


def burn_in(progress: Progress, planned: int, run_to: Callable[[int], None]) -> None:
    """Run until a tenth of the memory is left, and then as long twice more, which leaves 1e-3.

    ``planned`` is the number of samples to be measured, and ``run_to`` advances ``progress`` to a
    given number of samples. Each decision rests on ``progress`` alone, so it survives a restart.
    """
    job, model = progress.job, progress.job.model
    interval = job.dt * job.stride
    expected = 30 * max(model.terrain.spreading_time, model.tau if model.D else 0, 1e3 * job.dt)
    limit = max(planned, math.ceil(min(expected / interval, _PATIENCE / job.stride)))
    check = min(limit, math.ceil(1 / (model.terrain.rate * interval)))
    while not progress.burn_in:
        if check >= progress.samples:
            run_to(check)
            progress.mixed = remembered(progress) < 0.1
            if progress.mixed:
                filling = FILTER_TIMES * model.kernel_time / interval if model.D else 0
                filling = filling if filling < 2 * limit else 0  # out of reach: σ alone will warn
                progress.burn_in = max(3 * check, min(limit, math.ceil(filling)), 16)
            elif check == limit:
                progress.burn_in = limit
        check = min(limit, math.ceil(1.4 * check))
    run_to(progress.burn_in)


def warn_if_unmixed(progress: Progress) -> None:
    if not progress.mixed:
        waited = progress.burn_in * progress.job.stride * progress.job.dt
        warnings.warn(
            f"The run has not mixed: after a time of {waited:.3g} each, the particles still "
            "remember where they started, as in a deep double well. The results depend on that "
            "start by more than their errors show. Run for a longer time, raise T, or use solve.",
            AccuracyWarning,
            stacklevel=3,
        )
