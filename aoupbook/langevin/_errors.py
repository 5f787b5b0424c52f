"""From one value for each block to an answer: its noise, and the bias of the time step."""

import math
import warnings
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .._checks import FloatArray
from ..estimate import AccuracyWarning, Estimate
from ._ensemble import Progress

_FALSE_ALARMS = 1e-3  # the chance that noise alone passes for a bias, in one answer
_NEGLIGIBLE = 1e-6  # a relative bias that is worth no warning, however small the noise
_LEAST_DISCOUNT = 2  # a bias within this many of its own errors is not told from zero


def average(values: FloatArray) -> Estimate:
    """Return the mean and its standard error, over independent blocks along the first axis.

    Rare events skew the blocks, and a sample with too few of them also spreads too little. The
    first term of Edgeworth's series, at three errors, widens the error for that.
    """
    mean, spread = values.mean(axis=0), values.std(axis=0, ddof=1)
    skew = np.mean(((values - mean) / np.where(spread > 0, spread, 1)) ** 3, axis=0)
    root = math.sqrt(len(values))
    return Estimate(mean, spread / root * (1 + np.abs(skew) / root))


def beyond_noise(gap: Estimate, errors: float = _LEAST_DISCOUNT) -> Any:
    """Return the size of a difference, less that many of its errors in quadrature."""
    return np.sqrt(np.maximum(gap.value**2 - (errors * gap.error) ** 2, 0))


def answer(
    name: str,
    run: Progress,
    values: FloatArray,
    floor: Any,
    shared_bias: float = 0.0,
    least_order: float = 1,
) -> Estimate:
    """Average the blocks, add the bias that their twins show to the error, and warn if it rules.

    ``floor`` is an error that the spread cannot show. ``shared_bias`` is one that a shorter step
    would lower, but that the twins share.
    """
    twins, dt = np.flatnonzero(run.blocks["is_twin"]), run.job.dt
    order = max(run.job.model.order, least_order)
    found = average(np.delete(values, twins, axis=0))
    noise = np.hypot(found.error, floor)
    bias = certain = shared_bias + 0 * noise
    if not np.all(np.abs(run.blocks["x"]) < 1e100):
        message = f"dt = {dt:g} is so long that twice it blows up, so the bias of {name} is unknown"
        warnings.warn(f"{message}. Take dt = {dt / 4:.2g}.", AccuracyWarning, stacklevel=3)
    elif twins.size:
        gap = average(values[twins] - values[twins - 1]) / (2**order - 1)
        chance = stdtrit(twins.size - 1, 1 - _FALSE_ALARMS / (2 * np.size(noise) or 1))
        size = np.abs(gap.value)
        certain = certain + np.where(size > chance * gap.error, size - gap.error, 0)
        bias = bias + beyond_noise(gap)
    if np.any(is_biased := certain > np.maximum(noise, _NEGLIGIBLE * np.abs(found.value))):
        ratio = np.max(is_biased * bias / np.maximum(noise, 1e-9 * bias + 1e-300))
        warnings.warn(
            f"dt = {dt:g} biases {name} by {ratio:.2g} times its statistical error, and the error "
            f"includes that. Take dt = {dt / (3 * ratio) ** (1 / order):.2g} or less.",
            AccuracyWarning,
            stacklevel=3,
        )
    return Estimate(found.value, np.hypot(noise, bias))
