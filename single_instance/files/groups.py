"""Reading groups: a table `node,group[,layer]`, or one with a column for each kind of group."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cavity.errors import InputError
from cavity.tables import unprotect
from single_instance.files.layers import layers_in
from single_instance.files.names import LINE_LIST
from single_instance.files.numbers import is_unknown
from single_instance.files.observed import node_labels, rows_of_nodes
from single_instance.files.records import Records, Source, excerpt
from single_instance.files.schema import Schema, plain
from single_instance.files.table import read_table
from single_instance.files.text import PathLike, read_text
from single_instance.labels import spelling
from single_instance.layers import Groups
from single_instance.network import Network

GROUPS_LAYER = "groups"  # of groups that have none
_NODE = (*LINE_LIST.names["node"], "member memberid")
_KINDS = "household family home class classroom school workplace office team ward room dormitory"
_LONG = Schema(
    {
        "node": _NODE,
        "group": ("group groupid groupname groupno groups",),
        "layer": ("layer layername layerid", "grouptype kind setting"),
    },
    required=("node", "group"),
    sparse=("group", "layer"),
)
_NO_GROUP = ("0", "-1", "-9", "-99", "99", "999", "no", "other")


def _wide(columns: Sequence[Any]) -> Schema:
    """Each of these columns is a layer, and has the role "group NAME"."""
    names = {f"group {str(name).strip()}": (plain(name),) for name in columns}
    return Schema({**names, "node": _NODE}, required=("node", *names), sparse=tuple(names))


class _Groups(Schema):
    def suited_to(self, header: Sequence[Any]) -> Schema:
        kinds = [x for x in header if plain(x).removesuffix("id") in _KINDS.split()]
        return _LONG if "group" in _LONG.roles(header) or not kinds else _wide(kinds)


def group_schema(columns: Sequence[str] = ()) -> Schema:
    if len(set(map(plain, columns))) < len(columns):
        raise InputError("`group` names a column twice")
    return _wide(columns) if columns else _Groups(_LONG.names, _LONG.required, _LONG.sparse)


def read_groups(
    path: PathLike,
    *,
    network: Network | None = None,
    columns: Sequence[str] = (),
    encoding: str | None = None,
) -> Groups:
    """network: the contacts, whose labels are matched. columns: those that hold groups."""
    schema = group_schema(columns)
    text, source = read_text(path, encoding, schema.fits)
    source.is_spoken_for = lambda name: bool(columns)  # after a choice, the rest are no surprise
    return build_groups(read_table(text, source, schema), network)


def build_groups(records: Records, network: Network | None) -> Groups:
    records = rows_of_nodes(records)
    source = records.source
    index: dict[Any, int] = {}
    node = [index.setdefault(label, len(index)) for label in node_labels(records, network)]
    roles = [role for role in records.cells if role.startswith("group")]
    members: dict[tuple[str, str], dict[int, None]] = {}
    for role in roles:
        names = _group_names(records, role)
        rows = [row for row, name in enumerate(names) if name]
        if len(rows) < len(names):
            source.note(
                f"a row without a value under {excerpt(records.names.get(role, role))} is in no "
                f"such group ({records.counted([k for k, x in enumerate(names) if not x])})"
            )
        layers, layer = layers_in(records.only(rows))
        if layer is None:
            layers, layer = (role.partition(" ")[2] or GROUPS_LAYER,), np.zeros(len(rows), int)
        for row, k in zip(rows, layer.tolist(), strict=True):
            members.setdefault((layers[k], names[row]), {})[node[row]] = None
    if not members:
        raise source.error("nobody is in a group")
    _note_doubtful({key: len(each) for key, each in members.items()}, source)
    if network is not None and (network.find(list(index)) < 0).all():
        source.note(
            f"no member of a group is among the contacts: the groups have labels such as "
            f"{next(iter(index))!r}, and the contacts such as {network.labels[0]!r}"
        )
    places = {name: k for k, name in enumerate(dict.fromkeys(layer for layer, _ in members))}
    return Groups(
        list(index),
        tuple(places),
        {(places[layer], name): list(each) for (layer, name), each in members.items()},
        tuple(str(records.names.get(role, role)) for role in roles),
        tuple(source.notes),
    )


def _group_names(records: Records, role: str) -> list[str]:
    """Each row's group, or "" if it has none."""
    cells = [str(cell).strip() for cell in records.cells[role]]
    names = {
        cell: "" if is_unknown(cell) else spelling(unprotect(cell)) for cell in dict.fromkeys(cells)
    }
    return [names[cell] for cell in cells]


def _note_doubtful(sizes: dict[tuple[str, str], int], source: Source) -> None:
    first: dict[tuple[str, str], str] = {}
    twins = [
        (twin, name)
        for layer, name in sizes
        if (twin := first.setdefault((layer, name.casefold().lstrip("0")), name)) != name
    ]
    if twins:
        source.note(
            f"groups such as {twins[0][0]!r} and {twins[0][1]!r} differ only in letter case or "
            f"leading zeros ({len(twins):,}); they were read as different groups"
        )
    largest = dict(sorted(((layer, size) for (layer, _), size in sizes.items())))
    for (layer, name), size in sizes.items():
        if name.lower() in _NO_GROUP and size == largest[layer] > 5:
            source.note(
                f"{excerpt(name)} was read as a group of {size:,} in the layer {layer!r}; if it "
                "means none, empty those cells"
            )
