"""Share the blocks out among threads or an executor, in short rounds.

Between rounds a run can be stopped, saved or shown. Blocks are independent and carry their own
generators, so neither the rounds nor the workers have any effect on the result.
"""

import contextlib
import math
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ._ensemble import Progress, advance


def usable_cores(root: Path = Path("/")) -> int:
    """Count the cores that this process may use: a container sees all those of its host."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, min([cores, *map(math.ceil, _quotas(root))]))


def _quotas(root: Path) -> Iterator[float]:
    """Yield the CPU quota, in cores, of each Linux control group that holds this process."""
    groups = {Path()}
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            groups.update([group, *group.parents])
    for group in groups:
        for mount, names in (("", ["cpu.max"]), ("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"])):
            folder = root / "sys/fs/cgroup" / mount / group
            try:
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
            except (OSError, ValueError):  # no such group, or its quota is "max"
                continue
            if quota > 0:
                yield quota / period


class Workers:
    """Advances a run; use it in a ``with`` block."""

    def __init__(self, threads: int | None = None, executor: Executor | None = None) -> None:
        self._threads = threads or usable_cores()
        self._is_ours = executor is None
        self._executor = ThreadPoolExecutor(self._threads) if executor is None else executor
        self._round_steps = 2000.0  # per particle; adjusted to the speed that is found

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._is_ours:
            self._executor.shutdown(cancel_futures=True)

    def run_to(self, progress: Progress, samples: int, report: Callable[[], None]) -> None:
        """Advance until ``samples`` samples are taken, and call ``report`` after each round."""
        seconds = 0.3 if self._is_ours else 2.0  # a cluster needs longer tasks to pay its way
        stride = progress.job.stride
        while progress.samples < samples:
            count = min(samples - progress.samples, math.ceil(self._round_steps / stride))
            started = time.perf_counter()
            self._round(progress, count)
            speed = count * stride / max(time.perf_counter() - started, 1e-6)
            self._round_steps = min(max(seconds * speed, 2000.0), 8 * self._round_steps)
            report()

    def _round(self, progress: Progress, count: int) -> None:
        firsts = np.flatnonzero(~progress.blocks["is_twin"])  # a twin stays with its block
        parts = len(firsts)
        if self._is_ours:  # spare tasks even out the load; a tiny round is not worth sharing
            is_long = self._threads > 1 and count * progress.job.stride > 5000
            parts = min(parts, self._threads * (4 if is_long else 1))
        cuts = [share[0] for share in np.array_split(firsts, parts)[1:]]
        shares = zip(np.split(progress.blocks, cuts), np.split(progress.sums, cuts), strict=True)
        tasks = [(progress.job, records, sums, count) for records, sums in shares]
        futures = [self._executor.submit(advance, *task) for task in tasks]
        try:
            results = []
            for task, future in zip(tasks, futures, strict=True):
                try:
                    results.append(future.result())
                except CancelledError:  # how Dask reports a result lost with its worker
                    results.append(self._executor.submit(advance, *task).result())
        finally:
            for future in futures:
                future.cancel()
        moved, sums = (np.concatenate(arrays) for arrays in zip(*results, strict=True))
        progress.blocks, progress.sums, progress.samples = moved, sums, progress.samples + count
