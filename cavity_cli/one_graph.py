"""Commands that simulate and infer on one network."""

import json
from pathlib import Path
from typing import Any

import click
import numpy as np

from cavity import InputError
from cavity.files import check_writable, write_file
from cavity.resources import resolve_seed
from cavity_cli import options as shared
from cavity_cli.output import show, warn
from cavity_cli.reading import READING, load_network, load_observations, reading_options

MODEL = {
    "gamma": shared.EXPERIMENT["gamma"],
    "lam": (float, "Probability of transmitting in one contact, unless CONTACTS has its own."),
    "mu": (str, "SIR: probability of recovering in one step, or a table node,mu.  [default: SI]"),
    "delta": shared.EXPERIMENT["delta"],
    "outside": (float, "Probability of infection from outside in one step.  [default: 0]"),
}
BIAS = {
    "symptomatic": shared.EXPERIMENT["symptomatic"],
    "dilution": (float, "With --symptomatic: the fraction not tested at random."),
    "test_time": (int, "With --symptomatic: when nodes without a row went untested.  [default: T]"),
}
ITERATION = {
    "tolerance": (float, "Stop when no message or belief changes by more.  [default: 1e-9]"),
    "max_sweeps": (int, "Give up, and average, after this many sweeps.  [default: 2000]"),
    "damping": (float, "Fix the damping.  [default: it adapts]"),
}
TESTS = ("dilution", "test_time", "test", "false_rate", "symptomatic", "sensors")
STARTING_VALUES = {"gamma": 0.1, "lam": 0.3}

contacts_argument = click.argument("contacts", type=shared.PATH)
observations_argument = click.argument("observations", type=shared.PATH)
horizon = click.option("--horizon", type=int, required=True, help="The last time, T.")
false_rate = shared.from_table(shared.EXPERIMENT, "false_rate")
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
    fields = shared.given(options, ("horizon", *MODEL, *more))
    if "mu" in fields:
        try:
            fields["mu"] = float(fields["mu"])
        except ValueError:
            fields["mu"] = node_values(fields["mu"], "mu", options)
    return fields


def check_outputs(paths: tuple[Path, ...]) -> None:
    from single_instance.marginals import output_format

    for path in paths:
        output_format(path)
        check_writable(path)


@click.command()
@contacts_argument
@observations_argument
@horizon
@shared.from_table(MODEL)
@false_rate
@shared.from_table(BIAS)
@click.option("--learn", help="Learn these, from the given values: gamma,lam,mu.")
@click.option("--init", type=click.Choice(["prior", "planted"]), help="[default: prior]")
@click.option(
    "--truth", type=shared.PATH, help="A table node,infection_time, for the planted start."
)
@shared.from_table(ITERATION)
@reading_options
@table_outputs
@click.option("--transmissions", type=shared.PATH, help="Write who probably infected whom, as CSV.")
@shared.stack(shared.threads, shared.progress, shared.as_json)
def infer(contacts: Path, observations: Path, **options: Any) -> None:
    """Infer who was infected when, by belief propagation.

    CONTACTS is a graph file or a table i,j[,t][,lambda]. OBSERVATIONS is a table node,time,state.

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
    fields = model_fields(options, "false_rate", *BIAS, *ITERATION, "learn", "threads", "progress")
    network = load_network(contacts, options)
    for name, value in STARTING_VALUES.items():
        if name in fields.get("learn", "") and (name == "gamma" or network.lam is None):
            fields.setdefault(name, value)
    if "gamma" not in fields:
        raise InputError("--gamma is required; for a single source, use `cavity source`")
    if options["truth"]:
        fields["truth"] = node_values(options["truth"], "infection_time", options)
    found = single_instance.infer(
        network, load_observations(observations, network, options), **fields
    )
    for path in options["out"]:
        found.save(path, options["force"])
    if options["transmissions"]:
        write_file(
            options["transmissions"], found.transmission_table().to_csv().encode(), options["force"]
        )
    show(found, options["as_json"])


def network_to_run_on(
    contacts: Path | None, options: dict[str, Any], rng: np.random.Generator
) -> Any:
    import single_instance

    if (contacts is None) == (options["graph"] is None):
        raise InputError("give either CONTACTS, or --graph with --nodes")
    if contacts is not None:
        shared.refuse(options, ["nodes"], "with CONTACTS")
        return load_network(contacts, options)
    shared.refuse(options, (*READING, "directed"), "without CONTACTS")
    if options["nodes"] is None:
        raise InputError("--graph needs --nodes")
    network = single_instance.random_graph(
        shared.degree_law(options["graph"], options), options["nodes"], rng
    )
    warn(network.notes)
    return network


@click.command()
@click.argument("contacts", type=shared.PATH, required=False)
@click.option("--graph", help="Draw the network: rr:3, er:3, fat:…, degrees:… or file:PATH.")
@click.option("--nodes", type=int, help="The size of that network.")
@click.option("--horizon", type=int, default=8, show_default=True, help="The last time, T.")
@shared.from_table(MODEL)
@click.option(
    "--source",
    multiple=True,
    help="A source's label; repeatable.  [default: by --gamma, or one at random]",
)
@shared.from_table(shared.EXPERIMENT, *TESTS)
@reading_options
@shared.out("The folder for contacts.csv, observations.csv, truth.csv and settings.json.", True)
@shared.stack(shared.seed, shared.as_json)
def simulate(contacts: Path | None, **options: Any) -> None:
    """Simulate an epidemic and its tests.

    \b
    Example:
      cavity simulate --graph er:3 --nodes 500 --gamma 0.1 --lam 0.3 --dilution 0.5 --out outbreak
    """
    import single_instance
    from single_instance import export

    seed = resolve_seed(options["seed"])
    rng = np.random.default_rng(seed)
    network, fields = network_to_run_on(contacts, options, rng), model_fields(options)
    outbreak = single_instance.simulate(
        network, sources=options["source"] or None, seed=rng, **fields
    )
    seen = outbreak.observe(rng, **shared.given(options, TESTS))
    facts = {
        "seed": seed,
        "nodes": network.nodes,
        "pairs": network.pairs,
        "infected": outbreak.size,
    }
    facts |= {"observations": len(seen), "sources": list(map(str, outbreak.sources))}
    settings = {
        **facts,
        "directed": network.directed,
        **fields,
        **shared.given(options, ("graph", *TESTS)),
    }
    texts = {
        "contacts.csv": export.contact_table(network).to_csv(),
        "observations.csv": export.observation_table(seen).to_csv(),
        "truth.csv": export.truth_table([outbreak]).to_csv(),
        "settings.json": json.dumps(settings, indent=2) + "\n",
    }
    export.write_folder(options["out"], texts, options["force"])
    summary = (
        f"{outbreak.size:,} of {network.nodes:,} nodes infected from {len(outbreak.sources):,} "
        f"sources, {len(seen):,} observations, seed {seed}; written to {options['out']}"
    )
    click.echo(json.dumps(facts) if options["as_json"] else summary)
