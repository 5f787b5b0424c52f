"""A progress bar that appears only once work has turned out to be long."""

import os
from collections.abc import Iterator
from typing import Any

from tqdm import tqdm

_SECONDS_BEFORE_BAR = 3


def progress_bar(total: float, unit: str, wanted: bool | None = None, **options: Any) -> Any:
    """Return a tqdm bar. Unless ``wanted`` says otherwise, ``AOUPBOOK_PROGRESS=0`` hides it."""
    shown = os.environ.get("AOUPBOOK_PROGRESS") != "0" if wanted is None else wanted
    delay = 0 if wanted else _SECONDS_BEFORE_BAR
    return tqdm(total=total, unit=f" {unit}", disable=not shown, delay=delay, **options)


def stage(bar: Any, name: str, steps: int) -> Iterator[int]:
    """Count like ``range(steps)``, and let the bar show this stage of a longer piece of work."""
    bar.set_description_str(name, refresh=False)
    bar.n, bar.last_print_n, bar.total, bar.miniters = 0, 0, steps, 1
    bar.bar_format = "{desc} |{bar}| {n}/{total} [{elapsed}]"
    for step in range(steps):
        yield step
        bar.update()
