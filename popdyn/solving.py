"""The one-call entry points for infinite graphs."""

from pathlib import Path
from typing import Any

from cavity.model.experiment import Experiment
from cavity.results import Result
from cavity.scans import runner
from cavity.scans.axes import Vary
from cavity.scans.grid import Scan
from popdyn.run import Solver


def solve(
    experiment: Experiment,
    *,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    population: int = Solver.population,
    precision: float = Solver.precision,
    sweeps: int | None = None,
    max_sweeps: int = Solver.max_sweeps,
    init: str = Solver.init,
    learn_method: str = Solver.learn_method,
    anchor: bool = False,
    stability: bool = False,
    plain: bool = False,
) -> Result:
    """Solve the experiment on an infinite graph, by population dynamics.

    seed: without it, one is drawn and recorded. It gives the same numbers on any `threads`.
    threads: by default, as many of the cores as the population can keep busy.
    progress: whether to show a progress bar.
    population: the number of messages to start with. It grows up to 16-fold if the precision needs
        it. By default it is fitted to the precision and may grow to 160,000, but with `sweeps` or
        `plain` it is 10,000.
    precision: stop when the errors of mmse and free_energy are below this, and their relative
        errors below 15 times this.
    sweeps: run exactly this many instead.
    max_sweeps: give up after this many.
    init: "prior", "planted", or "both" to run the two and compare them.
    learn_method: "em" or "gradient".
    anchor: with plain, hold a Bayes-optimal population where it would oscillate.
    stability: add the rates and the verdict of `popdyn.stability`.
    plain: use BBM's own iteration, without pools or balancing. It fails where sources are rare.

    Returns a `cavity.Result`, whose estimates are numbers or [time], for times 0..T.

    >>> experiment = Experiment(gamma=0.1, lam=0.2, dilution=0.5)
    >>> result = solve(experiment, population=300, precision=0.02, seed=1)
    >>> result.status, result["mmse"].value.shape
    ('converged', (9,))
    """
    solver = Solver(
        population, precision, sweeps, max_sweeps, init, learn_method, anchor, stability, plain
    )
    return solver(experiment, seed, threads, progress)


def scan(
    experiment: Experiment,
    vary: Vary,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    threads: int | None = None,
    client: Any = None,
    force: bool = False,
    progress: bool = False,
    population: int = Solver.population,
    precision: float = Solver.precision,
    sweeps: int | None = None,
    max_sweeps: int = Solver.max_sweeps,
    init: str = Solver.init,
    learn_method: str = Solver.learn_method,
    anchor: bool = False,
    stability: bool = False,
    plain: bool = False,
) -> Scan:
    """Solve the experiment on an infinite graph, at every point of a grid.

    vary: the axes, as {"gamma": "0.05:0.9:21", "lam": [0.1, 0.2], "assume.lam": …}.
    out: an HDF5 file that is kept up to date, and that the same call resumes.
    seed, threads, client, force, progress: as for `cavity.scan`.
    population, precision, sweeps, max_sweeps, init, learn_method, anchor, stability, plain: as for
        `solve`.

    Returns a `cavity.Scan`, whose estimates are [axes of the grid…, time].

    >>> found = scan(Experiment(gamma=0.1, lam=0.2), {"lam": [0.2, 0.4]}, population=100, sweeps=3)
    >>> found["mmse"].value.shape
    (2, 9)
    """
    solver = Solver(
        population, precision, sweeps, max_sweeps, init, learn_method, anchor, stability, plain
    )
    return runner.scan(
        experiment,
        vary,
        solver,
        out=out,
        seed=seed,
        threads=threads,
        client=client,
        force=force,
        progress=progress,
    )
