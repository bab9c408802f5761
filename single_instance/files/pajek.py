"""Pajek. Parsed here because networkx needs a line for each vertex, and lacks *Edgeslist."""

import re
from typing import Any

from cavity.tables import unprotect
from single_instance.files.contacts import Contacts, from_graph
from single_instance.files.declared import SHARED_LABELS, id_number, not_a_node
from single_instance.files.numbers import number
from single_instance.files.records import Source, excerpt, some
from single_instance.files.schema import Naming
from single_instance.labels import Numbered

_EDGES = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
# A project file has these beside its network. Each has a *Vertices of its own.
_OF_VERTICES = ("*partition", "*vector", "*cluster", "*permutation", "*hierarchy")


class _Reader:
    def __init__(self, source: Source, directed: bool) -> None:
        self.source, self.directed = source, directed
        self.size: int | None = None
        self.left = 0  # in a two-mode network, the size of the first mode
        self.names: dict[int, str] = {}
        self.edges: list[tuple[int, int, dict[str, Any], int]] = []
        self.section, self.rows, self.has_arcs = "", 0, False
        self.skipped: list[str] = []

    def begin(self, words: list[str], line: int) -> None:
        section = words[0].lower()
        if section == "*vertices" and self.section in _OF_VERTICES:
            return
        if section in _OF_VERTICES:
            self.skipped.append(" ".join(words))
        elif section in ("*network", "*vertices") and self.size is not None:
            raise self.source.error("a second network begins here; keep one in a file", line)
        elif section == "*vertices":
            self.size = self.source.declared_size("".join(words[1:2]), line)
            if words[2:] and words[2].isdecimal():
                self.left = self.source.declared_size(words[2], line)
            if self.left > self.size:
                raise self.source.error("the first mode has more vertices than the network", line)
        elif section not in ("*network", *_EDGES):
            raise self.source.error(f"the section {excerpt(' '.join(words))} cannot be read", line)
        self.section, self.rows = section, 0

    def read(self, words: list[str], line: int) -> None:
        if self.section in _OF_VERTICES:
            return
        if self.size is None:
            raise self.source.error("*Vertices must come first", line)
        if self.section == "*vertices":
            if (node := self._node(words[0])) is None:
                cause = f"{excerpt(words[0])} is not a vertex from 1 to {self.size}"
                raise self.source.error(cause, line)
            if node in self.names:
                raise self.source.error(f"the vertex {words[0]} is declared twice", line)
            self.names[node] = unprotect("".join(words[1:2]).strip()) or str(node + 1)
            return
        is_matrix = self.section == "*matrix"
        found = self._matrix_row(words, self.size, line) if is_matrix else self._listed(words, line)
        one_way = self.section.startswith("*arcs") or (is_matrix and not self.left)
        if self.directed and not one_way:
            found += [(j, i, data) for i, j, data in found]
        self.has_arcs |= one_way
        self.edges += [(*edge, line) for edge in found]

    def _node(self, word: str) -> int | None:
        node = id_number(word)
        return node - 1 if node is not None and 1 <= node <= (self.size or 0) else None

    def _matrix_row(self, words: list[str], size: int, line: int) -> list[tuple[int, int, Any]]:
        """A two-mode matrix has a row for each of the first mode, and a column for the second."""
        values, i = [number(word) for word in words], self.rows
        self.rows += 1
        if len(values) != size - self.left or None in values:
            cause = f"a row of the matrix must hold {size - self.left} numbers"
            raise self.source.error(cause, line)
        if i >= (self.left or size):
            raise self.source.error(f"the matrix has more than {i} rows", line)
        return [(i, j, {"weight": x}) for j, x in enumerate(values, self.left) if x]

    def _listed(self, words: list[str], line: int) -> list[tuple[int, int, Any]]:
        is_list = self.section.endswith("list")
        if len(words) < 2 and not is_list:
            raise self.source.error("an edge needs two vertices", line)
        ends, rest = (words, []) if is_list else (words[:2], words[2:])
        nodes = []
        for end in ends:
            if (node := self._node(end)) is None:
                raise not_a_node(end, self.source, line)
            nodes.append(node)
        data = {"weight": rest.pop(0)} if rest and number(rest[0]) is not None else {}
        if rest and rest[0].startswith("["):
            data["time interval"] = rest.pop(0)
        data.update(zip(rest[::2], rest[1::2], strict=False))
        return [(nodes[0], j, data) for j in nodes[1:]]

    def labels(self) -> Numbered:
        """Only the vertices that have a line of their own take memory."""
        size, names = self.size or 0, self.names
        numbered = Numbered(size)
        taken = (numbered.node(name) for name in names.values() if name.isdecimal())
        if len(set(names.values())) < len(names) or any(n >= 0 and n not in names for n in taken):
            self.source.note(SHARED_LABELS)
            return numbered
        return Numbered(size, names)


def read_pajek(text: str, source: Source, naming: Naming, directed: bool) -> Contacts:
    reader = _Reader(source, directed)
    for line, content in enumerate(text.split("\n"), 1):
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', content)]
        if words and not words[0].startswith(("%", "#")):
            (reader.begin if words[0].startswith("*") else reader.read)(words, line)
    if reader.skipped:
        source.note(f"skipped what is not part of the network: {some(reader.skipped)}")
    if reader.left:
        source.facts["bipartite"] = True
    weights = [data for _, _, data, _ in reader.edges]
    weighted = naming or any(number(data.get("weight", 1)) != 1 for data in weights)
    for data in weights:
        if weighted:
            data.setdefault("weight", 1)  # as the format has it
        else:
            data.pop("weight", None)
    return from_graph(reader.labels().compact(), reader.edges, source, naming, reader.has_arcs)
