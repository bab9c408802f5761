"""What every format is reduced to: columns of cells that remember where they came from."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

from cavity.errors import InputError
from cavity.tables import unprotect

MAX_DECLARED_NODES = 10_000_000


@dataclass
class Source:
    """A file or a Python object, and what its reader has to report about it."""

    name: str
    is_file: bool = True
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def place(self, line: int) -> str:
        return f"{'line' if self.is_file else 'row'} {line}"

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
    """cells: one sequence for each role (i, j, t, node, …). lines: the rows' places, if any."""

    source: Source
    cells: dict[str, Sequence[Any]]
    lines: Sequence[int]
    header: Sequence[Any] = ()

    def error(self, cause: str, row: int) -> InputError:
        return self.source.error(cause, self.lines[row] if self.lines else None)

    def labels(self, role: str) -> list[Hashable]:
        """Text from a file is trimmed and unprotected; Python objects stay as they are."""
        cells: list[Any] = list(self.cells[role])
        if self.source.is_file:
            cells = [unprotect(x) if x[:1] == "'" else x for x in map(str.strip, cells)]
            if "" in cells:
                raise self.error(f"the label in column {role} is empty", cells.index(""))
            return cells
        for row, cell in enumerate(cells):
            try:
                hash(cell)
            except TypeError:
                raise self.error(f"{excerpt(cell)} cannot be a label", row) from None
            if cell is None or (isinstance(cell, float) and cell != cell):
                raise self.error(f"the label in column {role} is missing", row)
        return cells


def excerpt(value: Any) -> str:
    text = str(value).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
