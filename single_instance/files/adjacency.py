"""Text formats that list each node's neighbours: LGL, and those that networkx writes."""

import re
from collections.abc import Iterable
from typing import Any

from single_instance.files.contacts import Contacts, from_graph
from single_instance.files.declared import Edge
from single_instance.files.layout import is_comment
from single_instance.files.numbers import number
from single_instance.files.records import Records, Source, excerpt
from single_instance.files.schema import UNNAMED, Naming
from single_instance.files.spellings import is_fraction, respellings

_WITH_DICT = re.compile(r"\s*([^{]*?)[\s,;|]++(\{\s*(?:['\"].*)?\})\s*")
_ITEM = re.compile(r"""(['"])(.*?)\1: *+(?:np\.\w+\()?('[^']*'|"[^"]*"|\{.*?\}|\[.*?\]|[^,})]*)""")
_HEADING = re.compile(r"\s*#\s*(\S+)\s*")


def _lines(text: str) -> list[tuple[int, str]]:
    numbered = enumerate(text.split("\n"), 1)
    return [(k, line) for k, line in numbered if line.strip() and not is_comment(line)]


def _words(text: str) -> list[str]:
    delimiter = next((x for x in "\t,;|" if x in text.strip()), None)
    return [word.strip() for word in text.split(delimiter) if word.strip()]


def _attributes(text: str) -> dict[str, Any]:
    """The items of a Python dict, as text. Nothing is evaluated."""
    return {key: value.strip("'\" ") for _, key, value in _ITEM.findall(text)}


def networkx_format(text: str, name: str) -> str | None:
    """Which of networkx's text formats this is, if any."""
    top = [line for _, line in _lines(text[:100_000])[:200]]
    with_dicts = (_WITH_DICT.fullmatch(line) for line in top if "{" in line)
    widths = {len(_words(found[1])) for found in with_dicts if found}
    if widths == {2} and "{" in top[0] and _WITH_DICT.fullmatch(top[0]):
        return "networkx edge list"
    if widths == {1} and number(_words(top[0])[-1]) is not None:
        return "networkx multiline adjacency list"
    if name.endswith(".adjlist") or re.match(r"#.*\n# GMT \w{3} \w{3} ", text):
        return "adjacency list"
    return None


def is_lgl(text: str, name: str) -> bool:
    """LGL names a node after #, and its neighbours below. Elsewhere such a line is a comment."""
    lines = [line for line in text[:100_000].split("\n")[:2000] if line.strip()]
    if not lines or not _HEADING.fullmatch(lines[0]):
        return False
    lines = lines[:-1] if len(text) > 100_000 else lines
    headings = [_HEADING.fullmatch(line) for line in lines if is_comment(line)]
    rows = [line.split() for line in lines if not is_comment(line)]
    if None in headings or any(
        len(row) > 2 or (row[1:] and number(row[1]) is None) for row in rows
    ):
        return False
    if name.endswith(".lgl"):
        return True
    if len(headings) < 2 or len({len(row) for row in rows}) != 1:
        return False
    if len(rows[0]) == 1:
        return not any(re.search("[,;|]", row[0]) for row in rows)
    neighbours = {row[0] for row in rows if number(row[0]) is None}
    return any(is_fraction(row[1]) for row in rows) or any(
        x[1] in neighbours for x in headings if x
    )


def read_lgl(text: str, source: Source, naming: Naming) -> Contacts:
    nodes: list[str] = []
    edges: list[Edge] = []
    for line, content in enumerate(text.split("\n"), 1):
        if heading := _HEADING.fullmatch(content):
            nodes.append(node := heading[1])
        elif words := content.split():
            if len(words) > 2 or is_comment(content):
                raise source.error(f"{excerpt(content)} is not a neighbour and its weight", line)
            nodes.append(words[0])
            edges.append((node, words[0], dict(zip(["weight"], words[1:], strict=False)), line))
    return _contacts(nodes, edges, source, naming)


def read_edge_list(text: str, source: Source, naming: Naming) -> Contacts:
    """Lines such as: a b {'weight': 2}"""
    edges: list[Edge] = []
    for line, content in _lines(text):
        found = _WITH_DICT.fullmatch(content)
        if len(ends := _words(found[1] if found else content)) != 2:
            raise source.error(f"{excerpt(content)} is not two nodes and their attributes", line)
        edges.append((ends[0], ends[1], _attributes(found[2]) if found else {}, line))
    return _contacts([end for edge in edges for end in edge[:2]], edges, source, naming)


def read_adjacency_list(text: str, source: Source, naming: Naming) -> Contacts:
    """Each line has a node, and then its neighbours."""
    rows = [(line, words) for line, content in _lines(text) if (words := _words(content))]
    edges: list[Edge] = [(row[0], j, {}, line) for line, row in rows for j in row[1:]]
    return _contacts([node for _, row in rows for node in row], edges, source, naming)


def read_multiline(text: str, source: Source, naming: Naming) -> Contacts:
    """A line with a node and its degree, and then one for each neighbour and its attributes."""
    nodes: list[str] = []
    edges: list[Edge] = []
    awaited, node, line = 0, "", 0
    for line, content in _lines(text):
        found = _WITH_DICT.fullmatch(content)
        words = _words(found[1] if found else content)
        if awaited and len(words) == 1:
            edges.append((node, words[0], _attributes(found[2]) if found else {}, line))
            awaited -= 1
        elif not (awaited or found) and len(words) == 2 and re.fullmatch("[0-9]{1,9}", words[1]):
            node, awaited = words[0], int(words[1])
        else:
            expected = f"a neighbour of {excerpt(node)}" if awaited else "a node and its degree"
            raise source.error(f"expected {expected}, but found {excerpt(content)}", line)
        nodes.append(words[0])
    if awaited:
        raise source.error(f"the file ends before the neighbours of {excerpt(node)} do", line)
    return _contacts(nodes, edges, source, naming)


def _contacts(nodes: Iterable[str], edges: list[Edge], source: Source, naming: Naming) -> Contacts:
    if naming.by_place == {"i": 0, "j": 1}:  # these files pass for tables, of which this is true
        naming = UNNAMED
    written: list[Any] = list(dict.fromkeys(nodes))
    changed = respellings(written, Records(source, {}, ()), ())
    labels: dict[Any, int] = {}
    index = {x: labels.setdefault(changed.get(x, x), len(labels)) for x in written}
    placed = [(index[i], index[j], data, line) for i, j, data, line in edges]
    return from_graph(list(labels), placed, source, naming, None)
