"""The answers of a finished run."""

import math
import warnings

import numpy as np

from .. import _checks
from .._checks import FloatArray, Numbers
from ..estimate import AccuracyWarning, Estimate
from ..potential import Formula, Potential, as_observable
from ..potential._formula import to_numpy
from ._burn_in import FILTER_TIMES
from ._current import controlled_velocities
from ._ensemble import PARTICLES, Progress
from ._entropy import entropy_scale, lag_bias
from ._errors import answer
from ._histogram import Histogram
from ._noise import LANES

_UNSEEN = 3  # how many of a rare event a run may lack by chance, as one error
_MANY_HOPS = 100


class Simulation:
    r"""Time averages :math:`\frac1t\int_0^t f\,\mathrm dt'` along the trajectories of a run.

    :func:`simulate` makes one. Each error is one standard error, from the spread among 64
    independent blocks of particles, widened for events too rare for that spread to show.

    A sixth of the particles also go through the same noise with the step ``2 dt``, which
    measures the bias of each answer. That is added to the error, in quadrature. An answer whose
    bias clearly exceeds its statistical error warns, and names a ``dt`` that would do.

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
        self._histogram = Histogram(counts, job)
        is_open = job.bend and not model.potential.period
        self._has_overflowed = is_open and progress.without_twins(counts[:, [0, -1]]).any()
        # The share of the time that may have been due to another basin: one visit lasts about a
        # seventh of the burn-in. A run that has not mixed says nothing about the shares.
        visit = (
            min(1 / PARTICLES, self.burn_in / 7 / self.time) if progress.mixed else 1 / PARTICLES
        )
        self._misplaced = 0.25 if model.D and not progress.mixed else _UNSEEN * visit
        self._misplaced *= bool(len(model.terrain.barriers))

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
        Beyond a wall it is 0. At T = 0 a share of the particles sits on a wall, which is refused.
        """
        given, model = _checks.array("x", x), self._progress.job.model
        inside, land = given == given.clip(*model.bounds), model.terrain
        points = given[inside]
        if not self.T and np.isin(points, land.walls).any():
            raise ValueError(
                "At T = 0 a share of the particles sits on a wall, so the density there is "
                "infinite. Ask for that share with mean, as in mean('x < 0.01'), or take T > 0."
            )
        values, error = self._histogram.density(points)
        confined = np.interp(points, land.grid, land.confined, period=self.potential.period)
        error, result = np.hypot(error, self._misplaced * confined), np.zeros((2, *given.shape))
        found = answer("the density", self._progress, values, error)
        result[:, inside] = found.value.clip(0), found.error
        return Estimate(*result)

    def mean(self, f: Formula) -> Estimate:
        r"""Return :math:`\langle f(x)\rangle`, with x taken in :math:`[0, L)` on a ring.

        A function named in ``observe=`` was averaged at the particles' own positions. Any other
        comes from the histogram, and its error includes the binning, typically 1e-5 of the value.
        """
        expression, job = as_observable(f, self.potential, self.T + self.D), self._progress.job
        function, minima = to_numpy(expression), job.model.terrain.minima
        with np.errstate(all="ignore"):
            if expression in job.observables:
                sums = self._progress.sums.reshape(-1, len(job.observables), LANES)
                sums = sums[:, job.observables.index(expression)].sum(axis=1)
                values, error = sums / self._block_samples, 0.0
            else:
                values, error = self._histogram.mean(expression)
                if self._has_overflowed:
                    message = "Particles went beyond the histogram: name this function in observe=."
                    warnings.warn(message, AccuracyWarning, stacklevel=2)
            own = self._progress.without_twins(values)
            if not np.isfinite(own.std() + error):
                raise ValueError(f"{expression} overflows where the particles go: scale it down.")
            if np.ptp(own) <= 1e-14 * abs(
                own[0]
            ):  # f varies only where no particle came, if at all
                elsewhere = np.nanmax(np.abs(function(self._histogram.edges) - own[0]))
                error += elsewhere * _UNSEEN * min(1 / PARTICLES, self.burn_in / self.time)
        minima = minima % self.potential.period if self.potential.period else minima
        error += self._misplaced * np.ptp(np.nan_to_num(function(minima), posinf=0, neginf=0))
        return answer("this mean", self._progress, values, error)

    def current(self, method: str = "control-variate") -> Estimate:
        r"""Return the mean velocity :math:`J = \langle\dot x\rangle`, which is 0 in a well.

        ``method="displacement"`` is the paper's estimator: distance over time. The default adds
        functions of x and v whose mean is known to be zero and that cancel most of its noise, the
        more so the smaller τ is. Where they gain nothing, it is the displacement estimator.
        Where barriers are crossed seldom or never, the error is at least three periods over
        ``time``.
        """
        if method not in ("control-variate", "displacement"):
            raise ValueError(f"method must be 'control-variate' or 'displacement', not {method!r}.")
        if self.potential.period is None:
            return Estimate(0.0, 0.0)
        return answer("the current", self._progress, *self._velocities(method != "displacement"))

    def entropy_production(self) -> Estimate:
        r"""Return the entropy production rate σ of the path :math:`x(t)`, with v unobserved.

        .. math::
            \sigma &= \frac{FJ}{\Theta} + \frac{D}{2T^2\tau^2}
            \int_0^\infty e^{-\lambda t/\tau}\,\langle K\rangle\,\mathrm dt, \\
            K &= [\phi'(x_0) + \phi'(x_t)](x_t - x_0) - 2[\phi(x_t) - \phi(x_0)],

        with :math:`\Theta = T + D`, :math:`\lambda = \sqrt{\Theta/T}` and the tilt F. At
        :math:`T = 0` it is the limit of this. It needs ``dt`` well below τ and warns otherwise.
        The push of a wall counts as part of :math:`-\phi'`. At :math:`T = 0` a jump in the force
        makes σ infinite, so a kink or a wall is refused there.
        """
        run, model, name = self._progress, self._progress.job.model, "the entropy production"
        if self.T == 0 and (model.terrain.walls or not self.potential.is_smooth):
            raise ValueError(
                "At T = 0 a path that meets a wall or a jump in the force cannot happen in "
                "reverse, and the entropy production is infinite. Take T > 0, or round it off."
            )
        drive, interval = self.potential.tilt / model.theta, self.dt * run.job.stride
        if not (self.D or drive):
            return Estimate(0.0, 0.0)
        velocities, error = self._velocities(controlled=not self.D)
        if not self.D:
            return answer(name, run, drive * velocities, drive * error)
        if self.dt > 0.5 * self.tau:  # no lag is short enough for any estimate of the bias
            message = f"dt = {self.dt:g} biases {name}: take dt < {self.tau / 10:.2g}."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        if self.burn_in < 0.5 * FILTER_TIMES * model.kernel_time:
            message = f"The run is too short to see the memory in {name}: raise time."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        scale = entropy_scale(model, interval)
        rates = scale * run.blocks["irreversibility"].sum(axis=1) / self._block_samples
        error = math.hypot(drive * error, 1e-14 * scale * model.theta)
        bias = lag_bias(model, interval) * abs(run.without_twins(rates).mean())
        return answer(name, run, rates + drive * velocities, error, bias, least_order=1.5)

    def _velocities(self, controlled: bool) -> tuple[FloatArray, float]:
        """Return the mean velocity of each block, and an error that their spread omits."""
        run, period = self._progress, self.potential.period or 0.0
        plain = (run.positions() - run.origin).mean(axis=1) * PARTICLES / self.time
        hop = period / self.time
        found = plain, _UNSEEN * hop if abs(plain.mean()) < _MANY_HOPS * hop else 0.0
        if not controlled:
            return found
        moments = run.blocks["histogram"].swapaxes(1, 2) / self._block_samples
        return controlled_velocities(run.job.model, moments, plain, ~run.blocks["is_twin"]) or found
