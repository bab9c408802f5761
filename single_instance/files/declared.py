"""The nodes that a graph file declares, and the choice between their ids and their labels."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from cavity.tables import unprotect
from single_instance.files.contacts import Contacts, from_graph
from single_instance.files.records import Source, excerpt
from single_instance.files.schema import Naming

Edge = tuple[str, str, Mapping[str, Any], int]  # the ids of its ends, its attributes and its line
SHARED_LABELS = "some nodes share a label, so all are named by their ids"


def id_number(text: str) -> int | None:
    """The number in an id such as 1, 01, +1 or 1.0."""
    found = re.fullmatch(r"([+-]?[0-9]{1,30})(\.0*)?", text)
    return int(found[1]) if found else None


def not_a_node(end: str, source: Source, line: int) -> Exception:
    return source.error(f"an edge names {excerpt(end)}, which is not a node", line)


class Nodes:
    """numbered: whether the format's ids are numbers, so that an edge may write 1 as 01."""

    def __init__(self, source: Source, numbered: bool = False) -> None:
        self.source, self.numbered = source, numbered
        self.names: dict[str, str] = {}

    def add(self, node: str | None, label: str | None, line: int) -> None:
        if not node:
            raise self.source.error("a node has no id", line)
        if node in self.names:
            raise self.source.error(f"the node {excerpt(node)} is declared twice", line)
        self.names[node] = unprotect((label or "").strip())

    def labels(self) -> list[str]:
        """Each node's label; or the ids themselves, if labels would merge two nodes."""
        labels = [name or unprotect(node) for node, name in self.names.items()]
        if len(set(labels)) == len(labels):
            return labels
        self.source.note(SHARED_LABELS)
        return list(self.names)

    def contacts(self, edges: Iterable[Edge], naming: Naming, directed: bool | None) -> Contacts:
        index = {node: n for n, node in enumerate(self.names)}
        by_number: dict[int | None, list[int]] = {}
        for node, n in index.items() if self.numbered else ():
            by_number.setdefault(id_number(node), []).append(n)
        by_number.pop(None, None)

        def position(end: str, line: int) -> int:
            found = [index[end]] if end in index else by_number.get(id_number(end), [])
            if len(found) != 1:
                raise not_a_node(end, self.source, line)
            return found[0]

        placed = [(position(i, line), position(j, line), data, line) for i, j, data, line in edges]
        return from_graph(self.labels(), placed, self.source, naming, directed)
