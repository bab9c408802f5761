"""The command that reconstructs a network."""

from pathlib import Path
from typing import Any

import click

import cavity
from cavity.stored.files import check_writable, write_file
from cavity_cli import one_graph
from cavity_cli import options as shared
from cavity_cli.model_options import OBSERVING, SPREADING
from cavity_cli.output import show
from cavity_cli.paths import STORED, settle_outputs
from cavity_cli.reading import load_network, load_observations

SETTINGS = {
    **{name: option for name, option in SPREADING.items() if name != "lam"},
    "mu": (float, "Fix the recovery probability; 0 is SI.  [default: learn it for each node]"),
    "delta": (int, "Fix the infectious period instead."),
    "gamma": (float, "Prior probability of being a source.  [default: for one source]"),
    **OBSERVING,
    "tolerance": (float, "Stop when no sweep changes a probability by more.  [default: 0.02]"),
    "max_sweeps": (int, "Give up after this many sweeps.  [default: 400]"),
}


@click.command()
@one_graph.observations_argument
@one_graph.horizon
@click.option("--candidates", type=shared.PATH, help="The possible edges.  [default: all pairs]")
@click.option("--network", type=shared.PATH, help="A known network, whose strengths are learned.")
@click.option(
    "--truth", type=shared.PATH, help="The true network, for the ROC area and the figure."
)
@click.option(
    "--debias/--no-debias",
    default=None,
    help="Allow for the bias of belief propagation on loops, by simulation.  [default: on]",
)
@click.option("--seed", type=int, help="Of the search and the simulations.  [default: 0]")
@shared.from_table(SETTINGS)
@shared.from_table(
    {
        "columns": (str, "Of network files without a header, as i,j,_."),
        "encoding": (str, "Of the files."),
    }
)
@click.option("--plot", type=shared.PATH, help="Draw the network: .png, .pdf or .svg.")
@click.option("--mu-out", type=shared.PATH, help="Write each node's mu as CSV, for `infer --mu`.")
@shared.out("The edges as .csv, which `infer` reads; everything as .h5; or a figure, as --plot.")
@shared.stack(shared.threads, shared.progress, shared.as_json)
def reconstruct(observations: Path, **options: Any) -> None:
    """Learn a hidden network from snapshots of many cascades.

    OBSERVATIONS is a table node,time,state,cascade. Each pair of nodes gets a probability of being
    an edge, and the strength that it would then have, with an error.

    \b
    Example:
      cavity simulate --graph rr:3 --nodes 20 --horizon 4 --lam 0.6 --mu 0.4 --cascades 80 --out cs
      cavity reconstruct cs/observations.csv --horizon 4 --truth cs/contacts.csv --out edges.csv
    """
    import single_instance

    settle_outputs(options, ".csv", *STORED)
    if options["mu_out"]:
        check_writable(options["mu_out"])
    reading = {"step": None, "start": None, "directed": None, **options}
    paths = shared.given(options, ("candidates", "network", "truth"))
    networks: dict[str, Any] = {name: load_network(path, reading) for name, path in paths.items()}
    if not networks:
        shared.refuse(options, ["columns"], "without a network file")
    found = single_instance.reconstruct(
        load_observations(observations, None, reading),
        **networks,
        **one_graph.model_fields(options, *SETTINGS, "debias", "seed", "threads", "progress"),
    )
    show(found, options["as_json"])
    if options["out"]:
        found.save(options["out"], options["force"])
    if options["mu_out"]:
        write_file(options["mu_out"], found.mu_table().to_csv().encode(), options["force"])
    if options["plot"]:
        cavity.plot(found, out=options["plot"], force=options["force"])
