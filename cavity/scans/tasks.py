"""One point of a scan as a piece of work, and running many on local threads."""

from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import islice
from typing import Protocol

from cavity.errors import ImpossibleError
from cavity.model.experiment import Experiment
from cavity.resources import Cancellation
from cavity.results import Result
from cavity.scans.axes import EnsembleSolver
from cavity.status import Status

TICK = 0.2  # seconds between looks at unsaved points

Batches = Generator[list[tuple[int, Result]], None, None]


@dataclass(frozen=True)
class Task:
    index: int
    solver: EnsembleSolver
    experiment: Experiment
    seed: int
    threads: int

    def memory(self) -> float:
        return self.solver.memory(self.experiment)

    def run(self) -> Result:
        """A failure is returned as a result, so that it does not stop the other points."""
        try:
            return self.solver(self.experiment, self.seed, self.threads)
        except Exception as error:
            return self.failure(error)

    def failure(self, error: BaseException) -> Result:
        status, note = Status.FAILED, f"{type(error).__name__}: {error}"
        if isinstance(error, ImpossibleError):
            status, note = Status.IMPOSSIBLE, str(error)
        return Result(self.experiment, self.solver.describe(), self.seed, status, notes=(note,))


class Runner(Protocol):
    def run(self, task: Task) -> Result: ...

    def close(self) -> None:
        """Stop whatever still runs."""


def on_threads(tasks: Iterator[Task], workers: int, runner: Runner | None = None) -> Batches:
    """Yield what has finished, at least once a tick. Without a `runner`, the threads work."""
    running: dict[Future[Result], int] = {}
    cancellation = Cancellation()
    with ThreadPoolExecutor(workers, initializer=cancellation.enlist) as pool:
        try:
            while True:
                for task in islice(tasks, 2 * workers - len(running)):
                    running[pool.submit(runner.run if runner else Task.run, task)] = task.index
                if not running:
                    return
                finished, _ = wait(running, TICK, FIRST_COMPLETED)
                yield [(running.pop(future), future.result()) for future in finished]
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            cancellation.set()
            if runner:
                runner.close()
