"""Networks and observations from Python objects, with the user's own labels."""

import dataclasses
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cavity.errors import InputError
from single_instance.files import read_network, read_observations
from single_instance.files.contacts import Contacts, build_network, from_graph, from_records
from single_instance.files.ends import CONTACTS
from single_instance.files.frames import adjacency_in, frame_records
from single_instance.files.groups import build_groups, group_schema, read_groups
from single_instance.files.matrices import weight_records
from single_instance.files.names import OBSERVATIONS
from single_instance.files.observed import build_observations
from single_instance.files.records import Records, Source, excerpt
from single_instance.files.schema import Naming, with_times_joined
from single_instance.files.timing import Timing
from single_instance.grouping import with_found_groups
from single_instance.layers import Groups, with_groups
from single_instance.network import Clock, Network
from single_instance.observations import Observations

_CONTACT = ("i", "j", "t", "lambda")
_OBSERVATION = ("node", "time", "state", "cascade")
_MEMBERSHIP = ("node", "group", "layer")


def as_network(
    contacts: Any,
    *,
    directed: bool | None = None,
    columns: str | None = None,
    step: float | str | None = None,
    start: float | str | None = None,
) -> Network:
    """A Network from any form of contacts. Your own label objects are kept.

    contacts: a path, a networkx graph, an adjacency matrix (sparse, an array or a data frame), a
        data frame of contacts, or rows (i, j[, t[, lambda]]).
    directed: by default, true for directed networkx graphs and asymmetric matrices only.
    columns: what the values are. By place, as "i,j,exposure"; or by the name of a column or an
        edge attribute, as "lambda=weight".
    step, start: how to bin times, as for `read_network()`.

    Returns a `Network`. Its notes say what was ignored or assumed.

    >>> as_network([("ann", "bob"), ("bob", "cy")])
    <Network: 3 nodes, 2 pairs, static>
    >>> as_network([("ann", "bob", 30), ("bob", "cy", 2)], columns="i,j,exposure").exposure.tolist()
    [30.0, 2.0]
    """
    if isinstance(contacts, Network):
        if directed not in (None, contacts.directed):
            raise InputError(f"this Network was built with directed={contacts.directed}")
        if (columns, step, start) != (None, None, None):
            raise InputError("`columns`, `step` and `start` have no effect on a finished Network")
        return contacts
    if isinstance(contacts, str | os.PathLike):
        return read_network(
            contacts, columns=columns, step=step, start=start, directed=bool(directed)
        )
    source, naming = Source("contacts", is_file=False), CONTACTS.naming(columns)
    if _is(contacts, "networkx", "Graph"):
        found = _graph(contacts, contacts.edges(data=True), source, naming, contacts.is_directed())
    elif _is(contacts, "scipy.sparse", "sparray") or _is(contacts, "scipy.sparse", "spmatrix"):
        found = _matrix(contacts, source, naming, directed)
    elif _is(contacts, "pandas", "DataFrame"):
        found = _frame_of_contacts(contacts, source, naming, directed)
    else:
        found = _array_or_rows(contacts, source, naming, directed)
    return build_network(found, bool(found.directed if directed is None else directed), step, start)


def as_observations(
    observations: Any,
    clock: Clock | None = None,
    *,
    network: Network | None = None,
    step: float | str | None = None,
    start: float | str | None = None,
) -> Observations:
    """Observations from None, a path, a data frame or rows (node, time, state[, cascade]).

    clock, network, step, start: as for `read_observations()`.
    """
    timing = Timing.of(network, clock, step, start)
    if isinstance(observations, Observations):
        if observations.clock and timing.clock and observations.clock != timing.clock:
            raise InputError(
                "the observations count their steps from their own dates, and the contacts from "
                "theirs; read them with `read_observations(path, network=contacts)`"
            )
        return observations
    if isinstance(observations, str | os.PathLike):
        return read_observations(observations, network=network, clock=clock, step=step, start=start)
    source = Source("observations", is_file=False)
    if _is(observations, "pandas", "DataFrame"):
        schema = OBSERVATIONS.suited_to(list(observations.columns))
        return build_observations(frame_records(observations, schema, source), network, timing)
    rows = [] if observations is None else _listed(observations, source)
    return build_observations(_columns(rows, _OBSERVATION, 3, source), network, timing)


def as_groups(groups: Any, network: Network | None = None) -> Groups:
    """From a path, a data frame, rows (node, group[, layer]) or a mapping {node: group}."""
    if isinstance(groups, str | os.PathLike):
        return read_groups(groups, network=network)
    source = Source("groups", is_file=False)
    if _is(groups, "pandas", "DataFrame"):
        schema = group_schema().suited_to(list(groups.columns))
        return build_groups(frame_records(groups, schema, source), network)
    rows = _listed(list(groups.items()) if hasattr(groups, "items") else groups, source)
    for k, row in enumerate(rows):
        if len(row) > 1 and isinstance(row[1], list | set | Mapping):
            raise source.error("expected a node and the name of its group, not a collection", k)
    return build_groups(_columns(rows, _MEMBERSHIP, 2, source), network)


def network_with_groups(
    contacts: Any, groups: Any, horizon: int, largest_group: int | None = None
) -> Network:
    """What a function's `contacts` and `groups` describe together. Either may be None."""
    network = None if contacts is None else as_network(contacts)
    if groups is not None:
        network = with_groups(network, as_groups(groups, network), horizon)
    if network is None:
        raise InputError("give contacts, or `groups`")
    return with_largest_group(network, largest_group)


def with_largest_group(network: Network, largest_group: int | None) -> Network:
    if largest_group is None:
        return network
    idle = "`largest_group` has no effect: there is no group of three or more members"
    notes = (*network.notes, *[idle] * (not network.groups))
    return dataclasses.replace(network, largest_group=largest_group, notes=notes)


def find_groups(contacts: Any) -> Network:
    """Find households and other groups in a list of contacts, so that inference is exact in them.

    A group is three or more people who all meet each other alike: in one layer, at the same steps,
    and with the same lambda. Larger groups are taken first, and no two share a pair.

    contacts: as for `infer`.

    Returns the same `Network` with its `groups`, for `infer`, `find_source` and `forecast`.

    >>> found = find_groups([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")])
    >>> [found.labels[node] for node in found.groups[0].members[0]]
    ['a', 'b', 'c']
    """
    return with_found_groups(as_network(contacts))


def _is(value: Any, module: str, name: str) -> bool:
    """isinstance without the import: an object of a library shows that it is loaded."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _graph(
    nodes: Iterable[Any],
    edges: Iterable[Sequence[Any]],
    source: Source,
    naming: Naming,
    directed: bool | None,
) -> Contacts:
    index = {node: n for n, node in enumerate(nodes)}
    placed = [(index[i], index[j], data, row) for row, (i, j, data) in enumerate(edges)]
    return from_graph(list(index), placed, source, naming, directed)


def _frame_of_contacts(
    frame: Any, source: Source, naming: Naming, directed: bool | None
) -> Contacts:
    if (matrix := None if "i" in naming.by_name else adjacency_in(frame, source, naming)) is None:
        return from_records(frame_records(frame, CONTACTS, source, naming))
    whole = not any(dtype.kind == "f" for dtype in frame.dtypes)
    found = _matrix(matrix.entries.astype(int if whole else float), source, naming, directed)
    found.labels = matrix.labels or found.labels
    return found


def _listed(rows: Any, source: Source) -> list[Sequence[Any]]:
    if isinstance(rows, np.ndarray):
        rows = rows.tolist()
    if not isinstance(rows, Iterable) or isinstance(rows, Mapping | bytes):
        raise source.error(f"expected a path, a table or rows, not {type(rows).__name__}")
    listed = [row.tolist() if isinstance(row, np.ndarray) else row for row in rows]
    for k, row in enumerate(listed):
        if not isinstance(row, tuple | list):
            raise source.error(f"{excerpt(row)} is not a tuple or a list", k)
        if len(row) != len(listed[0]):
            raise source.error(f"{len(row)} values, where the first row has {len(listed[0])}", k)
    return listed


def _columns(
    rows: list[Sequence[Any]], roles: Sequence[str], least: int, source: Source
) -> Records:
    width = len(rows[0]) if rows else least
    if not least <= width <= len(roles):
        shape = ", ".join(roles[:least]) + "".join(f"[, {role}]" for role in roles[least:])
        raise source.error(f"a row is ({shape}), but these have {width} values")
    cells: dict[str, Sequence[Any]] = {roles[k]: [row[k] for row in rows] for k in range(width)}
    return Records(source, cells, range(len(rows)))


def _named_columns(rows: list[Sequence[Any]], source: Source, naming: Naming) -> Records:
    if naming.by_name:
        raise source.error('rows have no names, so `columns` goes by place, as in "i,j,exposure"')
    if rows and max(naming.by_place.values()) >= len(rows[0]):
        raise source.error(f"`columns` names more than the {len(rows[0])} values of a row")
    cells = {role: [row[k] for row in rows] for role, k in naming.by_place.items()}
    return with_times_joined(Records(source, dict(cells), range(len(rows))))


def _note_times_or_weights(records: Records) -> None:
    """Weighted edges are triples too. Only in timed contacts does a pair come up again."""
    pairs = {(str(i), str(j)) for i, j in zip(records.cells["i"], records.cells["j"], strict=True)}
    numeric = all(isinstance(x, int | float | np.number) for x in records.cells["t"])
    if numeric and len(pairs) == len(records.lines):
        records.source.note(
            "the third value of each row was read as its time; if it is a weight, pass "
            '`columns="i,j,exposure"` or `columns="i,j,_"` to `as_network()`'
        )


def _array_or_rows(
    contacts: Any, source: Source, naming: Naming, directed: bool | None
) -> Contacts:
    # networkx's G.edges(data="weight") remembers which attribute its third values are.
    attribute = getattr(contacts, "_data", None)
    if not isinstance(contacts, np.ndarray):
        contacts = _listed(contacts, source)
    square = _square(contacts)
    could_be_rows = square is None or len(square) <= len(_CONTACT)
    if (
        square is not None
        and not (naming.by_place and could_be_rows)
        and _is_matrix(square, source)
    ):
        return _matrix(square, source, naming, directed)
    rows = _listed(contacts, source)
    if rows and len(rows[0]) == 3:
        if isinstance(attribute, str) and not naming.by_place:
            rows = [(i, j, {attribute: value}) for i, j, value in rows]
        if all(isinstance(row[2], Mapping) for row in rows):
            pairs = _columns([row[:2] for row in rows], _CONTACT, 2, source)
            nodes = (x for pair in zip(*map(pairs.labels, "ij"), strict=True) for x in pair)
            return _graph(dict.fromkeys(nodes), rows, source, naming, None)
    records = (
        _named_columns(rows, source, naming) if naming else _columns(rows, _CONTACT, 2, source)
    )
    if not naming and len(records.cells) == 3:
        _note_times_or_weights(records)
    if isinstance(contacts, np.ndarray) and contacts.dtype.kind == "f":
        # A column of lambdas makes the whole array floating, node numbers included.
        for role in "ij":
            ends = records.cells[role]
            if wrong := [k for k, x in enumerate(ends) if not x.is_integer()]:
                raise source.error(f"{ends[wrong[0]]} is not a node number", wrong[0])
            records.cells[role] = [int(x) for x in ends]
    return from_records(records)


def _square(rows: Any) -> np.ndarray | None:
    """The rows as a square array of numbers, if they are one. Tuples are always contacts."""
    if isinstance(rows, list):
        if not rows or len(rows) != len(rows[0]) or isinstance(rows[0], tuple):
            return None
        if not all(isinstance(x, int | float | np.number | np.bool) for row in rows for x in row):
            return None
    array = np.asarray(rows)
    is_square = array.ndim == 2 and array.shape[0] == array.shape[1]
    return array if is_square and array.dtype.kind in "biuf" else None


def _is_matrix(square: np.ndarray, source: Source) -> bool:
    """Whether a square array is an adjacency matrix; one that could also be rows is refused."""
    size = len(square)
    fractions = (square[:, :2] != np.floor(square[:, :2].astype(float))).any()
    if not 2 <= size <= len(_CONTACT) or square.dtype == bool or fractions:
        return True
    hollow = not square.diagonal().any() and (size > 2 or square[0, 1] == square[1, 0])
    if hollow or (square <= 1).all():
        raise source.error(
            f"this {size} × {size} array could be an adjacency matrix or rows of contacts; "
            "pass scipy.sparse.csr_array(matrix), or the rows as tuples"
        )
    return False


def _matrix(matrix: Any, source: Source, naming: Naming, directed: bool | None) -> Contacts:
    from scipy import sparse

    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise source.error(f"an adjacency matrix must be square, not of shape {matrix.shape}")
    if matrix.dtype.kind not in "biuf":
        raise source.error(f"an adjacency matrix must hold real numbers, not {matrix.dtype}")
    nodes = source.declared_size(str(matrix.shape[0]))
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    has_lambdas = not naming and matrix.dtype.kind == "f" and (matrix.data != 1).any()
    if has_lambdas and not (valid := (matrix.data >= 0) & (matrix.data <= 1)).all():
        raise source.error(
            f"a matrix of floats holds lambdas, but {matrix.data[valid.argmin()]} is not a "
            "probability; pass matrix != 0 for the edges alone, or "
            '`columns="exposure=weight"` to `as_network()`'
        )
    if not has_lambdas and not naming:
        weight_records(matrix.data, (), source, naming)  # for the note on what is ignored
        matrix = matrix.astype(bool)
    one_way = bool((matrix != matrix.T).nnz)
    entries = sparse.coo_array(matrix if one_way or directed else sparse.triu(matrix))
    i, j = entries.row.astype(np.int64), entries.col.astype(np.int64)
    if has_lambdas:
        records = Records(source, {"lambda": entries.data}, i.tolist())
    else:
        records = weight_records(entries.data, i.tolist() if naming else (), source, naming)
    return Contacts(range(nodes), i, j, records, one_way or None)
