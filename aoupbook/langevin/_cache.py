"""Compile generated source, and keep the machine code on disk where that is possible and safe."""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
import threading
from pathlib import Path
from types import ModuleType

import numba

_LOCK = threading.Lock()


def write_atomically(path: Path, content: bytes) -> None:
    """Write so that a reader, even after a crash, finds the whole old file or the whole new one."""
    handle, temporary = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        Path(temporary).unlink(missing_ok=True)


def load(source: str) -> ModuleType:
    """Run ``source`` as a module, in which ``CACHE`` says whether numba may use the disk."""
    with _LOCK:
        return _load(source)


@functools.cache
def _load(source: str) -> ModuleType:
    # numba sees changes only in the file it caches, so the name covers the code inlined into it.
    inlined = (Path(__file__).with_name(f"_{n}.py") for n in ("elementary", "noise", "kernel"))
    digest = hashlib.sha256((source + numba.__version__).encode())
    for file in inlined:
        digest.update(file.read_bytes())
    name = f"aoupbook_kernel_{digest.hexdigest()[:32]}"
    # Whatever goes wrong with the cache (read-only, full, damaged) costs time, never the run.
    # A fault in the source itself is raised again by the second attempt.
    with contextlib.suppress(Exception):
        path = _folder() / f"{name}.py"
        if not path.exists():
            write_atomically(path, source.encode())
        try:
            return _execute(name, source, str(path), cache=True)
        except Exception:
            for damaged in path.parent.glob(f"__pycache__/{name}.*"):
                damaged.unlink()
    return _execute(name, source, f"<{name}>", cache=False)


def _folder() -> Path:
    """Return a folder for this user alone: cached machine code is run, so it must be trusted."""
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    root = Path(
        os.environ.get("AOUPBOOK_CACHE") or Path(base or Path.home() / ".cache", "aoupbook")
    )
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = root.absolute() / ("kernels" if user is None else f"kernels-{user}")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    if user is not None and (status.st_uid != user or status.st_mode & 0o022):
        raise PermissionError(f"others can write to {folder}")
    return folder


def _execute(name: str, source: str, filename: str, cache: bool) -> ModuleType:
    module = sys.modules[name] = ModuleType(name)  # numba finds cached functions by module name
    module.__dict__.update(__file__=filename, CACHE=cache)
    exec(compile(source, filename, "exec"), module.__dict__)
    return module
