"""From columns of contacts to a Network, with the checks that every format shares."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count
from typing import Any

import numpy as np

from cavity.resources import require_memory
from single_instance.files.dates import is_date
from single_instance.files.ends import CONTACTS, WEIGHTS, is_a
from single_instance.files.layers import layers_in
from single_instance.files.numbers import is_unknown, numbers
from single_instance.files.records import ABSENT, Records, Source, excerpt
from single_instance.files.schema import Naming, plain, report_ignored, with_times_joined
from single_instance.files.spellings import is_fraction, note_doubtful, respellings
from single_instance.files.times import contact_steps
from single_instance.network import Network

_NO_INFECTOR = ("index", "index case", "imported", "import", "external", "primary", "seed")


@dataclass
class Contacts:
    """Numbered ends, beside the records that hold any times, lambdas, exposures and layers.

    directed: what the format declares, if it does.
    """

    labels: Sequence[Hashable]
    i: np.ndarray
    j: np.ndarray
    records: Records
    directed: bool | None = None

    def takes_clock(self, step: float | str | None) -> bool:
        """Whether they have times to bin. Numbers are steps as they are, unless a step is given."""
        times = self.records.cells.get("t", ())
        return bool(times) and (step is not None or is_date(str(times[0])))


def from_records(records: Records) -> Contacts:
    """Number the nodes in order of first appearance. A row that lacks an end is no contact."""
    i, j = (records.labels(role, _for_nobody(records, role)) for role in "ij")
    index: dict[Hashable, int] = defaultdict(count().__next__)
    in_turn = chain.from_iterable(zip(i, j, strict=True))
    ends = np.fromiter(map(index.__getitem__, in_turn), np.int64, 2 * len(i))
    changed = respellings([label for label in index if label is not None], records, "ij")
    if changed or None in index:
        labels, index = [changed.get(label, label) for label in index], {}
        new = [-1 if label is None else index.setdefault(label, len(index)) for label in labels]
        ends = np.array(new, np.int64)[ends]
    pairs = ends.reshape(-1, 2)
    if not (whole := (pairs >= 0).all(axis=1)).all():
        lacking = np.flatnonzero(~whole).tolist()
        records.source.facts["missing_ends"] = len(lacking)
        records.source.note(
            f"a label is missing, as NA or an empty cell is ({records.counted(lacking)}); such a "
            "row is no contact, but its other node stays"
        )
        records, pairs = records.only(np.flatnonzero(whole).tolist()), pairs[whole]
    _note_strange_ends(records, i, j)
    return Contacts(list(index), pairs[:, 0], pairs[:, 1], records)


def _for_nobody(records: Records, role: str) -> set[str]:
    """The texts that stand for no node in this column."""
    name = records.names.get(role, role)
    if is_a("infector", name):
        texts, others = (
            {cell.strip() for cell in records.cells[end] if isinstance(cell, str)}
            for end in (role, "j" if role == "i" else "i")
        )
        names = {text for text in others if text.istitle()}  # Nan may be a case herself
        return {"", ABSENT} | {
            x for x in texts - names if is_unknown(x) or x.lower() in _NO_INFECTOR
        }
    # Nobody can be traced without a case, so an empty cell there is a merged one, or a slip.
    if plain(name) in ("i", "j") or any(is_a(x, name) for x in ("case", "person", "infectee")):
        return {ABSENT}
    return {"", ABSENT}


def _note_strange_ends(records: Records, i: list[Hashable], j: list[Hashable]) -> None:
    if not records.source.is_file or not i:
        return
    for role, own, other in ("i", i, j), ("j", j, i):
        if all(map(is_fraction, own)) and not any(map(is_fraction, other)):
            records.source.note(
                f"the labels in column {role}, such as {excerpt(own[0])}, look like weights; "
                "`columns` says which columns hold the nodes"
            )
        if is_a("infector", records.names.get(role, "")):
            for code in sorted(map(str, {"0", "-1"}.intersection(own).difference(other))):
                records.source.note(
                    f"the infector {code!r} is never infected, and was read as a node; if it "
                    "means that none is known, empty those cells"
                )


def edge_records(
    names: Sequence[Any],
    column: Callable[[Any], Sequence[Any]],
    lines: Sequence[int],
    source: Source,
    naming: Naming,
) -> Records:
    """The times, lambdas, exposures and layers among the attributes of a graph's edges.

    column: from an attribute's name to its value on every edge.
    """
    weight = next((name for name in names if plain(name) in WEIGHTS), None)
    chosen = dict(naming.by_name)
    if naming.by_place:
        roles = sorted(naming.by_place, key=naming.by_place.__getitem__)
        if roles[:2] != ["i", "j"] or len(roles) != 3 or weight is None:
            raise source.error(
                "`columns` has no effect here, except to say what an attribute of the edges is, "
                'as in `columns="exposure=weight"`'
            )
        chosen = {roles[2]: str(weight)}
    if {"i", "j"} & set(chosen):
        raise source.error("`columns` cannot name i and j here: the graph has its own")
    if not names:
        if chosen:
            raise source.error("`columns` has no effect: the edges have no weights or attributes")
        return Records(source, {}, lines)
    if weight is not None and "weight" not in map(plain, names):
        chosen = {role: str(weight) if x == "weight" else x for role, x in chosen.items()}
    usable = [name for name in names if CONTACTS.role(name) not in ("i", "j")][:100]
    header, cells = ["i", "j", *usable], [column(name) for name in usable]
    sample = [(0, 0, *row) for row in zip(*(each[:200] for each in cells), strict=True)]
    found = CONTACTS.positions(header, source, None, sample, Naming(by_name=chosen))
    report_ignored({k: str(x) for k, x in enumerate(names) if x not in usable}, source)
    found = {role: k for role, k in found.items() if k > 1}
    named = {role: header[k] for role, k in found.items()}
    by_role = {role: cells[k - 2] for role, k in found.items()}
    return with_times_joined(Records(source, by_role, lines, (), named))


def from_graph(
    labels: Sequence[Hashable],
    edges: Sequence[tuple[int, int, Mapping[Any, Any], int]],
    source: Source,
    naming: Naming,
    directed: bool | None,
) -> Contacts:
    """edges: each one's two nodes, as positions in `labels`, its attributes and its line."""
    records = edge_records(
        list(dict.fromkeys(name for edge in edges for name in edge[2])),
        lambda name: [edge[2].get(name) for edge in edges],
        [edge[3] for edge in edges],
        source,
        naming,
    )
    i, j = (np.array([edge[end] for edge in edges], np.int64) for end in (0, 1))
    return Contacts(labels, i, j, records, directed)


def build_network(
    contacts: Contacts,
    directed: bool,
    step: float | str | None = None,
    start: float | str | None = None,
) -> Network:
    records, i, j = contacts.records, contacts.i, contacts.j
    source, nodes = records.source, len(contacts.labels)
    if not nodes:
        raise source.error("there are no contacts and no nodes")
    if directed and contacts.directed is False:
        raise source.error("this graph declares itself undirected, so it cannot be read directed")
    if contacts.directed and not directed and source.is_file:
        source.note("the file has directions, which were dropped; `directed=True` keeps them")
    note_doubtful(contacts.labels, source)
    strengths = _strengths(records)
    layers, layer = layers_in(records)
    rows, steps, clock = np.flatnonzero(i != j), None, None
    source.facts.update(rows=len(i), self_loops_dropped=len(i) - len(rows))
    if "t" in records.cells:
        first, last, clock = contact_steps(records, step, start)
        if early := int((last < 0).sum()):
            source.facts["before_start_dropped"] = early
            source.note(f"dropped the contacts before `start` ({early})")
        rows = rows[last[rows] >= 0]
        if not directed and _mirrored(i[rows], j[rows], first[rows], nodes):
            source.note(
                "every contact is listed in both directions, and so counts twice; "
                "if each row is one direction, as in sib's files, pass `directed=True`"
            )
        rows, steps = _at_each_step(rows, np.maximum(first[rows], 0), last[rows])
    elif "until" in records.cells:
        raise source.error("`columns` names until, so it must name t as well")
    elif step is not None or start is not None:
        option = "`step`" if step is not None else "`start`"
        raise source.error(f"{option} has no effect, because the contacts have no times")
    else:
        for name, values in strengths.items():
            _check_repeats(contacts, name, values, directed, layer)
    lam, exposure = (strengths[x][rows] if x in strengths else None for x in ("lambda", "exposure"))
    notes = tuple(source.notes)
    return Network(
        contacts.labels,
        i[rows],
        j[rows],
        steps,
        lam,
        directed,
        clock,
        source.facts,
        notes,
        exposure,
        layers,
        None if layer is None else layer[rows],
    )


def _strengths(records: Records) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {
        role: numbers(records, role, probability=role == "lambda")
        for role in ("lambda", "exposure")
        if role in records.cells
    }
    if "exposure" in found and (negative := found["exposure"] < 0).any():
        raise records.error("an exposure cannot be negative", int(negative.argmax()))
    return found


def _at_each_step(
    rows: np.ndarray, first: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row once for every step from its first to its last, and those steps."""
    if (first == last).all():
        return rows, first
    total = float((last - first + 1).sum())
    require_memory(100 * total, f"{total:,.0f} contacts, one for each step", "use a longer `step`")
    counts = (last - first + 1).astype(np.int64)
    since = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(rows, counts), np.repeat(first, counts) + since


def _mirrored(i: np.ndarray, j: np.ndarray, steps: np.ndarray, nodes: int) -> bool:
    if not len(i) or 2 * (i < j).sum() != len(i):
        return False
    forth, back = i * nodes + j, j * nodes + i
    one, other = np.lexsort((forth, steps)), np.lexsort((back, steps))
    return bool((forth[one] == back[other]).all())


def _check_repeats(
    contacts: Contacts, name: str, values: np.ndarray, directed: bool, layer: np.ndarray | None
) -> None:
    """An untimed pair is one edge of its layer, so it can have only one lambda or exposure."""
    i, j, records = contacts.i, contacts.j, contacts.records
    low, high = (i, j) if directed else (np.minimum(i, j), np.maximum(i, j))
    keys = low * len(contacts.labels) + high
    if layer is not None:
        keys = keys * (layer.max() + 1) + layer
    _, first, pair = np.unique(keys, return_index=True, return_inverse=True)
    differs = (values != values[first[pair]]) & (i != j)
    if differs.any():
        row = int(differs.argmax())
        other = first[pair[row]]
        advice = "pass `directed=True`" if i[row] != i[other] else "give the contacts times"
        place = records.source.place(records.lines[other]) if records.lines else "its other entry"
        raise records.error(
            f"the pair {excerpt(contacts.labels[i[row]])}, {excerpt(contacts.labels[j[row]])} "
            f"has {name} {values[row]:g} here and {values[other]:g} on {place}; keep one, "
            f"or {advice}",
            row,
        )
