"""Who meets whom: everyone, the members of each group, and traced contacts."""

import os
from typing import Any, NamedTuple

import numpy as np

from cavity.errors import InputError
from single_instance.bp.schedule import offsets
from single_instance.convert import as_network
from single_instance.files.case_lists import CaseList, Dates
from single_instance.files.contacts import build_network
from single_instance.files.networks import read_contacts
from single_instance.files.records import some
from single_instance.files.times import StepNeededError, binned
from single_instance.investigation.calendar import Calendar
from single_instance.investigation.kernels.tables import ALWAYS, Links
from single_instance.layers import CONTACTS_LAYER
from single_instance.network import Clock, Network

MIXING, OUTSIDE = "mixing", "outside"
LARGEST_AS_PAIRS = 6  # smaller groups cost less as links than as totals over every step
_LIKE_NONE = ("0", "-1", "-9", "-99", "99", "999", "9999", "no", "nil", "other", "community")


class Meetings(NamedTuple):
    """layers: their names; the first is MIXING. contact: [layer], the size of a usual contact."""

    links: Links
    layers: list[str]
    contact: np.ndarray
    notes: list[str]


def traced_contacts(
    contacts: Any, columns: str | None, directed: bool, step: Any, encoding: str | None
) -> Network:
    """Any form of contacts. Dates are binned by the day or less, and numbers are kept."""
    if isinstance(contacts, str | os.PathLike):
        found = read_contacts(contacts, columns, directed, encoding)
        return build_network(found, directed, _fine(step) if found.takes_clock(None) else None)
    try:
        return as_network(contacts, columns=columns, directed=directed or None)
    except StepNeededError:
        return as_network(contacts, columns=columns, directed=directed or None, step=_fine(step))


def _fine(step: Any) -> str:
    """A step so short that it fits a whole number of times into the line list's."""
    return "1d" if step is None or str(step).strip().endswith(("d", "w")) else "1min"


def with_contacts(cases: CaseList, network: Network) -> tuple[CaseList, np.ndarray]:
    """Those known only as contacts join the well. Also returns the person of each node."""
    person = Network(cases.labels, np.zeros(0), np.zeros(0)).find(network.labels)
    if (person < 0).all():
        raise InputError(
            f"no contact is in the line list: the contacts have labels such as "
            f"{network.labels[0]!r}, and the list such as {cases.labels[0]!r}"
        )
    new = np.flatnonzero(person < 0)
    person[new] = len(cases.labels) + np.arange(len(new))
    labels, notes = [network.labels[node] for node in new.tolist()], [*cases.notes, *network.notes]
    if labels:
        notes.append(
            f"{len(labels):,} contacts are not in the line list, and were taken to have stayed "
            f"well: {some(labels, 3)}"
        )
    dates = cases.dates + [Dates(False)] * len(new)
    return cases._replace(labels=cases.labels + labels, dates=dates, notes=notes), person


def _steps_of(network: Network, calendar: Calendar) -> np.ndarray:
    if network.step is None:
        return np.full(len(network.i), ALWAYS)
    clock = network.clock
    if bool(clock and clock.calendar) != calendar.dated:
        kinds = ("numbers", "dates") if calendar.dated else ("dates", "numbers")
        raise InputError("the contacts' times are {}, and the line list's {}".format(*kinds))
    times = clock.origin + clock.length * network.step if clock else network.step
    steps = binned(times, Clock(calendar.origin, calendar.length)).astype(np.int64)
    return np.where(steps < 0, np.iinfo(np.int32).max, steps)


def _traced(
    network: Network, person: np.ndarray, layers: list[str], calendar: Calendar, horizon: int
) -> tuple[np.ndarray, list[str]]:
    """Rows of source, target, layer, step and weight. New layers are added to `layers`."""
    names = [_own_name(name) for name in network.layers] or [CONTACTS_LAYER]
    layers += [name for name in names if name not in layers]
    layer = np.array([layers.index(name) for name in names])[
        np.zeros(len(network.i), int) if network.layer is None else network.layer
    ]
    weight, notes = np.ones(len(layer)) if network.exposure is None else network.exposure, []
    if network.lam is not None:
        weight = -np.log1p(-np.minimum(network.lam, 1 - 1e-9))
        weight = weight / (weight.mean() or 1)
        notes.append("the contacts' lambdas set their relative strengths; the scale is learned")
    step = _steps_of(network, calendar)
    rows = np.c_[person[network.i], person[network.j], layer, step, weight]
    if outside := int(np.sum(step >= horizon)):
        notes.append(
            f"{outside:,} of {len(step):,} contacts lie before or after every possible infection, "
            "and play no part"
        )
    rows = rows[(step < horizon) & (weight > 0) & (rows[:, 0] != rows[:, 1])]
    if not network.directed:
        rows = np.r_[rows, rows[:, [1, 0, 2, 3, 4]]]
    if network.step is None:  # a pair that is listed twice is one edge
        rows = rows[np.unique(rows[:, :3], axis=0, return_index=True)[1]]
    return rows, notes


def _own_name(layer: str) -> str:
    return f"{layer}_group" if layer in (MIXING, OUTSIDE) else layer


def _pairs(groups: list[list[int]], layer: int) -> np.ndarray:
    pairs = [(i, j) for members in groups for i in members for j in members if i != j]
    return np.c_[np.reshape(pairs, (-1, 2)), np.tile([layer, ALWAYS, 1.0], (len(pairs), 1))]


def meetings_of(
    cases: CaseList,
    traced: tuple[Network, np.ndarray] | None,
    calendar: Calendar,
    unlisted: np.ndarray,
) -> Meetings:
    """traced: the contacts and the person of each node. unlisted: as in `Links`."""
    people, layers, notes = len(cases.labels), [MIXING], []
    rows, large = [np.zeros((0, 5))], [(0, list(range(people)))]
    for name, memberships in cases.groups.items():
        groups: dict[str, list[int]] = {}
        for person, group in memberships:
            groups.setdefault(group, []).append(person)
        layers.append(_own_name(name))
        small = [members for members in groups.values() if len(members) <= LARGEST_AS_PAIRS]
        rows.append(_pairs(small, len(layers) - 1))
        large += [(len(layers) - 1, x) for x in groups.values() if len(x) > LARGEST_AS_PAIRS]
        notes.append(_described(name, groups))
    if traced:
        found, more = _traced(*traced, layers, calendar, len(unlisted))
        rows, notes = [*rows, found], notes + more
    table = np.concatenate(rows)
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    source, target, layer, step = (table[:, k].astype(np.int32) for k in range(4))
    sizes = np.array([len(members) for _, members in large])
    member = np.concatenate([members for _, members in large]).astype(np.int32)
    links = Links(
        *(source, target, layer, step, table[:, 4].copy()),
        out_start=offsets(np.bincount(source, minlength=people)),
        in_start=offsets(np.bincount(target, minlength=people)),
        incoming=np.argsort(target, kind="stable"),
        group_layer=np.array([layer for layer, _ in large]),
        group_start=offsets(sizes),
        member=member,
        own_start=offsets(np.bincount(member, minlength=people)),
        own_group=np.repeat(np.arange(len(large)), sizes)[np.argsort(member, kind="stable")],
        unlisted=unlisted,
    )
    return Meetings(links, layers, _usual_contacts(links, len(layers)), notes)


def _usual_contacts(links: Links, layers: int) -> np.ndarray:
    """[layer]: 0 where nobody meets. It sets the scale of each layer's prior."""
    brevity = np.where(links.step == ALWAYS, 1.0, 0.2)
    total = np.bincount(links.layer, links.weight * brevity, layers)
    contact = total / np.maximum(np.bincount(links.layer, minlength=layers), 1)
    contact[links.group_layer] = 1.0
    return contact


def _described(name: str, groups: dict[str, list[int]]) -> str:
    if not groups:
        return f"{name!r} names no group"
    largest = max(groups, key=lambda group: len(groups[group]))
    text = f"{name!r} has {len(groups):,} groups, and the largest, {largest!r}, has"
    text += f" {len(groups[largest]):,} people"
    for code in (x for x in groups if x.casefold() in _LIKE_NONE and len(groups[x]) > 1):
        text += f'; if {code!r} stands for no group, pass `missing="{name}={code}"`'
    return text
