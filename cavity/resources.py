"""Threads, memory and seeds."""

import os
import secrets
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeVar

import numpy as np

from cavity.errors import InputError, whole
from cavity.progress import progress_bar

A = TypeVar("A")
R = TypeVar("R")

MAX_THREADS = 1024
_enlisted = threading.local()
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def thread_count(threads: int | None) -> int:
    """The given count, or the number of cores that this process may use."""
    if threads is not None:
        return whole("threads", threads, 1, MAX_THREADS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Cancellation(threading.Event):
    """Lets an interrupted scan stop the points that its threads are running."""

    def enlist(self) -> None:
        """From now on, a Team run from this thread raises CancelledError once this is set."""
        _enlisted.cancellation = self


class Team:
    """Runs one function on several threads at once; the caller is member 0."""

    def __init__(self, threads: int | None) -> None:
        self.size = thread_count(threads)
        self._pool = ThreadPoolExecutor(max(1, self.size - 1))

    def run(self, task: Callable[[int], R], alone: bool = False) -> list[R]:
        if hasattr(_enlisted, "cancellation") and _enlisted.cancellation.is_set():
            raise CancelledError
        others = [self._pool.submit(task, member) for member in range(1, 1 if alone else self.size)]
        try:
            return [task(0), *(other.result() for other in others)]
        except BaseException:
            wait(others)
            raise


def map_on_threads(
    function: Callable[[A], R], items: Sequence[A], threads: int, progress: bool, unit: str
) -> list[R]:
    """The results in order. An error or an interrupt stops the rest quickly."""
    cancellation, results = Cancellation(), []
    with (
        progress_bar(progress, len(items), unit) as bar,
        ThreadPoolExecutor(threads, initializer=cancellation.enlist) as pool,
    ):
        try:
            for result in (pool.map if threads > 1 else map)(function, items):
                results.append(result)
                bar.update()
        finally:
            cancellation.set()
            pool.shutdown(cancel_futures=True)
    return results


def memory_limit() -> float:
    """Bytes that this process may use: physical memory, or less under a cgroup or ulimit."""
    if os.name != "posix":
        return float("inf")
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
        limits.append(address_space)
    for path in map(Path, _CGROUP_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def require_memory(needed: float, what: str, advice: str) -> None:
    if needed > 0.9 * (limit := memory_limit()):
        raise InputError(
            f"{what} may need {needed / 1e9:,.1f} GB of memory, and this machine has "
            f"{limit / 1e9:,.1f} GB; {advice}"
        )


def resolve_seed(seed: int | None) -> int:
    """The given seed, or a fresh one for the result to record."""
    return secrets.randbits(32) if seed is None else whole("seed", seed, 0, 2**63 - 1)


def derive_seed(seed: int, *path: int) -> int:
    """An independent seed for a part of a run. It has 53 bits, so any JSON reader keeps it."""
    return int(np.random.SeedSequence(seed, spawn_key=path).generate_state(1, np.uint64)[0]) >> 11
