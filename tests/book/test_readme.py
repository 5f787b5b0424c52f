"""The results in the README's comments are what its example prints.

The last digits depend on the processor and its linear algebra. So a value may move by the error in
its brackets, and that error by a factor of ten. A simulation must be seeded to pass.
"""

import re
from decimal import Decimal

import pytest

from .sources import ROOT

ESTIMATE = re.compile(r"(-?\d+\.?\d*)\((\d+)\)(e[-+]?\d+)?")


def estimates(text):
    for digits, error, exponent in ESTIMATE.findall(text):
        value = Decimal(digits + exponent)
        yield value, Decimal(error).scaleb(value.as_tuple().exponent)


def agree(promised, printed):
    pairs = list(zip(estimates(promised), estimates(printed), strict=True))
    if not pairs:
        return promised.strip() == printed.strip()
    return all(
        abs(value - found) <= error and error / 10 <= found_error <= 10 * error
        for (value, error), (found, found_error) in pairs
    )


@pytest.mark.slow
def test_the_example_prints_what_its_comments_say():
    readme = (ROOT / "README.md").read_text("utf-8")
    example = "\n".join(re.findall(r"```python\n(.*?)```", readme, re.DOTALL))
    promises = re.findall(r"^print\(.*\) +# (.*)", example, re.MULTILINE)
    lines = []
    exec(example, {"print": lambda *values: lines.append(" ".join(map(str, values)))})
    assert len(promises) == len(lines) >= 3, "each print needs its result in a comment"
    assert [pair for pair in zip(promises, lines, strict=True) if not agree(*pair)] == []


@pytest.mark.parametrize(
    ("promised", "printed", "is_kept"),
    [
        ("0.9060322271(4)", "0.90603222711(5)", True),
        ("0.9059(6)", "0.9072(6)", False),
        ("0.906(9)", "0.906032(9)", False),
        ("1.20(3)e-7", "1.21(3)e-6", False),
    ],
)
def test_which_digits_may_vary(promised, printed, is_kept):
    assert agree(promised, printed) == is_kept
