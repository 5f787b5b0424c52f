"""A power series in the persistence time: its coefficients, partial sums and resummation."""

import numbers
import warnings
from collections.abc import Iterable
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import arb

from .. import _checks
from .._checks import FloatArray, Numbers
from .._progress import progress_bar, stage
from ..estimate import AccuracyWarning, Estimate
from ._balls import constant, precision
from ._resummation import METHODS, Resummation

_MAX_ORDER = 200
_FAILURE = 0.1  # the relative error above which a resummation has failed
_NEAR_ZERO = 0.03  # of the value at τ/2: the least size that a sum is given where it changes sign
_BATCH = 256  # values of τ summed at once, which bounds the memory


class Series:
    r"""The series :math:`\sum_{k=0}^N c_k \tau^k`, which usually diverges as N grows.

    :class:`Expansion` returns these. The density at an array of positions is an array of series:
    each is treated on its own, and ``tau`` broadcasts against their ``shape`` by numpy's rules. So
    for 200 positions, ``tau`` of shape (5, 1) gives a result of shape (5, 200).

    Parameters
    ----------
    coefficients
        :math:`c_0, \dots, c_N` with :math:`N \le 200`, as real numbers or arrays of one shape.
        Integers, fractions, sympy and mpmath numbers keep their digits beyond double precision,
        which a resummation at high order can use.

    Examples
    --------
    Euler's series for :math:`\int_0^\infty e^{-t}\,dt/(1 + \tau t)`:

    >>> import math
    >>> import aoupbook as ab
    >>> euler = ab.Series([(-1) ** k * math.factorial(k) for k in range(21)])
    >>> round(euler.truncated(0.2, order=4), 4), round(euler.truncated(0.2))
    (0.8704, 20451)
    >>> round(euler.resummed(0.2).value, 10)
    0.8521108814
    """

    def __init__(self, coefficients: Iterable[Any]) -> None:
        given = np.array(list(coefficients) if np.iterable(coefficients) else [], dtype=object)
        if not 0 < len(given) <= _MAX_ORDER + 1:
            raise ValueError(f"A series needs a list of 1 to {_MAX_ORDER + 1} coefficients.")
        with precision(128 + 8 * len(given)):
            self._exact = np.frompyfunc(_exact, 1, 1)(given)
        self._coefficients = self._exact.astype(float)
        if np.isinf(self._coefficients).any():
            self._coefficients = np.frompyfunc(_as_mpmath, 1, 1)(self._exact)
        self._coefficients.flags.writeable = False
        self._points = [Resummation(column) for column in self._exact.reshape(len(given), -1).T]

    @property
    def coefficients(self) -> Any:
        r"""An array whose index ``k`` holds the term in :math:`\tau^k`; further axes follow x.

        It holds floats, or mpmath numbers if any coefficient is beyond the range of a float.
        """
        return self._coefficients

    @property
    def order(self) -> int:
        """The highest power N."""
        return len(self._exact) - 1

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of each coefficient, which is that of x for a density and otherwise ``()``."""
        return tuple(self._exact.shape[1:])

    def truncated(self, tau: Numbers, order: int | None = None) -> Any:
        r"""The partial sum :math:`\sum_{k \le n} c_k \tau^k`, where n is ``order`` or else N."""
        times, terms = self._times(tau), self._coefficients[: self._order(order) + 1]
        with np.errstate(over="ignore"):
            return _checks.plain(np.polynomial.polynomial.polyval(times, terms, tensor=False))

    def resummed(self, tau: Numbers, method: str = "matched", order: int | None = None) -> Estimate:
        r"""Sum the series as :math:`\int_0^\infty e^{-t} B(\tau t^s)\,dt`, with an error.

        :math:`B` is the Padé approximant of :math:`\sum_k c_k z^k / \Gamma(1 + sk)`: diagonal,
        or with one more pole for an even number of terms. Leading zeros are factored out first. A
        pole on the positive axis is passed by the principal value, and adds to the error.

        The error is the mean distance to the nearest five of six rivals, which have fewer terms or
        another :math:`s`. It is enlarged for a short series, and for a τ at which the terms grow
        fast. It is an estimate, not a bound: ``benchmarks/honesty.py`` counts its misses.

        Parameters
        ----------
        tau
            A positive number, or an array that broadcasts against ``shape``.
        method
            ``"pade-borel"`` is the paper's :math:`s = 1`, and ``"pade"`` is plain Padé,
            :math:`s = 0`. ``"matched"``, on average the most accurate, follows
            :meth:`growth_exponent` in steps of 1/4 from :math:`s = 1` up, staying nearer to 1 the
            shorter the series is.
        order
            Use the coefficients up to this power only.

        Warns
        -----
        AccuracyWarning
            If the error is above a tenth of the value (for a density, of the largest value among
            the positions asked for). Where the value passes through zero, it is enough that the
            error is below 0.3% of the value at half that τ.
        """
        times, last = self._times(tau), self._order(order)
        _require_method(method)
        point, time = np.broadcast_arrays(
            np.arange(len(self._points)).reshape(self.shape),
            np.arange(times.size).reshape(times.shape),
        )
        value, error, earlier = np.empty((3, point.size))
        by_point = np.array_split(np.argsort(point, axis=None), max(len(self._points), 1))
        # An overflow shows up as an infinite error.
        with np.errstate(all="ignore"), progress_bar(0, "series", leave=False) as bar:
            for i in stage(bar, "resumming", len(self._points)):
                for start in range(0, len(by_point[i]), _BATCH):
                    batch = by_point[i][start : start + _BATCH]
                    at = times.flat[time.flat[batch]]
                    value[batch], error[batch] = self._points[i].sum(at, method, last)
                    is_unsure = np.any(error[batch] > _FAILURE * np.abs(value[batch]))
                    earlier[batch] = (
                        self._points[i].sum(at / 2, method, last)[0] if is_unsure else 0
                    )
            scale = np.zeros(times.size)
            np.fmax.at(scale, time.ravel(), np.fmax(np.abs(value), _NEAR_ZERO * np.abs(earlier)))
        failed = np.isinf(error) | (error > _FAILURE * scale[time.ravel()])
        if failed.any():
            first = times.flat[time.ravel()[failed]].min()
            warnings.warn(
                f"Resummation at order {last} fails at tau = {first:g}: its error is over "
                f"{_FAILURE:.0%} of the value. Raise the order, lower tau, or use solve.",
                AccuracyWarning,
                stacklevel=2,
            )
        return Estimate(value.reshape(point.shape), error.reshape(point.shape))

    def growth_exponent(self, order: int | None = None) -> Any:
        r"""The exponent s in :math:`|c_k| \sim C A^k (k!)^s`, fitted from ``order``/4 upwards.

        The Borel transform converges near zero if :math:`s \le 1`. A power of k in front biases
        the fit, less so at high order. The result is NaN with fewer than about six nonzero terms.

        >>> import aoupbook as ab
        >>> round(ab.expand("x^4/4", T=1, D=1, order=30).mean("x^2").growth_exponent(), 1)
        1.5
        """
        last = self._order(order)
        return _checks.plain(
            np.reshape([p.growth_exponent(last) for p in self._points], self.shape)
        )

    def borel_poles(self, method: str = "pade-borel", order: int | None = None) -> Any:
        r"""The complex poles of the approximant :math:`B(z)` of :meth:`resummed`, nearest first.

        For an array of series the first axis counts the poles, and NaN fills the gaps.

        >>> import aoupbook as ab
        >>> ab.Series([1, -1, 2, -6, 24]).borel_poles()  # B(z) = 1/(1 + z)
        array([-1.+0.j])
        """
        last = self._order(order)
        _require_method(method)
        with np.errstate(all="ignore"):
            found = [point.poles(method, last) for point in self._points]
        poles = np.full((max(map(len, found), default=0), len(found)), np.nan, dtype=complex)
        for column, own in zip(poles.T, found, strict=True):
            column[: len(own)] = own
        return poles.reshape(len(poles), *self.shape)

    def __repr__(self) -> str:
        if self.shape:
            return f"<Series of order {self.order} and shape {self.shape}>"
        shown = ", ".join(f"{float(c):.6g}" for c in self._coefficients[:5])
        return f"<Series of order {self.order}: {shown}{', ...' * (self.order > 4)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (np.frompyfunc(_as_mpmath, 1, 1)(self._exact),)  # balls do not pickle

    def _order(self, order: int | None) -> int:
        return self.order if order is None else _checks.whole("order", order, 0, self.order)

    def _times(self, tau: Numbers) -> FloatArray:
        times = _checks.array("tau", tau)
        _checks.positive("tau", times.min(initial=1))
        try:
            np.broadcast_shapes(times.shape, self.shape)
        except ValueError:
            raise ValueError(
                f"tau of shape {times.shape} does not broadcast against a series of shape "
                f"{self.shape}. For every pair, give tau new last axes, as in tau[:, None]."
            ) from None
        return times


class Vanishing(Series):
    """A series that is known to be zero at every order, however few of its terms were asked for."""

    def resummed(self, tau: Numbers, method: str = "matched", order: int | None = None) -> Estimate:
        _require_method(method)
        return Estimate(self.truncated(tau, order), 0.0)


def _require_method(method: str) -> None:
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}.")


def _exact(number: Any) -> arb:
    """A number as a ball of radius zero, with the digits that it has."""
    if isinstance(number, numbers.Rational):
        return (arb(int(number.numerator)) / int(number.denominator)).mid()
    if isinstance(number, sp.Expr) and number.is_number and number.is_real:
        return constant(number).mid()
    if isinstance(number, arb | mpmath.mpf) and arb(number).is_finite():
        return arb(number).mid()
    return arb(_checks.real("Each coefficient", number))


def _as_mpmath(number: arb) -> Any:
    mantissa, exponent = map(int, number.man_exp())
    return mpmath.mpf((mantissa, exponent), prec=max(mantissa.bit_length(), 1))
