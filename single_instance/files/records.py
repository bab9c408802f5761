"""What every format is reduced to: columns of cells that remember where they came from."""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from cavity.errors import InputError
from cavity.tables import unprotect

MAX_DECLARED_NODES = 10_000_000
ABSENT = "\0"  # in place of a label that the file itself marks as missing; no text holds it


@dataclass
class Source:
    """A file or a Python object, and what its reader has to report about it.

    is_spoken_for: whether a column of this name can be left unread without a note.
    """

    name: str
    is_file: bool = True
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    is_spoken_for: Callable[[str], bool] = lambda name: False

    def place(self, line: int) -> str:
        return f"{'line' if self.is_file and 'sheet' not in self.facts else 'row'} {line}"

    def error(self, cause: str, line: int | None = None) -> InputError:
        where = "" if line is None else f", {self.place(line)}"
        return InputError(f"{self.name}{where}: {cause}")

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def declared_size(self, text: str, line: int | None = None) -> int:
        """A node count that a file claims, checked before anything is allocated for it."""
        if not text.isdecimal():
            raise self.error(f"{excerpt(text)} is not a number of nodes", line)
        if len(text) > 18 or int(text) > MAX_DECLARED_NODES:
            raise self.error(
                f"{text[:30]} nodes are declared; the limit is {MAX_DECLARED_NODES:,}", line
            )
        return int(text)


@dataclass
class Records:
    """cells: one sequence for each role (i, j, t, node, …).

    lines: the rows' places, if any.
    names: for each role, what the header calls its column.
    """

    source: Source
    cells: dict[str, Sequence[Any]]
    lines: Sequence[int]
    header: Sequence[Any] = ()
    names: dict[str, Any] = field(default_factory=dict)

    def error(self, cause: str, row: int) -> InputError:
        return self.source.error(cause, self.lines[row] if self.lines else None)

    def counted(self, rows: Sequence[int]) -> str:
        """How many rows these are, and where the first is."""
        first = self.source.place(self.lines[rows[0]])
        return first if len(rows) == 1 else f"{len(rows):,} rows, from {first} on"

    def only(self, rows: Sequence[int]) -> "Records":
        cells: dict[str, Sequence[Any]] = {
            role: [column[row] for row in rows] for role, column in self.cells.items()
        }
        lines = [self.lines[row] for row in rows]
        return Records(self.source, cells, lines, self.header, self.names)

    def labels(self, role: str, missing: Collection[str] = ()) -> list[Hashable]:
        """Text from a file is trimmed and unprotected; Python objects stay as they are.

        missing: the texts that become None. Unless "" is among them, no cell may be empty.
        """
        cells: list[Any] = list(self.cells[role])
        if self.source.is_file:
            cells = [unprotect(x) if x[:1] == "'" else x for x in map(str.strip, cells)]
        else:
            cells = [self._object(cell, row) for row, cell in enumerate(cells)]
        for gap in ("", ABSENT) if self.source.is_file else (None,):
            if (gap or "") not in missing and gap in cells:
                name, fault = self.names.get(role, role), "empty" if gap == "" else "missing"
                raise self.error(f"the label in column {name} is {fault}", cells.index(gap))
        if not any(text in cells for text in missing):
            return cells
        return [None if cell in missing else cell for cell in cells]

    def _object(self, cell: Any, row: int) -> Hashable:
        try:
            hash(cell)
        except TypeError:
            raise self.error(f"{excerpt(cell)} cannot be a label", row) from None
        return None if isinstance(cell, float) and cell != cell else cell


def excerpt(value: Any) -> str:
    text = str(value).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some(values: Iterable[Any], most: int = 5) -> str:
    """The first few, quoted, and how many more there are."""
    values = list(values)
    more = f" and {len(values) - most:,} more" if values[most:] else ""
    return ", ".join(map(excerpt, values[:most])) + more
