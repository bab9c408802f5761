"""Reading the user's files, and the command that shows how one was read."""

import dataclasses
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click
import numpy as np

from cavity.errors import InputError
from cavity.tables import Table
from cavity_cli import options as shared
from cavity_cli import output
from cavity_cli.wording import with_flags

if TYPE_CHECKING:
    from single_instance.network import Network
    from single_instance.observations import Observations

Read = TypeVar("Read", "Network", "Observations")
READING = {
    "columns": (
        str,
        "The columns of the contacts: by place, as t,i,j (_ skips one), or by name, as "
        "i=case,j=contact. Weights are used through lambda=weight or exposure=weight.",
    ),
    "step": (str, "Bin times into steps this long: a number, 1d, 6h, 20min or 30s."),
    "start": (
        str,
        "When step 0 begins.  [default: the earliest contact, or else the earliest date observed]",
    ),
    "encoding": (str, "The files' encoding, such as cp1251.  [default: detected]"),
}
reading_options = shared.stack(
    shared.from_table(READING, "columns", "step", "start"),
    click.option("--directed", is_flag=True, default=None, help="A contact lets i infect j only."),
    shared.from_table(READING, "encoding"),
)


group_options = shared.stack(
    click.option(
        "--groups",
        type=shared.PATH,
        help="A table node,group[,layer]. The members of a group all meet at every step.",
    ),
    click.option(
        "--group",
        multiple=True,
        metavar="COLUMN",
        help="A column that holds groups, and names their layer; repeatable. It is in --groups, or "
        "else in the observations.",
    ),
)
factor_options = shared.stack(
    group_options,
    click.option(
        "--find-groups",
        is_flag=True,
        help="Find households and other groups among the contacts, and solve them exactly.",
    ),
    click.option(
        "--largest-group",
        type=int,
        help="Take larger groups as pairs, which is faster and biased.  [default: by their cost]",
    ),
)


def _read(path: Path, options: Mapping[str, Any]) -> "Network":
    from single_instance.files import read_network

    directed = bool(options.get("directed"))
    return read_network(path, directed=directed, **shared.given(options, READING))


def _told(found: Read) -> Read:
    """Print the notes now, since an error may follow, and keep the result from repeating them."""
    output.warn(found.notes)
    return dataclasses.replace(found, notes=()) if found.notes else found


def load_network(path: Path, options: Mapping[str, Any]) -> "Network":
    return _told(_read(path, options))


def add_groups(network: "Network | None", options: Mapping[str, Any]) -> "Network":
    """The network with the groups of --groups and of --find-groups, if there are any."""
    from single_instance.convert import find_groups, with_largest_group

    network = _with_listed_groups(network, options)
    network = find_groups(network) if options.get("find_groups") else network
    return _told(with_largest_group(network, options.get("largest_group")))


def _with_listed_groups(network: "Network | None", options: Mapping[str, Any]) -> "Network":
    from single_instance.files.groups import read_groups
    from single_instance.layers import with_groups
    from single_instance.model import Model

    if options["groups"] is None:
        shared.refuse(options, ["group"], "without --groups")
        if network is None:
            raise InputError("give CONTACTS, or --groups")
        return network
    groups = read_groups(
        options["groups"], network=network, columns=options["group"], encoding=options["encoding"]
    )
    return _told(with_groups(network, groups, Model(horizon=options["horizon"]).horizon))


def load_contacts(path: Path | None, options: Mapping[str, Any]) -> "Network":
    """CONTACTS, --groups, or both."""
    if path is None and options["groups"]:
        shared.refuse(options, ("columns", "step", "start", "directed"), "without CONTACTS")
    return add_groups(load_network(path, options) if path else None, options)


def load_observations(
    path: Path, network: "Network | None", options: Mapping[str, Any]
) -> "Observations":
    from single_instance.files import read_observations

    given = shared.given(options, ("step", "start", "encoding"))
    return _told(read_observations(path, network=network, **given))


def _horizon_of_dates(path: Path, network: "Network | None", options: Mapping[str, Any]) -> int:
    from single_instance.files import read_observations
    from single_instance.model import MAX_HORIZON

    given = shared.given(options, ("step", "start", "encoding"))
    seen = read_observations(path, network=network, **given)
    clock = seen.clock or (network and network.clock)
    if not (clock and clock.calendar):
        raise InputError("--horizon is required, unless the times are dates")
    if (horizon := int(seen.time.max(initial=1))) > MAX_HORIZON:
        raise InputError(
            f"the dates span {horizon:,} steps, and the limit is {MAX_HORIZON}; use a longer --step"
        )
    output.warn([f"the horizon is {horizon}, from the latest observation; --horizon can change it"])
    return horizon


def load_outbreak(
    contacts: tuple[Path, ...], observations: Path, options: dict[str, Any]
) -> tuple["Network", "Observations"]:
    """--step and --start bin the contacts' times if they can, and otherwise the observations'.

    Without --horizon, the one that the dates give is put into `options`.
    """
    from single_instance.files.contacts import build_network
    from single_instance.files.networks import read_contacts

    directed, step, start = bool(options["directed"]), options["step"], options["start"]
    if options["group"] and options["groups"] is None:
        options["groups"] = observations
    if len(contacts) > 1 or not (contacts or options["groups"]):
        raise InputError(
            "give two files, CONTACTS and OBSERVATIONS; with --groups or --group, OBSERVATIONS "
            "alone will do"
        )
    network = None
    if not contacts:
        shared.refuse(options, ("columns", "directed"), "without CONTACTS")
    else:
        found = read_contacts(contacts[0], options["columns"], directed, options["encoding"])
        if found.takes_clock(step):
            network = _told(build_network(found, directed, step, start))
            options.update(step=None, start=None)
        else:
            network = _told(build_network(found, directed))
    if options["horizon"] is None:
        options["horizon"] = _horizon_of_dates(observations, network, options)
    network = add_groups(network, options)
    return network, load_observations(observations, network, options)


def _summary(found: "Network", binned: bool) -> dict[str, Any]:
    degrees = found.degrees
    summary: dict[str, Any] = {
        "nodes": found.nodes,
        "pairs": found.pairs,
        "isolated_nodes": int((degrees == 0).sum()),
        "largest_degree": int(degrees.max()),
        "directed": found.directed,
        "timed": found.step is not None,
        "has_lambda": found.lam is not None,
        "has_exposure": found.exposure is not None,
    }
    if found.layer is not None:
        counts = np.bincount(found.layer, minlength=len(found.layers)).tolist()
        summary["contacts_by_layer"] = dict(zip(found.layers, counts, strict=True))
    if binned and found.step is not None and len(found.step):
        summary.update(first_step=int(found.step.min()), last_step=int(found.step.max()))
    if binned and found.clock:
        summary.update(start=found.clock.origin, step_length=found.clock.length)
    return summary | found.reading


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        return ", ".join(f"{role} = {column}" for role, column in value.items())
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return f"{value:.15g}" if isinstance(value, float) else str(value)


@click.command()
@click.argument("contacts", type=shared.PATH)
@reading_options
@shared.as_json
def network(contacts: Path, as_json: bool, **options: Any) -> None:
    """Count a network's nodes and pairs, and show how its file was read.

    CONTACTS is a table with columns i,j[,t][,lambda][,layer], or a KONECT, MatrixMarket, GML,
    GraphML, Pajek or LGL file, or an adjacency matrix. A table may be an .xlsx workbook, and any
    file may be compressed with gzip, bzip2 or zip. FILE#PART names a sheet, or a file in an
    archive.

    \b
    Example:
      cavity network outbreak/contacts.csv
    """
    from single_instance.files.times import StepNeededError

    try:
        found, needs_step = _read(contacts, options), []
    except StepNeededError as error:
        # The counts do not depend on the length of a step, so any will do.
        found = _read(contacts, {**options, "step": "1d"})
        needs_step = [f"other commands will stop at {error}"]
    summary = _summary(found, binned=not needs_step)
    notes = [note for note in found.notes if not (needs_step and re.search("`step|midnight", note))]
    notes += needs_step
    if as_json:
        click.echo(json.dumps({**summary, "notes": list(map(with_flags, notes))}, allow_nan=False))
    else:
        rows = [(name.replace("_", " "), _shown(value)) for name, value in summary.items()]
        click.echo(str(Table(("file", str(contacts)), rows)))
    output.warn(notes)
