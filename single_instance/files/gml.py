"""GML. Parsed here because networkx turns 007 into 7, and refuses accents and repeated edges."""

import html
import re
from typing import Any

from single_instance.files.contacts import Contacts
from single_instance.files.declared import Edge, Nodes
from single_instance.files.records import Source, excerpt
from single_instance.files.schema import Naming

_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]\n"]|[^\s\[\]"]+')
Items = list[tuple[str, Any, int]]  # key, text or nested items, line


def _parse(text: str, source: Source) -> Items:
    stack: list[Items] = [[]]
    key, line, key_line = None, 1, 1
    for found in _TOKEN.finditer(text):
        token = found[0]
        if token == "\n" or token[0] == "#":
            pass
        elif token == "]" and key is None and len(stack) > 1:
            stack.pop()
        elif token in ("]", '"') or (key is None and token[0] in '["'):
            raise source.error(f"{excerpt(token)} is out of place in GML", line)
        elif key is None:
            key, key_line = token.lower(), line
        elif token == "[":
            nested: Items = []
            stack[-1].append((key, nested, key_line))
            stack.append(nested)
            key = None
        else:
            value = re.sub(r"&#?\w{1,10};", lambda x: html.unescape(x[0]), token.strip('"'))
            stack[-1].append((key, value.strip(), key_line))
            key = None
        line += token.count("\n")
    if key is not None or len(stack) > 1:
        raise source.error("the file ends before the graph does", line)
    return stack[0]


def _label(node: Items) -> str | None:
    """yEd may keep a label only with its drawing."""
    drawn = [
        item for key, x, _ in node if key == "labelgraphics" and isinstance(x, list) for item in x
    ]
    for items, name in (node, "label"), (node, "name"), (drawn, "text"):
        for key, value, _ in items:
            if key == name and isinstance(value, str):
                return value
    return None


def read_gml(text: str, source: Source, naming: Naming) -> Contacts:
    graphs = [x for key, x, _ in _parse(text, source) if key == "graph" and isinstance(x, list)]
    if len(graphs) != 1:
        raise source.error(f"expected one graph, but found {len(graphs)}")
    nodes, directed = Nodes(source, numbered=True), False
    edges: list[Edge] = []
    for key, value, line in graphs[0]:
        if key == "directed":
            directed = value == "1"
        elif key in ("node", "edge"):
            if isinstance(value, str):
                raise source.error(f"{key} must be followed by [", line)
            fields = {name: x for name, x, _ in value if isinstance(x, str)}
            if key == "node":
                nodes.add(fields.get("id"), _label(value), line)
            else:
                edges.append((fields.pop("source", ""), fields.pop("target", ""), fields, line))
    return nodes.contacts(edges, naming, directed)
