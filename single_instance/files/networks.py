"""Reading a network: the format is told from the content, not from the file's name."""

import re

from single_instance.files.contacts import Contacts, build_network, from_records
from single_instance.files.gml import read_gml
from single_instance.files.graphml import read_graphml
from single_instance.files.matrix_market import read_matrix_market
from single_instance.files.names import CONTACTS
from single_instance.files.pajek import read_pajek
from single_instance.files.records import Source
from single_instance.files.table import read_table
from single_instance.files.text import PathLike, read_text
from single_instance.network import Network

_COMMENTS = r"(?:\s*+[%#].*+)*+\s*+"
_SIGNATURES = {
    "MatrixMarket": r"\s*%+MatrixMarket",
    "KONECT": r"\s*%[ \t]*(sym|asym|bip)\b",
    "GraphML": r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)",
    "Pajek": _COMMENTS + r"\*(network|vertices)\b",
    "GML": _COMMENTS + r'(?:\w++\s++(?:"[^"]*+"|[\d.]++)\s++){0,20}graph\s*\[',
    "JSON": r'\s*(\{\s*"|\[\s*[\[{])',
}


def read_network(
    path: PathLike,
    *,
    columns: str | None = None,
    step: float | str | None = None,
    start: float | str | None = None,
    directed: bool = False,
    encoding: str | None = None,
) -> Network:
    """Read a table of contacts `i,j[,t][,lambda]` or a graph file. Labels are text.

    columns: the roles of a table's columns, such as "t,i,j"; `_` skips one.
    step: the length of a step, in the file's unit or as "1d", "6h", "20min", "30s".
    start: when step 0 begins; by default, at the earliest contact.
    directed: whether i can infect j only.
    encoding: needed only for a legacy code page other than Windows-1252.
    """
    text, source = read_text(path, encoding)
    kind = next((k for k, mark in _SIGNATURES.items() if re.match(mark, text, re.I)), "table")
    source.facts = {"format": kind, **source.facts}
    if kind == "JSON":
        raise source.error("JSON is not read; save the network as a table i,j, GML or GraphML")
    if columns is not None and kind not in ("table", "KONECT"):
        raise source.error(f"--columns has no effect on a {kind} file")
    if kind == "table":
        contacts = from_records(read_table(text, source, CONTACTS, columns, ("i", "j")))
    elif kind == "KONECT":
        contacts = _read_konect(text, source, columns)
    elif kind == "MatrixMarket":
        contacts = read_matrix_market(text, source)
    elif kind == "GML":
        contacts = read_gml(text, source)
    else:
        contacts = (read_pajek if kind == "Pajek" else read_graphml)(text, source, directed)
    if contacts.labels and re.fullmatch(r"\d\.\d+e\+\d\d", str(contacts.labels[0])):
        source.note(
            f"labels are text, so {contacts.labels[0]!r} matches only that spelling; "
            "save node numbers as integers"
        )
    return build_network(contacts, directed, step, start)


def _read_konect(text: str, source: Source, columns: str | None) -> Contacts:
    kind = re.findall(r"\w+", text[: text.index("%") + 200])[0].lower()
    records = read_table(text, source, CONTACTS, columns, ("i", "j", "weight", "t"))
    if kind == "bip":
        for role, side in ("i", "left"), ("j", "right"):
            records.cells[role] = [f"{side}:{label}" for label in records.labels(role)]
        source.facts["bipartite"] = True
        source.note("the two sides number their nodes apart, so they are left:ID and right:ID")
    contacts = from_records(records)
    contacts.directed = {"sym": False, "asym": True}.get(kind)
    return contacts
