"""Save a run as a ``.npz`` archive of plain arrays and a JSON header, and read it back.

Nothing in it is pickled, so reading one runs no code. The archive's checksums reveal damage.
Version 2 added the walls, their push, the bend of the bins, shared noise, and the twins, which are
further rows of every array. A version 1 run goes on with the noise it would have had, and no twins.
"""

import io
import json
import math
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ._cache import write_atomically
from ._ensemble import BLOCKS, Job, Progress
from ._kernel import BLOCK
from ._noise import LANES

_FORMAT, _VERSION = "aoupbook checkpoint", 2
_JOB = {
    "dt": float,
    "stride": int,
    "centre": float,
    "width": float,
    "bend": float,
    "shares_noise": bool,
}
_STAGE = {"samples": int, "burn_in": int, "mixed": bool, "measuring": bool}
_ARRAYS = [name for name in BLOCK.names or () if name != "padding"]
_PAUSES = (0.02, 0.1, 0.4, 1.0)  # seconds: Windows locks a file for a moment while it is scanned


def checked_path(checkpoint: str | os.PathLike[str]) -> Path:
    if not isinstance(checkpoint, str | os.PathLike):
        raise ValueError(f"checkpoint must be the name of a file, not {checkpoint!r}.")
    path = Path(checkpoint).expanduser().resolve()
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise ValueError(f"checkpoint={str(checkpoint)!r} must name a file in an existing folder.")
    return path


def _patiently(action: Callable[[], Any]) -> Any:
    for pause in _PAUSES:
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()


class Saver:
    """Keeps a checkpoint fresh, if there is one, with the arguments of the call it belongs to."""

    def __init__(self, path: Path | None, request: dict[str, Any], seconds: float) -> None:
        self._path, self._request, self._seconds = path, request, seconds
        self._due, self._has_failed = -math.inf, False

    def save(self, progress: Progress, is_last: bool) -> None:
        """Write if it is time. Only a failure at the outset, which loses no work, stops the run."""
        path = self._path
        if path is None or not (is_last or time.monotonic() > self._due):
            return
        header = {"format": _FORMAT, "version": _VERSION, "request": self._request}
        header |= {name: getattr(progress.job, name) for name in _JOB}
        header |= {name: getattr(progress, name) for name in _STAGE}
        arrays = {name: progress.blocks[name] for name in _ARRAYS}
        arrays |= {"header": json.dumps(header), "sums": progress.sums, "origin": progress.origin}
        content = io.BytesIO()
        np.savez(content, **arrays)
        try:
            _patiently(lambda: write_atomically(path, content.getvalue()))
            self._has_failed = False
        except OSError as error:
            fault = f"Cannot write the checkpoint {path}: {error}."
            is_locked = isinstance(error, PermissionError) and os.access(path.parent, os.W_OK)
            if self._due == -math.inf and not is_locked:
                raise ValueError(f"{fault} Clear that, and call again: nothing is lost.") from error
            if self._has_failed or is_last:
                message = f"{fault} The run is unharmed, but the file holds an earlier stage."
                warnings.warn(message, RuntimeWarning, stacklevel=5)
            self._has_failed = True
        self._due = time.monotonic() + self._seconds


def load(path: Path, request: dict[str, Any], job: Job) -> Progress:
    """Read a run back, or refuse a file that is damaged or belongs to another call."""
    remedy = "It was left untouched: delete it, or name another checkpoint file."
    try:
        content = io.BytesIO(_patiently(path.read_bytes))
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error}. Clear that, and call again.") from error
    try:
        with np.load(content, allow_pickle=False) as archive:
            if archive.zip.testzip() is not None:
                raise ValueError("wrong checksum")
            header = {"bend": 1.0, "shares_noise": False} | json.loads(str(archive["header"]))
            objection = _objection(header, request)
            if not objection:
                return _unpack(header, archive, job)
    except Exception as error:  # zipfile, zlib, json and numpy each fail in ways of their own
        raise ValueError(f"{path} is damaged, or is not a checkpoint. {remedy}") from error
    raise ValueError(f"The checkpoint {path} {objection}. {remedy}")


def _objection(header: dict[str, Any], request: dict[str, Any]) -> str | None:
    if header["format"] != _FORMAT or header["version"] not in (1, _VERSION):
        return f"has format version {header['version']}, and none after {_VERSION} can be read"
    saved = {"walls": [None, None]} | header["request"]
    changes = [
        f"{k} = {saved[k]}, not {value}" for k, value in request.items() if saved[k] != value
    ]
    return f"is from a run with other parameters ({'; '.join(changes)})" if changes else None


def _unpack(header: dict[str, Any], archive: Any, job: Job) -> Progress:
    blocks = np.zeros(BLOCKS + np.sum(archive.get("is_twin", 0)), BLOCK)
    for name in _ARRAYS:
        if header["version"] > 1 or name not in ("push", "is_twin"):
            blocks[name] = archive[name].reshape(blocks[name].shape)
    return Progress(
        blocks,
        archive["sums"].reshape(len(blocks), len(job.observables) * LANES).astype(float),
        archive["origin"].reshape(len(blocks), LANES).astype(float),
        job._replace(**{name: kind(header[name]) for name, kind in _JOB.items()}),
        **{name: kind(header[name]) for name, kind in _STAGE.items()},
    )
