"""Networks, observations and outbreaks as tables that the readers read back."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cavity.errors import InputError
from cavity.stored.files import refuse_to_replace, write_file
from cavity.tables import Table
from single_instance.network import Network
from single_instance.observations import LIKELIHOODS, NAMES, Observations
from single_instance.synthetic.outbreak import Outbreak


def contact_table(network: Network, with_isolated: bool = False) -> Table:
    """with_isolated: list a node without contacts as meeting itself, which keeps it a node."""
    names = list(map(str, network.labels))
    columns = {end: [names[node] for node in getattr(network, end).tolist()] for end in "ij"}
    more = {"t": network.step, "lambda": network.lam, "exposure_weight": network.exposure}
    for name, column in more.items():
        if column is not None:
            columns[name] = column.tolist()
    if network.layer is not None:
        columns["layer"] = [network.layers[k] for k in network.layer.tolist()]
    rows = list(zip(*columns.values(), strict=True))
    rest = rows[0][2:] if rows else (0,) * (len(columns) - 2)  # any values that can be read
    isolated = np.flatnonzero(network.degrees == 0).tolist() if with_isolated else []
    return Table(list(columns), [*rows, *((names[n], names[n], *rest) for n in isolated)])


def observation_table(seen: Observations) -> Table:
    states = [NAMES[code] for code in seen.state.tolist()]
    columns: dict[str, Sequence[Any]] = {
        "node": list(map(str, seen.node)),
        "time": seen.time.tolist(),
        "state": states,
    }
    if seen.cascade is not None:
        columns["cascade"] = list(map(str, seen.cascade))
    if seen.test is not None:
        columns["test_kind"] = seen.test
    numbers = {"sensitivity": seen.sensitivity, "specificity": seen.specificity}
    if seen.likelihood is not None:
        numbers |= dict(zip(LIKELIHOODS, seen.likelihood.T, strict=True))
    for name, values in numbers.items():
        if values is not None and not np.isnan(values).all():
            columns[name] = np.ma.masked_invalid(values).tolist()
    return Table(list(columns), zip(*columns.values(), strict=True))


def truth_table(outbreaks: Sequence[Outbreak]) -> Table:
    """An empty time is "not by the horizon". Several outbreaks are numbered from 0."""
    tables = [each.flat_table() for each in outbreaks]
    if len(tables) == 1:
        return tables[0]
    rows = ((*row, number) for number, table in enumerate(tables) for row in table.rows)
    return Table([*tables[0].header, "cascade"], rows)


def write_folder(folder: Path, texts: Mapping[str, str], force: bool = False) -> None:
    """Write all of the files or, if one would replace something else, none."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and the output is a folder")
    contents = {folder / name: text.encode("utf-8") for name, text in texts.items()}
    for path, content in contents.items():
        if not force and path.exists() and path.read_bytes() != content:
            raise refuse_to_replace(path)
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        write_file(path, content, force=True)
