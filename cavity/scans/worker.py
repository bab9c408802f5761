"""What a dask worker does with a point: it runs it only once its memory has room for it."""

import math
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cavity import version
from cavity.errors import InputError
from cavity.resources import USABLE, granted_memory
from cavity.results import Result
from cavity.scans.tasks import Task

OWN_BYTES = 2e8  # Python and its libraries, before any point

_freed = threading.Condition()
_reserved: Counter[str] = Counter()  # bytes, by worker: one process may have several


class TooLargeError(Exception):
    """The point was sent before this worker's memory was known."""


def mismatch(what: str, where: str, theirs: Any, ours: Any) -> InputError:
    return InputError(f"version mismatch: {where} has {what} {theirs}, and this client has {ours}")


def room_within(limit: float | None) -> float:
    """The bytes that points may take on a worker with this memory limit."""
    return USABLE * limit - OWN_BYTES if limit else math.inf


@contextmanager
def _reservation(worker: str, wanted: int, room: float) -> Iterator[None]:
    with _freed:
        _freed.wait_for(lambda: _reserved[worker] + wanted <= room)
        _reserved[worker] += wanted
    try:
        yield
    finally:
        with _freed:
            _reserved[worker] -= wanted
            _freed.notify_all()


def run_within(task: Task, worker: str, limit: float | None, threads: int) -> Result:
    """Run a point beside others on one worker. Those that do not fit together take turns."""
    if (room := room_within(limit)) == math.inf:
        return task.run()
    if (needed := task.memory()) > room:
        raise TooLargeError
    wanted = int(max(needed, room / threads))  # a population may grow to its thread's share
    with _reservation(worker, wanted, room), granted_memory(room / USABLE, threads):
        return task.run()


def run_on_worker(task: Task, client_version: str) -> Result:
    """Workers can join after the client's checks, so each point repeats them."""
    from distributed import get_worker

    if version.__version__ != client_version:
        raise mismatch("epicavity", "a worker", version.__version__, client_version)
    worker = get_worker()
    return run_within(
        task, worker.address, worker.memory_manager.memory_limit, worker.state.nthreads
    )
