"""Threads, executors, checkpoints, interruptions and the progress bar."""

import io
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import aoupbook as ab
from aoupbook import _progress
from aoupbook.langevin import _checkpoint, _simulate
from aoupbook.langevin._workers import usable_cores

RING = "sin(pi*x/2) + sin(pi*x) - x/5"
RUN = {"T": 0.5, "D": 2, "tau": 0.3, "time": 2e4, "dt": 2e-3, "seed": 7, "observe": ["cos(x)"]}
LONG = RUN | {"time": 1e6}
OLD_FILE = Path(__file__).with_name("checkpoint_version_1.npz")
HALF_WELL = ab.Potential("x^4/4", walls=(-1, None))
OLD_RUN = {"T": 0.5, "D": 2, "tau": 0.3, "time": 2e3, "dt": 5e-3, "seed": 1, "observe": ["x^2"]}


def answers(run):
    found = [run.density([0.5, 3]), run.mean("cos(x)"), run.mean("x^2"), run.current()]
    return np.hstack([np.r_[e.value, e.error] for e in [*found, run.entropy_production()]]).tolist()


@pytest.fixture(scope="module")
def expected():
    return answers(ab.simulate(RING, threads=1, **RUN))


@pytest.fixture(scope="module")
def expected_long():
    return answers(ab.simulate(RING, **LONG))


class Interrupting(ThreadPoolExecutor):
    """Counts its rounds, and acts as Ctrl-C once ``rounds`` of them are over."""

    def __init__(self, rounds=np.inf):
        super().__init__(1)
        self.rounds, self.tasks = rounds, 0

    def submit(self, *task):
        if self.tasks >= 64 * self.rounds:
            raise KeyboardInterrupt
        self.tasks += 1
        return super().submit(*task)


@pytest.mark.slow
def test_one_seed_one_result_for_any_workers(expected):
    for threads in (2, 3, 100):
        assert answers(ab.simulate(RING, threads=threads, **RUN)) == expected
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert answers(ab.simulate(RING, executor=pool, **RUN)) == expected
    assert answers(ab.simulate(RING, **RUN | {"seed": 8})) != expected


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_dask_cluster_with_and_without_a_killed_worker(expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    # Without a dashboard the scheduler still serves its health pages: keep those on loopback too.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor = client.get_executor()
        assert answers(ab.simulate(RING, executor=executor, **RUN)) == expected

        victims, submit, submitted = list(client.run(os.getpid).values())[:1], executor.submit, []

        def submit_then_kill(*task):
            submitted.append(submit(*task))
            if len(submitted) == 100:  # in the middle of the second round
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
            return submitted[-1]

        executor.submit = submit_then_kill
        assert answers(ab.simulate(RING, executor=executor, **RUN)) == expected
        assert not victims


@pytest.mark.slow
def test_an_interruption_after_any_round_resumes_exactly(expected, tmp_path, monkeypatch):
    monkeypatch.setattr(_simulate, "_SECONDS_BETWEEN_SAVES", 0)
    path, stages = tmp_path / "run.npz", []
    while True:
        with Interrupting(rounds=1) as executor:
            try:
                run = ab.simulate(RING, executor=executor, checkpoint=path, **RUN)
                break
            except KeyboardInterrupt:
                with np.load(path) as archive:
                    stages.append(json.loads(str(archive["header"]))["measuring"])
    assert answers(run) == expected
    assert set(stages) == {False, True}
    with Interrupting(rounds=0) as executor:  # a finished run is only read
        assert answers(ab.simulate(RING, executor=executor, checkpoint=path, **RUN)) == expected
    assert os.listdir(tmp_path) == ["run.npz"]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_killed_process_resumes_exactly(expected_long, tmp_path, how):
    path = tmp_path / "run.npz"
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "import aoupbook as ab; ab.langevin._simulate._SECONDS_BETWEEN_SAVES = 0;"
        f"ab.simulate({RING!r}, threads=1, checkpoint={str(path)!r}, **{LONG})"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (
            path.exists() and '"measuring": true'.encode("utf-32-le") in path.read_bytes()
        ):
            time.sleep(0.01)
        process.send_signal(getattr(signal, how))
    assert process.returncode == -getattr(signal, how)
    with Interrupting() as executor:
        run = ab.simulate(RING, executor=executor, checkpoint=path, **LONG)
        assert executor.tasks > 0  # the signal stopped it short of the end
    assert answers(run) == expected_long


@pytest.fixture
def saved(tmp_path):
    return Path(shutil.copy(OLD_FILE, tmp_path / "run.npz"))


def refused(path, cause, potential="x^4/4", **changes):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        ab.simulate(potential, checkpoint=path, **OLD_RUN | changes)
    assert path.read_bytes() == before


def test_a_version_1_file_resumes(saved):
    """The file stopped halfway through its measurement. Other processors may round differently."""
    with Interrupting() as executor:
        run = ab.simulate("x^4/4", executor=executor, checkpoint=saved, **OLD_RUN)
        assert executor.tasks == 64
    assert run.mean("x^2").value == pytest.approx(0.9492660, rel=1e-4)


def test_a_version_2_file_resumes(tmp_path):
    """It stopped halfway too, and has walls and twins."""
    path = shutil.copy(OLD_FILE.with_name("checkpoint_version_2.npz"), tmp_path)
    refused(Path(path), "walls", potential=ab.Potential("x^4/4", walls=(-1, 2)))
    with Interrupting() as executor:
        run = ab.simulate(HALF_WELL, executor=executor, checkpoint=path, **OLD_RUN)
        assert executor.tasks == 64
    assert run.mean("x^2").value == pytest.approx(0.7056577, rel=1e-4)


@pytest.mark.parametrize(
    "change",
    [{"T": 0.6}, {"D": 1}, {"tau": 1}, {"time": 3e3}, {"dt": None}, {"seed": 2}, {"observe": []}],
)
def test_a_file_from_other_parameters_is_refused(saved, change):
    refused(saved, f"other parameters .{next(iter(change))} =", **change)


def test_a_file_from_another_potential_is_refused(saved):
    refused(saved, "potential", potential="x^4/3")


def test_damaged_foreign_and_future_files_are_refused(saved):
    good = saved.read_bytes()
    with np.load(OLD_FILE) as archive:
        arrays = dict(archive)

    def archive_with(**changes):
        content = io.BytesIO()
        np.savez(content, **arrays | changes)
        return content.getvalue()

    middle = len(good) // 2
    flipped = good[:middle] + bytes([good[middle] ^ 1]) + good[middle + 1 :]
    pickled, misshapen = archive_with(x=np.array([{}])), archive_with(x=np.zeros(3))
    for content in (b"", b"my notes", good[:middle], flipped, pickled, misshapen):
        saved.write_bytes(content)
        refused(saved, "damaged")
    header = json.loads(str(arrays["header"])) | {"version": 3}
    saved.write_bytes(archive_with(header=json.dumps(header)))
    refused(saved, "version 3")


def test_a_failed_write_leaves_the_old_file(saved, monkeypatch):
    def full_disk(handle):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    refused(saved, "Cannot write")
    assert os.listdir(saved.parent) == ["run.npz"]


def lock(monkeypatch, owner, name, calls):
    """Make these calls of a function fail, as Windows does while it scans the file."""
    real, counter = getattr(owner, name), itertools.count()

    def locked(*arguments):
        if next(counter) in calls:
            raise PermissionError(13, "Access is denied")
        return real(*arguments)

    monkeypatch.setattr(owner, name, locked)
    monkeypatch.setattr(_checkpoint, "_PAUSES", (0, 0))
    monkeypatch.setattr(_simulate, "_SECONDS_BETWEEN_SAVES", 0)


@pytest.mark.parametrize("calls", [[0], [3], [0, 1, 2], [3, 4, 5]])  # three in a row skip a save
@pytest.mark.slow
def test_a_passing_lock_loses_nothing(calls, expected, tmp_path, monkeypatch):
    lock(monkeypatch, os, "replace", calls)
    path = tmp_path / "run.npz"
    assert answers(ab.simulate(RING, checkpoint=path, **RUN)) == expected
    assert os.listdir(tmp_path) == ["run.npz"]
    lock(monkeypatch, Path, "read_bytes", [0])
    with Interrupting(rounds=0) as executor:
        assert answers(ab.simulate(RING, executor=executor, checkpoint=path, **RUN)) == expected


def test_a_lasting_lock_warns_and_the_run_goes_on(expected, tmp_path, monkeypatch):
    lock(monkeypatch, os, "replace", range(1, 10**6))
    with pytest.warns(RuntimeWarning, match="earlier stage"):
        assert answers(ab.simulate(RING, checkpoint=tmp_path / "run.npz", **RUN)) == expected


@pytest.mark.parametrize(
    ("progress", "variable", "delay", "is_shown"),
    [
        (None, "1", 0, True),
        (None, "1", 1e3, False),
        (None, "0", 0, False),
        (True, "0", 1e3, True),
        (False, "1", 0, False),
    ],
)
def test_progress_bar(progress, variable, delay, is_shown, capsys, monkeypatch):
    monkeypatch.setenv("AOUPBOOK_PROGRESS", variable)
    monkeypatch.setattr(_progress, "_SECONDS_BEFORE_BAR", delay)
    ab.simulate(RING, progress=progress, **RUN)
    shown = capsys.readouterr().err
    assert "100%" in shown if is_shown else shown == ""


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000"}, 8),
        ({"cpu.max": "150000 100000"}, 2),
        ({"pod/job/cpu.max": "max 100000", "pod/cpu.max": "300000 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 8),
    ],
)
def test_usable_cores_respect_affinity_and_quota(files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": "0::/pod/job\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores
