"""The command that simulates outbreaks."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import click
import numpy as np

from cavity import InputError, Table
from cavity.model.effects import structure_notes
from cavity.resources import resolve_seed
from cavity.scans.axes import parse_values
from cavity_cli import options as shared
from cavity_cli.model_options import PROTOCOL
from cavity_cli.one_graph import model_fields, spreading
from cavity_cli.output import warn
from cavity_cli.paths import check_distinct
from cavity_cli.reading import READING, add_groups, group_options, load_network, reading_options


def network_to_run_on(
    contacts: Path | None, options: dict[str, Any], rng: np.random.Generator
) -> Any:
    import single_instance

    if contacts is None and options["graph"] is None and options["groups"]:
        unused = ["nodes", "rewire", "columns", "step", "start", "directed"]
        shared.refuse(options, unused, "with --groups alone")
        return None
    if (contacts is None) == (options["graph"] is None):
        raise InputError("give either CONTACTS, or --graph with --nodes; or --groups alone")
    if contacts is not None:
        shared.refuse(options, ["nodes"], "with CONTACTS")
        return load_network(contacts, options)
    unused = [name for name in READING if name != "encoding" or not options["groups"]]
    shared.refuse(options, (*unused, "directed"), "without CONTACTS")
    if options["nodes"] is None:
        raise InputError("--graph needs --nodes")
    network = single_instance.random_graph(
        shared.degree_law(options["graph"], options), options["nodes"], rng
    )
    warn(network.notes)
    return network


def _run(
    network: Any, fields: dict[str, Any], options: dict[str, Any], rng: np.random.Generator
) -> tuple[list[Any], Any]:
    import single_instance

    fields, protocol = (
        {**fields, "sources": options["source"] or None, "seed": rng},
        shared.given(options, PROTOCOL),
    )
    if options["cascades"] is None:
        shared.refuse(options, ["snapshots"], "without --cascades")
        outbreak = single_instance.simulate(network, **fields)
        return [outbreak], outbreak.observe(rng, **protocol)
    times = options["snapshots"]
    if times is not None:
        times = (
            range(options["horizon"] + 1) if times == "all" else parse_values("snapshots", times)
        )
    return single_instance.simulate_cascades(
        network, options["cascades"], snapshots=times, protocol=protocol, **fields
    )


@click.command()
@click.argument("contacts", type=shared.PATH, required=False)
@click.option(
    "--graph", help="Draw the network: rr:3, er:3, ba:2, proximity:4,100, fat:…, degrees:…, file:…"
)
@shared.from_table(shared.EXPERIMENT, "structure")
@click.option("--nodes", type=int, help="The size of that network.")
@click.option("--rewire", type=float, help="The probability of rewiring an edge at each step.")
@click.option("--rewire-scheme", help="swap, which keeps degrees, or move.  [default: swap]")
@click.option("--horizon", type=int, default=8, show_default=True, help="The last time, T.")
@spreading()
@click.option(
    "--source",
    multiple=True,
    help="A source's label; repeatable.  [default: by --gamma, or one at random]",
)
@shared.from_table(PROTOCOL)
@click.option(
    "--cascades", type=int, help="Simulate this many, for `reconstruct`; --test is then state."
)
@click.option(
    "--snapshots",
    metavar="T,T,…",
    help="With --cascades: the times observed, or all.  [default: T]",
)
@group_options
@reading_options
@shared.out("The folder for contacts.csv, observations.csv, truth.csv and settings.json.", True)
@shared.stack(shared.seed, shared.as_json)
def simulate(contacts: Path | None, **options: Any) -> None:
    """Simulate an epidemic and its tests.

    truth.csv has each node's times, its infector, and the layer in which it was infected. With
    --structure, types.csv has each node's type.

    \b
    Example:
      cavity simulate --graph er:3 --nodes 500 --gamma 0.1 --lam 0.3 --dilution 0.5 --out outbreak
    """
    import single_instance
    from single_instance.layers import contact_chances

    seed = resolve_seed(options["seed"])
    rng = np.random.default_rng(seed)
    if options["structure"] is not None:
        return _simulate_structure(contacts, options, seed)
    network = network_to_run_on(contacts, options, rng)
    if options["rewire"] is None:
        shared.refuse(options, ["rewire_scheme"], "without --rewire")
    else:
        scheme = options["rewire_scheme"] or "swap"
        network = single_instance.rewire(
            network, options["horizon"], options["rewire"], scheme, rng
        )
        warn(network.notes)
    network = add_groups(network and dataclasses.replace(network, notes=()), options)
    fields = model_fields(options, network=network)
    outbreaks, seen = _run(network, fields, options, rng)
    if network.lam is not None:  # a file has a lambda for every contact, or for none
        network = dataclasses.replace(network, lam=contact_chances(network, fields.get("lam")))
    settings = fields | shared.given(
        options, ("graph", "rewire", "rewire_scheme", "snapshots", *PROTOCOL)
    )
    _write(network, outbreaks, seen, seed, settings, {**options, "contacts": contacts}, {})


def _simulate_structure(contacts: Path | None, options: dict[str, Any], seed: int) -> None:
    import single_instance

    if contacts is not None or options["nodes"] is None:
        raise InputError("--structure draws a network: it needs --nodes, and takes no CONTACTS")
    unused = ["rewire", "rewire_scheme", "source", "cascades", "snapshots", "outside", "groups"]
    unused += ["group", "directed", *(name for name in READING if name != "columns")]
    shared.refuse({name: x or None for name, x in options.items()}, unused, "with --structure")
    fields = model_fields(options)
    by_layer = fields.pop("lam") if isinstance(fields.get("lam"), dict) else {}
    if by_layer or any(isinstance(each, dict) for each in fields.values()):
        raise InputError("with --structure, values by layer or by type belong in its file")
    experiment = shared.build_experiment(options | fields)
    outbreak, seen, names = single_instance.simulate_structure(
        experiment, options["nodes"], seed=seed
    )
    warn([*structure_notes(experiment), *outbreak.network.notes])
    more = {"types.csv": Table(["node", "type"], enumerate(names)).to_csv()}
    _write(outbreak.network, [outbreak], seen, seed, experiment.to_dict(), options, more)


def _write(
    network: Any,
    outbreaks: list[Any],
    seen: Any,
    seed: int,
    settings: dict[str, Any],
    options: dict[str, Any],
    more: dict[str, str],
) -> None:
    from single_instance import export

    infected, sources = (
        sum(each.size for each in outbreaks),
        [str(s) for each in outbreaks for s in each.sources],
    )
    facts: dict[str, Any] = {
        "seed": seed,
        "nodes": network.nodes,
        "pairs": network.pairs,
        "cascades": len(outbreaks),
    }
    facts |= {"infected": infected, "observations": len(seen), "sources": sources}
    settings = {**facts, "directed": network.directed, **settings}
    texts = {
        "contacts.csv": export.contact_table(network, with_isolated=True).to_csv(),
        "observations.csv": export.observation_table(seen).to_csv(),
        "truth.csv": export.truth_table(outbreaks).to_csv(),
        "settings.json": json.dumps(settings, indent=2) + "\n",
        **more,
    }
    written = tuple(options["out"] / name for name in texts)
    check_distinct({**options, "out": written})
    export.write_folder(options["out"], texts, options["force"])
    if isolated := int(np.sum(network.degrees == 0)):
        warn([f"{isolated:,} nodes have no contacts; contacts.csv pairs each of them with itself"])
    if network.directed:
        warn(["contacts.csv is directed; read it with --directed"])
    summary = (
        f"nodes: {network.nodes:,}; sources: {len(sources):,}; infections: {infected:,}; "
        f"observations: {len(seen):,}; seed {seed}; written to {options['out']}"
    )
    click.echo(json.dumps(facts) if options["as_json"] else summary)
