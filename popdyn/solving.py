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
    **settings: Any,
) -> Result:
    """Solve the experiment on an infinite graph. The settings are those of `Solver`:

    population: the number of messages (10,000). It grows up to 16-fold if the precision needs it.
    precision: stop when the errors of mmse and free_energy are below this (0.002), and their
        relative errors below 15 times this.
    sweeps: run exactly this many instead.
    max_sweeps: give up after this many (3000).
    init: "prior", "planted", or "both" to run the two and compare them.
    learn_method: "em" or "gradient".
    plain: use BBM's own iteration, without pools or balancing. It fails where sources are rare.
    anchor: with plain, hold a Bayes-optimal population where it would oscillate.
    stability: add the rates and the verdict of `stability`.
    """
    return Solver(**settings)(experiment, seed, threads, progress)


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
    **settings: Any,
) -> Scan:
    """`cavity.scan` on infinite graphs, with the settings of `solve`."""
    options: dict[str, Any] = {"out": out, "seed": seed, "threads": threads, "force": force}
    return runner.scan(
        experiment, vary, Solver(**settings), client=client, progress=progress, **options
    )
