"""Running a scan: every point has its own seed, so neither order nor interruption matters."""

import itertools
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from cavity.errors import InputError
from cavity.kernels import sums
from cavity.model.experiment import Experiment
from cavity.progress import progress_bar
from cavity.resources import (
    USABLE,
    derive_seed,
    memory_limit,
    require_memory,
    resolve_seed,
    thread_count,
)
from cavity.scans.axes import EnsembleSolver, Vary, experiment_at, parse_axes, solver_at
from cavity.scans.cluster import on_cluster
from cavity.scans.grid import Scan
from cavity.scans.processes import Processes, can_run_apart
from cavity.scans.recording import Recorder
from cavity.scans.tasks import Batches, Task, on_threads
from cavity.scans.worker import OWN_BYTES
from cavity.status import Status
from cavity.stored.locks import claimed

CHECKED_POINTS = 5000


def _points_to_check(grid: Scan) -> Iterable[dict[str, float]]:
    """All of a small grid. Of a large one, its corners and a spread of each axis's values."""
    if len(grid) <= CHECKED_POINTS:
        return map(grid.parameters, range(len(grid)))
    ends = [{min(values), max(values)} for values in grid.axes.values()]
    corners = (dict(zip(grid.axes, each, strict=True)) for each in itertools.product(*ends))
    first = grid.parameters(0)
    lines = (
        {**first, name: value}
        for name, values in grid.axes.items()
        for value in values[:: 1 + len(values) // CHECKED_POINTS]
    )
    return itertools.chain(corners, lines)


def _largest_point(grid: Scan, solver: EnsembleSolver) -> float:
    """Check the points before any runs, and return the bytes that the largest may need."""
    points = _points_to_check(grid)
    return max(solver_at(solver, p).memory(experiment_at(grid.experiment, p)) for p in points)


def _require_room_for_results(grid: Scan) -> None:
    horizon = int(max(grid.axes.get("horizon", [grid.experiment.horizon])))
    parts = 1 + len(grid.experiment.types) * bool(grid.experiment.structure)
    held = 2 * 8 * len(grid) * parts * sums.count(horizon) * (horizon + 2)
    require_memory(held, f"a scan of {len(grid):,} points", "keep it in a file, with `out`")


def _tasks(plan: Scan, solver: EnsembleSolver, todo: np.ndarray, threads: int) -> Iterator[Task]:
    for index in itertools.compress(range(len(plan)), todo):
        point = plan.parameters(index)
        arguments = solver_at(solver, point), experiment_at(plan.experiment, point)
        yield Task(index, *arguments, derive_seed(plan.seed, index), threads)


def scan(
    experiment: Experiment,
    vary: Vary,
    solver: EnsembleSolver,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    threads: int | None = None,
    client: Any = None,
    force: bool = False,
    progress: bool = False,
) -> Scan:
    """Solve the experiment at every point of a grid.

    vary: the axes, as {"gamma": "0.05:0.9:21", "lam": [0.1, 0.2], "assume.lam": …}. Any number
        of the experiment or of the solver can vary, and "degree" is the graph's mean degree.
    solver: such as a `popdyn.Solver` or a `single_instance.FiniteSolver`.
    out: an HDF5 file that is kept up to date. The same call resumes it, and retries failed
        points; without `seed` it takes the stored one. With it, the memory that the scan takes does
        not grow with the grid. While the scan runs, no other run can write the file.
    seed: without it, one is drawn and recorded.
    threads: by default, all cores.
    client: a dask.distributed Client, or a scheduler's address. The results are the same as on
        local threads, and only this process writes the file. Each point then takes one thread.
    force: start `out` afresh, whatever it holds.
    progress: whether to show a progress bar.

    Returns a `Scan`, whose estimates are [axes of the grid…, time].

    >>> import popdyn
    >>> solver = popdyn.Solver(population=100, sweeps=3)
    >>> scan(Experiment(gamma=0.1, lam=0.2), {"lam": "0.1:0.5:3"}, solver)["mmse"].value.shape
    (3, 9)
    """
    axes, cores = parse_axes(vary, solver), thread_count(threads)
    if client is not None and threads is not None:
        warnings.warn("`threads` has no effect with `client`", stacklevel=2)
    if not axes:
        raise InputError("a scan needs at least one parameter to vary")
    first = {name: values[0] for name, values in axes.items()}
    described = solver_at(solver, first).describe()
    grid = Scan(experiment_at(experiment, first), described, axes, resolve_seed(seed))
    largest = _largest_point(grid, solver)
    if client is None:
        require_memory(largest, "one point of this scan", "make it smaller")

    def solved(todo: np.ndarray) -> Batches:
        count = int(todo.sum())
        if client is None:
            room = USABLE * memory_limit()
            workers = max(1, int(min(cores, count, room / largest)))
            apart = can_run_apart(solver) and workers * (largest + OWN_BYTES) < room
            processes = Processes(count, workers) if apart else None
            batches = on_threads(_tasks(grid, solver, todo, cores // workers), workers, processes)
        else:
            batches = on_cluster(_tasks(grid, solver, todo, 1), client, largest)
        with progress_bar(progress, len(grid), "point", len(grid) - count) as bar, closing(batches):
            for batch in batches if count else ():
                yield batch
                bar.update(len(batch))

    if out is None:
        _require_room_for_results(grid)
        with closing(solved(grid.having(Status.PENDING))) as batches:
            for index, result in itertools.chain.from_iterable(batches):
                grid.record(index, result)
        return grid
    with claimed(Path(out)), Recorder(Path(out), grid, force, any_seed=seed is None) as recorder:
        grid.seed = recorder.seed
        with closing(solved(recorder.todo)) as batches:
            for batch in batches:
                recorder.add(batch)
        return recorder.finish()
