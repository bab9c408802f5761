"""Other processes, to which the threads of a long scan hand their points.

A point at the default precision spends almost half its time in Python, which runs on one thread of
a process at a time. These are plain subprocesses: forking is unsafe beside threads, and
`multiprocessing` would run the user's script again.
"""

import contextlib
import pickle
import subprocess
import sys
import threading
import time

from cavity.results import Result
from cavity.scans.tasks import Task

WORTH_STARTING = 4.0  # seconds of work left for each thread; a process takes about one to start
_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; import cavity.scans.processes as p; p.serve()"


def can_run_apart(solver: object) -> bool:
    """A solver's own class must say so: a user's subclass may rely on the state of its process."""
    is_python = sys.executable and not getattr(sys, "frozen", False)
    return bool(is_python and vars(type(solver)).get("_portable"))


def serve() -> None:
    """Run the tasks on the standard input. It ends when the scan's process does."""
    results, sys.stdout = sys.stdout.buffer, sys.stderr
    with contextlib.suppress(EOFError):
        while True:
            pickle.dump(pickle.load(sys.stdin.buffer).run(), results)
            results.flush()


class Processes:
    """Runs the tasks of one scan. The first thread to call it keeps its own, and each of the others
    gets a process once that pays. A point's result is the same wherever it runs.

    points, workers: how many tasks there are, and how many threads share them.
    """

    def __init__(self, points: int, workers: int) -> None:
        self._left, self._workers = points, workers
        self._pays = self._closed = False
        self._children: dict[int, subprocess.Popen[bytes] | None] = {}
        self._lock = threading.Lock()

    def run(self, task: Task) -> Result:
        start, child = time.monotonic(), self._child()
        result = (child and _run_in(child, task)) or task.run()
        with self._lock:
            self._left -= 1
            # Only after a point has ended, when the compiled kernels are on disk for all to load.
            self._pays |= (time.monotonic() - start) * self._left > WORTH_STARTING * self._workers
        return result

    def _child(self) -> "subprocess.Popen[bytes] | None":
        with self._lock:
            thread = threading.get_ident()
            if not self._children:
                self._children[thread] = None
            if thread not in self._children and self._pays and not self._closed:
                self._children[thread] = _start()
            return self._children.get(thread)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for child in filter(None, self._children.values()):
            child.kill()
            with contextlib.suppress(OSError):  # a pipe may still hold a task
                child.__exit__(None, None, None)


def _start() -> "subprocess.Popen[bytes] | None":
    command, pipe = [sys.executable, "-c", _PROGRAM, *map(str, sys.path)], subprocess.PIPE
    try:
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    except OSError:
        return None


def _run_in(child: "subprocess.Popen[bytes]", task: Task) -> Result | None:
    """None if the process is lost, whatever the cause: its thread then does the work itself."""
    assert child.stdin is not None
    assert child.stdout is not None
    try:
        pickle.dump(task, child.stdin)
        child.stdin.flush()
        result: Result = pickle.load(child.stdout)
    except Exception:
        child.kill()
        return None
    return result
