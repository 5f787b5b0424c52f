r"""The two bases in v: Hermite functions that stand still, and ones that follow the force.

With g the standard normal density and w = (v - centre)/width,

    P(x, v) = g(w)/width  sum_n A_n(x) He_n(w)/sqrt(n!).

The fixed frame is centred on v = 0, with the width sqrt(D/tau) of the push. In a cold bath with a
slow push, P is a thin ridge along v = phi'(x), which it resolves badly. The moving frame lies along
that ridge, so that it expands in the true velocity u = v - phi'. On a barrier the friction
1/tau + phi'' of u is negative and that would be unstable, so there the centre is lifted to stay
level. It then only ever rises with x, which is why a ring cannot have a moving frame.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.integrate import cumulative_trapezoid

from .._checks import FloatArray
from ._model import Model

_ROUNDING = 0.6  # of the most negative curvature: how gently the centre turns level
_LIFT_DEGREE = 40
_COLD = 8  # below this D/T, the bath keeps the ridge at least 0.7 times as wide as the push
# Moving pays once the variance of v at fixed x is this small a share of the whole. It pays sooner
# if the bath is too cold to smooth the ridge in the tails, where the well is stiffer, but not on a
# barrier, whose lift needs a finer mesh.
_THIN, _THIN_WITHOUT_BATH, _MOSTLY_ACTIVE = 0.25, 0.8, 0.9
# A narrow frame converges fastest, but blows up if it cannot hold the fastest particles.
_WIDENINGS = 2.0, 3.5, 7.0, 1e6
# The first frame needs at most 4/5 of the largest variance on the ridge. Below 1/2 it diverges.
_UNIFORM_RIDGE = 5
_LARGEST_LIFT = 5.5  # in widths; a frame that is further off the ridge does not converge


@dataclass
class Banded:
    """The operator y[n] = sum over d of bands[d][n] z[n + d]. Axes of length 1 broadcast."""

    bands: dict[int, FloatArray]

    def __call__(self, z: FloatArray) -> FloatArray:
        y = np.zeros_like(z)
        for d, band in self.bands.items():
            count, to, by = max(len(z) - abs(d), 0), max(-d, 0), max(d, 0)
            rows = slice(to, to + count)
            y[rows] += band[rows if len(band) > 1 else 0] * z[by : by + count]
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

    def rows(self, modes: slice) -> Iterator[tuple[int, FloatArray]]:
        return ((d, band[modes] if len(band) > 1 else band) for d, band in self.bands.items())


class Frame:
    """The fixed frame."""

    moves = False
    lift = 0.0

    def __init__(self, model: Model) -> None:
        self.model = model

    def placement(self, x: FloatArray) -> tuple[FloatArray, float]:
        """The centre and the width in v of the Hermite functions at x."""
        return np.zeros(x.shape), self.model.speed

    def exponent(self, x: FloatArray) -> FloatArray:
        """A first guess of -ln P(x), for the mesh."""
        return self.model.potential(x) / self.model.theta

    def operators(self, x: FloatArray, modes: int) -> tuple[Banded, Banded, Banded]:
        """Multiplying by v; what d/dx gains because the frame moves; and the push's relaxation."""
        n, speed = np.arange(modes)[:, None, None], self.model.speed
        v = Banded({-1: speed * np.sqrt(n), 1: speed * np.sqrt(n + 1)})
        return v, Banded({}), Banded({0: -n / self.model.tau})


class MovingFrame(Frame):
    """The frame along the ridge of a well, up to ``widening`` times as wide as it typically is."""

    moves = True

    def __init__(self, model: Model, widening: float) -> None:
        super().__init__(model)
        x, phi = model.samples, model.potential
        curvature = phi.derivative(x, 2)
        # A harmonic well of stiffness k has the temperature T + D/(1 + k tau). Taking that at each
        # point gives a rough density, and with it the stiffness that the particle typically feels.
        memory = 1 + model.tau * np.maximum(curvature, 0)
        temperature = model.T + model.D / memory
        self._exponent = cumulative_trapezoid(phi.derivative(x) / temperature, x, initial=0)
        weight = np.exp(self._exponent.min() - self._exponent) * memory * np.gradient(x)
        typical = float(np.average(memory, weights=weight))
        # There, v has the mean share * phi' at a given x, and this part of its variance is left.
        self.share = model.D / (model.D + model.T * typical)
        self.thinness = 1 - self.share + self.share / typical
        thinning = max(typical, _UNIFORM_RIDGE * float(memory.min()))
        variance = 1 - self.share + widening**2 * self.share / thinning
        self.width = model.speed * min(variance, 1.0) ** 0.5

        rounding = _ROUNDING * max(-float(curvature.min()), 0.0)

        def lift(y: FloatArray) -> FloatArray:
            bending = phi.derivative(y, 2)
            return (np.hypot(bending, rounding) - bending) / 2

        # Any smooth centre gives exact equations, so a rough polynomial will do for the lift.
        self._lift = Chebyshev.interpolate(lift, _LIFT_DEGREE * (rounding > 0), x[[0, -1]]).integ()
        self._lift -= self._lift(
            x[[0, -1]].mean() if model.is_symmetric else np.average(x, weights=weight)
        )
        self.lift = self.share * float(np.abs(self._lift(x[[0, -1]])).max()) / self.width

    def placement(self, x: FloatArray) -> tuple[FloatArray, float]:
        return self.share * (self.model.potential.derivative(x) + self._lift(x)), self.width

    def exponent(self, x: FloatArray) -> FloatArray:
        return np.interp(x, self.model.samples, self._exponent)

    def operators(self, x: FloatArray, modes: int) -> tuple[Banded, Banded, Banded]:
        model, n = self.model, np.arange(modes)[:, None, None]
        centre, width = self.placement(x)
        climb = self.share * (model.potential.derivative(x, 2) + self._lift.deriv()(x))
        one, two = np.sqrt(n), np.sqrt(n * (n - 1))
        v = Banded({-1: width * one, 0: centre[None], 1: width * np.sqrt(n + 1)})
        push = {-2: ((model.speed / width) ** 2 - 1) * two, -1: -centre / width * one, 0: -n}
        return v, Banded({-1: climb / width * one}), Banded(push) * (1 / model.tau)


def frames(model: Model) -> Iterator[Frame]:
    """The frames that are worth a try, the most promising first."""
    if model.is_ring or model.breaks.size or model.D <= _COLD * model.T:
        yield Frame(model)
        return
    frame = MovingFrame(model.narrowed(), _WIDENINGS[0])
    pays_early = frame.share > _MOSTLY_ACTIVE and not model.maxima.size
    burden = 1 + (frame.lift / _LARGEST_LIFT) ** 2  # it takes modes to span the lift
    is_thin = burden * frame.thinness < (_THIN_WITHOUT_BATH if pays_early else _THIN)
    if not is_thin:
        yield Frame(model)
    for wider in (*_WIDENINGS[1:], None):
        if frame.lift < _LARGEST_LIFT:
            yield frame
        if wider is None or frame.width >= model.speed:
            break
        frame = MovingFrame(frame.model, wider)
    if is_thin:
        yield Frame(model)
