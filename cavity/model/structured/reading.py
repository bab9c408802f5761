"""From the tables of a structure file to a `Structure`."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cavity.errors import InputError, positive, probability, switch, whole
from cavity.model import assays
from cavity.model.degrees import DegreeLaw
from cavity.model.structured import matrices
from cavity.model.structured.classes import DegreeClass, numbered_classes, split_by_degree
from cavity.model.structured.structure import (
    Layer,
    Structure,
    Test,
    Type,
    factor,
    matching,
    plain_value,
)
from cavity.text import read_toml

MAX_TYPES, MAX_LAYERS, MAX_TESTS, MAX_MEMBERS = 100, 20, 10, 100
EVERYONE = "all"  # the one type of a structure that lists none
SHARES_WITHIN = 2e-3  # of 1, they are rescaled
OPTIONS = (
    *("gamma", "mu", "delta", "period", "latency", "infectivity", "mixture", "immune"),
    *("dilution", "test_time", "rounds", "test", "false_rate", "sensitivity", "specificity"),
    *("symptomatic", "sensors"),
)
_LAYER_KEYS = ("lam", "contacts", "transposed", "symmetrise", "graph", "correlated", "groups")
_RESERVED = "./=,"  # in the names of options, and in the paths of a stored file

StructureLike = Structure | Mapping[str, Any] | str | Path
NetworkReader = Callable[[Path], Any]


def read_structure(given: StructureLike, read_network: NetworkReader | None = None) -> Structure:
    """Read types of people and layers of contacts (docs/structure.md).

    given: the path of a TOML file, or its tables as a mapping or as JSON text. In a mapping, a
        layer's `contacts` may be an array, and its `graph` a `single_instance.Network`.
    read_network: `single_instance.read_network`, if a layer has the graph "file:PATH".

    Returns a `Structure`, for `Experiment(structure=…)`.

    >>> hubs = {"few": {}, "many": {"from": 4, "dilution": 0.1}}
    >>> found = read_structure({"degrees": hubs, "layers": {"work": {"graph": "er:3"}}})
    >>> found.names, found.shares.round(3).tolist()
    (['few', 'many'], [0.647, 0.353])
    """
    if isinstance(given, Structure):
        return given
    if not isinstance(given, Mapping | str | Path):
        raise InputError(f"`structure` must be a path or a mapping, not {type(given).__name__}")
    folder, source = Path(), "`structure`"
    if isinstance(given, Mapping):
        tables = given
    elif str(given).startswith("{"):
        try:
            tables = json.loads(str(given))
        except ValueError as error:
            raise InputError(f"`structure` is not valid JSON: {error}") from None
    else:
        path = Path(given).expanduser()
        tables, folder, source = read_toml(path), path.parent, str(given)
    with about(source):
        return _Reader(folder, read_network).read(tables)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Errors name the part of the structure that they are about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def _keys(table: Any, allowed: Collection[str]) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"it must be a table of keys, not {table!r}")
    found = {matching(key): value for key, value in table.items() if value is not None}
    for key in (key for key in found if key not in allowed):
        raise InputError(f"unknown key {key!r}; the keys are {', '.join(allowed)}")
    if len(set(map(matching, table))) < len(table):
        raise InputError("a key is given twice, in different spellings")
    return found


def _named(tables: Any, kind: str, most: int) -> dict[str, Any]:
    if not isinstance(tables, Mapping) or not tables:
        raise InputError(f"it needs {kind}, each as a table [{kind}.NAME]")
    whole(f"the number of {kind}", len(tables), 1, most)
    for name in map(str, tables):
        if not name.strip() or not name.isprintable() or set(name) & set(_RESERVED):
            raise InputError(
                f"the name {name!r} must be printable, and without any of {' '.join(_RESERVED)}"
            )
    if kind == "degrees" and any(":" in str(name) for name in tables):
        raise InputError(
            "the name of a class of degrees cannot have a colon, which joins it to a type"
        )
    if len(set(map(matching, tables))) < len(tables):
        raise InputError(f"two {kind} have the same name but for its spelling")
    return {str(name): table for name, table in tables.items()}


def _own(table: Mapping[str, Any]) -> tuple[dict[str, Any], float]:
    """The options and the susceptibility of a type, or of a class of degrees."""
    options = {key: plain_value(table[key]) for key in OPTIONS if key in table}
    return options, factor("susceptibility", table.get("susceptibility", 1))


class _Reader:
    def __init__(self, folder: Path, read_network: NetworkReader | None) -> None:
        self.folder, self.read_network = folder, read_network
        self.notes: list[str] = []
        self.types: list[Type] = []
        self.network: Any = None  # whose joint degrees the classes take

    def read(self, given: Mapping[str, Any]) -> Structure:
        tables = _keys(given, ("types", "layers", "degrees", "tests"))
        self._read_types(tables.get("types", {EVERYONE: {}}))
        named, layers = _named(tables.get("layers"), "layers", MAX_LAYERS), []
        pairs = sum(
            not (isinstance(x, Mapping) and "groups" in map(matching, x)) for x in named.values()
        )
        for name, table in named.items():
            with about(f"layer {name!r}"):
                layers.append(self._layer(name, table, pairs == 1, "degrees" in tables))
        tests = _tests(tables["tests"]) if "tests" in tables else ()
        found = Structure(tuple(self.types), tuple(layers), tests, tuple(self.notes))
        for each, mean in zip(self.types, found.contacts.sum(axis=(0, 2)), strict=True):
            if each.graph and abs(each.graph.mean - mean) > 1e-4 * mean:
                raise InputError(
                    f"type {each.name!r} has a graph of mean degree {each.graph.mean:g}, but its "
                    f"rows of contacts sum to {mean:g}"
                )
        if "degrees" in tables:
            found = split_by_degree(found, _classes(tables["degrees"], found), self.network)
            whole("the number of types, in classes of degrees,", len(found.types), 1, MAX_TYPES)
        return found

    def _read_types(self, tables: Any) -> None:
        named = _named(tables, "types", MAX_TYPES)
        for name, given in named.items():
            with about(f"type {name!r}"):
                table = _keys(given, ("share", "susceptibility", *OPTIONS, "graph"))
                if not (share := probability("share", table.get("share", int(len(named) == 1)))):
                    raise InputError("it needs a share above 0")
                graph = DegreeLaw.parse(table["graph"]) if "graph" in table else None
                self.types.append(Type(name, share, *_own(table), graph))
        if abs((total := sum(each.share for each in self.types)) - 1) > SHARES_WITHIN:
            raise InputError(f"the shares of the types sum to {total:g}, not 1")
        if abs(total - 1) > 1e-12:
            self.types = [each._replace(share=each.share / total) for each in self.types]

    def _layer(self, name: str, given: Any, alone: bool, in_classes: bool) -> Layer:
        table = _keys(given, _LAYER_KEYS)
        if sum(key in table for key in ("contacts", "graph", "groups")) != 1:
            raise InputError("it needs either contacts or a graph, or else groups")
        lam = probability("lam", table["lam"]) if "lam" in table else None
        shares = np.array([each.share for each in self.types])
        if "groups" in table:
            for key in sorted(set(table) - {"lam", "groups"}):
                raise InputError(f"{key} has no effect in a layer of groups")
            return Layer(name, lam, np.zeros((len(shares),) * 2), _group_sizes(table["groups"]))
        contacts = table.get("contacts")
        if "graph" in table:
            contacts = self._mean_of_graph(table["graph"], alone)
        if "correlated" in table and not (self.network is not None and in_classes):
            raise InputError("correlated has no effect without a network, and classes of degrees")
        if not switch("correlated", table.get("correlated", True)):
            self.network = None
        if isinstance(contacts, int | float):
            for key in {"transposed", "symmetrise"} & set(table):
                raise InputError(f"{key} has no effect without a matrix of contacts")
            mean = factor("its contacts", contacts)
            return Layer(name, lam, np.tile(mean * shares, (len(shares), 1)))
        names, on_reading = [each.name for each in self.types], ""
        if isinstance(contacts, str | Path):
            contacts, on_reading = matrices.read_matrix(self._path(contacts), names)
        matrix = matrices.as_matrix(contacts, len(shares))
        matrix = matrix.T if switch("transposed", table.get("transposed", False)) else matrix
        anyway = switch("symmetrise", table.get("symmetrise", False))
        matrix, on_mending = matrices.reciprocal(matrix, shares, names, anyway)
        self.notes += [f"layer {name!r}: {note}" for note in (on_reading, on_mending) if note]
        return Layer(name, lam, matrix)

    def _path(self, given: str | Path) -> Path:
        return self.folder / Path(str(given).removeprefix("file:")).expanduser()

    def _mean_of_graph(self, graph: Any, alone: bool) -> float:
        """A law other than Poisson becomes that of every type."""
        if str(graph).startswith("file:"):
            if self.read_network is None:
                raise InputError(
                    f"for the graph {graph!r}, use read_structure() with `read_network`"
                )
            graph = self.read_network(self._path(graph))
            self.notes += graph.notes
        if hasattr(graph, "degree_law"):
            self.network, graph = graph, graph.degree_law()
        law = graph if isinstance(graph, DegreeLaw) else DegreeLaw.parse(graph)
        if law.spec.startswith("er:"):
            return float(law.spec.removeprefix("er:"))
        if not alone or any(each.graph for each in self.types):
            raise InputError(
                "a graph other than er:MEAN must be the only layer but for groups, and the only "
                "law of degrees"
            )
        self.types = [each._replace(graph=law) for each in self.types]
        return law.mean


def _group_sizes(given: Any) -> tuple[tuple[int, float], ...]:
    """From one size, or a table of the share of people in groups of each size."""
    shares: dict[int, float] = {}
    if not isinstance(given, Mapping | int | np.integer):
        raise InputError(
            "its groups must be a size, or the share of people in groups of each size, as in "
            f"{{1 = 0.2, 2 = 0.3, 4 = 0.5}}; not {given!r}"
        )
    for key, share in given.items() if isinstance(given, Mapping) else [(given, 1)]:
        key = int(key) if isinstance(key, str) and key.isdecimal() else key
        if (size := whole("the size of a group", key, 1, MAX_MEMBERS)) in shares:
            raise InputError(f"its groups list the size {size} twice")
        shares[size] = probability(f"the share of people in groups of {size}", share)
    if abs((total := sum(shares.values())) - 1) > SHARES_WITHIN:
        raise InputError(f"the shares of people in its groups sum to {total:g}, not 1")
    total = total if abs(total - 1) > 1e-12 else 1.0
    return tuple((size, shares[size] / total) for size in sorted(shares) if shares[size])


def _tests(given: Any) -> tuple[Test, ...]:
    tests = []
    for name, each in _named(given, "tests", MAX_TESTS).items():
        with about(f"test {name!r}"):
            if name.isdecimal():
                raise InputError("its name would read as the time of a round")
            table = _keys(each, ("cost", *assays.FIELDS, "dilution"))
            accuracy = {key: probability(key, table[key]) for key in assays.FIELDS if key in table}
            assays.Accuracy(**accuracy)
            cost = positive("its cost", table.get("cost", 1))
            tests.append(Test(name, cost, accuracy, plain_value(table.get("dilution"))))
    return tuple(tests)


def _classes(given: Any, structure: Structure) -> list[DegreeClass]:
    if not isinstance(given, Mapping):
        return numbered_classes(given, structure.graph)
    classes = []
    for name, each in _named(given, "degrees", MAX_TYPES).items():
        with about(f"the class of degrees {name!r}"):
            table = _keys(each, ("from", "susceptibility", *OPTIONS))
            classes.append(DegreeClass(name, whole("from", table.get("from", 0), 0), *_own(table)))
    if len({each.least for each in classes}) < len(classes):
        raise InputError("two classes of degrees begin at the same degree; give each its own from")
    return sorted(classes, key=lambda each: each.least)
