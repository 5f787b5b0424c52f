"""A number together with its error, which is what every route returns."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ._checks import plain

# The derivatives by each argument. Other functions are differentiated numerically.
_SLOPES: dict[np.ufunc, Callable[..., tuple[Any, ...]]] = {
    np.add: lambda a, b: (1, 1),
    np.subtract: lambda a, b: (1, -1),
    np.multiply: lambda a, b: (b, a),
    np.divide: lambda a, b: (1 / b, -a / b / b),
    np.power: lambda a, b: (b * a ** (b - (b != 0)), a**b * np.log(a + (a == 0))),
    np.negative: lambda a: (-1,),
    np.absolute: lambda a: (np.copysign(1, a),),
    np.sqrt: lambda a: (0.5 / np.sqrt(a),),
    np.exp: lambda a: (np.exp(a),),
    np.log: lambda a: (1 / a,),
}
_STEPS = (np.sign, np.floor, np.ceil, np.rint, np.trunc, np.floor_divide)
_EXTREMES: dict[np.ufunc, Any] = {np.maximum: np.argmax, np.minimum: np.argmin}


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for. The result's ``error`` says by how much."""


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(NDArrayOperatorsMixin):
    r"""A result :math:`\text{value} \pm \text{error}`, as two numbers or two arrays of one shape.

    From :func:`simulate` the error is one standard error; from :func:`solve` and
    :meth:`Series.resummed` it estimates what the truncation left out. In print, the digit in
    brackets is the error of the last digit shown; an error that starts with 1 keeps two digits.

    Arithmetic and numpy's functions of one estimate carry its error to first order,
    :math:`|f'(\text{value})| \times \text{error}`, which holds while :math:`f` is nearly straight
    across the error. Indexing, ``max`` and ``min`` keep the error. Comparisons, ``float``,
    ``round``, ``np.asarray``, matplotlib and pandas use the value. Two estimates do not combine,
    nor do the entries of one, because their errors may be correlated: use ``value`` for that.

    Unlike a number, an estimate is always true, and is hashed by identity: a set or a cache keeps
    two with one value apart, as their errors may differ. To test for zero, write ``== 0``.

    Examples
    --------
    >>> import aoupbook as ab
    >>> width = ab.Estimate(0.906032, 0.00002)
    >>> width
    0.90603(2)
    >>> float(width), width / 1000
    (0.906032, 0.00090603(2))
    >>> width**0.5, width * (1 - width), width > 0.9
    (0.951857(11), 0.085138(16), True)
    """

    value: Any
    """The best value, a float or an array."""
    error: Any
    """Its absolute error, of the same shape."""

    # For a function of another estimate: that estimate, and how far its error moves this one.
    _origin = None
    __hash__ = object.__hash__

    def __post_init__(self) -> None:
        value, error = np.broadcast_arrays(plain(self.value), plain(self.error))
        if np.any(error < 0):
            raise ValueError(f"An error cannot be negative, but {error.min():g} was given.")
        object.__setattr__(self, "value", plain(value.copy()))
        object.__setattr__(self, "error", plain(error.copy()))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the value, which is ``()`` for a single number."""
        return np.shape(self.value)

    @property
    def ndim(self) -> int:
        """The number of axes of the value."""
        return len(self.shape)

    def __getattr__(self, name: str) -> NoReturn:
        remedy = f": use .value.{name}" if hasattr(np.ndarray, name) else ""
        raise AttributeError(f"An Estimate has no attribute {name!r}{remedy}.")

    def __bool__(self) -> bool:
        return True

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError("This estimate holds an array: use .value, or index it first.")
        return float(np.ravel(self.value)[0])

    def __int__(self) -> int:
        return int(float(self))

    def __round__(self, digits: int | None = None) -> Any:
        return self.value.round(digits or 0) if self.ndim else round(self.value, digits)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.value, dtype=dtype)

    def __len__(self) -> int:
        if not self.ndim:
            raise TypeError("This estimate is a single number, whose parts are .value and .error.")
        return len(self.value)

    def __getitem__(self, index: Any) -> "Estimate":
        return Estimate(np.asarray(self.value)[index], np.asarray(self.error)[index])

    def __iter__(self) -> Iterator["Estimate"]:
        return (self[i] for i in range(len(self)))

    def __eq__(self, other: Any) -> Any:
        return NotImplemented if _numbers(other) is None else np.equal(self, other)

    def __ne__(self, other: Any) -> Any:
        return NotImplemented if _numbers(other) is None else np.not_equal(self, other)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if options.get("out", [None])[0] is self:  # `m += 1` makes a new estimate, as for a float
            del options["out"]
        if method == "reduce" and ufunc in _EXTREMES and set(options) <= {"axis", "dtype"}:
            axis = options.get("axis", 0)
            chosen = _EXTREMES[ufunc](self.value, axis, keepdims=axis is not None)
            parts = (np.asarray(part) for part in (self.value, self.error))
            return Estimate(
                *(np.take_along_axis(p, np.atleast_1d(chosen), axis).squeeze(axis) for p in parts)
            )
        values = [_numbers(each) for each in inputs]
        is_elementwise = method == "__call__" and ufunc.nout == 1 and not ufunc.signature
        if options or not is_elementwise or any(value is None for value in values):
            raise TypeError(
                f"This use of {ufunc.__name__} cannot carry the error of an estimate, which needs "
                "real numbers, entry by entry, and a new array for the result: use .value."
            )
        result = ufunc(*values)
        if result.dtype == bool or ufunc in _STEPS:
            return result if result.ndim else result.item()
        return _propagated(ufunc, inputs, values, result)

    def __repr__(self) -> str:
        return self._written("e{}")

    def __format__(self, specification: str) -> str:
        if specification[-1:] in tuple("eEfFgG%"):
            return f"{float(self):{specification}} ± {self.error:.1e}"
        return format(repr(self), specification)

    def _repr_latex_(self) -> str | None:
        if self.ndim:
            return None  # a long array reads better as text
        return "$" + self._written(r"\times 10^{{{}}}").replace("±", r"\pm") + "$"

    def _written(self, power: str) -> str:
        values, errors = np.ravel(self.value), np.ravel(self.error)
        if not self.ndim:
            return _concise(self.value, self.error, power)
        return np.array2string(
            np.arange(values.size).reshape(self.shape),
            separator=", ",
            formatter={"int": lambda i: _concise(float(values[i]), float(errors[i]), power)},
        )


def _numbers(operand: Any) -> Any:
    """The operand as an array of floats, or None if it does not consist of real numbers."""
    try:
        is_real = operand is not None and np.asarray(operand).dtype.kind in "biufO"
        return np.asarray(operand, dtype=float) if is_real else None
    except (TypeError, ValueError):
        return None


def _propagated(ufunc: np.ufunc, inputs: Any, values: list[Any], result: Any) -> Estimate:
    """The result, with the error that reaches it from the one estimate behind all its inputs."""
    origins = {
        i: each._origin or (each, each.error)
        for i, each in enumerate(inputs)
        if isinstance(each, Estimate)
    }
    source, *others = {source for source, _ in origins.values()}
    if others:
        raise TypeError("Two estimates may be correlated: combine .value and .error yourself.")
    with np.errstate(all="ignore"):
        shift = sum(
            np.where(moved == 0, 0, moved * _slope(ufunc, values, i, moved))
            for i, (_, moved) in origins.items()
        )
    estimate = Estimate(result, np.where(np.isnan(shift), np.inf, np.abs(shift)))
    object.__setattr__(estimate, "_origin", (source, shift))
    return estimate


def _slope(ufunc: np.ufunc, values: list[Any], i: int, error: Any) -> Any:
    """The derivative of the function by its argument number ``i``."""
    if ufunc in _SLOPES:
        return _SLOPES[ufunc](*values)[i]
    step = np.maximum(1e-7 * np.abs(values[i]), 1e-4 * np.abs(error))  # well above round-off
    below, above = (ufunc(*values[:i], values[i] + h, *values[i + 1 :]) for h in (-step, step))
    return (above - below) / (2 * step)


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
