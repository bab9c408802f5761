"""Reading a network. The format is told from the content, and from the name only in doubt."""

import re
from collections.abc import Callable

from single_instance.files import adjacency
from single_instance.files.contacts import Contacts, build_network, from_records
from single_instance.files.ends import CONTACTS
from single_instance.files.gml import read_gml
from single_instance.files.graphml import read_graphml
from single_instance.files.matrices import matrix_in_text, read_matrix
from single_instance.files.matrix_market import read_matrix_market
from single_instance.files.pajek import read_pajek
from single_instance.files.records import Source
from single_instance.files.schema import Naming
from single_instance.files.table import read_table
from single_instance.files.text import PathLike, read_text
from single_instance.network import Network

_COMMENTS = r"(?:\s*+[%#].*+)*+\s*+"
_UNREAD = {
    "JSON": r'\s*(\{\s*"|\[\s*[\[{])',
    "GEXF": r"\s*(<\?xml[^>]*>\s*)?<gexf\b",
    "Graphviz DOT": r'(?:\s*+(?:#|//).*+)*+\s*+(strict\s+)?(di)?graph\s*("[^"\n]*"|\w+)?\s*\{',
    "DIMACS": r"(?:\s*+c\b.*+)*+\s*+p +(edge|col|sp|max|min) +\d+ +\d+",
    "UCINET DL": r"\s*dl[\s,]+n[rcm]?\s*=\s*\d",
    "GDF": r"\s*nodedef>",
    "LEDA": _COMMENTS + r"LEDA\.GRAPH",
    "Netdraw VNA": r"\s*\*(node|tie) data",
    "Tulip": r"\s*\(tlp\b",
    "graph6": r">>(di)?(graph|sparse)6<<",
    "Trivial Graph Format": r"(?:\d++ [^\W\d].*+\n)++#\s*\n\d+ \d+",
}
_SIGNATURES = {
    **_UNREAD,
    "MatrixMarket": r"\s*%+MatrixMarket",
    "KONECT": r"\s*%[ \t]*(sym|asym|bip)\b",
    "GraphML": r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)",
    "Pajek": _COMMENTS + r"\*(network|vertices|partition|vector)\b",
    "GML": _COMMENTS + r'(?:\w++\s++(?:"[^"]*+"|[\d.]++)\s++){0,20}graph\s*\[',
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
    """Read a table of contacts `i,j[,t][,lambda][,layer]` or a graph file. Labels are text.

    path: a file as docs/files.md describes. FILE#PART names a sheet, or a file in a zip archive.
    columns: the roles of a table's columns. By place, as "t,i,j", where _ skips one; or by name, as
        "i=case,j=contact" or "exposure=weight". The roles are i, j, t, time_of_day, until,
        lambda, exposure and layer.
    step: the length of a step, in the file's unit or as "1d", "6h", "20min", "30s".
    start: when step 0 begins. By default at the earliest contact, or for dates in steps of whole
        days, at the midnight before it.
    directed: whether i can infect j only.
    encoding: needed only for a legacy code page other than Windows-1252.

    Returns a `Network`. Its notes say what was skipped or assumed.

    >>> from pathlib import Path
    >>> _ = Path("traced.csv").write_text("case,contact,day\\nann,bob,0\\nbob,cy,15\\n")
    >>> network = read_network("traced.csv", step=7)
    >>> network.labels, network.step.tolist()
    (['ann', 'bob', 'cy'], [0, 2])
    """
    return build_network(read_contacts(path, columns, directed, encoding), directed, step, start)


def read_contacts(
    path: PathLike, columns: str | None, directed: bool, encoding: str | None
) -> Contacts:
    """The file's contacts, with their times still as written."""
    naming = CONTACTS.naming(columns)
    text, source = read_text(
        path, encoding, naming.is_in if "i" in naming.by_name else CONTACTS.announces
    )
    kind = _format(text, source)
    source.facts = {"format": kind, **source.facts}
    if kind in _UNREAD:
        raise source.error(f"{kind} is not read; save the network as a table i,j, GML or GraphML")
    if kind in ("Pajek", "GraphML"):
        return (read_pajek if kind == "Pajek" else read_graphml)(text, source, naming, directed)
    if kind != "table":
        return _READERS[kind](text, source, naming)
    if (matrix := None if "i" in naming.by_name else matrix_in_text(text)) is not None:
        if not (naming.by_place and matrix.could_be_rows):
            source.facts["format"] = "adjacency matrix"
            return read_matrix(matrix, source, naming, directed)
        source.note("read as rows of contacts; without `columns` it is an adjacency matrix")
    return from_records(read_table(text, source, CONTACTS, naming, ("i", "j")))


def _format(text: str, source: Source) -> str:
    if kind := next((k for k, mark in _SIGNATURES.items() if re.match(mark, text, re.I)), None):
        return kind
    name = re.sub(r"\.(gz|bz2)$", "", source.facts.get("member", source.name).lower())
    if adjacency.is_lgl(text, name):
        return "LGL"
    if re.match(r"# *(\S+)\n(?:[^#\s]++ [\d.]++\n)++# *\S+\n", text):
        source.note("lines with # were read as comments; if this is LGL, end its name with .lgl")
    return adjacency.networkx_format(text, name) or "table"


def _read_konect(text: str, source: Source, naming: Naming) -> Contacts:
    kind = re.findall(r"\w+", text[: text.index("%") + 200])[0].lower()
    records = read_table(text, source, CONTACTS, naming, ("i", "j", "weight", "t"))
    if kind == "bip":
        for role, side in ("i", "left"), ("j", "right"):
            records.cells[role] = [f"{side}:{label}" for label in records.labels(role)]
        source.facts["bipartite"] = True
        source.note("the two sides number their nodes apart, so they are left:ID and right:ID")
    contacts = from_records(records)
    contacts.directed = {"sym": False, "asym": True}.get(kind)
    return contacts


_READERS: dict[str, Callable[[str, Source, Naming], Contacts]] = {
    "KONECT": _read_konect,
    "MatrixMarket": read_matrix_market,
    "GML": read_gml,
    "LGL": adjacency.read_lgl,
    "adjacency list": adjacency.read_adjacency_list,
    "networkx edge list": adjacency.read_edge_list,
    "networkx multiline adjacency list": adjacency.read_multiline,
}
