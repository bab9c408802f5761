"""The epidemic model of one network."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cavity.errors import InputError, one_of, probability, whole
from cavity.model import assays, disease
from cavity.model.assays import Accuracy
from cavity.model.disease import Disease
from cavity.model.durations import DurationLike
from cavity.model.groups import MixtureLike
from cavity.model.parameters import Parameters
from cavity.model.testing import round_times
from single_instance.keywords import FIELDS, PerNode, documented
from single_instance.layers import Lam, check_lam, checked_lam, loop_notes
from single_instance.network import Network

MAX_HORIZON = 400
BY_NODE = ("gamma", "mu", "immune")


def _values(name: str, given: Any) -> Any:
    """A checked probability, or an array of those of a mapping or a sequence."""
    if hasattr(given, "items"):
        return np.array([probability(name, value) for _, value in given.items()])
    if np.ndim(given) == 0:
        return probability(name, given)
    values = np.asarray(given)
    if values.ndim > 1 or values.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a number, or hold one number for each node")
    for extreme in (values.min(initial=0), values.max(initial=0)):
        probability(name, float(extreme))
    return values.astype(float)


def per_node(name: str, given: Any, network: Network, missing: float = -1.0) -> np.ndarray:
    """One probability for each node. `missing` is that of nodes which a mapping leaves out."""
    values = _values(name, given)
    if hasattr(given, "items"):
        found, listed = network.find([label for label, _ in given.items()]), values
        values = np.full(network.nodes, missing)
        values[found[found >= 0]] = listed[found >= 0]
        if (values < 0).any():
            raise InputError(f"{name} is missing for node {network.labels[int(values.argmin())]!r}")
    elif np.ndim(values) and len(values) != network.nodes:
        raise InputError(f"{name} has {len(values)} values for {network.nodes} nodes")
    return np.full(network.nodes, values)


class Kinds(NamedTuple):
    """Nodes sorted into kinds, within each of which the disease is the same."""

    of_node: np.ndarray
    mu: np.ndarray  # [kind]
    immune: np.ndarray

    @classmethod
    def of(cls, mu: np.ndarray, immune: np.ndarray) -> "Kinds":
        if np.ptp(mu) == np.ptp(immune) == 0:
            return cls(np.zeros(len(mu), np.int32), mu[:1], immune[:1])
        distinct, of_node = np.unique(mu + 1j * immune, return_inverse=True)
        return cls(of_node.astype(np.int32), distinct.real, distinct.imag)

    def tiled(self, copies: int) -> "Kinds":
        return self._replace(of_node=np.tile(self.of_node, copies))

    def chances(self, model: "Model") -> np.ndarray:
        """[kind, course]"""
        return model.disease.chances(model.horizon, self.mu, self.immune)


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """How the epidemic spreads, and how tests err. Functions take one as `model=`.

    >>> covid = Model(horizon=21, lam=0.1, infectivity="gamma:6,2.5", period="gamma:17.5,5.5")
    >>> covid.replace(latency={1: 0.5, 2: 0.5}).latency
    'table:1=0.5,2=0.5'
    """

    __doc__ = documented(__doc__, FIELDS)

    horizon: int
    gamma: PerNode = 0.0
    lam: Lam | None = None
    mu: PerNode | None = None
    delta: int | None = None
    latency: DurationLike | None = None
    period: DurationLike | None = None
    infectivity: Sequence[float] | str | None = None
    mixture: MixtureLike | None = None
    immune: PerNode = 0.0
    outside: float = 0.0
    test: str | None = None
    false_rate: float = 0.0
    sensitivity: float | None = None
    specificity: float | None = None
    symptomatic: float = 0.0
    dilution: float = 0.0
    test_time: int | None = None
    rounds: int | str | Sequence[int] | None = None

    def __post_init__(self) -> None:
        checked = self.__dict__
        horizon = checked["horizon"] = whole("horizon", self.horizon, 1, MAX_HORIZON)
        _values("gamma", self.gamma)
        for name in ("outside", "symptomatic", "dilution"):
            checked[name] = probability(name, checked[name])
        checked["lam"] = None if self.lam is None else checked_lam(self.lam)
        if self.test is not None:
            one_of("test", self.test, assays.KINDS)
        if self.test_time is not None and whole("test_time", self.test_time, 0) > horizon:
            raise InputError(f"`test_time` {self.test_time} is past the horizon {horizon}")
        checked["rounds"] = round_times(self.rounds, self.test_time, horizon)
        laws = {name: each for name, each in self.disease.plain().items() if name not in BY_NODE}
        checked.update(laws, **vars(self.accuracy))
        self.disease.courses(horizon)  # refuses too many

    @classmethod
    def of(cls, model: "Model | None", keywords: Mapping[str, Any]) -> "Model":
        """The model that a function's `model=` and its other keywords describe together."""
        given = {name: value for name, value in keywords.items() if value is not None}
        for name in sorted(set(keywords) - set(FIELDS)):
            raise TypeError(f"unexpected keyword argument {name!r}")
        if model is None and "horizon" not in given:
            raise InputError("give a horizon, or a model")
        if model is not None and not isinstance(model, cls):
            raise InputError(f"model must be a single_instance.Model, not {type(model).__name__}")
        return cls(**given) if model is None else model.replace(**given)

    @cached_property
    def disease(self) -> Disease:
        """What happens to a node once it is infected."""
        fields = {name: getattr(self, name) for name in disease.FIELDS}
        for name in ("mu", "immune"):
            fields[name] = None if fields[name] is None else _values(name, fields[name])
        return Disease.of(**fields)

    @property
    def accuracy(self) -> Accuracy:
        """How tests err."""
        return Accuracy(*(getattr(self, name) for name in assays.FIELDS))

    def parameters(self) -> Parameters:
        """As `Experiment.planted` has them, with ½ in place of what has no single value.

        That is whatever differs between nodes or layers, and a `lam` that is left to the contacts.
        The model's own fields have the real values.
        """
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(Parameters)}
        for name in (*BY_NODE, "lam"):
            if hasattr(fields[name], "__len__") or (name == "lam" and self.lam is None):
                fields[name] = 0.5
        return Parameters(**fields)

    def recovery(self, network: Network) -> np.ndarray:
        """μ for each node, 0 if the model has none."""
        return per_node("mu", 0.0 if self.mu is None else self.mu, network)

    def kinds(self, network: Network, sources: np.ndarray | None = None) -> Kinds:
        """The nodes, sorted by their μ and their chance of being immune. `sources` are not."""
        immune = per_node("immune", self.immune, network, missing=0.0)
        if sources is not None:
            for node in sources[immune[sources] == 1].tolist():
                raise InputError(f"the source {network.labels[node]!r} is immune")
            immune[sources] = 0.0
        return Kinds.of(self.recovery(network), immune)

    def replace(self, **changes: Any) -> "Model":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def check_contacts(
        self, network: Network, needs_rates: bool = True, by_messages: bool = True
    ) -> tuple[str, ...]:
        """Refuse a network that this model cannot run on; return what to tell the user of it.

        by_messages: whether message passing will run on it, which short loops bias.
        """
        check_lam(network, self.lam, needs_rates)
        late = 0 if network.step is None else int(np.sum(network.step >= self.horizon))
        if late and late == len(network.i):
            raise InputError(
                f"no contact lies in the steps 0..{self.horizon - 1}; if the times are "
                "timestamps, bin them with `step`"
            )
        note = f"{late:,} of {len(network.i):,} contacts lie past the horizon, and play no part"
        notes = [*network.notes, note] if late else [*network.notes]
        for name in BY_NODE:
            values = getattr(self, name)
            if isinstance(values, Mapping) and (extra := np.sum(network.find(list(values)) < 0)):
                notes.append(f"{name} is given for {extra} labels that are not in the network")
        return (*notes, *(loop_notes(network) if by_messages else ()))

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values."""

        def plain(value: Any) -> Any:
            if hasattr(value, "items"):
                return {str(label): float(each) for label, each in value.items()}
            return None if value is None else np.asarray(value).tolist()

        return {each.name: plain(getattr(self, each.name)) for each in dataclasses.fields(self)}


def gives_gamma(model: Model, keywords: Mapping[str, Any]) -> bool:
    """Whether sources are drawn with gamma. In a `Model`, its default 0 means that they are not."""
    return keywords.get("gamma") is not None or bool(np.any(_values("gamma", model.gamma)))
