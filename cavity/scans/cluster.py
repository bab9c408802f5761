"""Running a scan's points on dask.distributed. A lost worker's points are run again."""

import queue
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from cavity import version
from cavity.errors import InputError
from cavity.results import Result
from cavity.scans.tasks import TICK, Batches, Task
from cavity.version import __version__

CONNECT_SECONDS = 5
AHEAD = 3  # points submitted for each thread of the cluster
COUNT_SECONDS = 5.0  # between looks at how many threads there are


def _mismatch(what: str, where: str, theirs: Any, ours: Any) -> InputError:
    return InputError(f"version mismatch: {where} has {what} {theirs}, and this client has {ours}")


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
                raise _mismatch(package, where, theirs, ours)
    for worker, theirs in client.run(installed, on_error="ignore").items():
        if theirs != __version__:
            raise _mismatch("epicavity", f"the worker {worker}", theirs, __version__)


def _run_checked(task: Task, expected: str) -> Result:
    """Workers can join after the first check."""
    if version.__version__ != expected:
        raise _mismatch("epicavity", "a worker", version.__version__, expected)
    return task.run()


def _results(
    client: Any, finished: list[Any], running: dict[Any, Task]
) -> list[tuple[int, Result]]:
    try:
        found = client.gather(finished)
    except Exception:
        found = [_result_or_failure(future, running[future]) for future in finished]
    return [
        (running.pop(future).index, result) for future, result in zip(finished, found, strict=True)
    ]


def _result_or_failure(future: Any, task: Task) -> Result:
    try:
        return future.result()
    except InputError:
        raise
    except (CancelledError, OSError) as error:
        raise InputError(f"lost the scheduler ({error}); the same command resumes") from None
    except Exception as error:  # such as a point that kills every worker it lands on
        return task.failure(error)


def on_cluster(tasks: Iterator[Task], client: Any) -> Batches:
    """Yield what has finished, at least once a tick."""
    running: dict[Any, Task] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with _connected(client) as client:
        with warnings.catch_warnings(action="ignore"):
            _check_versions(client)
        if not client.nthreads():
            print("Note: the scheduler has no workers yet; waiting for them", file=sys.stderr)
        room, counted = 0, -COUNT_SECONDS
        try:
            while True:
                if time.monotonic() > counted + COUNT_SECONDS and client.status == "running":
                    room, counted = AHEAD * (1 + sum(client.nthreads().values())), time.monotonic()
                if client.status != "running":
                    raise InputError("lost the scheduler; the same command resumes")
                for task in islice(tasks, max(0, room - len(running))):
                    future = client.submit(_run_checked, task, __version__, pure=False)
                    running[future] = task
                    future.add_done_callback(done.put)
                if not running:
                    return
                finished = []
                with suppress(queue.Empty):
                    finished.append(done.get(timeout=TICK))
                    while True:
                        finished.append(done.get_nowait())
                yield _results(client, finished, running)
        finally:
            for future in running:
                future.release()
