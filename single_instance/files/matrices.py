"""Adjacency matrices: telling one from a table of contacts, and reading its entries."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cavity.tables import unprotect
from single_instance.files.contacts import Contacts, edge_records
from single_instance.files.ends import CONTACTS
from single_instance.files.layout import DELIMITERS, is_comment, is_filled, split
from single_instance.files.numbers import is_unknown, number
from single_instance.files.records import Records, Source
from single_instance.files.schema import Naming
from single_instance.labels import spelling


class Matrix(NamedTuple):
    """labels: None if neither its rows nor its columns have any."""

    labels: list[Any] | None
    entries: np.ndarray

    @property
    def could_be_rows(self) -> bool:
        """Whether it is narrow enough for a table of contacts, and has only numbers."""
        return len(self.entries) < 5 and None not in map(number, self.labels or ())


def weight_records(
    weights: np.ndarray, lines: Sequence[int], source: Source, naming: Naming
) -> Records:
    names = ["weight"] if naming or (weights != 1).any() else []
    return edge_records(names, lambda _: weights.tolist(), lines, source, naming)


def could_be_adjacency(entries: np.ndarray) -> bool:
    """Whether a square of numbers is what a network's matrix usually is."""
    hollow, symmetric = not entries.diagonal().any(), (entries == entries.T).all()
    if len(entries) > 4:  # too wide for a table of contacts
        return bool(hollow or symmetric or entries.max() <= 1)
    return bool((hollow and (symmetric or entries.max() <= 1)) or np.isin(entries, (0, 1)).all())


def _entries(rows: Sequence[Sequence[Any]]) -> np.ndarray | None:
    """The rows as a square of numbers from 0 on, if they are one. An empty cell is 0."""
    if any(len(row) != len(rows) for row in rows):
        return None
    values = {x: 0.0 if is_unknown(x) else number(x) for x in {x for row in rows for x in row}}
    if any(value is None or value < 0 for value in values.values()):
        return None
    return np.array([[values[x] for x in row] for row in rows])


def labelled_matrix(header: Sequence[Any], rows: Sequence[Sequence[Any]]) -> Matrix | None:
    """The matrix, if the first cells of the rows are the header's labels, in any order."""
    labels, size = [row[0] for row in rows], len(rows)
    index = {spelling(label): k for k, label in enumerate(labels)}
    if size < 2 or len(index) < size or len(header) - size not in (0, 1):
        return None
    if len(header) > size and number(header[0]) is not None:
        return None  # any symmetric matrix has its first row as its first column
    # R puts an X before a column's name if that begins with a digit.
    names = (spelling(name) for name in header[-size:])
    order = [index.get(name, index.get(name.removeprefix("X"), -1)) for name in names]
    if sorted(order) != list(range(size)) or (entries := _entries([x[1:] for x in rows])) is None:
        return None
    entries = entries[:, np.argsort(order)]
    matrix = Matrix(labels, entries)
    in_doubt = matrix.could_be_rows and len(header) == size
    return None if in_doubt and not could_be_adjacency(entries) else matrix


def matrix_of_rows(rows: Sequence[Sequence[Any]]) -> Matrix | None:
    """The matrix, with labels above it, beside it, both or neither."""
    first, *rest = rows
    if found := labelled_matrix(first, rest):
        return found
    shapes: list[tuple[list[Any] | None, Sequence[Sequence[Any]]]] = [(None, rows)]
    if len(first) == len(rest) and not CONTACTS.announces(first):
        shapes.append((list(first), rest))
    if all(number(row[0]) is None for row in rows):
        shapes.append(([row[0] for row in rows], [row[1:] for row in rows]))
    for labels, body in shapes:
        if len(body) > 2 and (labels is None or len(set(labels)) == len(labels)):
            entries = _entries(body)
            if entries is not None and could_be_adjacency(entries):
                return Matrix(labels, entries)
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    """With the empty ones at the end, which stand for zeros."""
    if delimiter == " ":
        return split(line, delimiter)
    return split(f"{line}{delimiter}end", delimiter)[:-1]


def matrix_in_text(text: str) -> Matrix | None:
    # A matrix is as wide as it is long, which rules out a long table without splitting it.
    head = text[:1_000_000].split("\n", 30)[:30]
    if text.count("\n") > 4 * max(map(len, head)) + 100:
        return None
    lines = [line for line in text.split("\n") if is_filled(line)]
    comments = [line.lstrip("#% \t") for line in head if is_comment(line)]
    for delimiter in (x for x in DELIMITERS if lines[1:] and x in lines[-1].strip(" ")):
        rows = [_cells(line, delimiter) for line in lines]
        named = any(CONTACTS.announces(split(line, delimiter)) for line in comments[-1:])
        while rows and not any(rows[0][1:]) and number("".join(rows[0])) is None:
            rows.pop(0)  # a title
        # A spreadsheet may end every line with the same empty cells.
        while rows and all(row[1:] and not row[-1] for row in rows):
            rows = [row[:-1] for row in rows]
        if not named and rows and all(rows) and (found := matrix_of_rows(rows)):
            return found
    return None


def read_matrix(matrix: Matrix, source: Source, naming: Naming, directed: bool) -> Contacts:
    entries, size = matrix.entries, len(matrix.entries)
    labels: list[Hashable] = [unprotect(x) for x in matrix.labels or map(str, range(size))]
    note = f"read as the adjacency matrix of {size} nodes"
    if matrix.labels is None:
        note += f", named 0 to {size - 1}"
    if matrix.could_be_rows:
        note += "; if these are rows of contacts, name their columns with `columns`"
    source.note(note)
    one_way = bool((entries != entries.T).any())
    i, j = np.nonzero(entries if one_way or directed else np.triu(entries))
    records = weight_records(entries[i, j], (), source, naming)
    return Contacts(labels, i, j, records, one_way or None)
