"""A number together with its error, which is what every route returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from ._checks import Numbers, plain


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for. Its ``error`` says how accurate it is."""


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    r"""A result :math:`\text{value} \pm \text{error}`, as two numbers or two arrays of one shape.

    From :func:`simulate` the error is one standard error; from :func:`solve` and
    :meth:`Series.resummed` it estimates what the truncation left out. An estimate can be indexed,
    and shifted or scaled by exact numbers. Two estimates do not combine, because their errors may
    be correlated. In print, the digit in brackets is the error of the last digit shown; an error
    that starts with 1 keeps two digits.

    Examples
    --------
    >>> import aoupbook as ab
    >>> width = ab.Estimate(0.906032, 0.00002)
    >>> width
    0.90603(2)
    >>> float(width), width / 1000
    (0.906032, 0.00090603(2))
    """

    value: Any
    """The best value, a float or an array."""
    error: Any
    """Its absolute error, of the same shape."""

    __array_ufunc__ = None  # makes `array * estimate` keep the error

    def __post_init__(self) -> None:
        value, error = np.broadcast_arrays(plain(self.value), plain(self.error))
        if np.any(error < 0):
            raise ValueError(f"An error cannot be negative, but {error.min():g} was given.")
        object.__setattr__(self, "value", plain(value.copy()))
        object.__setattr__(self, "error", plain(error.copy()))

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError("This estimate holds an array: use .value, or index it first.")
        return float(np.ravel(self.value)[0])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.value, dtype=dtype)

    def __getitem__(self, index: Any) -> "Estimate":
        return Estimate(np.asarray(self.value)[index], np.asarray(self.error)[index])

    def __iter__(self) -> Iterator["Estimate"]:
        return map(Estimate, self.value, self.error)

    def __mul__(self, factor: Numbers) -> "Estimate":
        return Estimate(self.value * _exact(factor), self.error * abs(_exact(factor)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Numbers) -> "Estimate":
        return self * (1 / _exact(divisor))

    def __neg__(self) -> "Estimate":
        return self * -1

    def __add__(self, shift: Numbers) -> "Estimate":
        return Estimate(self.value + _exact(shift), self.error)

    __radd__ = __add__

    def __sub__(self, shift: Numbers) -> "Estimate":
        return self + -_exact(shift)

    def __rsub__(self, shift: Numbers) -> "Estimate":
        return -self + shift

    def __repr__(self) -> str:
        return self._written("e{}")

    def __format__(self, specification: str) -> str:
        if specification[-1:] in tuple("eEfFgG%"):
            return f"{self.value:{specification}} ± {self.error:.1e}"
        return format(repr(self), specification)

    def _repr_latex_(self) -> str | None:
        if np.ndim(self.value):
            return None  # a long array reads better as text
        return "$" + self._written(r"\times 10^{{{}}}").replace("±", r"\pm") + "$"

    def _written(self, power: str) -> str:
        values, errors = np.ravel(self.value), np.ravel(self.error)
        if np.ndim(self.value) == 0:
            return _concise(self.value, self.error, power)
        return np.array2string(
            np.arange(values.size).reshape(np.shape(self.value)),
            separator=", ",
            formatter={"int": lambda i: _concise(float(values[i]), float(errors[i]), power)},
        )


def _exact(numbers: Numbers) -> Any:
    if isinstance(numbers, Estimate):
        raise TypeError("Two estimates may be correlated: combine .value and .error yourself.")
    return plain(numbers)


def _concise(value: float, error: float, power: str) -> str:
    """Write ``0.90603(2)``; ``power`` is the template for a power of ten."""
    if not (math.isfinite(value) and math.isfinite(error)):
        return f"{value:.6g} ± {error:.1g}"
    if error == 0:
        mantissa, _, exponent = f"{value:.15g}".partition("e")
        return mantissa + (power.format(int(exponent)) if exponent else "")
    centre, spread = Decimal(value), Decimal(max(error, math.ulp(value)))
    rounded = Decimal(f"{spread:.1e}")
    last = rounded.adjusted() - (rounded.as_tuple().digits[0] == 1)
    leading = max(abs(centre), spread).adjusted()
    shift = leading if leading < -4 or last > 0 else 0
    decimals = shift - last
    digits = f"{centre.scaleb(-shift):z.{decimals}f}({spread.scaleb(-last):.0f})"
    return digits + (power.format(shift) if shift else "")
