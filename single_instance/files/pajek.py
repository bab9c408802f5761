"""Pajek. Parsed here because networkx needs a line for each vertex, and lacks *Edgeslist."""

import re

from single_instance.files.contacts import Contacts, Edge, from_graph
from single_instance.files.declared import Nodes
from single_instance.files.numbers import number
from single_instance.files.records import Source, excerpt

_EDGES = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


def read_pajek(text: str, source: Source, directed: bool) -> Contacts:
    listed: dict[str, tuple[str, int]] = {}
    edges: list[Edge] = []
    size, section, has_arcs, matrix_row = None, "", False, 0
    for line, content in enumerate(text.split("\n"), 1):
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', content)]
        if not words or words[0].startswith(("%", "#")):
            continue
        if words[0].startswith("*"):
            section, matrix_row = words[0].lower(), 0
            if section == "*vertices" and size is None:
                size = source.declared_size("".join(words[1:2]), line)
            elif section not in ("*network", *_EDGES):
                raise source.error(f"the section {excerpt(content)} cannot be read", line)
        elif section == "*vertices":
            if not (words[0].isdecimal() and 1 <= float(words[0]) <= (size or 0)):
                raise source.error(f"{excerpt(words[0])} is not a vertex from 1 to {size}", line)
            if listed.setdefault(words[0].lstrip("0"), ("".join(words[1:2]), line))[1] != line:
                raise source.error(f"the vertex {words[0]} is declared twice", line)
        elif section in _EDGES:
            matrix_row += 1
            found = _edges(section, words, matrix_row, size, line, source)
            if section.startswith("*edges"):
                found += [(j, i, data, line) for i, j, data, _ in found if directed]
            else:
                has_arcs = True
            edges += found
        else:
            raise source.error("*Vertices must come first", line)
    nodes = Nodes(source)
    for node in map(str, range(1, (size or 0) + 1)):
        nodes.add(node, *listed.get(node, ("", 0)))
    return from_graph(nodes.labels(), edges, source, has_arcs)


def _edges(
    section: str, words: list[str], matrix_row: int, size: int | None, line: int, source: Source
) -> list[Edge]:
    if section == "*matrix":
        values = [number(word) for word in words]
        if len(values) != size or None in values:
            raise source.error(f"a row of the matrix must hold {size} numbers", line)
        return [
            (str(matrix_row), str(j), {} if value == 1 else {"weight": value}, line)
            for j, value in enumerate(values, 1)
            if value
        ]
    if section.endswith("list"):
        return [(words[0].lstrip("0"), j.lstrip("0"), {}, line) for j in words[1:]]
    if len(words) < 2:
        raise source.error("an edge needs two vertices", line)
    i, j, *rest = words
    data = {"weight": rest.pop(0)} if rest and number(rest[0]) is not None else {}
    if rest and rest[0].startswith("["):
        data["time interval"] = rest.pop(0)
    data.update(zip(rest[::2], rest[1::2], strict=False))
    return [(i.lstrip("0"), j.lstrip("0"), data, line)]
