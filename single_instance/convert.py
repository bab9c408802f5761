"""Networks and observations from Python objects, with the user's own labels."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cavity.errors import InputError
from single_instance.files import read_network, read_observations
from single_instance.files.contacts import Contacts, build_network, from_graph, from_records
from single_instance.files.names import CONTACTS, OBSERVATIONS, Schema
from single_instance.files.observed import build_observations
from single_instance.files.records import Records, Source, excerpt
from single_instance.network import Clock, Network
from single_instance.observations import Observations


def as_network(contacts: Any, *, directed: bool | None = None) -> Network:
    """A Network from a path, a networkx graph, a matrix, a data frame or rows (i, j[, t[, λ]]).

    directed: by default, true for directed networkx graphs and asymmetric matrices only.
    """
    if isinstance(contacts, Network):
        if directed not in (None, contacts.directed):
            raise InputError(f"this Network was built with directed={contacts.directed}")
        return contacts
    if isinstance(contacts, str | os.PathLike):
        return read_network(contacts, directed=bool(directed))
    source = Source("contacts", is_file=False)
    if _is(contacts, "networkx", "Graph"):
        edges = ((i, j, data, row) for row, (i, j, data) in enumerate(contacts.edges(data=True)))
        found = from_graph({x: x for x in contacts}, edges, source, contacts.is_directed())
    elif _is(contacts, "scipy.sparse", "sparray") or _is(contacts, "scipy.sparse", "spmatrix"):
        found = _matrix(contacts, source, directed)
    elif _is(contacts, "pandas", "DataFrame"):
        found = from_records(_frame(contacts, CONTACTS, source))
    else:
        found = _array_or_rows(contacts, source, directed)
    return build_network(found, bool(found.directed if directed is None else directed))


def as_observations(observations: Any, clock: Clock | None = None) -> Observations:
    """Observations from None, a path, a data frame or rows (node, time, state[, cascade])."""
    if isinstance(observations, Observations):
        return observations
    if isinstance(observations, str | os.PathLike):
        return read_observations(observations, clock=clock)
    source = Source("observations", is_file=False)
    if _is(observations, "pandas", "DataFrame"):
        return build_observations(_frame(observations, OBSERVATIONS, source), clock)
    rows = [] if observations is None else _listed(observations, source)
    return build_observations(_columns(rows, OBSERVATIONS, source), clock)


def _is(value: Any, module: str, name: str) -> bool:
    """isinstance without the import: an object of a library shows that it is loaded."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _frame(frame: Any, schema: Schema, source: Source) -> Records:
    header = list(frame.columns)
    cells: dict[str, Sequence[Any]] = {}
    positions = schema.positions(header, source)
    for role, k in positions.items():
        column = frame.iloc[:, k]
        missing = column.isna().to_numpy()
        if missing.any() and role not in schema.may_be_empty(positions):
            raise source.error(f"{header[k]} is missing", int(missing.argmax()))
        cells[role] = column.tolist()
    return Records(source, cells, range(len(frame)), header)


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


def _columns(rows: list[Sequence[Any]], schema: Schema, source: Source) -> Records:
    roles = [role for role in schema.names if role not in schema.sparse]
    least = len(schema.required)
    width = len(rows[0]) if rows else least
    if not least <= width <= len(roles):
        shape = ", ".join(roles[:least]) + "".join(f"[, {role}]" for role in roles[least:])
        raise source.error(f"a row is ({shape}), but these have {width} values")
    cells: dict[str, Sequence[Any]] = {roles[k]: [row[k] for row in rows] for k in range(width)}
    return Records(source, cells, range(len(rows)))


def _array_or_rows(contacts: Any, source: Source, directed: bool | None) -> Contacts:
    if not isinstance(contacts, np.ndarray):
        contacts = _listed(contacts, source)
    square = _square(contacts)
    if square is not None and _is_matrix(square, source):
        return _matrix(square, source, directed)
    rows = _listed(contacts, source)
    records = _columns(rows, CONTACTS, source)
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
    if not 2 <= size <= len(CONTACTS.names) or square.dtype == bool or fractions:
        return True
    hollow = not square.diagonal().any() and (size > 2 or square[0, 1] == square[1, 0])
    if hollow or (square <= 1).all():
        raise source.error(
            f"this {size} × {size} array could be an adjacency matrix or rows of contacts; "
            "pass scipy.sparse.csr_array(matrix), or the rows as tuples"
        )
    return False


def _matrix(matrix: Any, source: Source, directed: bool | None) -> Contacts:
    from scipy import sparse

    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise source.error(f"an adjacency matrix must be square, not of shape {matrix.shape}")
    if matrix.dtype.kind not in "biuf":
        raise source.error(f"an adjacency matrix must hold real numbers, not {matrix.dtype}")
    nodes = source.declared_size(str(matrix.shape[0]))
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    has_lambdas = matrix.dtype.kind == "f" and (matrix.data != 1).any()
    if has_lambdas and not (valid := (matrix.data >= 0) & (matrix.data <= 1)).all():
        raise source.error(
            f"a matrix of floats holds lambdas, but {matrix.data[valid.argmin()]} is not a "
            "probability; pass matrix != 0 for the edges alone"
        )
    if not has_lambdas:
        if (matrix.data != 1).any():
            source.note("the matrix's whole numbers were ignored; a weight is not a lambda")
        matrix = matrix.astype(bool)
    one_way = bool((matrix != matrix.T).nnz)
    entries = sparse.coo_array(matrix if one_way or directed else sparse.triu(matrix))
    cells: dict[str, Sequence[Any]] = {"lambda": entries.data} if has_lambdas else {}
    i, j = entries.row.astype(np.int64), entries.col.astype(np.int64)
    records = Records(source, cells, i.tolist() if has_lambdas else ())
    return Contacts(range(nodes), i, j, records, one_way or None)
