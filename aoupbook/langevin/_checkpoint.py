"""Save a run as a ``.npz`` archive of plain arrays and a JSON header, and read it back.

Nothing in it is pickled, so reading one runs no code. The archive's checksums reveal damage.
"""

import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ._cache import write_atomically
from ._ensemble import BLOCKS, Job, Progress
from ._kernel import BLOCK
from ._noise import LANES

_FORMAT, _VERSION = "aoupbook checkpoint", 1
_JOB = {"dt": float, "stride": int, "centre": float, "width": float}
_STAGE = {"samples": int, "burn_in": int, "mixed": bool, "measuring": bool}


def checked_path(checkpoint: str | os.PathLike[str]) -> Path:
    if not isinstance(checkpoint, str | os.PathLike):
        raise ValueError(f"checkpoint must be the name of a file, not {checkpoint!r}.")
    path = Path(checkpoint).expanduser().resolve()
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise ValueError(f"checkpoint={str(checkpoint)!r} must name a file in an existing folder.")
    return path


def save(path: Path, request: dict[str, Any], progress: Progress) -> None:
    """Write ``progress``, together with the arguments of the call that it belongs to."""
    header = {"format": _FORMAT, "version": _VERSION, "request": request}
    header |= {name: getattr(progress.job, name) for name in _JOB}
    header |= {name: getattr(progress, name) for name in _STAGE}
    arrays = {name: progress.blocks[name] for name in BLOCK.names or ()}
    content = io.BytesIO()
    np.savez(
        content, header=json.dumps(header), sums=progress.sums, origin=progress.origin, **arrays
    )
    try:
        write_atomically(path, content.getvalue())
    except OSError as error:
        raise ValueError(f"Cannot write the checkpoint {path}: {error}. Choose another.") from error


def load(path: Path, request: dict[str, Any], job: Job) -> Progress:
    """Read a run back, or refuse a file that is damaged or belongs to another call."""
    remedy = "It was left untouched: delete it, or name another checkpoint file."
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            if archive.zip.testzip() is not None:
                raise ValueError("wrong checksum")
            header = json.loads(str(archive["header"]))
            objection = _objection(header, request)
            if not objection:
                return _unpack(header, archive, job)
    except Exception as error:  # zipfile, zlib, json and numpy each fail in ways of their own
        raise ValueError(f"{path} is damaged, or is not a checkpoint. {remedy}") from error
    raise ValueError(f"The checkpoint {path} {objection}. {remedy}")


def _objection(header: dict[str, Any], request: dict[str, Any]) -> str | None:
    if (header["format"], header["version"]) != (_FORMAT, _VERSION):
        return f"has format version {header['version']}, and only version {_VERSION} can be read"
    saved = header["request"]
    changes = [
        f"{k} = {saved[k]}, not {value}" for k, value in request.items() if saved[k] != value
    ]
    return f"is from a run with other parameters ({'; '.join(changes)})" if changes else None


def _unpack(header: dict[str, Any], archive: Any, job: Job) -> Progress:
    blocks = np.zeros(BLOCKS, BLOCK)
    for name in BLOCK.names or ():
        blocks[name] = archive[name].reshape(blocks[name].shape)
    return Progress(
        blocks,
        archive["sums"].reshape(BLOCKS, len(job.observables) * LANES).astype(float),
        archive["origin"].reshape(BLOCKS, LANES).astype(float),
        job._replace(**{name: kind(header[name]) for name, kind in _JOB.items()}),
        **{name: kind(header[name]) for name, kind in _STAGE.items()},
    )
