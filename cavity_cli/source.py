"""The command that looks for patient zero."""

from pathlib import Path
from typing import Any

import click

import cavity
from cavity_cli import one_graph
from cavity_cli import options as shared
from cavity_cli.model_options import OBSERVING
from cavity_cli.output import show, warn
from cavity_cli.paths import FIGURES, STORED, check_output, settle_outputs
from cavity_cli.reading import factor_options, load_outbreak, reading_options

ITERATION = {
    **one_graph.ITERATION,
    "tolerance": (float, "Stop when no message or belief changes by more.  [default: 1e-6]"),
    "max_sweeps": (int, "Give up after this many sweeps.  [default: 400; 20480 with mcmc]"),
}
SAMPLING = {
    **one_graph.SAMPLING,
    "chains": (int, "With --method mcmc: how many chains.  [default: 8]"),
}


@click.command()
@one_graph.contacts_argument
@one_graph.observations_argument
@one_graph.horizon_or_dates
@click.option(
    "--method",
    default="bp",
    show_default=True,
    help="bp; mcmc, which loops do not bias; or dmp, dmpr (restricted) or jordan.",
)
@click.option(
    "--gamma", type=float, help="Allow several sources, each with this probability.  [default: one]"
)
@one_graph.spreading("gamma")
@shared.from_table(OBSERVING)
@click.option(
    "--unknown-age", is_flag=True, help="The outbreak began at any time up to the horizon."
)
@shared.from_table(ITERATION | SAMPLING)
@one_graph.loop_check
@factor_options
@reading_options
@click.option("--plot", type=shared.PATH, help="Draw the outbreak: .png, .pdf or .svg.")
@click.option(
    "--surface",
    type=shared.PATH,
    help="Draw or store the likelihood over λ and μ. Without --lam, rank at its maximum.",
)
@click.option(
    "--grid", metavar="RANGE", help="The values of λ and of μ there.  [default: 0.05:0.95:10]"
)
@shared.out("Write the whole ranking as .csv or .h5; or a figure, as --plot.")
@shared.running
def source(contacts: tuple[Path, ...], observations: Path, **options: Any) -> None:
    """Rank the possible sources of an outbreak.

    CONTACTS, OBSERVATIONS and groups are as for `cavity infer`.

    \b
    Example:
      cavity simulate --graph rr:4 --nodes 300 --horizon 5 --lam 0.5 --mu 0.5 --out single
      cavity source single/contacts.csv single/observations.csv --horizon 5 --lam 0.5 --mu 0.5
    """
    import single_instance

    settle_outputs(options, ".csv", *STORED)
    check_output(options["surface"], *FIGURES, ".csv", *STORED)
    if options["method"] not in ("bp", "mcmc"):
        shared.refuse(options, ITERATION, f"with --method {options['method']}")
    network, seen = load_outbreak(contacts, observations, options)
    fields = one_graph.model_fields(
        options, *OBSERVING, "method", "unknown_age", "threads", "progress", network=network
    )
    extra = {}
    if options["surface"]:
        if isinstance(fields.get("lam"), dict):
            raise cavity.InputError("--surface is over one lam for all layers; give --lam no layer")
        others = {name: value for name, value in fields.items() if name not in ("lam", "mu")}
        grid = dict.fromkeys(("lam", "mu") if options["grid"] else (), options["grid"])
        surface = single_instance.likelihood_surface(network, seen, **others, **grid)
        if options["surface"].suffix.lower() in FIGURES:
            cavity.plot(surface, out=options["surface"], force=options["force"])
        else:
            surface.save(options["surface"], options["force"])
        best, extra = surface.maximum, {"surface": surface.to_dict()}
        warn([f"the likelihood is largest at lam={best['lam']:g}, mu={best['mu']:g}"])
        fields = fields if "lam" in fields else {"lam": best["lam"], "mu": best["mu"], **fields}
        warn([f"the ranking is for lam={fields['lam']:g}, mu={fields.get('mu', 0)}"])
    else:
        shared.refuse(options, ["grid"], "without --surface")
    fields |= shared.given(options, (*ITERATION, *SAMPLING, "loop_check", "seed"))
    found = single_instance.find_source(network, seen, **fields)
    if options["surface"]:
        warn([note for note in surface.notes if note not in found.notes], surface.status)
    if options["out"]:
        found.save(options["out"], options["force"])
    if options["plot"]:
        cavity.plot(found, out=options["plot"], force=options["force"])
    show(found, options["as_json"], extra)
