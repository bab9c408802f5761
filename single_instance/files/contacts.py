"""From columns of contacts to a Network, with the checks that every format shares."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from single_instance.files.names import CONTACTS, report_ignored
from single_instance.files.numbers import numbers
from single_instance.files.records import Records, Source, excerpt
from single_instance.files.times import contact_steps
from single_instance.network import Network

Edge = tuple[Hashable, Hashable, Mapping[Any, Any], int]  # the two ends, attributes, line


@dataclass
class Contacts:
    """Numbered ends, beside the records that hold any times and lambdas.

    directed: what the format declares, if it does.
    """

    labels: Sequence[Hashable]
    i: np.ndarray
    j: np.ndarray
    records: Records
    directed: bool | None = None


def from_records(records: Records) -> Contacts:
    """Number the nodes in order of first appearance."""
    i, j = records.labels("i"), records.labels("j")
    index: dict[Hashable, int] = {}
    ends = np.array(
        [index.setdefault(x, len(index)) for x in chain.from_iterable(zip(i, j, strict=True))],
        np.int64,
    )
    return Contacts(list(index), ends[::2], ends[1::2], records)


def from_graph(
    nodes: Mapping[Any, Hashable], edges: Iterable[Edge], source: Source, directed: bool | None
) -> Contacts:
    """`nodes` maps the ids that the edges use to labels, in their declared order."""
    edges = list(edges)
    index = {node: n for n, node in enumerate(nodes)}
    for *ends, _, line in edges:
        for end in ends:
            if end not in index:
                raise source.error(f"an edge names {excerpt(end)}, which is not a node", line)
    names = list(dict.fromkeys(name for edge in edges for name in edge[2]))
    used = [x for x in names if (found := CONTACTS.role(x)) and found[0] in ("t", "lambda")]
    report_ignored([str(name) for name in names if name not in used], source)
    header = ["i", "j", *used]
    cells: dict[str, Sequence[Any]] = {
        role: [edge[2].get(header[k]) for edge in edges]
        for role, k in CONTACTS.positions(header, source).items()
        if k > 1
    }
    i, j = (np.array([index[edge[end]] for edge in edges], np.int64) for end in (0, 1))
    records = Records(source, cells, [edge[3] for edge in edges])
    return Contacts(list(nodes.values()), i, j, records, directed)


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
        source.note("the file has directions, which were dropped; --directed keeps them")
    lam = numbers(records, "lambda", probability=True) if "lambda" in records.cells else None
    keep, steps, clock = i != j, None, None
    source.facts.update(rows=len(i), self_loops_dropped=int((~keep).sum()))
    if "t" in records.cells:
        steps, clock = contact_steps(records, step, start)
        if early := int((steps < 0).sum()):
            source.facts["before_start_dropped"] = early
            source.note(f"dropped the contacts before --start ({early})")
        keep &= steps >= 0
        if not directed and _mirrored(i[keep], j[keep], steps[keep], nodes):
            source.note(
                "every contact is listed in both directions, and so counts twice; "
                "if each row is one direction, as in sib's files, pass --directed"
            )
    elif step is not None or start is not None:
        option = "--step" if step is not None else "--start"
        raise source.error(f"{option} has no effect, because the contacts have no times")
    elif lam is not None:
        _check_repeats(contacts, lam, directed)
    return Network(
        contacts.labels,
        i[keep],
        j[keep],
        step=None if steps is None else steps[keep],
        lam=None if lam is None else lam[keep],
        directed=directed,
        clock=clock,
        reading=source.facts,
        notes=tuple(source.notes),
    )


def _mirrored(i: np.ndarray, j: np.ndarray, steps: np.ndarray, nodes: int) -> bool:
    if not len(i) or 2 * (i < j).sum() != len(i):
        return False
    forth, back = i * nodes + j, j * nodes + i
    one, other = np.lexsort((forth, steps)), np.lexsort((back, steps))
    return bool((forth[one] == back[other]).all())


def _check_repeats(contacts: Contacts, lam: np.ndarray, directed: bool) -> None:
    """An untimed pair is one edge, so it can have only one lambda."""
    i, j, records = contacts.i, contacts.j, contacts.records
    low, high = (i, j) if directed else (np.minimum(i, j), np.maximum(i, j))
    _, first, pair = np.unique(
        low * len(contacts.labels) + high, return_index=True, return_inverse=True
    )
    differs = (lam != lam[first[pair]]) & (i != j)
    if differs.any():
        row = int(differs.argmax())
        other = first[pair[row]]
        advice = "pass --directed" if i[row] != i[other] else "give the contacts times"
        raise records.error(
            f"the pair {excerpt(contacts.labels[i[row]])}, {excerpt(contacts.labels[j[row]])} "
            f"has lambda {lam[row]:g} here and {lam[other]:g} on "
            f"{records.source.place(records.lines[other])}; keep one, or {advice}",
            row,
        )
