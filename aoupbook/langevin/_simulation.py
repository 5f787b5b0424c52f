"""The answers of a finished run."""

import warnings

import numpy as np

from .. import _checks
from .._checks import FloatArray, Numbers
from ..estimate import AccuracyWarning, Estimate
from ..potential import Formula, Potential, as_observable
from ._burn_in import FILTER_TIMES
from ._current import controlled_current
from ._ensemble import BLOCKS, PARTICLES, Progress
from ._entropy import entropy_scale
from ._histogram import Histogram, average
from ._noise import LANES


class Simulation:
    r"""Time averages :math:`\frac1t\int_0^t f\,\mathrm dt'` along the trajectories of a run.

    :func:`simulate` makes one. Each error is one standard error, from the spread among 64
    independent blocks of particles. **It is statistical only**: the bias of the time step is not
    in it. Halve ``dt`` to measure that.

    Attributes
    ----------
    potential, T, D, tau, seed
        As they were given.
    dt
        The time step, given or chosen.
    time
        The measured time, summed over all particles: what was asked for, rounded up.
    steps
        The number of measured steps, ``time / dt``.
    particles
        The number of particles.
    burn_in
        The time for which each particle ran before the measurement.

    Examples
    --------
    >>> import aoupbook as ab
    >>> run = ab.simulate("x^2/2", T=0.5, D=2, tau=1, time=1e5)
    >>> width = run.mean("x^2")  # exactly T + D / (1 + tau)
    >>> abs(width.value - 1.5) < 4 * width.error < 0.05
    True
    """

    def __init__(self, progress: Progress, seed: int) -> None:
        job, model = progress.job, progress.job.model
        self.potential: Potential = model.potential
        self.T, self.D, self.tau, self.seed, self.dt = model.T, model.D, model.tau, seed, job.dt
        self.particles = PARTICLES
        self.steps = PARTICLES * progress.samples * job.stride
        self.time = self.steps * job.dt
        self.burn_in = progress.burn_in * job.stride * job.dt
        self._progress, self._block_samples = progress, LANES * progress.samples
        counts = progress.blocks["histogram"][..., 0]
        self._histogram = Histogram(counts, model.potential.period, job.centre, job.width)

    def __repr__(self) -> str:
        return (
            f"Simulation({self.potential!r}, T={self.T:g}, D={self.D:g}, tau={self.tau:g}, "
            f"time={self.time:g}, dt={self.dt:g}, seed={self.seed})"
        )

    def density(self, x: Numbers) -> Estimate:
        r"""Return the stationary density :math:`P(x)` at a number or an array.

        On a ring it is normalised over one period. The value comes from a cubic fitted to 17 of
        the histogram's 1024 bins, on one side of any kink, so the binning bias is of fourth order
        in their width: below 1e-4 of the peak in the paper's potentials. Where a fit to 9 bins
        reveals a bias, that is added to the error. Points within 17 bins share their noise.
        Right at a kink the scheme is off by a few per cent, and the error there includes that.
        """
        return self._histogram.density(_checks.array("x", x), self._progress.job.model, self.dt)

    def mean(self, f: Formula) -> Estimate:
        r"""Return :math:`\langle f(x)\rangle`, with x taken in :math:`[0, L)` on a ring.

        A function named in ``observe=`` was averaged at the particles' own positions. Any other
        comes from the histogram, and its error includes the binning, typically 1e-5 of the value.
        """
        expression, observables = as_observable(f, self.potential), self._progress.job.observables
        with np.errstate(all="ignore"):
            if expression in observables:
                sums = self._progress.sums.reshape(BLOCKS, -1, LANES)[
                    :, observables.index(expression)
                ]
                estimate = average(sums.sum(axis=1) / self._block_samples)
            else:
                estimate = self._histogram.mean(expression)
        if not np.isfinite(estimate.value + estimate.error):
            raise ValueError(f"{expression} overflows where the particles go: scale it down.")
        return estimate

    def current(self, method: str = "control-variate") -> Estimate:
        r"""Return the mean velocity :math:`J = \langle\dot x\rangle`, which is 0 in a well.

        ``method="displacement"`` is the paper's estimator: distance over time. The default adds
        functions of x and v whose mean is known to be zero and that cancel most of its noise, the
        more so the smaller τ is. Where they gain nothing, it is the displacement estimator.
        """
        if method not in ("control-variate", "displacement"):
            raise ValueError(f"method must be 'control-variate' or 'displacement', not {method!r}.")
        if self.potential.period is None:
            return Estimate(0.0, 0.0)
        if method == "displacement":
            return average(self._velocities())
        moments = self._progress.blocks["histogram"].swapaxes(1, 2) / self._block_samples
        return controlled_current(self._progress.job.model, moments, self._velocities())

    def entropy_production(self) -> Estimate:
        r"""Return the entropy production rate σ of the path :math:`x(t)`, with v unobserved.

        .. math::
            \sigma &= \frac{FJ}{\Theta} + \frac{D}{2T^2\tau^2}
            \int_0^\infty e^{-\lambda t/\tau}\,\langle K\rangle\,\mathrm dt, \\
            K &= [\phi'(x_0) + \phi'(x_t)](x_t - x_0) - 2[\phi(x_t) - \phi(x_0)],

        with :math:`\Theta = T + D`, :math:`\lambda = \sqrt{\Theta/T}` and the tilt F. At
        :math:`T = 0` it is the limit of this. It needs ``dt`` well below τ and warns otherwise.
        At :math:`T = 0` a jump in the force makes σ infinite, so a kink is refused there.
        """
        job, model = self._progress.job, self._progress.job.model
        if self.T == 0 and not self.potential.is_smooth:
            raise ValueError(
                "At T = 0 a path that crosses a jump in the force cannot happen in reverse, and "
                "the entropy production is infinite. Take T > 0, or round the kink off."
            )
        if not self.D:
            return self.current() * (self.potential.tilt / model.theta) + 0.0  # never -0
        shortest = min(self.tau, 0.5 / model.terrain.rate)
        if self.dt > 0.21 * shortest:  # the relative bias is about (dt / shortest)²
            message = (
                f"dt = {self.dt:g} biases the entropy production: take dt < {shortest / 10:.2g}."
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        if self.burn_in < 0.5 * FILTER_TIMES * model.kernel_time:
            message = (
                "The run is too short to see the memory in the entropy production: raise time."
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        scale = entropy_scale(model, job.dt * job.stride)
        rates = scale * self._progress.blocks["irreversibility"].sum(axis=1) / self._block_samples
        estimate = average(rates + self.potential.tilt / model.theta * self._velocities())
        rounding = 1e-14 * scale * model.theta
        return Estimate(estimate.value, np.hypot(estimate.error, rounding))

    def _velocities(self) -> FloatArray:
        distances = self._progress.positions() - self._progress.origin
        return distances.mean(axis=1) * PARTICLES / self.time
