"""How chapters run: a cache that follows the package, and computed numbers in the prose."""

import hashlib
import os
import re
import sys
from importlib import resources
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.config import Config

_CODE_CELL = re.compile(r"^```\{code-cell\}.*?^```$", re.DOTALL | re.MULTILINE)
_EVAL = re.compile(r"\{eval\}`([^`]+)`")

# The message that myst_nb.glue sends, without the second it takes to import Sphinx in the kernel.
# Its reader takes the text for a Python literal, so without repr 0.30 would come out as 0.3.
_GLUE_CELL = """

```{{code-cell}} ipython3
:tags: [remove-cell]
from IPython.display import display as _display
from aoupbook.display._numbers import typeset as _typeset
_prefix = "application/papermill.record/"
for _name, _value in [{pairs}]:
    _about = {{"scrapbook": {{"name": _name, "mime_prefix": _prefix}}}}
    _display({{_prefix + "text/plain": repr(_typeset(_value))}}, metadata=_about, raw=True)
```"""


def configure(app: Sphinx, config: Config) -> None:
    """Key the execution cache on the package, whose edits it would otherwise not notice."""
    package = Path(str(resources.files("aoupbook")))
    digest = hashlib.sha256()
    for source in sorted(package.rglob("*")):
        if source.suffix in (".py", ".js", ".css", ".mplstyle"):
            digest.update(source.read_bytes())
    cache = Path(app.outdir).parent / ".jupyter_cache" / digest.hexdigest()[:12]
    config["nb_execution_cache_path"] = str(cache)
    os.environ["AOUPBOOK_PROGRESS"] = "0"
    # A kernel named just "python" must be this one, whether or not its environment is activated.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


def compute_inline_values(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the ``eval`` role take any expression, and work with the execution cache.

    myst-nb's own needs a live kernel, so every edit of the prose would rerun the chapter. Here a
    hidden cell after each code cell glues the expressions met before the next one.
    """
    text = source[0]
    cells = list(_CODE_CELL.finditer(text))
    ends = [cell.start() for cell in cells[1:]] + [len(text)]
    parts = [text[: cells[0].start()] if cells else text]
    for number, (cell, end) in enumerate(zip(cells, ends, strict=False)):
        stretch = text[cell.start() : end]
        expressions = dict.fromkeys(_EVAL.findall(stretch))
        names = {code: f"value-{number}-{i}" for i, code in enumerate(expressions)}
        pairs = ", ".join(f"({name!r}, ({' '.join(code.split())}))" for code, name in names.items())
        glue = _GLUE_CELL.format(pairs=pairs) if names else ""
        parts += [_refer(cell[0], names), glue, _refer(text[cell.end() : end], names)]
    source[0] = "".join(parts)


def _refer(text: str, names: dict[str, str]) -> str:
    return _EVAL.sub(lambda role: f"{{glue:text}}`{names[role[1]]}`", text)
