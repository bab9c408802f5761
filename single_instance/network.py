"""One contact network, with the user's labels."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from cavity.errors import InputError, whole
from cavity.model.degrees import DegreeLaw
from single_instance.labels import Numbered, spelling

_COLUMNS = ("i", "j", "step", "lam", "exposure", "layer")


class _Bins(NamedTuple):
    origin: float
    length: float


class Clock(_Bins):
    """step = ⌊(time − origin) / length⌋, in the file's unit, or in seconds for dates.

    It is the pair (origin, length). The rest describes the times that it was made for, so that
    those of another file can be binned alike.

    column: the name of their column, in lower case and without punctuation.
    unit: the seconds in their unit, if that is known.
    calendar: whether they are dates, or seconds since 1970.
    zone: the seconds by which their time zone is ahead of UTC.
    last: the step of the latest.
    """

    column: str = ""
    unit: float | None = None
    calendar: bool = True
    zone: float = 0.0
    last: int = 0

    def described(self, **facts: Any) -> Self:
        """The same clock, with these attributes set."""
        vars(self).update(facts)
        return self


class Cliques(NamedTuple):
    """The groups of one size."""

    layer: np.ndarray  # [group]: a position in the network's `layers`, or 0 if it has none
    members: np.ndarray  # [group, member]


def _numbers(name: str, given: Any, dtype: type) -> np.ndarray:
    try:
        return np.asarray(given, dtype)
    except (TypeError, ValueError):
        advice = "; for contacts between labels, use as_network" if dtype is np.int64 else ""
        raise InputError(f"a Network's {name} must hold numbers{advice}") from None


def _check_lambdas(columns: dict[str, np.ndarray]) -> None:
    lam = columns["lam"]
    if "layer" in columns and "exposure" not in columns:
        lam = lam[np.isin(columns["layer"], columns["layer"][~np.isnan(lam)])]
    if not np.all((lam >= 0) & (lam <= 1)):
        raise InputError("the lambda of every contact must be a probability in [0, 1]")


def share_in_triangles(network: "Network", sample: int = 500) -> float:
    """Of about this many pairs, evenly spaced."""
    from scipy.sparse import csr_array

    low, high, _ = network.edges
    if not len(low):
        return 0.0
    ends = np.r_[low, high], np.r_[high, low]
    links = csr_array((np.ones(2 * len(low)), ends), (network.nodes, network.nodes))
    every = 1 + len(low) // sample
    return float(np.mean(links[low[::every]].multiply(links[high[::every]]).sum(axis=1) > 0))


def exposed(lam: Any, exposure: np.ndarray) -> np.ndarray:
    """1 − (1−λ)^exposure: the probability of transmitting in that many contacts."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(exposure > 0, -np.expm1(exposure * np.log1p(-lam)), 0.0)


@dataclass(frozen=True, eq=False)
class Network:
    """Contacts between nodes 0..n−1, one row each. `as_network()` and `read_network()` make one.

    labels: [node]. The user's name for each node.
    i, j: [contact]. The two nodes, as positions in `labels`. Self-loops are dropped.
    step: [contact]. When it takes place. None means that all are there at every step; a pair
        listed twice in a layer is then one edge. Rows of one pair and step combine as 1 − Π(1−λ).
    lam: [contact]. Its transmission probability. None leaves that to the model, and so does
        NaN throughout a layer, as for groups beside contacts that have their own.
    directed: whether i can infect j only.
    clock: how times or dates were binned into steps, if they were.
    reading: facts about how a file was read, as plain values.
    notes: what the user should know about that reading.
    exposure: [contact]. How many contacts it counts for: it transmits with probability
        1 − (1−λ)^exposure. Where `lam` is given too, it is folded into that.
    layers: the names of the settings in which people meet, such as ("home", "work"), if any.
    layer: [contact]. Its position in `layers`. A pair that meets in two layers has both chances.
    groups: those of three or more members, such as households, by size. Their pairs are among the
        contacts, and message passing takes each group as one exact factor in place of them.
    largest_group: larger groups stay pairs. None leaves that to their cost.

    >>> chain = Network(["ann", "bob", "cy"], i=[0, 1], j=[1, 2], step=[0, 3])
    >>> chain
    <Network: 3 nodes, 2 pairs, timed>
    >>> chain.degrees.tolist()
    [1, 2, 1]
    """

    labels: Sequence[Hashable]
    i: np.ndarray
    j: np.ndarray
    step: np.ndarray | None = None
    lam: np.ndarray | None = None
    directed: bool = False
    clock: Clock | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    exposure: np.ndarray | None = None
    layers: tuple[str, ...] = ()
    layer: np.ndarray | None = None
    groups: tuple[Cliques, ...] = ()
    largest_group: int | None = None

    def __post_init__(self) -> None:
        if not self.nodes:
            raise InputError("the network has no nodes")
        if self.largest_group is not None:
            self.__dict__["largest_group"] = whole("largest_group", self.largest_group, 2)
        columns = {"i": _numbers("i", self.i, np.int64), "j": _numbers("j", self.j, np.int64)}
        if self.step is not None:
            step = _numbers("step", self.step, float)
            if not np.all((step >= 0) & (step < 2**62) & (step == np.floor(step))):
                raise InputError("the steps of contacts must be whole numbers from 0 on")
            columns["step"] = step.astype(np.int64)
        if self.lam is not None:
            columns["lam"] = _numbers("lam", self.lam, float)
        if self.exposure is not None:
            columns["exposure"] = _numbers("exposure", self.exposure, float)
            if not np.all((columns["exposure"] >= 0) & (columns["exposure"] < np.inf)):
                raise InputError("the exposure of every contact must be a number from 0 on")
        self.__dict__["layers"] = tuple(map(spelling, self.layers))
        if self.layer is not None or self.layers:
            columns["layer"] = self._checked_layer()
        if any(column.shape != (len(self.i),) for column in columns.values()):
            raise InputError("the columns of the contacts differ in length")
        if "lam" in columns:
            _check_lambdas(columns)
        if any(np.any((columns[end] < 0) | (columns[end] >= self.nodes)) for end in "ij"):
            raise InputError("a contact names a node that the network lacks")
        if {"lam", "exposure"} <= set(columns):
            columns["lam"] = exposed(columns["lam"], columns.pop("exposure"))
            self.__dict__["exposure"] = None
        kept = columns["i"] != columns["j"]
        self.__dict__.update({name: column[kept] for name, column in columns.items()})

    def _checked_layer(self) -> np.ndarray:
        if self.layer is None or not self.layers:
            raise InputError("a Network needs both `layers`, the names, and each contact's `layer`")
        if len(set(self.layers)) < len(self.layers):
            raise InputError("two layers have the same name")
        layer = _numbers("layer", self.layer, np.int64)
        if np.any((layer < 0) | (layer >= len(self.layers))):
            raise InputError("the layer of every contact must be a position in `layers`")
        return layer

    @property
    def nodes(self) -> int:
        """How many nodes there are, counting those without contacts."""
        return len(self.labels)

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The low node [pair] and the high node [pair] of each pair, and the pair [contact]."""
        keys = np.minimum(self.i, self.j) * self.nodes + np.maximum(self.i, self.j)
        distinct, of_contact = np.unique(keys, return_inverse=True)
        return distinct // self.nodes, distinct % self.nodes, of_contact

    @property
    def pairs(self) -> int:
        """How many pairs of nodes are ever in contact, in either direction."""
        return len(self.edges[0])

    @property
    def degrees(self) -> np.ndarray:
        """[node]: with how many others it is ever in contact."""
        return np.bincount(np.concatenate(self.edges[:2]), minlength=self.nodes)

    def aggregated(self) -> "Network":
        """The same pairs, without times, directions, lambdas, exposures or layers.

        >>> Network("ab", [0, 1], [1, 0], step=[0, 4]).aggregated()
        <Network: 2 nodes, 1 pairs, static>
        """
        return Network(self.labels, *self.edges[:2])

    @cached_property
    def component(self) -> np.ndarray:
        """[node]: the number of its connected component, with times and directions dropped."""
        from scipy.sparse import coo_array, csgraph

        links = coo_array((np.ones(self.pairs), self.edges[:2]), (self.nodes, self.nodes))
        return csgraph.connected_components(links, directed=False)[1]

    @property
    def components(self) -> int:
        """How many connected components there are, counting isolated nodes."""
        return int(self.component.max()) + 1

    @property
    def is_forest(self) -> bool:
        """Whether there are no loops, with times and directions dropped."""
        return self.pairs < self.nodes and self.pairs + self.components == self.nodes

    @cached_property
    def clustered_layers(self) -> tuple[str, ...]:
        """The layers in which over a tenth of the pairs share a third contact, as in households.

        >>> Network("abc", [0, 1, 2], [1, 2, 0], layers=["home"], layer=[0, 0, 0]).clustered_layers
        ('home',)
        """
        return tuple(
            name
            for k, name in enumerate(self.layers)
            if share_in_triangles(self.with_contacts(np.flatnonzero(self.layer == k))) > 0.1
        )

    def with_contacts(self, chosen: np.ndarray) -> "Network":
        """The same nodes with some of the contacts.

        chosen: a mask [contact], or the contacts' positions.

        >>> chain = Network("abc", [0, 1], [1, 2], step=[0, 3])
        >>> chain.with_contacts(chain.step < 2)
        <Network: 3 nodes, 1 pairs, timed>
        """
        columns = {name: column[chosen] for name, column in self.columns().items()}
        return replace(self, reading={}, notes=(), **columns)

    def columns(self) -> dict[str, Any]:
        """Those of i, j, step, lam, exposure and layer that the contacts have, each [contact].

        >>> list(Network("ab", [0], [1], step=[3]).columns())
        ['i', 'j', 'step']
        """
        return {name: column for name in _COLUMNS if (column := getattr(self, name)) is not None}

    def degree_law(self) -> DegreeLaw:
        """The degrees with times and directions dropped, for `Experiment(graph=…)`.

        >>> float(Network("abcd", [0, 0, 0], [1, 2, 3]).degree_law().mean)
        1.5
        """
        degrees, counts = np.unique(self.degrees, return_counts=True)
        return DegreeLaw.table(
            dict(zip(degrees.tolist(), (counts / self.nodes).tolist(), strict=True))
        )

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        by_text: dict[Hashable, int] = {str(label): n for n, label in enumerate(self.labels)}
        return by_text | {label: n for n, label in enumerate(self.labels)}

    @cached_property
    def _by_spelling(self) -> dict[str, int]:
        """A spelling that two nodes share names neither."""
        spellings = list(map(spelling, self.labels))
        uses = Counter(spellings)
        return {text: n for n, text in enumerate(spellings) if uses[text] == 1}

    def find(self, labels: Sequence[Hashable]) -> np.ndarray:
        """The node of each label, or −1.

        labels: each matches an equal label, or else the one label that differs only in how a whole
            number or an accent is written.

        >>> Network(["7", "007"], [0], [1]).find([7, "7.0", "007", "07"]).tolist()
        [0, 0, 1, -1]
        """
        if isinstance(self.labels, Numbered):
            return np.array(list(map(self.labels.node, labels)), np.int64)
        index, labels = self._index, list(labels)
        found = np.array([index.get(each, index.get(str(each), -1)) for each in labels], np.int64)
        for k in np.flatnonzero(found < 0).tolist():
            found[k] = self._by_spelling.get(spelling(labels[k]), -1)
        return found

    def require(self, labels: Sequence[Hashable], role: str) -> np.ndarray:
        """As `find()`, but a label that matches no node is an error.

        labels: one label, or several.
        role: what the error calls such a node, such as "source".

        >>> Network("ab", [0], [1]).require("b", "source").tolist()
        [1]
        """
        labels = [labels] if isinstance(labels, str | int) else list(labels)
        found = self.find(labels)
        if (found < 0).any():
            raise InputError(f"the {role} {labels[int(np.argmin(found))]!r} is not in the network")
        return found

    def __repr__(self) -> str:
        kind = ("directed " if self.directed else "") + ("static" if self.step is None else "timed")
        kind += f", {len(self.layers)} layer{'s' * (len(self.layers) > 1)}" * bool(self.layers)
        summary = f"<Network: {self.nodes} nodes, {self.pairs} pairs, {kind}>"
        return "\n".join([summary, *(f"Note: {note}" for note in self.notes)])
