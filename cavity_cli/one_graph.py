"""Commands that infer and forecast on one network, and the options of its model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from cavity import InputError
from cavity.model.coins import canonical
from cavity.stored.files import check_writable, write_file
from cavity_cli import options as shared
from cavity_cli.model_options import OBSERVING, SPREADING
from cavity_cli.output import show, warn
from cavity_cli.reading import factor_options, load_contacts, load_outbreak, reading_options

ITERATION = {
    "tolerance": (float, "Stop when no message or belief changes by more.  [default: 1e-9]"),
    "max_sweeps": (int, "Give up after this many sweeps.  [default: 2000; 20480 with mcmc]"),
    "damping": (float, "Plain sweeps with this damping.  [default: accelerated when slow]"),
}
SAMPLING = {
    "sweeps": (int, "With --method mcmc: run exactly this many.  [default: until the chains mix]"),
    "chains": (int, "With --method mcmc: how many chains.  [default: 4]"),
}
STARTING_VALUES = {"gamma": 0.1, "lam": 0.3, "sensitivity": 0.8, "specificity": 0.9}

contacts_argument = click.argument("contacts", type=shared.PATH, nargs=-1, metavar="[CONTACTS]")
observations_argument = click.argument("observations", type=shared.PATH)
horizon = click.option("--horizon", type=int, required=True, help="The last time, T.")
horizon_or_dates = click.option(
    "--horizon", type=int, help="The last time, T.  [default: with dates, the latest observation]"
)
loop_check = click.option(
    "--loop-check/--no-loop-check",
    default=None,
    help="Compare message passing with a few simulations, and say if loops bias it.  [default: on]",
)
table_outputs = shared.stack(
    click.option("--out", type=shared.PATH, multiple=True, help="A .csv or .h5 file; repeatable."),
    shared.force,
)


def spreading(*left_out: str) -> shared.Decorator:
    lam = click.option("--lam", multiple=True, metavar="[LAYER=]FLOAT", help=SPREADING["lam"][1])
    names = (name for name in SPREADING if name not in left_out)
    return shared.stack(*(lam if x == "lam" else shared.from_table(SPREADING, x) for x in names))


def lam_of(texts: Sequence[str], layers: Sequence[str]) -> float | dict[str, float]:
    """The values of --lam. One without a layer is that of all the layers that are not named."""
    values: dict[str | None, float] = {}
    for text in texts:
        for part in text.split(",") if text.count("=") > 1 else [text]:
            name, equals, value = map(str.strip, part.rpartition("="))
            if equals and name in values:
                raise InputError(f"--lam names the layer {name!r} twice")
            try:
                values[name if equals else None] = float(value)
            except ValueError:
                raise InputError(
                    f"--lam {text} is neither a number nor LAYER=NUMBER, as in home=0.4"
                ) from None
    named = {name: value for name, value in values.items() if name is not None}
    if not named:
        return values[None]
    if None in values and layers and set(layers) <= set(named):
        raise InputError(f"--lam {values[None]:g} has no effect: every layer has its own")
    return dict.fromkeys(layers, values[None]) | named if None in values else named


def node_values(path: Any, name: str, options: dict[str, Any]) -> dict[str, float | None]:
    from single_instance.files import read_node_values

    notes: list[str] = []
    values = read_node_values(path, name, encoding=options["encoding"], notes=notes)
    warn(notes)
    return values


def model_fields(options: dict[str, Any], *more: str, network: Any = None) -> dict[str, Any]:
    from single_instance.layers import open_layers

    fields = shared.given(options, ("horizon", *SPREADING, *more))
    if "lam" in fields:
        fields["lam"] = lam_of(fields["lam"], open_layers(network) if network else ())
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


def _add_starting_values(fields: dict[str, Any], network: Any) -> None:
    """For what is learned and was not given. Several layers then each learn their own λ."""
    from single_instance.layers import needs_lam, open_layers, require_layer

    asked, layers = (
        [name.strip() for name in fields.get("learn", "").split(",")],
        open_layers(network),
    )
    named = [name.removeprefix("lam.") for name in asked if name.startswith("lam.")]
    for name in named:
        require_layer(network, name, "`learn`")
    by_layer = named or ("lam" in asked and (len(layers) > 1 or "lam" in fields))
    if by_layer and isinstance(lam := fields.get("lam", {}), dict):
        fields["lam"] = dict.fromkeys(layers if "lam" in asked else named, STARTING_VALUES["lam"])
        fields["lam"] |= lam
    for name, value in STARTING_VALUES.items():
        if name in map(canonical, asked) and (name != "lam" or needs_lam(network)):
            fields.setdefault(name, value)


def check_outputs(paths: tuple[Path, ...]) -> None:
    from single_instance.bp.marginals import output_format

    for path in paths:
        output_format(path)
        check_writable(path)


@click.command()
@contacts_argument
@observations_argument
@horizon_or_dates
@spreading()
@shared.from_table(OBSERVING)
@click.option(
    "--method",
    help="bp, belief propagation; or mcmc, which samples whole epidemics, and which loops do not "
    "bias.  [default: bp]",
)
@click.option(
    "--learn",
    help="Learn these, from the given values: gamma, lam, mu, immune, outside, false-rate, "
    "sensitivity, specificity, symptomatic, share, and the mean of latency or period. lam.home is "
    "that of one layer; lam is each layer's, unless --lam gives them one value.",
)
@click.option("--init", type=click.Choice(["prior", "planted"]), help="[default: prior]")
@click.option(
    "--truth", type=shared.PATH, help="A table node,infection_time. It implies the planted start."
)
@shared.from_table(ITERATION | SAMPLING)
@loop_check
@factor_options
@reading_options
@table_outputs
@click.option("--transmissions", type=shared.PATH, help="Write who probably infected whom, as CSV.")
@click.option(
    "--history", type=shared.PATH, help="Write each node's most likely (median) times, as CSV."
)
@shared.running
def infer(contacts: tuple[Path, ...], observations: Path, **options: Any) -> None:
    """Infer who was infected when.

    CONTACTS is a graph file or a table i,j[,t][,lambda][,layer]; groups can take its place.
    OBSERVATIONS is a table node,time,state, or a line list with an id and a date of onset for each
    case.

    \b
    Example:
      cavity infer outbreak/contacts.csv outbreak/observations.csv --horizon 8 --gamma 0.1 --lam 0.3
    """
    import single_instance

    if options["init"] and (options["init"] == "planted") != bool(options["truth"]):
        raise InputError("--init planted and --truth go together")
    check_outputs(options["out"])
    tables = shared.given(options, ("transmissions", "history"))
    for path in tables.values():
        check_writable(path)
    network, seen = load_outbreak(contacts, observations, options)
    more = (
        *OBSERVING,
        *ITERATION,
        *SAMPLING,
        "method",
        "learn",
        "loop_check",
        "seed",
        "threads",
        "progress",
    )
    fields = model_fields(options, *more, network=network)
    _add_starting_values(fields, network)
    if "gamma" not in fields:
        raise InputError("--gamma is required; for a single source, use `cavity source`")
    if options["truth"]:
        fields["truth"] = node_values(options["truth"], "infection_time", options)
    found = single_instance.infer(network, seen, **fields)
    for path in options["out"]:
        found.save(path, options["force"])
    for name, path in tables.items():
        table = found.history_table() if name == "history" else found.transmission_table()
        write_file(path, table.to_csv().encode(), options["force"])
    show(found, options["as_json"])


@click.command()
@click.argument("contacts", type=shared.PATH, required=False)
@horizon
@spreading()
@click.option("--source", multiple=True, help="A source's label; repeatable. Or give --gamma.")
@click.option(
    "--method",
    help="dmp, dynamic message passing; or mc, simulations, which loops do not bias.  "
    "[default: dmp]",
)
@click.option("--runs", type=int, help="With --method mc: how many.  [default: 2000]")
@loop_check
@factor_options
@reading_options
@table_outputs
@shared.stack(shared.seed, shared.threads, shared.as_json)
def forecast(contacts: Path | None, **options: Any) -> None:
    """Forecast every node's state, by message passing or by simulations.

    \b
    Example:
      cavity forecast outbreak/contacts.csv --horizon 8 --lam 0.3 --mu 0.2 --gamma 0.01
      cavity forecast outbreak/contacts.csv --horizon 8 --lam 0.3 --source 0 --method mc
    """
    import single_instance

    check_outputs(options["out"])
    network, sources = load_contacts(contacts, options), options["source"] or None
    more = ("method", "runs", "loop_check", "seed", "threads")
    fields = model_fields(options, *more, network=network)
    found = single_instance.forecast(network, sources=sources, **fields)
    for path in options["out"]:
        found.save(path, options["force"])
    show(found, options["as_json"])
