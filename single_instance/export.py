"""Networks, observations and outbreaks as tables that the readers read back."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from cavity.errors import InputError
from cavity.stored.files import refuse_to_replace, write_file
from cavity.tables import Table
from single_instance.network import Network
from single_instance.observations import NAMES, Observations
from single_instance.synthetic.simulation import Outbreak


def contact_table(network: Network) -> Table:
    names = list(map(str, network.labels))
    columns = {end: [names[node] for node in getattr(network, end).tolist()] for end in "ij"}
    for name, column in (("t", network.step), ("lambda", network.lam)):
        if column is not None:
            columns[name] = column.tolist()
    return Table(list(columns), zip(*columns.values(), strict=True))


def observation_table(seen: Observations) -> Table:
    states = [NAMES[code] for code in seen.state.tolist()]
    columns = {"node": list(map(str, seen.node)), "time": seen.time.tolist(), "state": states}
    if seen.cascade is not None:
        columns["cascade"] = list(map(str, seen.cascade))
    return Table(list(columns), zip(*columns.values(), strict=True))


def truth_table(outbreaks: Sequence[Outbreak]) -> Table:
    """An empty time is "not by the horizon". Several outbreaks are numbered from 0."""
    several = len(outbreaks) > 1
    rows = (
        [str(label), *(t if t <= each.horizon else None for t in times), *[number] * several]
        for number, each in enumerate(outbreaks)
        for label, *times in zip(
            each.network.labels, each.infected_at.tolist(), each.recovered_at.tolist(), strict=True
        )
    )
    return Table(["node", "infection_time", "recovery_time", *["cascade"] * several], rows)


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
