"""Reading one number for each node."""

import numpy as np

from single_instance.files.names import node_values
from single_instance.files.numbers import optional_numbers
from single_instance.files.records import excerpt
from single_instance.files.spellings import respellings
from single_instance.files.table import read_table
from single_instance.files.text import PathLike, read_text

_YES_NO = {"yes": "1", "y": "1", "true": "1", "no": "0", "n": "0", "false": "0"}


def read_node_values(
    path: PathLike, name: str, *, encoding: str | None = None, notes: list[str] | None = None
) -> dict[str, float | None]:
    """Read a table `node,<name>`. A cell that is empty or NA gives None.

    notes: a list that receives what the user should know about the reading.
    """
    schema = node_values(name)
    text, source = read_text(path, encoding, schema.fits)
    records = read_table(text, source, schema)
    if name == "immune":
        records.cells[name] = [_YES_NO.get(x.strip().lower(), x) for x in records.cells[name]]
    labels = records.labels("node")
    changed = respellings(list(dict.fromkeys(labels)), records, ["node"])
    column = optional_numbers(records, name, probability=name in ("mu", "immune"))
    by_row = np.ma.masked_invalid(column).tolist()
    values: dict[str, float | None] = {}
    for row, label in enumerate(changed.get(label, label) for label in labels):
        if values.setdefault(str(label), by_row[row]) != by_row[row]:
            raise records.error(f"the node {excerpt(label)} already has another {name}", row)
    if notes is not None:
        notes += source.notes
    return values
