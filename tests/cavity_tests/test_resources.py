"""Limits on cores and memory, and teams of threads."""

import math
import os
import signal
import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
import pytest

from cavity import InputError, cgroups, resources
from cavity.resources import Cancellation, Team, thread_count

JOB = "slurm/job_7/step_0"


@pytest.fixture
def system(tmp_path, monkeypatch):
    """A stand-in for /proc/self and the cgroup mounts, on a machine with 64 cores."""
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)

    def write(groups, mounts, files):
        lines = [
            f"1 0 0:1 {root} {tmp_path / at} rw shared:4 - {kind}" for root, at, kind in mounts
        ]
        for name, text in {**files, "cgroup": groups, "mountinfo": "\n".join(lines)}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


def test_the_tightest_of_nested_groups_binds(system):
    files = {
        f"v2/{JOB}/memory.max": "max",
        f"v2/{JOB}/cpu.max": "max 100000",
        "v2/slurm/job_7/memory.max": 300_000_000,
        "v2/slurm/job_7/cpu.max": "250000 100000",
        "v2/slurm/memory.max": 900_000_000,
        "v2/slurm/job_8/memory.max": 1,
    }
    system(f"0::/{JOB}", [("/", "", "ext4 /dev/a rw"), ("/", "v2", "cgroup2 cgroup2 rw")], files)
    assert (resources.memory_limit(), thread_count(None)) == (3e8, 3)
    with pytest.raises(InputError, match=r"0\.40 GB of memory.* 0\.30 GB"):
        resources.require_memory(4e8, "it", "use less")


def test_groups_of_version_1_in_a_container(system):
    mounts = [("/slurm", "m", "cgroup x rw,memory"), ("/", "c", "cgroup x rw,cpu,cpuacct")]
    files = {
        "m/job_7/memory.limit_in_bytes": 200_000_000,
        f"c/{JOB}/cpu.cfs_quota_us": -1,
        f"c/{JOB}/cpu.cfs_period_us": 100_000,
        "c/slurm/cpu.cfs_quota_us": 50_000,
        "c/slurm/cpu.cfs_period_us": 100_000,
    }
    system(f"4:memory:/{JOB}\n2:cpu,cpuacct:/{JOB}\n0::/", mounts, files)
    assert (resources.memory_limit(), thread_count(None)) == (2e8, 1)


def test_a_system_without_groups_has_no_such_limits(system):
    assert cgroups.memory_bytes() == cgroups.cpu_quota() == math.inf


@pytest.mark.parametrize(
    ("slurm", "omp", "expected"),
    [("8", "", 8), ("", "4,2", 4), ("8", "2", 2), ("200", "", 64), ("many", "0", 64)],
)
def test_the_environment_lowers_the_default_threads(system, monkeypatch, slurm, omp, expected):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    monkeypatch.setenv("OMP_NUM_THREADS", omp)
    assert (thread_count(None), thread_count(16)) == (expected, 16)
    assert resources.memory_share() == resources.memory_limit() / 64  # others may use the rest


def test_granted_memory_binds_while_it_lasts():
    with resources.granted_memory(1e8, 4):
        assert (resources.memory_limit(), resources.memory_share()) == (1e8, 2.5e7)
    assert resources.memory_limit() > 1e8


def endless(counter, started):
    """A task that goes on for a minute, unless its work is taken away."""

    def task(member):
        started.set()
        for _ in range(6000):
            if counter[0] == resources.EXHAUSTED:
                return
            time.sleep(0.01)

    return task


def test_ctrl_c_takes_the_work_from_a_long_round():
    counter, started = np.zeros(1, np.int64), threading.Event()
    main = threading.get_ident()

    def interrupt():
        started.wait()
        time.sleep(0.05)
        signal.pthread_kill(main, signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        Team(2).run_long(endless(counter, started), counter)
    signal.signal(signal.SIGINT, before)
    assert counter[0] == resources.EXHAUSTED


def test_a_cancelled_scan_takes_the_work_from_a_long_round():
    counter, started, cancellation = np.zeros(1, np.int64), threading.Event(), Cancellation()
    with ThreadPoolExecutor(1, initializer=cancellation.enlist) as pool:
        point = pool.submit(Team(1).run_long, endless(counter, started), counter)
        started.wait()
        cancellation.set()
        assert isinstance(point.exception(), CancelledError)
    assert counter[0] == resources.EXHAUSTED
