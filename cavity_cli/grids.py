"""Commands that run many points: scans and comparisons."""

from typing import Any

import click

import cavity
from cavity import Experiment
from cavity.scans.axes import parse_values
from cavity_cli import options as shared
from cavity_cli.config import merge_with_config
from cavity_cli.output import show, warn
from cavity_cli.paths import check_stored, settle_outputs

FINITE = {
    "graphs": (int, "Graphs of each size.  [default: 200,000 nodes in all, 8 to 400 graphs]"),
    "tolerance": (float, "Of belief propagation on each graph.  [default: 1e-6]"),
    "graph_sweeps": (int, "Give up on a graph after this many sweeps.  [default: 500]"),
}

FAILED_POINTS = 3  # an exit status

grid_options = shared.stack(
    click.option(
        "--vary",
        multiple=True,
        callback=merge_with_config,
        metavar="NAME=RANGE",
        help="An axis: gamma=0.05:0.9:21, gamma=0.001:0.1:9:log, assume.lam=0.1,0.2; repeatable.",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run the points on this dask scheduler."),
    click.option(
        "--strict",
        is_flag=True,
        default=None,
        help=f"Exit with {FAILED_POINTS} if an error stopped any point.",
    ),
)


def experiment_and_axes(options: dict[str, Any]) -> tuple[Experiment, dict[str, list[float]]]:
    ranges = shared.assignments("--vary", options["vary"])
    vary = {name: parse_values(name, text) for name, text in ranges.items()}
    warn(
        f"{shared.flag(name)} is varied, so its single value is not used"
        for name in shared.given(options, vary)
    )
    first = {name: values[0] for name, values in vary.items()}
    return shared.build_experiment(options, first), vary


def running(options: dict[str, Any]) -> dict[str, Any]:
    check_stored(options["out"])
    if options["scheduler"]:
        shared.refuse(options, ["threads"], "with --scheduler")
    found = shared.given(options, ("out", "seed", "threads", "force", "progress"))
    return {**found, "client": options["scheduler"]}


def exit_if_failed(found: cavity.Scan, options: dict[str, Any]) -> None:
    if options["strict"] and (failed := found.having(cavity.Status.FAILED).sum()):
        click.echo(
            f"Error: {failed:,} of {len(found):,} points failed; the same command retries them",
            err=True,
        )
        click.get_current_context().exit(FAILED_POINTS)


def run_scan(experiment: Experiment, vary: Any, solver: Any, options: dict[str, Any]) -> None:
    found = cavity.scan(experiment, vary, solver, **running(options))
    show(found, options["as_json"])
    exit_if_failed(found, options)


def finite_settings(options: dict[str, Any]) -> dict[str, Any]:
    settings = shared.given(options, (*FINITE, "init"))
    return {("max_sweeps" if name == "graph_sweeps" else name): v for name, v in settings.items()}


def _finite_solver(nodes: Any, options: dict[str, Any], network: Any = None) -> Any:
    from single_instance import FiniteSolver

    return FiniteSolver(nodes, network=network, **finite_settings(options))


@click.command()
@shared.experiment
@grid_options
@shared.population
@click.option("--nodes", type=int, help="Average over finite graphs of this size instead.")
@shared.from_table(FINITE)
@shared.out("The HDF5 file. It is saved as the scan goes, and the same command resumes it.", True)
@shared.running
def scan(**options: Any) -> None:
    """Solve a grid of experiments: a phase diagram.

    Each point is one run of solve, whose help explains the results. With --out, finished points
    are saved as they come, and the same command resumes an interrupted scan.

    \b
    Example:
      cavity scan --dilution 0.5 --vary gamma=0.05:0.9:5 --vary lam=0.05:0.9:5 --out scan.h5
    """
    experiment, vary = experiment_and_axes(options)
    nodes = vary.get("nodes", [options["nodes"]])[0]
    if nodes is None:
        import popdyn

        shared.refuse(options, FINITE, "without --nodes")
        solver = popdyn.Solver(**shared.population_settings(options))
    else:
        unused = (*(name for name in shared.POPULATION if name != "init"), *shared.POPULATION_FLAGS)
        shared.refuse(options, unused, "with --nodes")
        solver = _finite_solver(nodes, options)
    run_scan(experiment, vary, solver, options)


@click.command()
@shared.experiment
@click.option(
    "--nodes",
    metavar="N,N,…",
    help="The sizes.  [default: 300,3000,30000, or the file's own network]",
)
@shared.from_table(FINITE)
@grid_options
@shared.population
@click.option("--plot", type=shared.PATH, help="Draw the comparison: .png, .pdf or .svg.")
@shared.out("An HDF5 file, which the same command resumes; or a figure, as --plot.")
@shared.running
def compare(**options: Any) -> None:
    """Run one experiment on finite graphs and in the limit.

    With --graph file:PATH, the network itself, without times or directions, is one of the sizes.

    \b
    Example:
      cavity compare --gamma 0.15 --lam 0.2 --dilution 0.5 --nodes 300,3000 --plot compare.png
    """
    import popdyn

    settle_outputs(options, ".h5", ".hdf5")
    network = shared.network_of(options["graph"], options)
    experiment, vary = experiment_and_axes({**options, "graph": network or options["graph"]})
    sizes = options["nodes"] or (None if network else "300,3000,30000")
    finite = [
        _finite_solver(nodes, options) for nodes in (parse_values("nodes", sizes) if sizes else ())
    ]
    if network:
        finite.append(_finite_solver(network.nodes, options, network))
    limit = popdyn.Solver(**shared.population_settings(options))
    found = cavity.compare(experiment, limit, finite, vary, **running(options))
    show(found, options["as_json"])
    if options["plot"]:
        cavity.plot(found, out=options["plot"], force=options["force"])
    exit_if_failed(found.scan, options)
