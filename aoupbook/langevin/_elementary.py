"""Elementary functions as polynomials without branches, so that loops over them vectorise.

One call to the C library's ``cos`` or ``exp`` makes a whole loop scalar. Each function here folds
its argument into a short interval and evaluates a Chebyshev interpolant there. The error is below
1e-12, relative to the value (for the sine, cosine and erf: relative to 1).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from .._checks import FloatArray

# Full fast-math would reorder the range reductions below and silently ruin them. Numpy's error
# model drops the test for division by zero, which would be a branch. Nothing here allocates, so
# reference counting is off.
OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "_nrt": False}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inlined: Any = njit(forceinline=True, **_NO_WRAPPERS, **OPTIONS)  # for compiled callers only


def fit(
    function: Callable[[FloatArray], FloatArray], low: float, high: float, degree: int
) -> tuple[float, ...]:
    """Return the coefficients of the Chebyshev interpolant, highest power first."""
    interpolant = Chebyshev.interpolate(function, degree, domain=(low, high))
    return tuple(float(c) for c in interpolant.convert(kind=Polynomial).coef[::-1])


def _horner(typing_context: Any, x: Any, coefficients: Any) -> Any:
    """Evaluate a polynomial as a straight run of multiply-adds, which a loop might not become."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        point, terms = arguments
        total = builder.extract_value(terms, 0)
        for k in range(1, len(coefficients)):
            product = builder.fmul(total, point, flags=["contract"])
            total = builder.fadd(product, builder.extract_value(terms, k), flags=["contract"])
        return total

    return (x(x, coefficients), emit) if coefficients.dtype == x else None


def _vectorise_freely(typing_context: Any) -> Any:
    """Let the caller use 512-bit vectors, and promise that no two of its arguments overlap.

    Unasked, LLVM keeps to 256 bits, and tests for an overlap before every loop.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        # llvmlite's own `add` knows only the attributes that take no value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        for argument in builder.function.args:
            if argument.type.is_pointer:
                argument.add_attribute("noalias")

    return types.void(), emit


def _add_powers(typing_context: Any, row: Any, v: Any) -> Any:
    """Add (1, v, v², v³) to a row of four doubles as one vector, which numba would do singly."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        four, places = ir.VectorType(ir.DoubleType(), 4), ir.VectorType(ir.IntType(32), 4)
        lone = builder.insert_element(four(None), arguments[1], places.element(0))
        point = builder.shuffle_vector(lone, lone, places(None))
        powers, *units = (four(unit) for unit in np.eye(4)[::-1].tolist())
        for unit in units:  # Horner's rule, as shuffling the entries is slower
            product = builder.fmul(powers, point, flags=["contract"])
            powers = builder.fadd(product, unit, flags=["contract"])
        data = context.make_array(row)(context, builder, arguments[0]).data
        place = builder.bitcast(data, four.as_pointer())
        builder.store(builder.fadd(builder.load(place, align=8), powers), place, align=8)

    return types.void(row, v), emit


add_powers: Any = intrinsic(_add_powers)
horner: Any = intrinsic(_horner)
vectorise_freely: Any = intrinsic(_vectorise_freely)

_SINE = fit(lambda s: np.sin(2 * np.pi * np.sqrt(s)) / np.sqrt(s), 0, 1 / 16, 6)
_COSINE = fit(lambda s: np.cos(2 * np.pi * np.sqrt(s)), 0, 1 / 4, 8)
# A longer series that is cut short errs half as much as an interpolant of the same degree.
_SHORT = Chebyshev.interpolate(lambda t: np.sin(2 * np.pi * t), 15, (-1 / 4, 1 / 4)).cutdeg(7)
_SINGLE = tuple(map(np.float32, _SHORT.convert(kind=Polynomial).coef[::-2]))
_EXPM1 = fit(special.exprel, -0.35, 0.35, 10)
_ATANH = fit(lambda s: np.arctanh(np.sqrt(s)) / np.sqrt(s), 0, 0.03, 7)
_ATAN = fit(lambda s: np.arctan(np.sqrt(s)) / np.sqrt(s), 0, 0.172, 9)
_ERFCX = fit(lambda t: special.erfcx(3 * (1 + t) / (1 - t)), -1, 1 / 3, 17)
_LOG_2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a float's last bits


@inlined
def sin_turns(turns: float) -> float:
    """Return sin(2 pi turns). In turns, the range reduction is exact."""
    fraction = turns - (turns + _ROUNDER - _ROUNDER)
    folded = math.copysign(min(abs(fraction), 0.5 - abs(fraction)), fraction)
    return folded * horner(folded * folded, _SINE)


@inlined
def cos_turns(turns: float) -> float:
    """Return cos(2 pi turns)."""
    fraction = turns - (turns + _ROUNDER - _ROUNDER)
    return horner(fraction * fraction, _COSINE)


@inlined
def single_cos_turns(turns: np.float32) -> np.float32:
    """Return cos(2 pi turns) to 1e-6, in the precision of which twice as many fit in a vector."""
    rest = np.float32(0.25) - abs(turns - np.rint(turns))
    return rest * horner(rest * rest, _SINGLE)


@inlined
def single_sin_turns(turns: np.float32) -> np.float32:
    return single_cos_turns(turns - np.float32(0.25))


@inlined
def _split_exp(x: float) -> tuple[float, float]:
    """Return (p, q) with exp(x) = 2 p (1 + q), where p is a power of two and q is small."""
    x = -708.0 if x < -708.0 else 710.0 if x > 710.0 else x  # a NaN passes through
    shifted = x * (1 / _LOG_2) + _ROUNDER
    rest = x - (shifted - _ROUNDER) * _LOG_2
    power = np.int64((np.float64(shifted).view(np.int64) + 1022) << 52).view(np.float64)
    return power, rest * horner(rest, _EXPM1)


@inlined
def exp(x: float) -> float:
    power, rest = _split_exp(x)
    return 0.0 if x < -707.0 else power * (2 + 2 * rest)


@inlined
def _expm1(x: float) -> float:
    power, rest = _split_exp(x)
    return 2 * (power * rest + (power - 0.5))


@inlined
def log(x: float) -> float:
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    value = np.int32(exponent) * _LOG_2 + 2 * ratio * horner(ratio * ratio, _ATANH)
    special_value = -math.inf if x == 0 else x if x > 0 else math.nan
    return value if (x > 0) & (x < math.inf) else special_value


@inlined
def sinh(x: float) -> float:
    grown = _expm1(abs(x))
    return math.copysign(0.5 * grown * (1 + 1 / (grown + 1)), x)


@inlined
def cosh(x: float) -> float:
    grown = exp(abs(x))
    return 0.5 * grown + 0.5 / grown


@inlined
def tanh(x: float) -> float:
    shrunk = _expm1(-2 * abs(x))
    return math.copysign(shrunk / (shrunk + 2), x)


@inlined
def asinh(x: float) -> float:
    size = abs(x)
    excess = size + size * size / (1 + math.sqrt(1 + size * size))
    rounded = size if size > 1e8 else 1 + excess
    rest = _LOG_2 if size > 1e8 else (excess - (rounded - 1)) / rounded
    return math.copysign(log(rounded) + rest, x)


@inlined
def atan(x: float) -> float:
    size = abs(x)
    large, small = size > math.sqrt(2) + 1, size < math.sqrt(2) - 1
    above = -1.0 if large else size if small else size - 1
    below = size if large else 1.0 if small else size + 1
    offset = math.pi / 2 if large else 0.0 if small else math.pi / 4
    ratio = above / below
    return math.copysign(offset + ratio * horner(ratio * ratio, _ATAN), x)


@inlined
def asin(x: float) -> float:
    return atan(x / math.sqrt((1 - x) * (1 + x)))


@inlined
def acos(x: float) -> float:
    return 2 * atan(math.sqrt((1 - x) / (1 + x)))


@inlined
def erf(x: float) -> float:
    size = 6.0 if abs(x) > 6.0 else abs(x)
    return math.copysign(1 - exp(-size * size) * horner((size - 3) / (size + 3), _ERFCX), x)


@inlined
def clip(x: float, low: float, high: float) -> float:
    """Return the nearest number in the range: ``low`` for a NaN, so that it is safe as an index."""
    x = x if x > low else low
    return x if x < high else high


@inlined
def piecewise(x: float, numbers: Any, start: float, terms: int) -> float:
    """Evaluate the spline that ``_generate._Writer.spline`` laid out from ``numbers[start]``."""
    first = np.intp(start)
    cell = clip((x - numbers[first]) * numbers[first + 1], 0.0, numbers[first + 2])
    row = first + np.intp(numbers[first + 3 + np.intp(cell)])
    while x > numbers[row + 1]:  # seldom: most cells lie within one piece
        row += 2 + terms
    total = 0.0
    for k in range(terms):
        total = total * (x - numbers[row]) + numbers[row + 2 + k]
    return total
