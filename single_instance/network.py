"""One contact network, with the user's labels."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cavity.errors import InputError
from cavity.model.degrees import DegreeLaw


class Clock(NamedTuple):
    """step = ⌊(time − origin) / length⌋, in the file's unit, or in seconds for dates."""

    origin: float
    length: float


def _numbers(name: str, given: Any, dtype: type) -> np.ndarray:
    try:
        return np.asarray(given, dtype)
    except (TypeError, ValueError):
        advice = "; for contacts between labels, use as_network" if dtype is np.int64 else ""
        raise InputError(f"a Network's {name} must hold numbers{advice}") from None


@dataclass(frozen=True, eq=False)
class Network:
    """Contacts between nodes 0..n−1, one row each, without self-loops.

    step: when each contact takes place. None means that all are there at every step; a pair
        listed twice is then one edge. Rows of one pair and step combine as 1 − Π(1−λ).
    lam: each contact's transmission probability. None leaves it to the model.
    directed: whether i can infect j only.
    reading: facts about how a file was read, as plain values.
    notes: what the user should know about that reading.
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

    def __post_init__(self) -> None:
        if not self.nodes:
            raise InputError("the network has no nodes")
        columns = {"i": _numbers("i", self.i, np.int64), "j": _numbers("j", self.j, np.int64)}
        if self.step is not None:
            step = _numbers("step", self.step, float)
            if not np.all((step >= 0) & (step < 2**62) & (step == np.floor(step))):
                raise InputError("the steps of contacts must be whole numbers from 0 on")
            columns["step"] = step.astype(np.int64)
        if self.lam is not None:
            columns["lam"] = _numbers("lam", self.lam, float)
            if not np.all((columns["lam"] >= 0) & (columns["lam"] <= 1)):
                raise InputError("the lambda of every contact must be a probability in [0, 1]")
        if any(column.shape != (len(self.i),) for column in columns.values()):
            raise InputError("the columns of the contacts differ in length")
        if any(np.any((columns[end] < 0) | (columns[end] >= self.nodes)) for end in "ij"):
            raise InputError("a contact names a node that the network lacks")
        kept = columns["i"] != columns["j"]
        self.__dict__.update({name: column[kept] for name, column in columns.items()})

    @property
    def nodes(self) -> int:
        return len(self.labels)

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct pairs as (low, high), and the pair of each contact."""
        keys = np.minimum(self.i, self.j) * self.nodes + np.maximum(self.i, self.j)
        distinct, of_contact = np.unique(keys, return_inverse=True)
        return distinct // self.nodes, distinct % self.nodes, of_contact

    @property
    def pairs(self) -> int:
        return len(self.edges[0])

    @property
    def degrees(self) -> np.ndarray:
        return np.bincount(np.concatenate(self.edges[:2]), minlength=self.nodes)

    def aggregated(self) -> "Network":
        """The same pairs, without times, directions or lambdas."""
        return Network(self.labels, *self.edges[:2])

    @property
    def components(self) -> int:
        """How many connected components there are, counting isolated nodes."""
        from scipy.sparse import coo_array, csgraph

        links = coo_array((np.ones(self.pairs), self.edges[:2]), (self.nodes, self.nodes))
        return int(csgraph.connected_components(links, return_labels=False))

    def with_contacts(self, chosen: np.ndarray) -> "Network":
        step, lam = (None if column is None else column[chosen] for column in (self.step, self.lam))
        return Network(self.labels, self.i[chosen], self.j[chosen], step, lam, self.directed)

    def degree_law(self) -> DegreeLaw:
        """The degrees with times and directions dropped, for `Experiment(graph=…)`."""
        degrees, counts = np.unique(self.degrees, return_counts=True)
        return DegreeLaw.table(
            dict(zip(degrees.tolist(), (counts / self.nodes).tolist(), strict=True))
        )

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        by_text: dict[Hashable, int] = {str(label): n for n, label in enumerate(self.labels)}
        return by_text | {label: n for n, label in enumerate(self.labels)}

    def find(self, labels: Sequence[Hashable]) -> np.ndarray:
        """The node of each label, or −1. The number 7 matches the text "7", but not "007"."""
        index = self._index
        return np.array([index.get(each, index.get(str(each), -1)) for each in labels], np.int64)

    def require(self, labels: Sequence[Hashable], role: str) -> np.ndarray:
        labels = [labels] if isinstance(labels, str | int) else list(labels)
        found = self.find(labels)
        if (found < 0).any():
            raise InputError(f"the {role} {labels[int(np.argmin(found))]!r} is not in the network")
        return found

    def __repr__(self) -> str:
        kind = ("directed " if self.directed else "") + ("static" if self.step is None else "timed")
        return f"<Network: {self.nodes} nodes, {self.pairs} pairs, {kind}>"
