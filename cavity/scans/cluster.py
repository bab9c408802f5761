"""Running a scan's points on dask.distributed. A lost worker's points are run again."""

import math
import queue
import sys
import time
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from cavity.errors import InputError
from cavity.resources import gigabytes
from cavity.results import Result
from cavity.scans.tasks import TICK, Batches, Task
from cavity.scans.worker import TooLargeError, mismatch, room_within, run_on_worker
from cavity.version import __version__

CONNECT_SECONDS = 5
AHEAD = 3  # points submitted for each thread of the cluster
LOOK_SECONDS = 2.0  # between looks at which workers there are


def _note(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr, flush=True)


def _lost_scheduler() -> InputError:
    return InputError("lost the scheduler; the same command resumes")


@contextmanager
def _connected(client: Any) -> Iterator[Any]:
    if not isinstance(client, str):
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs dask: pip install ".[cluster]"') from None
    try:
        own = Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler at {client}: {error}") from None
    with own:
        yield own


def _check_versions(client: Any) -> None:
    def installed() -> str:
        # Sent by value, so that it also runs where epicavity is missing.
        try:
            from cavity import version
        except ImportError:
            return "(not installed)"
        return version.__version__

    found = client.get_versions()
    for where, versions in {"the scheduler": found["scheduler"], **found["workers"]}.items():
        for package, digits in (("python", 2), ("distributed", 3)):
            theirs, ours = (each["packages"][package] for each in (versions, found["client"]))
            if theirs.split(".")[:digits] != ours.split(".")[:digits]:
                raise mismatch(package, where, theirs, ours)
    for worker, theirs in client.run(installed, on_error="ignore").items():
        if theirs != __version__:
            raise mismatch("epicavity", f"the worker {worker}", theirs, __version__)


class _Dispatcher:
    """Sends points to the workers that have room for them, and collects their results."""

    def __init__(self, client: Any, tasks: Iterator[Task], largest: float) -> None:
        self._client, self._tasks, self._largest = client, tasks, largest
        self._running: dict[Any, tuple[Task, list[str] | None]] = {}  # with the workers allowed
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._again: deque[Task] = deque()
        # dask blames a worker's death on all its points, even those that were only waiting.
        self._suspects: list[tuple[Task, Exception]] = []
        self._one_by_one = False
        self._limits: dict[str, float | None] = {}  # of every worker that was ever seen
        self._rooms: dict[str, float] = {}  # of those that are there now
        self._look()
        if not self._rooms:
            _note("the scheduler has no workers yet; waiting for them")
        self._workers_for(largest)

    def _look(self) -> None:
        try:
            threads = self._client.nthreads()
            if threads.keys() - self._limits.keys():
                described = self._client.scheduler_info(n_workers=-1).get("workers", {})
                self._limits |= {name: each["memory_limit"] for name, each in described.items()}
        except (CancelledError, OSError):
            raise _lost_scheduler() from None
        if self._rooms and not threads:
            _note("the last worker is gone; waiting for another, or for Ctrl-C")
        self._rooms = {name: room_within(self._limits.get(name)) for name in threads}
        self._capacity = AHEAD * (1 + sum(threads.values()))
        self._next_look = time.monotonic() + LOOK_SECONDS
        for future, (task, allowed) in list(self._running.items()):
            if allowed and self._rooms.keys().isdisjoint(allowed) and not future.done():
                del self._running[future]  # a restarted worker has another address
                future.release()
                self._again.append(task)

    def _workers_for(self, needed: float) -> list[str] | None:
        """Those that have room, or None if any will do."""
        able = [name for name, room in self._rooms.items() if needed <= room]
        if self._rooms and not able:
            raise InputError(
                f"one point of this scan may need {gigabytes(needed)} of memory, and the largest "
                f"worker has room for {gigabytes(max(0, *self._rooms.values()))}; make it smaller, "
                "or start fewer workers with more memory each"
            )
        return able if len(able) < len(self._rooms) else None

    def _submit(self, task: Task) -> None:
        all_fit = self._largest <= min(self._rooms.values(), default=math.inf)
        allowed = None if all_fit else self._workers_for(task.memory())
        future = self._client.submit(run_on_worker, task, __version__, pure=False, workers=allowed)
        self._running[future] = task, allowed
        future.add_done_callback(self._done.put)

    def _fill(self) -> None:
        while len(self._running) < self._capacity:
            if not (task := self._again.popleft() if self._again else next(self._tasks, None)):
                break
            self._submit(task)
        if not self._running and len(self._suspects) > (0 if self._one_by_one else 1):
            self._one_by_one = True
            self._submit(self._suspects.pop()[0])

    def _outcome(self, future: Any, task: Task) -> Result | None:
        """None if the point will be sent again."""
        from distributed import KilledWorker

        try:
            return future.result()
        except InputError:
            raise
        except (CancelledError, OSError):
            raise _lost_scheduler() from None
        except TooLargeError:
            self._again.append(task)
            self._next_look = 0.0
        except Exception as error:
            if self._one_by_one or not isinstance(error, KilledWorker):
                return task.failure(error)
            self._suspects.append((task, error))
        return None

    def _collect(self) -> list[tuple[int, Result]]:
        finished = []
        with suppress(queue.Empty):
            finished.append(self._done.get(timeout=TICK))
            while True:
                finished.append(self._done.get_nowait())
        tasks = {each: self._running.pop(each)[0] for each in finished if each in self._running}
        try:
            found = self._client.gather(list(tasks))
        except Exception:
            found = [self._outcome(*each) for each in tasks.items()]
        pairs = zip(tasks.values(), found, strict=True)
        return [(task.index, result) for task, result in pairs if result is not None]

    def batches(self) -> Batches:
        try:
            while True:
                if self._client.status != "running":
                    raise _lost_scheduler()
                if time.monotonic() >= self._next_look:
                    self._look()
                self._fill()
                if not self._running:  # a lone suspect needs no second trial
                    yield [(task.index, task.failure(error)) for task, error in self._suspects]
                    return
                yield self._collect()
        finally:
            for future in self._running:
                future.release()


def on_cluster(tasks: Iterator[Task], client: Any, largest: float) -> Batches:
    """Yield what has finished, at least once a tick. No point needs more than `largest` bytes."""
    with _connected(client) as client:
        with warnings.catch_warnings(action="ignore"):
            _check_versions(client)
        yield from _Dispatcher(client, tasks, largest).batches()
