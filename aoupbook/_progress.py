"""A progress bar that appears only once work has turned out to be long."""

import os
from typing import Any

from tqdm import tqdm

_SECONDS_BEFORE_BAR = 3


def progress_bar(total: float, unit: str, wanted: bool | None = None, **options: Any) -> Any:
    """Return a tqdm bar. Unless ``wanted`` says otherwise, ``AOUPBOOK_PROGRESS=0`` hides it."""
    shown = os.environ.get("AOUPBOOK_PROGRESS") != "0" if wanted is None else wanted
    delay = 0 if wanted else _SECONDS_BEFORE_BAR
    return tqdm(total=total, unit=f" {unit}", disable=not shown, delay=delay, **options)
