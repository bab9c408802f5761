"""Running a scan: every point has its own seed, so neither order nor interruption matters."""

import time
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from cavity.errors import InputError, switch
from cavity.kernels import sums
from cavity.model.experiment import Experiment
from cavity.progress import progress_bar
from cavity.resources import (
    derive_seed,
    memory_limit,
    require_memory,
    resolve_seed,
    thread_count,
)
from cavity.scans.axes import EnsembleSolver, Vary, experiment_at, parse_axes, solver_at
from cavity.scans.cluster import on_cluster
from cavity.scans.grid import Scan
from cavity.scans.tasks import Task, on_threads
from cavity.status import Status
from cavity.stored import storage
from cavity.stored.files import check_writable, refuse_to_replace

SAVING_SHARE = 0.05  # of the run's time


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    found = []
    for name, new in wanted.items():
        old = stored.get(name)
        if isinstance(old, dict) and isinstance(new, dict) and name != "assume":
            found += differences(old, new)
        elif name == "members" and len(old or ()) == len(new):
            found += [
                each for pair in zip(old or (), new, strict=True) for each in differences(*pair)
            ]
        elif old != new and (old, new) != (None, False):  # a switch that is newer than the file
            found.append("other ranges" if name == "vary" else f"{name}={old}, not {new}")
    return found


def resume_or_start(wanted: Scan, path: Path, force: bool, any_seed: bool) -> Scan:
    """The scan stored at `path` if it is the wanted one; an error if it would be destroyed."""
    check_writable(path)
    if switch("force", force) or not path.exists():
        return wanted
    try:
        stored = Scan.load(path)
    except InputError as error:
        raise refuse_to_replace(path, f"cannot be resumed ({error})") from None
    definition = {**wanted.definition(), **({"seed": stored.seed} if any_seed else {})}
    if found := differences(stored.definition(), definition):
        raise refuse_to_replace(path, f"holds another experiment ({'; '.join(found)})")
    return stored


def _largest_point(grid: Scan, solver: EnsembleSolver) -> float:
    """Check every point before any runs, and return the bytes that the largest may need."""
    horizon = int(max(grid.axes.get("horizon", [grid.experiment.horizon])))
    stored = 4 * 8 * len(grid) * sums.count(horizon) * (horizon + 2)
    require_memory(stored, f"a scan of {len(grid):,} points", "split it into several")
    points = map(grid.parameters, range(len(grid)))
    return max(solver_at(solver, p).memory(experiment_at(grid.experiment, p)) for p in points)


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
        points; without `seed` it takes the stored one.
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
    if out is not None:
        grid = resume_or_start(grid, Path(out), force, any_seed=seed is None)

    todo = np.flatnonzero(np.isin(grid.status, [Status.PENDING, Status.FAILED])).tolist()
    workers = max(1, int(min(cores, len(todo), 0.9 * memory_limit() / largest)))

    def task(index: int) -> Task:
        point = grid.parameters(index)
        arguments = solver_at(solver, point), experiment_at(grid.experiment, point)
        each = cores // workers if client is None else 1
        return Task(index, *arguments, derive_seed(grid.seed, index), each)

    tasks = map(task, todo)
    batches = on_threads(tasks, workers) if client is None else on_cluster(tasks, client)
    with progress_bar(progress, len(grid), "point", len(grid) - len(todo)) as bar:
        _collect(grid, batches, out, bar)
    return grid


def _collect(grid: Scan, batches: Any, out: str | Path | None, bar: Any) -> None:
    """Record finished points. Save after each, unless that would take too much of the time."""
    unsaved, next_save = False, 0.0
    try:
        with closing(batches):
            for batch in batches:
                for index, result in batch:
                    unsaved = True
                    grid.record(index, result)
                    bar.update()
                if out is not None and unsaved and (start := time.monotonic()) >= next_save:
                    storage.write(out, grid.to_contents(), force=True)
                    unsaved = False
                    next_save = start + (time.monotonic() - start) / SAVING_SHARE
    finally:
        if out is not None and unsaved:
            storage.write(out, grid.to_contents(), force=True)
