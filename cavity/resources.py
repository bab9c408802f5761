"""Threads, memory and seeds."""

import math
import mmap
import os
import secrets
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from cavity import cgroups
from cavity.errors import InputError, whole
from cavity.progress import progress_bar

A = TypeVar("A")
R = TypeVar("R")

MAX_THREADS = 1024
USABLE = 0.9  # of the memory
EXHAUSTED = 2**62  # a counter of work that is set to this has none left to hand out
_WATCH_SECONDS = 0.05
_this_thread = threading.local()


def core_count() -> int:
    """The cores that this process may use, by its affinity and any quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cgroups.cpu_quota()))


def thread_count(threads: int | None) -> int:
    """The given count; or else one for each core, unless the environment asks for fewer."""
    if threads is not None:
        return whole("threads", threads, 1, MAX_THREADS)
    names = "SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"  # the latter may list nested levels
    asked = [os.environ.get(name, "").split(",")[0].strip() for name in names]
    return min([core_count(), *(int(each) for each in asked if each.isdecimal() and int(each))])


class Cancellation(threading.Event):
    """Lets an interrupted scan stop the points that its threads are running."""

    def enlist(self) -> None:
        """From now on, a Team run from this thread raises CancelledError once this is set."""
        _this_thread.cancellation = self


def _stop_if_cancelled() -> None:
    if (cancellation := vars(_this_thread).get("cancellation")) and cancellation.is_set():
        raise CancelledError


class Team:
    """Runs one function on several threads at once. It survives a fork, and pickles."""

    def __init__(self, threads: int | None) -> None:
        self._asked, self.size = threads, thread_count(threads)
        self._process, self._pool = os.getpid(), ThreadPoolExecutor(self.size)

    def __reduce__(self) -> tuple[Any, ...]:
        return Team, (self._asked,)

    def _start(self, task: Callable[[int], R], members: range) -> list[Future[R]]:
        if self._process != os.getpid():  # a forked child has the pool, but none of its threads
            self._process, self._pool = os.getpid(), ThreadPoolExecutor(self.size)
        return [self._pool.submit(task, member) for member in members]

    def run(self, task: Callable[[int], R], alone: bool = False) -> list[R]:
        """What each member returns. The caller is member 0."""
        _stop_if_cancelled()
        if alone or self.size == 1:
            return [task(0)]
        others = self._start(task, range(1, self.size))
        try:
            return [task(0), *(other.result() for other in others)]
        except BaseException:
            wait(others)
            raise

    def run_long(self, task: Callable[[int], R], counters: np.ndarray) -> list[R]:
        """As `run`, for a task that claims its work from `counters` and may take seconds.

        A kernel cannot be interrupted, so the caller only watches, and on Ctrl-C or a cancellation
        leaves the members nothing more to claim.
        """
        _stop_if_cancelled()
        members = self._start(task, range(self.size))
        try:
            while wait(members, _WATCH_SECONDS).not_done:
                _stop_if_cancelled()
        except BaseException:
            counters[...] = EXHAUSTED
            wait(members)
            raise
        return [member.result() for member in members]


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


def address_limit() -> float:
    """Bytes that this process may reserve under `ulimit -v`, whether it uses them or not."""
    if os.name != "posix":
        return math.inf
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit > 0), default=math.inf)


def memory_limit() -> float:
    """Bytes that this process may use: physical memory, or less under a cgroup or ulimit."""
    physical = math.inf
    if os.name == "posix":
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    granted = getattr(_this_thread, "granted", math.inf)
    return min(physical, address_limit(), cgroups.memory_bytes(), granted)


def memory_share() -> float:
    """One core's share of the memory, or one thread's where memory was granted."""
    return memory_limit() / (getattr(_this_thread, "sharers", None) or core_count())


@contextmanager
def granted_memory(limit: float, sharers: int) -> Iterator[None]:
    """Hold this thread to a limit that the system does not know of, such as a dask worker's."""
    _this_thread.granted, _this_thread.sharers = limit, sharers
    try:
        yield
    finally:
        del _this_thread.granted, _this_thread.sharers


def gigabytes(count: float) -> str:
    return f"{count / 1e9:,.{1 if count >= 1e9 else 2}f} GB"


def require_memory(needed: float, what: str, advice: str) -> None:
    if needed > USABLE * (limit := memory_limit()):
        raise InputError(
            f"{what} may need {gigabytes(needed)} of memory, and this process can have "
            f"{gigabytes(limit)}; {advice}"
        )


def sparse_zeros(count: int, dtype: np.dtype) -> np.ndarray:
    """Zeros of which most are never written, and which may therefore exceed the memory."""
    try:
        return np.zeros(count, dtype)
    except MemoryError:
        if sys.platform != "linux" or address_limit() < math.inf:
            raise
    flags = mmap.MAP_PRIVATE | getattr(mmap, "MAP_NORESERVE", 0x4000)
    try:
        return np.frombuffer(mmap.mmap(-1, count * dtype.itemsize, flags), dtype)
    except OSError as error:
        raise MemoryError from error


def resolve_seed(seed: int | None) -> int:
    """The given seed, or a fresh one for the result to record."""
    return secrets.randbits(32) if seed is None else whole("seed", seed, 0, 2**63 - 1)


def derive_seed(seed: int, *path: int) -> int:
    """An independent seed for a part of a run. It has 53 bits, so any JSON reader keeps it."""
    return int(np.random.SeedSequence(seed, spawn_key=path).generate_state(1, np.uint64)[0]) >> 11
