r"""The current, with control variates.

For a periodic :math:`h(x, v)` the stationary mean of :math:`\mathcal L^\dagger h` is zero, so any
multiple of it may be added to an estimator of J. The best h would make the sum a constant. For
small τ that is :math:`h_0 + \tau v w + \tfrac\tau2(\tau v^2 - D) w' + \tau^2 v (Tw'' - \phi'w')`,
with :math:`w = h_0' \propto e^{\phi/\Theta}`. Each term is one control here, and a least-squares
fit over the blocks finds their multiples. A poor h costs variance, and never causes a bias.
"""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import logsumexp

from .._checks import FloatArray
from ._errors import average
from ._kernel import BINS
from ._model import Model


def controlled_velocities(
    model: Model, moments: FloatArray, velocities: FloatArray, fitted: Any
) -> tuple[FloatArray, float] | None:
    """Return quieter ``velocities`` of the blocks and an error that their spread omits, if any.

    ``moments`` are the blocks' means of v⁰ to v³ in each bin. Only those ``fitted`` enter the fit.
    """
    # The controls live on the barriers: if few blocks get there, their spread says nothing.
    visits = moments[:, 0].reshape(len(moments), 32, -1).sum(axis=2) > 0
    if visits.mean(axis=0).min() < 0.9:
        return None
    tables = _tables(model)
    target, *others = np.einsum("bnk,cnk->cb", moments, tables)
    sizes = np.einsum("bnk,cnk->c", np.abs(moments), np.abs(tables)) / len(moments)
    controls = np.array([velocities - target, *others]).T
    # A control that is zero but for round-off (D = 0, a flat ring) would only fit noise.
    controls = controls[:, controls.std(axis=0) > 1e-9 * np.r_[0, sizes[1:]]]
    controls /= controls.std(axis=0)
    design = np.c_[np.ones(len(target)), controls][fitted]
    inverse = np.linalg.pinv(design, rcond=1e-9)
    quiet = target - controls @ (inverse @ target[fitted])[1:]
    count, spread = len(design), quiet[fitted].std(ddof=1)
    leverage = (count - 1) / (count - design.shape[1]) * (inverse[0] @ inverse[0])
    rounding = 1e-12 * model.theta / (model.potential.period or 1) + 1e-13 * sizes[0]
    omitted = math.hypot(spread * math.sqrt(max(leverage - 1 / count, 0)), rounding)
    # Fitting costs a tenth more variance, so a smaller gain is none.
    error = math.hypot(average(quiet[fitted]).error, omitted)
    return (quiet, omitted) if error < 0.9 * average(velocities[fitted]).error else None


def _tables(model: Model) -> FloatArray:
    """Tabulate L†h₀, whose mean is J, and then the controls, by power of v and by bin."""
    phi, T, D, tau = model.potential, model.T, model.D, model.tau
    spacing = (phi.period or 1) / BINS
    edges = spacing * np.arange(BINS + 1)
    force = _sharpened(-np.diff(phi(edges)) / spacing)
    modes = np.arange(BINS // 2 + 1)
    # Any smooth h will do, so h is smoothed, which rounds off the kinks of φ.
    cutoff = np.exp(-((modes / 128) ** 8) if phi.is_smooth else -((modes / 16) ** 2))

    def derivatives(values: FloatArray) -> list[FloatArray]:
        spectrum, wavenumbers = cutoff * np.fft.rfft(values), 2 * np.pi * modes / (BINS * spacing)
        return [np.fft.irfft(spectrum * (1j * wavenumbers) ** n) for n in range(3)]

    def generator(values: FloatArray, power: int) -> FloatArray:
        """Apply L† to f(x) v^power."""
        f, slope, curvature = derivatives(values)
        table = np.zeros((4, BINS))
        table[power] = force * slope + T * curvature - power * f / tau
        table[power + 1] = slope
        table[0] += 2 * D / tau**2 * f if power == 2 else 0
        return table

    w, w1, w2 = derivatives(_leading_slope(model, edges[:-1] + spacing / 2))
    tables = [np.array([force * w + T * w1, w, 0 * w, 0 * w])]
    if D:
        tables += [
            generator(w, 1),
            tau * generator(w1, 2) - D * generator(w1, 0),
            generator(T * w2 + force * w1, 1),
            generator(w1, 0),
        ]
    return _sharpened(np.array(tables))


def _leading_slope(model: Model, x: FloatArray) -> FloatArray:
    """Return the periodic w of mean 1 with Θw' - φ'w constant: e^(φ/Θ) if there is no tilt."""
    energy = model.potential(np.r_[x - (model.potential.period or 1), x]) / model.theta
    trapezoid = np.r_[0.5, np.ones(BINS - 1), 0.5]
    logarithm = energy[BINS:]
    if model.potential.tilt:
        last_period = sliding_window_view(-energy, BINS + 1)
        logarithm = logarithm + logsumexp(last_period, b=trapezoid, axis=1)
    w = np.exp(logarithm - logarithm.max())
    return w / w.mean()


def _sharpened(values: FloatArray) -> FloatArray:
    """Undo the averaging over a bin, which adds a 24th of the second difference."""
    return values - (np.roll(values, 1, -1) - 2 * values + np.roll(values, -1, -1)) / 24
