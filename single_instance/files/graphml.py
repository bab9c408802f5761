"""GraphML, through expat, which gives line numbers and lets entity declarations be refused."""

from typing import Any
from xml.parsers import expat

from single_instance.files.contacts import Contacts
from single_instance.files.declared import Edge, Nodes
from single_instance.files.records import Source
from single_instance.files.schema import Naming

_DRAWN = "yEd label"


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source, self.nodes = source, Nodes(source)
        self.edges: list[Edge] = []
        self.keys: dict[str, str] = {}
        self.defaults: dict[str, str] = {}
        self.directions: set[bool] = set()
        self.directed: bool | None = None
        self.open: list[tuple[dict[str, str], dict[str, str], int]] = []  # attributes, data, line
        self.texts: list[list[str]] = [[]]  # what stands directly in each open element
        self.drawings: set[str] = set()  # the keys of yEd's pictures
        self.drawn: list[str] = []  # the labels in the picture being read
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = lambda text: self.texts[-1].append(text)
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
            self.drawings |= {key} if "yfiles.type" in attributes else set()
        self.open.append((attributes, {}, line))
        self.texts.append([])

    def end(self, name: str) -> None:
        tag = name.rpartition(" ")[2]
        attributes, data, line = self.open.pop()
        text = "".join(self.texts.pop()).strip()
        if tag in ("NodeLabel", "EdgeLabel", "Label.Text", "Label"):  # yEd, and its web version
            self.drawn.append(" ".join((text or attributes.get("Text", "")).split()))
        elif tag == "data":
            key, owner_data = attributes.get("key", ""), self.open[-1][1]
            if label := next(filter(None, self.drawn), None):
                owner_data[_DRAWN] = label
            elif key not in self.drawings:
                owner_data[self.keys.get(key, key)] = text
            self.drawn.clear()
        elif tag == "default":
            owner = self.open[-1][0]
            if owner.get("for", "all") in ("edge", "all"):
                self.defaults[self.keys.get(owner.get("id", ""), "")] = text
        elif tag == "node":
            named = {key.lower(): value for key, value in data.items()}
            label = named.get("label") or named.get("name") or data.get(_DRAWN)
            self.nodes.add(attributes.get("id", "").strip(), label, line)
        elif tag == "edge":
            i, j = (attributes.get(end, "").strip() for end in ("source", "target"))
            self.edges.append((i, j, self.defaults | data, line))
            own = attributes.get("directed")
            self.directions.add(bool(self.directed) if own is None else own in ("true", "1"))


def read_graphml(text: str, source: Source, naming: Naming, directed: bool) -> Contacts:
    reader = _Reader(source)
    try:
        reader.parser.Parse(text.lstrip(" \t\n"), True)
    except expat.ExpatError as error:
        raise source.error(f"bad XML: {expat.ErrorString(error.code)}", error.lineno) from None
    if directed and len(reader.directions) > 1:
        raise source.error("only some edges are directed; list the others in both directions")
    declared = any(reader.directions) if reader.edges else reader.directed
    return reader.nodes.contacts(reader.edges, naming, declared)
