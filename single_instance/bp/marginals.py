"""The probabilities of every node's states, as inference and forecasts return them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from cavity.errors import one_of
from cavity.estimates import Estimate
from cavity.status import Status, as_status
from cavity.stored.storage import Array, Contents
from cavity.tables import Table, xarray_module
from single_instance.bp.beliefs import IMMUNITY, ONSET, STATES, state_laws
from single_instance.bp.history import History
from single_instance.bp.sampled import Sampled
from single_instance.report import SHOWN, NetworkReport, label_arrays, stored_labels

FACTS = ("status", "sweeps", "log_evidence", "unmatched_observations")


class Transmissions(NamedTuple):
    """P(the sender transmitted at the step that infected the receiver); several can at once."""

    sender: np.ndarray
    receiver: np.ndarray
    probability: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Marginals(NetworkReport):
    """The probabilities of every node's states, as `infer` and `forecast` return them.

    `susceptible`, `exposed`, `infectious` and `recovered` are [node, time], and sum to 1. Those who
    are immune from the start count as recovered.

    nodes: the labels, in the order of every table.
    model: the fields of the `Model`, as plain values.
    beliefs: the laws of each node's times, from which the tables of states are made.
    transmissions: for each contact, the probability of an infection along it; see
        `who_infected_whom`.
    log_evidence: the Bethe estimate of ln P(observations), and None unless BP converged
        without underflow.
    learned, path: the learned parameters, and their values at each step of learning.
    unmatched_observations: how many were left out, because their nodes have no contacts.
    sampled: under the methods "mc" and "mcmc", a `Sampled` with errors and whole trajectories.

    >>> from single_instance import forecast
    >>> found = forecast([("a", "b")], sources=["a"], horizon=2, lam=0.5)
    >>> found.infectious[found.nodes.index("b")].tolist()
    [0.0, 0.5, 0.75]
    """

    kind: ClassVar[str] = "marginals"

    nodes: Sequence[Hashable]
    model: dict[str, Any]
    beliefs: np.ndarray = field(repr=False)  # as in bp/beliefs.py
    status: Status = Status.CONVERGED
    sweeps: int = 0
    log_evidence: float | None = None
    transmissions: Transmissions | None = None
    learned: dict[str, Estimate] = field(default_factory=dict)
    path: dict[str, np.ndarray] = field(default_factory=dict)
    unmatched_observations: int = 0
    notes: tuple[str, ...] = ()
    sampled: Sampled | None = None

    @cached_property
    def _states(self) -> np.ndarray:
        return state_laws(self.beliefs)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the tables to show: "exposed" only if someone can be."""
        return (STATES[0], *STATES[3:] * bool(self._states[3:].any()), *STATES[1:3])

    @property
    def susceptible(self) -> np.ndarray:
        """[node, time]: not yet infected."""
        return self._states[0]

    @property
    def exposed(self) -> np.ndarray:
        """[node, time]: infected, and not yet infectious."""
        return self._states[3] if len(self._states) > 3 else np.zeros_like(self.susceptible)

    @property
    def infectious(self) -> np.ndarray:
        """[node, time]: able to transmit."""
        return self._states[1]

    @property
    def recovered(self) -> np.ndarray:
        """[node, time]: recovered, or immune from the start."""
        return self._states[2]

    @property
    def immune(self) -> np.ndarray:
        """[node]: the probability of having been immune from the start."""
        return self.beliefs[:, IMMUNITY:, 0].sum(axis=1)

    @property
    def infection_time(self) -> np.ndarray:
        """[node, t]: 0 is a source, and T+1 not infected by T."""
        return self.beliefs[:, 0]

    @cached_property
    def history(self) -> History:
        """The most likely history, node by node: `infected_at`, `infectious_at`, `recovered_at`.

        Each is [node], and is the first time by which that has more likely happened than not; T+1
        is "not by T". `immune` tells who more likely was so from the start. Since nodes are judged
        one at a time, a case may lack an infectious contact in it.

        >>> from single_instance import infer
        >>> tests = [("a", 0, "I"), ("b", 0, "S"), ("b", 5, "I")]
        >>> infer([("a", "b")], tests, horizon=5, gamma=0.1, lam=0.3).history.infected_at.tolist()
        [0, 2]
        """
        return History.of(self.beliefs)

    def _history_columns(self) -> dict[str, list[Any]]:
        """Named as those of a simulation's truth. A time is None if it is not by the horizon."""
        history, horizon = self.history, self.beliefs.shape[2] - 2
        times = {"infection_time": history.infected_at}
        times |= {"infectious_time": history.infectious_at} if self.exposed.any() else {}
        times["recovery_time"] = history.recovered_at
        columns = {name: np.ma.masked_greater(x, horizon).tolist() for name, x in times.items()}
        return columns | ({"immune": (history.immune * 1).tolist()} if self.immune.any() else {})

    def history_table(self) -> Table:
        """`history`, with one row for each node. A time is undefined if it is not by T."""
        columns = {"node": list(map(str, self.nodes)), **self._history_columns()}
        return Table(list(columns), list(zip(*columns.values(), strict=True)))

    def _shown(self) -> np.ndarray:
        """[state, node, time], in the order of `states`."""
        return self._states[[STATES.index(name) for name in self.states]]

    def _errors(self, states: Sequence[str]) -> dict[str, np.ndarray]:
        """STATE_error [node, time], if the probabilities have errors."""
        return {f"{x}_error": self.sampled.errors[x] for x in states} if self.sampled else {}

    def who_infected_whom(self, least: float = 0.01) -> list[tuple[Hashable, Hashable, float]]:
        """(sender, receiver, probability) from `least` up, the likeliest first."""
        if self.transmissions is None:
            return []
        sender, receiver, chance = self.transmissions
        likely = np.flatnonzero(chance >= least)
        ranked = likely[np.argsort(-chance[likely], kind="stable")]
        return [(self.nodes[sender[k]], self.nodes[receiver[k]], float(chance[k])) for k in ranked]

    def _facts(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in FACTS},
            "learned": {name: each.to_dict() for name, each in self.learned.items()},
            "path": {name: each.tolist() for name, each in self.path.items()},
            "notes": list(self.notes),
            "model": self.model,
        }

    def to_dict(self) -> dict[str, Any]:
        tables = {name: getattr(self, name).tolist() for name in (*STATES, "infection_time")}
        tables |= {"immune": self.immune.tolist()} if self.immune.any() else {}
        tables |= {name: each.tolist() for name, each in self._errors(STATES).items()}
        likely = [
            {"from": str(i), "to": str(j), "probability": p} for i, j, p in self.who_infected_whom()
        ]
        return {
            **self._facts(),
            **(self.sampled.to_dict() if self.sampled else {}),
            "nodes": list(map(str, self.nodes)),
            **tables,
            "history": self._history_columns(),
            "transmissions": likely,
        }

    def flat_table(self) -> Table:
        """One row for each node and time."""
        columns = {name: getattr(self, name) for name in self.states}
        columns |= {"infected_at_time": self.infection_time[:, :-1], **self._errors(self.states)}
        rows = (
            [str(label), t, *numbers]
            for node, label in enumerate(self.nodes)
            for t, numbers in enumerate(np.transpose([x[node] for x in columns.values()]).tolist())
        )
        return Table(["node", "time", *columns], rows)

    def transmission_table(self) -> Table:
        """`who_infected_whom`, as a table."""
        rows = [[str(i), str(j), p] for i, j, p in self.who_infected_whom()]
        return Table(["from", "to", "probability"], rows)

    def tables(self) -> list[Table]:
        facts = [self.status + (f" after {self.sweeps} sweeps" if self.sweeps else "")]
        facts += [repr(self.sampled)] if self.sampled else []
        facts += [] if self.log_evidence is None else [f"log-evidence {self.log_evidence:.6f}"]
        facts += [f"learned {name} {each}" for name, each in self.learned.items()]
        shown = self._shown()
        sums = [[t, *each] for t, each in enumerate(shown.sum(axis=1).T.tolist())]
        ranked = np.lexsort((-self.infection_time[:, 0], -self.infectious[:, -1].round(6)))[:SHOWN]
        times = [
            t if t < shown.shape[2] else "-" for t in self.history.infected_at[ranked].tolist()
        ]
        last = shown[:, ranked, -1].T.tolist()
        for column, errors in enumerate(self._errors(self.states).values()):
            for cells, error in zip(last, errors[ranked, -1].tolist(), strict=True):
                cells[column] = Estimate(cells[column], error)
        rows = [
            [self.nodes[n], *cells, self.infection_time[n, 0], time]
            for n, cells, time in zip(ranked, last, times, strict=True)
        ]
        title = f"the {len(rows)} of {len(self.nodes):,} nodes likeliest to be infectious at T"
        return [
            Table(["t", *self.states], sums, "; ".join(facts) + "\nexpected number of nodes"),
            *([self.sampled.size_table()] if self.sampled else []),
            Table(["node", *self.states, "source", "median infection time"], rows, title),
        ]

    def to_xarray(self) -> Any:
        """A Dataset with each of `states` and any STATE_error, by node and time."""
        tables = {name: getattr(self, name) for name in self.states} | self._errors(self.states)
        variables = {name: (("node", "time"), each) for name, each in tables.items()}
        nodes = np.fromiter(self.nodes, object)
        return xarray_module().Dataset(
            variables, {"node": nodes, "time": range(self._states.shape[-1])}
        )

    def to_contents(self) -> Contents:
        arrays = {name: Array(getattr(self, name), ("node", "time")) for name in self.states}
        arrays |= label_arrays(self.nodes)
        arrays["axes/time"] = Array(np.arange(self._states.shape[-1]), ("time",))
        arrays["infection_time"] = Array(self.beliefs[:, 0], ("node", "inferred_time"))
        arrays["recovery_time"] = Array(self.beliefs[:, 1, :-1], ("node", "time"))
        if self.beliefs.shape[1] > ONSET:
            arrays["onset_time"] = Array(self.beliefs[:, ONSET, :-1], ("node", "time"))
            arrays["immune"] = Array(self.immune, ("node",))
        for name, column in self.transmissions._asdict().items() if self.transmissions else ():
            arrays[f"transmissions/{name}"] = Array(column, ("link",))
        for name, column in self.history._asdict().items():
            arrays[f"history/{name}"] = Array(column, ("node",))
        header = self._facts()
        if self.sampled:
            header, arrays = (
                header | {"sampled": self.sampled.facts()},
                arrays | self.sampled.arrays(),
            )
        return Contents(self.kind, header, arrays)

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        _, header, arrays = contents
        header = {**header, "status": as_status(header["status"])}
        infection = arrays["infection_time"].data
        names = ("infection_time", "recovery_time", "onset_time", "immune")
        laws = [arrays[name].data.reshape(len(infection), -1) for name in names if name in arrays]
        padded = [np.pad(law, [(0, 0), (0, infection.shape[1] - law.shape[1])]) for law in laws]
        columns = [arrays.get(f"transmissions/{name}") for name in Transmissions._fields]
        return cls(
            stored_labels(arrays),
            header["model"],
            np.stack(padded, axis=1),
            transmissions=Transmissions(*(each.data for each in columns if each))
            if all(columns)
            else None,
            learned={name: Estimate(**each) for name, each in header["learned"].items()},
            path={name: np.array(each) for name, each in header["path"].items()},
            notes=tuple(header["notes"]),
            sampled=Sampled.from_stored(header["sampled"], arrays) if "sampled" in header else None,
            **{name: header[name] for name in FACTS},
        )


def output_format(path: str | Path) -> str:
    return one_of(f"the ending of {path}", Path(path).suffix.lower(), (".csv", ".h5", ".hdf5"))
