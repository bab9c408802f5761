"""Data frames of pandas, as tables or as adjacency matrices."""

from collections.abc import Hashable, Sequence
from typing import Any

from single_instance.files.ends import CONTACTS
from single_instance.files.matrices import Matrix, labelled_matrix, matrix_of_rows
from single_instance.files.records import Records, Source
from single_instance.files.schema import UNNAMED, Naming, Schema, with_times_joined

MOST_VALUES = 4  # in a row of contacts without names: i, j, t and lambda


def _cells(frame: Any) -> list[list[Any]]:
    """A data frame's rows, with None for every kind of missing value."""
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def frame_records(frame: Any, schema: Schema, source: Source, naming: Naming = UNNAMED) -> Records:
    header = list(frame.columns)
    if max(naming.by_place.values(), default=-1) >= len(header):
        raise source.error(f"`columns` names more than the {len(header)} columns that there are")
    positions = naming.by_place or schema.positions(
        header, source, None, _cells(frame.head(200)), naming
    )
    cells: dict[str, Sequence[Any]] = {}
    for role, k in positions.items():
        column = frame.iloc[:, k]
        cells[role] = column.astype(object).where(column.notna(), None).tolist()
    names = {role: header[k] for role, k in positions.items()}
    return with_times_joined(Records(source, cells, range(len(frame)), header, names))


def adjacency_in(frame: Any, source: Source, naming: Naming) -> Matrix | None:
    """The matrix, if the frame's columns are named like its rows, or if it can be nothing else."""
    header, size = list(frame.columns), len(frame)
    if len(header) - size not in (0, 1) or size < 2:
        return None
    numbered = header == list(range(size))
    if header == list(frame.index) and (size > MOST_VALUES or not numbered):
        entries = frame.fillna(0).to_numpy()
        if entries.dtype.kind in "biuf":
            return Matrix(header, entries)
    rows = _cells(frame)
    if not all(isinstance(x, Hashable) for row in rows for x in row):
        return None
    if len(header) > size:
        return labelled_matrix(header, rows)
    if numbered and size <= MOST_VALUES and naming.by_place:
        return None
    beside = [[label, *row] for label, row in zip(frame.index, rows, strict=True)]
    if found := labelled_matrix(header, beside):
        if numbered:
            source.note(
                "the data frame was read as an adjacency matrix; if it holds rows of contacts, "
                "name its columns i, j and so on"
            )
        return found
    if not CONTACTS.announces(list(map(str, header))):
        return None if naming.by_place else matrix_of_rows([header, *rows])
    if (found := matrix_of_rows(rows)) and found.labels is None:
        source.note(
            "the data frame was read as rows of contacts; if it is an adjacency matrix, give its "
            "index the same labels as its columns"
        )
    return None
