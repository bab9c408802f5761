"""Types of people and layers of contacts, in the one form that the solvers read.

Someone of type a draws a number of contacts from their type's degree law. Each contact then lies
in layer l and leads to type b with a probability in proportion to that layer's contacts[a, b].
With Poisson degrees, the numbers of each kind are independent and Poisson too.

In a layer of groups everyone is in one group, whose members are drawn independently of their types.
"""

import dataclasses
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cavity.errors import InputError, positive, probability
from cavity.model.coins import canonical
from cavity.model.degrees import DegreeLaw

OF_LAYERS = ("lam", "degree")  # in "lam.work", what follows these is a layer, and otherwise a type


class Type(NamedTuple):
    name: str
    share: float
    options: Mapping[str, Any]  # those of an Experiment that it has of its own
    susceptibility: float = 1.0
    graph: DegreeLaw | None = None  # the law of its number of contacts, unless that is Poisson


class Layer(NamedTuple):
    name: str
    lam: float | None
    contacts: np.ndarray  # [type, type]; zeros in a layer of groups
    groups: tuple[tuple[int, float], ...] = ()  # each size, with the share of people in such groups


class Test(NamedTuple):
    """One of several kinds of test."""

    name: str
    cost: float
    accuracy: Mapping[str, float]  # if this is empty, it has that of the type that takes it
    dilution: Any  # for types that give none of their own


class Channels(NamedTuple):
    """The kinds of contact that one type has."""

    layer: np.ndarray
    other: np.ndarray  # the type at the other end
    chance: np.ndarray


ONE_CHANNEL = Channels(np.zeros(1, np.int64), np.zeros(1, np.int64), np.ones(1))


def matching(name: str) -> str:
    """Names that are equal in this form cannot be told apart in options."""
    return str(name).strip().replace("-", "_").lower()


@dataclass(frozen=True, repr=False)
class Structure:
    """Types of people and layers of contacts. `cavity.read_structure` makes one.

    types: each has a name, a share, a susceptibility, and `options` of its own.
    layers: each has a name, a lam, and the matrix `contacts`, as [type, type]; or else
        `groups`, as pairs of a size and the share of people who are in groups of that size.
    tests: each has a name, a cost and an accuracy, if there are several kinds.
    notes: what was changed or assumed in reading it.
    spec: all of it as JSON text, which `read_structure` reads back.

    >>> from cavity import read_structure
    >>> types = {"young": {"share": 0.75}, "old": {"share": 0.25, "dilution": 0.2}}
    >>> found = read_structure({"types": types, "layers": {"work": {"contacts": 4}}})
    >>> found, found.layers[0].contacts.tolist()
    (<Structure: types young, old; layers work>, [[3.0, 1.0], [3.0, 1.0]])
    """

    types: tuple[Type, ...] = field(compare=False)
    layers: tuple[Layer, ...] = field(compare=False)
    tests: tuple[Test, ...] = field(default=(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    spec: str = field(init=False)

    def __post_init__(self) -> None:
        types: dict[str, Any] = {}
        for each in self.types:
            table = types[each.name] = {"share": each.share, **dict(sorted(each.options.items()))}
            table |= {"susceptibility": each.susceptibility} if each.susceptibility != 1 else {}
            table |= {"graph": each.graph.spec} if each.graph else {}
        layers = {
            name: ({} if lam is None else {"lam": lam})
            | ({"groups": dict(groups)} if groups else {"contacts": contacts.tolist()})
            for name, lam, contacts, groups in self.layers
        }
        tests = {
            name: {"cost": cost, **accuracy, **({} if dilution is None else {"dilution": dilution})}
            for name, cost, accuracy, dilution in self.tests
        }
        tables = {"types": types, "layers": layers, **({"tests": tests} if tests else {})}
        self.__dict__["spec"] = json.dumps(tables, separators=(",", ":"), ensure_ascii=False)

    def __repr__(self) -> str:
        types, layers = (", ".join(x.name for x in part) for part in (self.types, self.layers))
        return f"<Structure: types {types}; layers {layers}>"

    @property
    def names(self) -> list[str]:
        """Those of the types."""
        return [each.name for each in self.types]

    @property
    def group_layers(self) -> list[int]:
        """The positions of the layers that consist of groups."""
        return [index for index, each in enumerate(self.layers) if each.groups]

    @cached_property
    def shares(self) -> np.ndarray:
        """[type]: its share of all people."""
        return np.array([each.share for each in self.types])

    @cached_property
    def contacts(self) -> np.ndarray:
        """[layer, a, b]: the mean number of contacts of type b that someone of type a has."""
        return np.array([each.contacts for each in self.layers])

    @cached_property
    def graphs(self) -> list[DegreeLaw]:
        """For each type, the law of its number of contacts in all layers together."""
        means = self.contacts.sum(axis=(0, 2))
        return [x.graph or DegreeLaw.poisson(m) for x, m in zip(self.types, means, strict=True)]

    @cached_property
    def graph(self) -> DegreeLaw:
        """The law of the number of contacts, over all types."""
        mixed = np.zeros(max(len(law.probabilities) for law in self.graphs))
        for share, law in zip(self.shares, self.graphs, strict=True):
            mixed[: len(law.probabilities)] += share * law.probabilities
        return DegreeLaw.table(dict(enumerate((mixed / mixed.sum()).tolist())))

    @cached_property
    def channels(self) -> list[Channels]:
        """For each type, the layer, the other type and the chance of each kind of its contacts."""
        found = []
        for own, contacts in enumerate(self.contacts.swapaxes(0, 1)):
            layer, other = map(np.ascontiguousarray, np.nonzero(contacts))
            listed = Channels(layer, other, contacts[layer, other] / (contacts.sum() or 1))
            found.append(listed if len(layer) else ONE_CHANNEL._replace(other=np.full(1, own)))
        return found

    def owners(self, name: str) -> tuple[str, list[int]]:
        """A name such as "lam.work" in its proper spelling, and the layers or types it is about.

        Without a dot, it is about all of them.
        """
        parameter, dot, owner = canonical(name).partition(".")
        parts: Sequence[Layer | Type] = self.layers if parameter in OF_LAYERS else self.types
        if not dot:
            return parameter, list(range(len(parts)))
        for index, each in enumerate(parts):
            if matching(each.name) == matching(owner):
                return f"{parameter}.{each.name}", [index]
        kind = "layer" if parameter in OF_LAYERS else "type"
        raise InputError(
            f"{name!r}: there is no {kind} {owner!r}; the {kind}s are "
            + ", ".join(each.name for each in parts)
        )

    def replace(self, name: str, value: Any) -> "Structure":
        """A copy with one value changed, such as "dilution.old", "lam.work" or "degree.work".

        A layer's `degree` is its mean number of contacts, which scales its matrix. If a `share`
        changes, the other types keep their proportions, and two people keep their chance to meet.
        """
        name, (index, *_) = self.owners(name)
        parameter, types, layers = name.partition(".")[0], list(self.types), list(self.layers)
        if parameter in ("degree", "share") and any(each.graph for each in types):
            raise InputError(f"cannot change {name}: the types have degree laws of their own")
        if parameter == "lam":
            layers[index] = layers[index]._replace(lam=probability(name, value))
        elif parameter == "degree":
            if layers[index].groups:
                raise InputError(f"cannot change {name}: that layer has groups, and no degree")
            if not (mean := self.shares @ layers[index].contacts.sum(axis=1)):
                raise InputError(f"cannot change {name}: that layer has no contacts")
            scaled = layers[index].contacts * (positive(name, value) / mean)
            layers[index] = layers[index]._replace(contacts=scaled)
        elif parameter == "share":
            if len(types) == 1 or probability(name, value) in (0, 1):
                raise InputError(f"{name} must lie between 0 and 1, and leave some to another type")
            shares = self.shares * ((1 - value) / np.delete(self.shares, index).sum())
            shares[index] = value
            types = [x._replace(share=p) for x, p in zip(types, shares.tolist(), strict=True)]
            layers = [x._replace(contacts=x.contacts * (shares / self.shares)) for x in layers]
        elif parameter == "susceptibility":
            types[index] = types[index]._replace(susceptibility=factor(name, value))
        else:
            options = {**types[index].options, parameter: plain_value(value)}
            types[index] = types[index]._replace(options=options)
        return dataclasses.replace(self, types=tuple(types), layers=tuple(layers))


def factor(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise InputError(f"{name} must be a number from 0 on, not {value!r}")
    return float(value)


def plain_value(value: Any) -> Any:
    """An option's value as JSON keeps it, so that equal structures have equal texts."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        numbered = all(str(key).isdecimal() for key in value)  # a law, as {steps: probability}
        if numbered and value:
            return "table:" + ",".join(f"{steps}={chance}" for steps, chance in value.items())
        return {str(key): plain_value(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(plain_value, value))
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if value is None or isinstance(value, int | float) else str(value)
