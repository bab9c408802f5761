"""Reading one number for each node."""

import numpy as np

from single_instance.files.names import node_values
from single_instance.files.numbers import optional_numbers
from single_instance.files.records import excerpt
from single_instance.files.table import read_table
from single_instance.files.text import PathLike, read_text


def read_node_values(
    path: PathLike, name: str, *, encoding: str | None = None, notes: list[str] | None = None
) -> dict[str, float | None]:
    """Read a table `node,<name>`. A cell that is empty or NA gives None.

    notes: a list that receives what the user should know about the reading.
    """
    text, source = read_text(path, encoding)
    records = read_table(text, source, node_values(name))
    column = optional_numbers(records, name, probability=name in ("mu", "immune"))
    by_row = np.ma.masked_invalid(column).tolist()
    values: dict[str, float | None] = {}
    for row, label in enumerate(records.labels("node")):
        if values.setdefault(str(label), by_row[row]) != by_row[row]:
            raise records.error(f"the node {excerpt(label)} already has another {name}", row)
    if notes is not None:
        notes += source.notes
    return values
