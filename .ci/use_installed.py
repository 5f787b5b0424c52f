"""Use an installed aoupbook: the README's example, the three routes and an explorer."""

import importlib.resources
import importlib.util
import re
import sys
from pathlib import Path

import numpy as np

import aoupbook as ab

assert Path(sys.prefix) in Path(ab.__file__).parents, "this is not the installed package"
assert importlib.util.find_spec("sphinx") is None, "the book's dependencies came along"
assert importlib.resources.files("aoupbook").joinpath("py.typed").is_file()

examples = re.findall(r"```python\n(.*?)```", Path(sys.argv[1]).read_text("utf-8"), re.DOTALL)
assert examples
exec("\n".join(examples), {})

bath, variance = {"T": 0.3, "D": 2}, 0.3 + 2 / 1.2
for estimate in (
    ab.expand("x^2/2", **bath, order=8).mean("x^2").resummed(0.2),
    ab.solve("x^2/2", **bath, tau=0.2).mean("x^2"),
    ab.simulate("x^2/2", **bath, tau=0.2, time=1e5, seed=0, observe=["x^2"]).mean("x^2"),
):
    assert abs(estimate.value - variance) < 5 * estimate.error + 1e-12, estimate

x = np.linspace(-3, 3, 50)
explorer = ab.explore(lambda T: (x, ab.Potential("x^2").boltzmann(x, T)), T=[1, 2])
assert "export default" in explorer.children[-1]._esm
print("The installed package works.")
