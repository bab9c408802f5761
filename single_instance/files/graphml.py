"""GraphML, through expat, which gives line numbers and lets entity declarations be refused."""

from typing import Any
from xml.parsers import expat

from single_instance.files.contacts import Contacts, Edge, from_graph
from single_instance.files.declared import Nodes
from single_instance.files.records import Source


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source, self.nodes = source, Nodes(source)
        self.edges: list[Edge] = []
        self.keys: dict[str, str] = {}
        self.defaults: dict[str, str] = {}
        self.directions: set[bool] = set()
        self.directed: bool | None = None
        self.open: list[tuple[dict[str, str], dict[str, str], int]] = []  # attributes, data, line
        self.text: list[str] = []
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.text.append
        self.parser.EntityDeclHandler = self.refuse_entity

    def refuse_entity(self, *_: Any) -> None:
        raise self.source.error("XML entities are not expanded", self.parser.CurrentLineNumber)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag, line = name.rpartition(" ")[2], self.parser.CurrentLineNumber
        if not self.open and tag != "graphml":
            raise self.source.error(f"this is XML, but <{tag}> is not GraphML", line)
        if tag == "hyperedge" or (tag == "graph" and self.directed is not None):
            raise self.source.error("only one graph, without hyperedges, can be read", line)
        if tag == "graph":
            self.directed = attributes.get("edgedefault") == "directed"
        elif tag == "key":
            key = attributes.get("id", "")
            self.keys[key] = attributes.get("attr.name", key)
        self.open.append((attributes, {}, line))
        self.text.clear()

    def end(self, name: str) -> None:
        tag = name.rpartition(" ")[2]
        attributes, data, line = self.open.pop()
        if tag == "data":
            key = attributes.get("key", "")
            self.open[-1][1][self.keys.get(key, key)] = "".join(self.text).strip()
        elif tag == "default":
            owner = self.open[-1][0]
            if owner.get("for", "all") in ("edge", "all"):
                self.defaults[self.keys.get(owner.get("id", ""), "")] = "".join(self.text).strip()
        elif tag == "node":
            label = data.get("label", data.get("name"))
            self.nodes.add(attributes.get("id", "").strip(), label, line)
        elif tag == "edge":
            i, j = (attributes.get(end, "").strip() for end in ("source", "target"))
            self.edges.append((i, j, self.defaults | data, line))
            own = attributes.get("directed")
            self.directions.add(bool(self.directed) if own is None else own in ("true", "1"))


def read_graphml(text: str, source: Source, directed: bool) -> Contacts:
    reader = _Reader(source)
    try:
        reader.parser.Parse(text.lstrip(" \t\n"), True)
    except expat.ExpatError as error:
        raise source.error(f"bad XML: {expat.ErrorString(error.code)}", error.lineno) from None
    if directed and len(reader.directions) > 1:
        raise source.error("only some edges are directed; list the others in both directions")
    declared = any(reader.directions) if reader.edges else reader.directed
    return from_graph(reader.nodes.labels(), reader.edges, source, declared)
