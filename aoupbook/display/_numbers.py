"""Numbers as they are printed on an axis, on a slider and in prose."""

import re

import numpy as np

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_of_ten(exponent: int) -> str:
    """Write ``10⁻⁴``."""
    return "10" + str(exponent).translate(_RAISED)


def typeset(value: object, digits: int = 3) -> str:
    """Write a float to ``digits`` significant figures, and any number with × 10ⁿ and a true minus.

    >>> typeset(-0.000015234), typeset("2.0e+03 steps"), typeset(1e-8), typeset(1234.5)
    ('−1.52\\xa0×\\xa010⁻⁵', '2.0\\xa0×\\xa010³ steps', '10⁻⁸', '1230')
    """
    if isinstance(value, float | np.floating):
        value = f"{float(f'{value:z.{digits}g}'):.{max(digits, 5)}g}"
    text = re.sub(
        r"(?<![\w.])(1)e([-+]?\d+)|(?<=[\d)])e([-+]?\d+)",
        lambda match: ("" if match[1] else "\xa0×\xa0") + power_of_ten(int(match[2] or match[3])),
        str(value),
    )
    return re.sub(r"(?<![\w)])-(?=\d)", "−", text)
