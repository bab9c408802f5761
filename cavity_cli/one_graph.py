"""Commands that infer and forecast on one network, and the options of its model."""

from pathlib import Path
from typing import Any

import click

from cavity import InputError
from cavity.model.coins import canonical
from cavity.stored.files import check_writable, write_file
from cavity_cli import options as shared
from cavity_cli.model_options import OBSERVING, SPREADING
from cavity_cli.output import show, warn
from cavity_cli.reading import load_network, load_outbreak, reading_options

ITERATION = {
    "tolerance": (float, "Stop when no message or belief changes by more.  [default: 1e-9]"),
    "max_sweeps": (int, "Give up, and average, after this many sweeps.  [default: 2000]"),
    "damping": (float, "Plain sweeps with this damping.  [default: accelerated when slow]"),
}
STARTING_VALUES = {"gamma": 0.1, "lam": 0.3, "sensitivity": 0.8, "specificity": 0.9}

contacts_argument = click.argument("contacts", type=shared.PATH)
observations_argument = click.argument("observations", type=shared.PATH)
horizon = click.option("--horizon", type=int, required=True, help="The last time, T.")
table_outputs = shared.stack(
    click.option("--out", type=shared.PATH, multiple=True, help="A .csv or .h5 file; repeatable."),
    shared.force,
)


def node_values(path: Any, name: str, options: dict[str, Any]) -> dict[str, float | None]:
    from single_instance.files import read_node_values

    notes: list[str] = []
    values = read_node_values(path, name, encoding=options["encoding"], notes=notes)
    warn(notes)
    return values


def model_fields(options: dict[str, Any], *more: str) -> dict[str, Any]:
    fields = shared.given(options, ("horizon", *SPREADING, *more))
    for name in [name for name in ("mu", "immune") if name in fields]:
        try:
            fields[name] = float(fields[name])
        except ValueError:
            if not Path(fields[name]).exists():
                raise InputError(
                    f"--{name} {fields[name]} is neither a number nor a file"
                ) from None
            fields[name] = node_values(fields[name], name, options)
    return fields


def check_outputs(paths: tuple[Path, ...]) -> None:
    from single_instance.bp.marginals import output_format

    for path in paths:
        output_format(path)
        check_writable(path)


@click.command()
@contacts_argument
@observations_argument
@horizon
@shared.from_table(SPREADING)
@shared.from_table(OBSERVING)
@click.option(
    "--learn",
    help="Learn these, from the given values: gamma, lam, mu, immune, outside, false-rate, "
    "sensitivity, specificity, symptomatic, share, and the mean of latency or period.",
)
@click.option("--init", type=click.Choice(["prior", "planted"]), help="[default: prior]")
@click.option(
    "--truth", type=shared.PATH, help="A table node,infection_time. It implies the planted start."
)
@shared.from_table(ITERATION)
@reading_options
@table_outputs
@click.option("--transmissions", type=shared.PATH, help="Write who probably infected whom, as CSV.")
@shared.stack(shared.threads, shared.progress, shared.as_json)
def infer(contacts: Path, observations: Path, **options: Any) -> None:
    """Infer who was infected when, by belief propagation.

    CONTACTS is a graph file or a table i,j[,t][,lambda]. OBSERVATIONS is a table node,time,state,
    or a line list with an id and a date of onset for each case.

    \b
    Example:
      cavity infer outbreak/contacts.csv outbreak/observations.csv --horizon 8 --gamma 0.1 --lam 0.3
    """
    import single_instance

    if options["init"] and (options["init"] == "planted") != bool(options["truth"]):
        raise InputError("--init planted and --truth go together")
    check_outputs(options["out"])
    if options["transmissions"]:
        check_writable(options["transmissions"])
    fields = model_fields(options, *OBSERVING, *ITERATION, "learn", "threads", "progress")
    network, seen = load_outbreak(contacts, observations, options)
    learned = set(map(canonical, fields.get("learn", "").split(",")))
    for name, value in STARTING_VALUES.items():
        if name in learned and (name != "lam" or network.lam is None):
            fields.setdefault(name, value)
    if "gamma" not in fields:
        raise InputError("--gamma is required; for a single source, use `cavity source`")
    if options["truth"]:
        fields["truth"] = node_values(options["truth"], "infection_time", options)
    found = single_instance.infer(network, seen, **fields)
    for path in options["out"]:
        found.save(path, options["force"])
    if options["transmissions"]:
        write_file(
            options["transmissions"], found.transmission_table().to_csv().encode(), options["force"]
        )
    show(found, options["as_json"])


@click.command()
@contacts_argument
@horizon
@shared.from_table(SPREADING)
@click.option("--source", multiple=True, help="A source's label; repeatable. Or give --gamma.")
@reading_options
@table_outputs
@shared.as_json
def forecast(contacts: Path, **options: Any) -> None:
    """Forecast every node's state, by dynamic message passing.

    \b
    Example:
      cavity forecast outbreak/contacts.csv --horizon 8 --lam 0.3 --mu 0.2 --gamma 0.01
    """
    import single_instance

    check_outputs(options["out"])
    network, sources = load_network(contacts, options), options["source"] or None
    found = single_instance.forecast(network, sources=sources, **model_fields(options))
    for path in options["out"]:
        found.save(path, options["force"])
    show(found, options["as_json"])
