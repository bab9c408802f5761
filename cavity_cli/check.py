"""The command that tests inference on simulated outbreaks."""

from pathlib import Path
from typing import Any

import click

import cavity
from cavity_cli import one_graph
from cavity_cli import options as shared
from cavity_cli.model_options import PROTOCOL
from cavity_cli.output import show
from cavity_cli.paths import STORED, settle_outputs
from cavity_cli.reading import factor_options, load_contacts, load_outbreak, reading_options


@click.command()
@click.argument("contacts", type=shared.PATH, required=False)
@one_graph.horizon
@one_graph.spreading()
@shared.from_table(PROTOCOL)
@click.option(
    "--like",
    type=shared.PATH,
    help="A table of observations. Test the same nodes at the same times, in place of --dilution "
    "and the like.",
)
@click.option(
    "--method",
    multiple=True,
    help="bp; mcmc; or pairs, which is bp with groups taken as pairs. Repeat it to compare them on "
    "the same outbreaks.  [default: bp]",
)
@click.option("--outbreaks", type=int, help="How many to simulate.  [default: 40]")
@shared.from_table(one_graph.ITERATION, "max_sweeps")
@factor_options
@reading_options
@click.option("--plot", type=shared.PATH, help="Draw the calibration: .png, .pdf or .svg.")
@shared.out("Write the result as .h5, or its bins as .csv; or a figure, as --plot.")
@shared.running
def check(contacts: Path | None, **options: Any) -> None:
    """Check whether `infer` can be trusted on your network.

    It simulates outbreaks and their tests, infers each, and compares the probabilities with what
    happened. CONTACTS and groups are as for `cavity infer`.

    \b
    Example:
      cavity check outbreak/contacts.csv --horizon 8 --gamma 0.1 --lam 0.3 --dilution 0.5
    """
    import single_instance

    settle_outputs(options, ".csv", *STORED)
    if options["like"]:
        network, like = load_outbreak((contacts,) if contacts else (), options["like"], options)
    else:
        network, like = load_contacts(contacts, options), None
    more = (*PROTOCOL, "method", "outbreaks", "max_sweeps", "seed", "threads", "progress")
    fields = one_graph.model_fields(options, *more, network=network)
    found = single_instance.check(network, like=like, **fields)
    if options["out"]:
        found.save(options["out"], options["force"])
    if options["plot"]:
        cavity.plot(found, out=options["plot"], force=options["force"])
    show(found, options["as_json"])
