"""Commands that tell where the replica-symmetric answer can be trusted."""

from typing import Any

import click

import cavity
from cavity import InputError
from cavity_cli import options as shared
from cavity_cli.grids import FINITE, experiment_and_axes, finite_settings, grid_options, run_scan
from cavity_cli.infinite import seed_for_output
from cavity_cli.output import show
from cavity_cli.paths import stored_seed

ON_GRAPHS = {
    **FINITE,
    "graphs": (int, "How many graphs.  [default: 4 for stability, 20 for diagnose]"),
    "init": (str, "BP starts from prior or planted.  [default: prior]"),
}


def _run(solver: Any, options: dict[str, Any]) -> None:
    experiment, vary = experiment_and_axes(options)
    if vary:
        return run_scan(experiment, vary, solver, options)
    shared.refuse(options, ["scheduler", "strict"], "without --vary")
    seed = seed_for_output(experiment, solver, options)
    result = solver(experiment, seed, options["threads"], options["progress"])
    show(result, options["as_json"])
    if options["out"]:
        result.save(options["out"], options["force"])


def _bracket(text: str) -> tuple[str, tuple[float, float]]:
    ((name, ends),) = shared.assignments("--threshold", [text]).items()
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise InputError(f"--threshold {text} is malformed; write NAME=LOW:HIGH") from None
    return name, (low, high)


@click.command()
@shared.experiment
@click.option("--population", type=int, help="Number of messages.  [default: 20000]")
@click.option("--sweeps", type=int, help="Sweeps to follow it for; at least 120.  [default: 300]")
@click.option("--nodes", type=int, help="Measure on finite graphs of this size instead.")
@shared.from_table(ON_GRAPHS)
@grid_options
@click.option(
    "--threshold", metavar="NAME=LOW:HIGH", help="Find where the verdict changes in this range."
)
@shared.out("Write the result to this HDF5 file.")
@shared.running
def stability(**options: Any) -> None:
    """Measure whether a small perturbation of the solution grows.

    A positive growth rate means that belief propagation, without damping, does not converge.

    \b
    Example:
      cavity stability --graph rr:3 --gamma 0.008 --lam 1 --population 10000
    """
    if options["nodes"] is None:
        from popdyn import StabilitySolver

        shared.refuse(options, ON_GRAPHS, "without --nodes")
        solver: Any = StabilitySolver(**shared.given(options, ("population", "sweeps")))
    else:
        from single_instance import FiniteStability

        shared.refuse(options, ("population", "sweeps"), "with --nodes")
        solver = FiniteStability(options["nodes"], **finite_settings(options))
    if options["threshold"] is None:
        return _run(solver, options)
    shared.refuse(options, ("vary", "scheduler", "strict"), "with --threshold")
    name, ends = _bracket(options["threshold"])
    experiment = shared.build_experiment(options, {name: ends[0]})
    how = shared.given(options, ("seed", "threads", "progress"))
    how = stored_seed(cavity.Threshold, options["out"], options["force"]) | how
    found = cavity.find_threshold(experiment, name, ends, solver, **how)
    show(found, options["as_json"])
    if options["out"]:
        found.save(options["out"], options["force"])


@click.command()
@shared.experiment
@click.option("--nodes", type=int, default=1000, show_default=True, help="The size of the graphs.")
@shared.from_table(ON_GRAPHS)
@grid_options
@click.option(
    "--annealing-sweeps", type=int, help="The length of each annealing run.  [default: 300]"
)
@shared.out("Write the result to this HDF5 file.")
@shared.running
def diagnose(**options: Any) -> None:
    """Count clusters of possible sources, and try BP and annealed Monte Carlo on finite graphs.

    \b
    Example:
      cavity diagnose --graph rr:3 --gamma 0.008 --lam 1 --nodes 1000 --graphs 6
    """
    from single_instance import Diagnostics

    solver = Diagnostics(
        **shared.given(options, ("nodes", "annealing_sweeps")), **finite_settings(options)
    )
    _run(solver, options)
