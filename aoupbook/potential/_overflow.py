"""Evaluate a formula whose parts overflow although it does not, as log(cosh(x)) does at x = 1000.

Every number is carried as a pair (m, s) that stands for m·exp(s).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

Scaled = tuple[Any, Any]


def plain(number: Scaled) -> Any:
    """Return the ordinary number, which may be infinite."""
    mantissa, scale = number
    return np.where(mantissa == 0, 0.0, mantissa * np.exp(scale))


def apply(node: sp.Basic, ordinary: Callable[..., Any], operands: list[Scaled]) -> Scaled:
    """Do the operation of ``node``, which is ``ordinary`` on ordinary numbers."""
    mantissas, scales = zip(*operands, strict=True)
    if node.is_Add:
        top = np.max(np.broadcast_arrays(*(np.where(m == 0, -1e300, s) for m, s in operands)), 0)
        return sum(plain((m, s - top)) for m, s in operands), top
    if node.is_Mul:
        return ordinary(*mantissas), sum(scales)
    if node.is_Pow:
        exponent = plain(operands[1])
        return mantissas[0] ** exponent, scales[0] * exponent
    if isinstance(node, sp.log):
        return np.log(mantissas[0]) + scales[0], 0.0
    if isinstance(node, sp.exp):
        return 1.0, plain(operands[0])
    if isinstance(node, sp.cosh | sp.sinh):
        u = plain(operands[0])
        less = np.expm1(-2 * np.abs(u)) / 2
        return 1 + less if isinstance(node, sp.cosh) else -np.sign(u) * less, np.abs(u)
    return ordinary(*map(plain, operands)), 0.0
