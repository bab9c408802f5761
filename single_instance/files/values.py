"""Reading one number for each node."""

from single_instance.files.names import node_values
from single_instance.files.numbers import numbers
from single_instance.files.records import Records, excerpt
from single_instance.files.table import read_table
from single_instance.files.text import PathLike, read_text

_MISSING = ("", "na", "n/a", "nan")


def read_node_values(
    path: PathLike, name: str, *, encoding: str | None = None, notes: list[str] | None = None
) -> dict[str, float | None]:
    """Read a table `node,<name>`. A cell that is empty or NA gives None.

    notes: a list that receives what the user should know about the reading.
    """
    text, source = read_text(path, encoding)
    records = read_table(text, source, node_values(name))
    cells = records.cells[name]
    rows = [row for row, cell in enumerate(cells) if cell.strip().lower() not in _MISSING]
    filled = Records(source, {name: [cells[k] for k in rows]}, [records.lines[k] for k in rows])
    by_row = dict(zip(rows, numbers(filled, name, probability=name == "mu").tolist(), strict=True))
    values: dict[str, float | None] = {}
    for row, label in enumerate(records.labels("node")):
        if values.setdefault(str(label), by_row.get(row)) != by_row.get(row):
            raise records.error(f"the node {excerpt(label)} already has another {name}", row)
    if notes is not None:
        notes += source.notes
    return values
