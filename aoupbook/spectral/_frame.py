r"""The two bases in v: Hermite functions that stand still, and ones that follow the force.

With g the standard normal density and w = (v - centre)/width,

    P(x, v) = g(w)/width  sum_n A_n(x) He_n(w)/sqrt(n!).

The fixed frame is centred on v = 0, with the width sqrt(D/tau) of the push. In a cold bath with a
slow push, P is a thin ridge along v = phi'(x), which it resolves badly. The moving frame lies along
that ridge, so that it expands in the true velocity u = v - phi'. It fails where the friction
1/tau + phi'' of u is strongly negative, on top of a sharp barrier.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from .._checks import FloatArray
from ._model import Model


def paired(offset: int, modes: int) -> tuple[slice, slice]:
    """The modes n, and the modes n + offset that they read."""
    count = max(modes - abs(offset), 0)
    to, by = max(-offset, 0), max(offset, 0)
    return slice(to, to + count), slice(by, by + count)


@dataclass
class Banded:
    """The operator y[n] = sum over d of bands[d][n] z[n + d]. Axes of length 1 broadcast."""

    bands: dict[int, FloatArray]

    def __call__(self, z: FloatArray) -> FloatArray:
        y = np.zeros_like(z)
        for d, band in self.bands.items():
            to, by = paired(d, len(z))
            y[to] += band[to if len(band) > 1 else 0] * z[by]
        return y

    def __add__(self, other: "Banded") -> "Banded":
        both = {d: self.bands[d] + other.bands[d] for d in self.bands.keys() & other.bands.keys()}
        return Banded(self.bands | other.bands | both)

    def __mul__(self, number: float) -> "Banded":
        return Banded({d: number * band for d, band in self.bands.items() if number})

    def __matmul__(self, other: "Banded") -> "Banded":
        """The product, if each band of this one vanishes where it would read below mode 0."""
        total = Banded({})
        for d, band in self.bands.items():
            total += Banded(
                {d + e: band * np.roll(by, -d, axis=0) for e, by in other.bands.items()}
            )
        return total

    def row(self, n: int) -> Iterator[tuple[int, FloatArray]]:
        return ((d, band[n % len(band)]) for d, band in self.bands.items())


class Frame:
    """The fixed frame."""

    moves = False

    def __init__(self, model: Model) -> None:
        self.model = model

    def placement(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The centre and the width in v of the Hermite functions at x."""
        return np.zeros((1,) * x.ndim), np.full((1,) * x.ndim, self.model.speed)

    def exponent(self, x: FloatArray) -> FloatArray:
        """A first guess of -ln P(x), for the mesh."""
        return self.model.potential(x) / self.model.theta

    def operators(self, x: FloatArray, modes: int) -> tuple[Banded, Banded, Banded]:
        """Multiplying by v; what d/dx gains because the frame moves; and the push's relaxation."""
        n, speed = np.arange(modes)[:, None, None], self.model.speed
        v = Banded({-1: speed * np.sqrt(n), 1: speed * np.sqrt(n + 1)})
        return v, Banded({}), Banded({0: -n / self.model.tau})


class MovingFrame(Frame):
    """The frame that fits the Gaussian state of a harmonic well of the local stiffness."""

    moves = True
    FACTOR, FLOOR, POWER = 1.0, 1.0, 1.0

    def __init__(self, model: Model) -> None:
        super().__init__(model.narrowed())
        x = self.model.samples
        gradient, curvature = (model.potential.derivative(x, order) for order in (1, 2))
        memory = 1 + model.tau * np.maximum(curvature, 0)
        self._exponent = cumulative_trapezoid(gradient / (model.T + model.D / memory), x, initial=0)
        weight = np.exp(self._exponent.min() - self._exponent) * memory * np.gradient(x)
        self.stiffness = k = float(np.average(memory - 1, weights=weight)) / model.tau
        active = model.D / (1 + k * model.tau)
        self._share = active / (model.T + active)

    def placement(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self._geometry(x)[:2]

    def exponent(self, x: FloatArray) -> FloatArray:
        return np.interp(x, self.model.samples, self._exponent)

    def operators(self, x: FloatArray, modes: int) -> tuple[Banded, Banded, Banded]:
        model, n = self.model, np.arange(modes)[:, None, None]
        centre, width, climb, widening = self._geometry(x)
        one, two = np.sqrt(n), np.sqrt(n * (n - 1))
        v = Banded({-1: width * one, 0: centre[None], 1: width * np.sqrt(n + 1)})
        turning = Banded({-2: widening * two, -1: climb / width * one, 0: widening * n})
        push = {-2: ((model.speed / width) ** 2 - 1) * two, -1: -centre / width * one, 0: -n}
        return v, turning, Banded(push) * (1 / model.tau)

    def _geometry(self, x: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """The centre, the width, the slope of the centre, and the relative slope of the width."""
        model = self.model
        first, second, third = (model.potential.derivative(x, order) for order in (1, 2, 3))
        k = np.hypot(second, self.FLOOR * self.stiffness)
        k0 = np.hypot(1, self.FLOOR) * self.stiffness
        dk = second * third / k
        k, dk = k0 * (k / k0) ** self.POWER, self.POWER * (k / k0) ** (self.POWER - 1) * dk
        memory = 1 + model.tau * k
        variance = 1 - self._share + self._share / memory
        widening = -self._share * model.tau * dk / (2 * memory**2 * variance)
        width = self.FACTOR * model.speed * np.sqrt(variance)
        return self._share * first, width, self._share * second, widening
