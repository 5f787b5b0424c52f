"""Turn what users pass as numbers into floats, or say what is wrong with it."""

import math
from decimal import Decimal
from typing import Any, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Number: TypeAlias = SupportsFloat
Numbers: TypeAlias = Number | ArrayLike
FloatArray: TypeAlias = NDArray[np.float64]


def real(name: str, value: Any) -> float:
    """Return a finite real number as a float."""
    if isinstance(value, str | bytes | bool | np.bool_) or np.ndim(value) != 0:
        raise ValueError(f"{name} must be a single number, not {value!r:.60}.")
    if np.iscomplexobj(value):
        raise ValueError(f"{name} must be real, not the complex number {value}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a real number, not {value!r:.60}.") from None
    if not math.isfinite(number):
        raise ValueError(f"{name} must be a finite number, not {number}.")
    return number


def positive(name: str, value: Any) -> float:
    """Return a number above zero as a float."""
    number = real(name, value)
    if number <= 0:
        remedy = " The limit tau = 0 is Potential.boltzmann(x, T + D)." if name == "tau" else ""
        raise ValueError(f"{name} must be positive, not {number:g}.{remedy}")
    return number


def whole(name: str, value: Any, low: int, high: int) -> int:
    """Return a whole number between ``low`` and ``high``, both included."""
    number = real(name, value)
    # int(value) keeps every digit of a large seed, which the float has lost.
    integer = int(value) if isinstance(value, int | np.integer | Decimal) else int(number)
    if not number.is_integer() or not low <= integer <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value}.")
    return integer


def bath(T: Any, D: Any) -> tuple[float, float]:
    """Return the strengths of the thermal and the active noise."""
    thermal, active = real("T", T), real("D", D)
    for name, strength in (("T", thermal), ("D", active)):
        if strength < 0:
            raise ValueError(
                f"{name} must be zero or positive, not {strength:g}: "
                "it is the strength of a noise, and cannot be negative."
            )
    if thermal + active == 0:
        raise ValueError("T + D = 0 leaves no noise and no stationary density: raise T or D.")
    return thermal, active


def array(name: str, values: Any) -> FloatArray:
    """Return a number, a list or an array of any shape as an array of finite floats."""
    try:
        given = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a number or an array with rows of one length.") from None
    if given.dtype.kind not in "iuf" or not np.isfinite(given).all():
        return np.array([real(name, item) for item in given.ravel().tolist()]).reshape(given.shape)
    return given.astype(float)


def plain(values: Any) -> Any:
    """Return a float for a single number and an array otherwise."""
    numbers = np.asarray(values, dtype=float)
    return float(numbers) if numbers.ndim == 0 else numbers
