"""The epidemic model of one network."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cavity.errors import InputError, probability, whole
from cavity.model.experiment import MAX_HORIZON
from cavity.model.parameters import Parameters
from single_instance.network import Network

PerNode = float | Mapping[Hashable, float] | Sequence[float] | np.ndarray


def per_node(name: str, given: PerNode, network: Network) -> np.ndarray:
    """One probability for each node, from a number, a mapping by label, or a sequence."""
    if hasattr(given, "items"):
        by_label = dict(given.items())
        values = np.full(network.nodes, -1.0)
        found = network.find(list(by_label))
        values[found[found >= 0]] = np.array([probability(name, v) for v in by_label.values()])[
            found >= 0
        ]
        if (values < 0).any():
            raise InputError(f"{name} is missing for node {network.labels[int(values.argmin())]!r}")
        return values
    array: Any = given
    if np.ndim(array) == 0:
        return np.full(network.nodes, probability(name, array))
    if len(array) != network.nodes:
        raise InputError(f"{name} has {len(array)} values for {network.nodes} nodes")
    values = np.array(array, float)
    probability(name, float(values.min()))
    probability(name, float(values.max()))
    return values


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """How the epidemic spreads, and how tests err. The fields are as in `cavity.Experiment`.

    gamma, mu: a number, or one for each node, as a mapping by label or a sequence.
    lam: needed unless the contacts carry their own.
    outside: the probability of infection from outside the network in one step.
    symptomatic: with it, a node is tested at `test_time` if it has symptoms, and otherwise with
        probability 1 − dilution; having no test is then evidence too.
    """

    horizon: int
    gamma: PerNode = 0.0
    lam: float | None = None
    mu: PerNode | None = None
    delta: int | None = None
    infectivity: Sequence[float] | None = None
    outside: float = 0.0
    false_rate: float = 0.0
    symptomatic: float = 0.0
    dilution: float = 0.0
    test_time: int | None = None

    def __post_init__(self) -> None:
        horizon = whole("horizon", self.horizon, 1, MAX_HORIZON)
        self.__dict__.update(horizon=horizon, outside=probability("outside", self.outside))
        if self.test_time is not None and whole("test-time", self.test_time, 0) > horizon:
            raise InputError(f"test-time {self.test_time} is past the horizon {horizon}")
        self.parameters()

    def parameters(self) -> Parameters:
        """Checked, with ½ standing in for what differs between nodes or contacts."""

        def shared(value: Any) -> Any:
            return 0.5 if hasattr(value, "__len__") and not isinstance(value, str) else value

        profile: Any = self.infectivity
        dynamics = (
            shared(self.gamma),
            0.5 if self.lam is None else self.lam,
            shared(self.mu),
            self.delta,
        )
        return Parameters(*dynamics, profile, self.dilution, self.false_rate, self.symptomatic)

    def recovery(self, network: Network) -> np.ndarray:
        """μ for each node, 0 if recovery is not random."""
        return per_node("mu", 0.0 if self.mu is None else self.mu, network)

    def replace(self, **changes: Any) -> "Model":
        return dataclasses.replace(self, **changes)

    def check_contacts(self, network: Network) -> tuple[str, ...]:
        """Refuse a network that this model cannot run on; return notes on what is left out."""
        if network.lam is None and self.lam is None:
            raise InputError("the contacts have no lambda column, so --lam is required")
        if network.lam is not None and self.lam is not None:
            raise InputError("--lam has no effect: every contact has its own lambda")
        late = 0 if network.step is None else int(np.sum(network.step >= self.horizon))
        if late and late == len(network.i):
            raise InputError(
                f"no contact lies in the steps 0..{self.horizon - 1}; if the times are "
                "timestamps, bin them with --step"
            )
        note = f"{late:,} of {len(network.i):,} contacts lie past the horizon, and play no part"
        notes = [note] if late else []
        for name, values in (("gamma", self.gamma), ("mu", self.mu)):
            if isinstance(values, Mapping) and (extra := np.sum(network.find(list(values)) < 0)):
                notes.append(f"{name} is given for {extra} labels that are not in the network")
        return tuple(notes)

    def to_dict(self) -> dict[str, Any]:
        def plain(value: Any) -> Any:
            if hasattr(value, "items"):
                return {str(label): float(each) for label, each in value.items()}
            return None if value is None else np.asarray(value).tolist()

        return {each.name: plain(getattr(self, each.name)) for each in dataclasses.fields(self)}
