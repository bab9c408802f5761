"""The nodes that a graph file declares, and the choice between their ids and their labels."""

from cavity.tables import unprotect
from single_instance.files.records import Source, excerpt


class Nodes:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.names: dict[str, str] = {}

    def add(self, node: str | None, label: str | None, line: int) -> None:
        if not node:
            raise self.source.error("a node has no id", line)
        if node in self.names:
            raise self.source.error(f"the node {excerpt(node)} is declared twice", line)
        self.names[node] = unprotect((label or "").strip())

    def labels(self) -> dict[str, str]:
        """Each id's label; or the ids themselves, if labels would merge two nodes."""
        labels = {node: name or unprotect(node) for node, name in self.names.items()}
        if len(set(labels.values())) == len(labels):
            return labels
        self.source.note("some nodes share a label, so all are named by their ids")
        return {node: node for node in self.names}
