"""Write a potential as the laboratory holds it: the amplitudes [c₀, c₁, s₁, c₂, …] of a ring."""

import numpy as np

from ..._checks import FloatArray
from ...potential import Potential
from ...potential._survey import survey

MOST_HARMONICS, LARGEST_AMPLITUDE = 24, 100  # as in setting.js
# In units of T + D. A well is matched as far up as particles go, and levelled off above that.
_VISITED, _LEVELLED = 5, 8
_CLOSE, _TOO_FAR = 0.005, 0.2
_EXACT = 1e-8


def nearest_ring(potential: Potential, theta: float) -> tuple[list[float], float, str]:
    """Return the waves, the period, and how they differ from the potential, if they do."""
    if potential.walls != (None, None):
        raise ValueError("The laboratory is a ring, and has no walls: use solve, or a steep rise.")
    reach = survey(potential, (_LEVELLED - 1) * theta)
    period = potential.period or float(f"{2.5 * max(-reach.lo, reach.hi):.2g}")
    x = np.union1d(np.linspace(-period / 2, period / 2, 1024), reach.samples)
    energy = target = potential(x) + potential.tilt * x
    visited = np.full(x.size, True)
    if potential.period is None:
        height = (energy - energy.min()) / theta
        target = energy.min() - theta * np.logaddexp(-2 * height, -2 * _LEVELLED) / 2
        visited = height < _VISITED

    phases = np.outer(x, np.arange(1, 2 * MOST_HARMONICS + 2) // 2) * 2 * np.pi / period
    phases[:, 2::2] -= np.pi / 2  # every other cosine becomes a sine
    basis, weight = np.cos(phases), np.where(visited, 1, 0.01) * np.sqrt(np.gradient(x))

    def misfit(waves: FloatArray) -> float:
        return float(abs(basis[:, : waves.size] @ waves - energy)[visited].max())

    Q, R = np.linalg.qr(basis * weight[:, None])
    projection = Q.T @ (target * weight)
    fits = [np.linalg.solve(R[:n, :n], projection[:n]) for n in range(1, len(R) + 1, 2)]
    exact = [waves.round(10) for waves in fits if misfit(waves) < _EXACT]
    close = [waves.round(4) for waves in fits if misfit(waves) < _CLOSE * theta]
    waves = [*exact, *close, fits[-1].round(4)][0]
    miss = misfit(waves)
    if miss > _TOO_FAR * theta or abs(waves[1:]).max(initial=0) > LARGEST_AMPLITUDE:
        raise ValueError(
            f"The laboratory holds {MOST_HARMONICS} harmonics of amplitude up to "
            f"{LARGEST_AMPLITUDE}, which cannot draw this potential. Use solve."
        )
    if abs(waves[0]) > LARGEST_AMPLITUDE:
        waves[0] = 0  # a constant exerts no force
    note = f"The laboratory has smoothed this potential, and so moved it by up to {miss:.2g}."
    if potential.period is None:
        note = (
            f"The laboratory has closed this well into a ring of length {period:g}. Up to "
            f"{_VISITED * theta:.3g} above its floor, the two differ by at most {miss:.2g}."
        )
    return (waves + 0.0).tolist(), period, "" if exact and potential.period else note
