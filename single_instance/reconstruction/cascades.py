"""Many cascades as one graph: a copy of the candidate edges for each, all sharing their λ."""

import dataclasses
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from cavity.errors import ImpossibleError, InputError
from cavity.resources import require_memory
from single_instance.bp.beliefs import RECOVERY, state_laws
from single_instance.bp.contacts import Contacts
from single_instance.bp.matching import match, read, unmatched_note, unused_accuracy_note
from single_instance.bp.propagation import ContradictionError, Propagation, bytes_needed
from single_instance.model import Kinds, Model, per_node
from single_instance.network import Network
from single_instance.observations import Observations

NAMED = 10  # inconsistent cascades in one message


class Counts(NamedTuple):
    edges: np.ndarray  # [candidate, (successes, trials)]
    recoveries: np.ndarray  # [node, (successes, trials)]
    sources: np.ndarray  # [cascade, node]: the probability of being one


def node_recoveries(beliefs: np.ndarray) -> np.ndarray:
    """[node, (expected recoveries, chances to recover)]"""
    infectious = state_laws(beliefs)[1]
    return np.c_[beliefs[:, RECOVERY, :-1].sum(axis=1), infectious[:, :-1].sum(axis=1)]


class Cascades:
    """Node n of cascade c is node c·nodes + n of the graph."""

    def __init__(
        self,
        seen: Observations,
        candidates: Network | None,
        model: Model,
        gamma: float | None,
        threads: int | None,
    ) -> None:
        if seen.cascade is None or not len(seen):
            raise InputError("the observations need a cascade column, and at least one row")
        self.names: list[Hashable] = list(dict.fromkeys(seen.cascade))
        labels = list(dict.fromkeys(seen.node)) if candidates is None else candidates.labels
        self.nodes, count = len(labels), len(self.names)
        pairs = self.nodes * (self.nodes - 1) // 2 if candidates is None else candidates.pairs
        if not pairs:
            raise InputError("there is no pair of nodes that could be an edge")
        require_memory(
            2 * bytes_needed(model, count * self.nodes, count * pairs),
            f"{count:,} cascades × {pairs:,} candidate edges at horizon {model.horizon}",
            "give a shorter list of candidate edges with `candidates`",
        )
        self.candidates = candidates or Network(labels, *np.triu_indices(self.nodes, 1))
        self.model, self.threads, self.gamma = model, threads, gamma
        self.immune = per_node("immune", model.immune, self.candidates, missing=0.0)

        node = match(self.candidates, seen, model.horizon)
        self.notes = [*seen.notes, *unmatched_note(seen, node)]
        number = {name: index for index, name in enumerate(self.names)}
        self.observed = np.where(
            node < 0, -1, node + self.nodes * np.array([number[c] for c in seen.cascade])
        )
        readings = read(seen, self.observed, model, count * self.nodes)
        self.rows = readings.rows(model)
        self.notes += unused_accuracy_note(seen, readings)
        # Two nodes that were both still susceptible at the horizon never tested their edge.
        sure = (self.rows.time == model.horizon) & self.rows.surely_susceptible
        spared = (
            np.bincount(self.rows.node[sure], minlength=count * self.nodes).reshape(count, -1) > 0
        )
        low, high, _ = self.candidates.edges
        self._cascade, self._edge = np.nonzero(~(spared[:, low] & spared[:, high]))
        self.bp = self._build()

    def _name(self, node: int) -> str:
        cascade, within = divmod(node, self.nodes)
        return f"cascade {self.names[cascade]!r} at node {self.candidates.labels[within]!r}"

    def _build(self) -> Propagation:
        low, high = (
            self._cascade * self.nodes + end[self._edge] for end in self.candidates.edges[:2]
        )
        tries = np.ones((self.candidates.pairs, self.model.horizon))
        rows = np.c_[self._edge, self._edge]
        contacts = Contacts(len(self.names) * self.nodes, low, high, rows, tries, part=self.nodes)
        return Propagation(contacts, self.model, self._name, self.threads)

    def assume(self, lam: np.ndarray, mu: np.ndarray) -> None:
        contacts, count = self.bp.contacts, len(self.names)
        self.bp.contacts = dataclasses.replace(contacts, own_rates=lam[:, None] * contacts.tries)
        gamma = np.full(count * self.nodes, self.gamma or 1 / self.nodes)
        self.bp.assume(self.model, gamma, Kinds.of(mu, self.immune).tiled(count), self.rows)

    def check_consistency(self, lam: np.ndarray, mu: np.ndarray) -> None:
        """Sweep until contradictions would show, and name the cascades that have one."""
        culprits: list[str] = []
        while len(culprits) < NAMED:
            self.assume(lam, mu)
            try:
                for _ in range(self.model.horizon):
                    self.bp.sweep()
                break
            except ContradictionError as error:
                culprits.append(error.place)
                self.rows = self.rows.where(
                    self.rows.node // self.nodes != error.node // self.nodes
                )
                self.bp.reset()
        if culprits:
            more = ", and perhaps more" if len(culprits) == NAMED else ""
            raise ImpossibleError(
                f"the observations are inconsistent in {'; '.join(culprits)}{more}. Correct them, "
                "or give a `false_rate`"
            )

    def counts(self) -> Counts:
        found, beliefs = self.bp.survey(), self.bp.beliefs()
        edge, pairs = np.tile(self._edge, 2), self.candidates.pairs
        edges = np.column_stack(
            [np.bincount(edge, x, pairs) for x in (found.successes, found.trials)]
        )
        recoveries = node_recoveries(beliefs).reshape(-1, self.nodes, 2).sum(axis=0)
        return Counts(edges, recoveries, beliefs[:, 0, 0].reshape(-1, self.nodes))

    def prune(self, vanished: np.ndarray) -> None:
        """Drop these candidates from the graph, once they are enough to repay rebuilding it."""
        kept = ~vanished[self._edge]
        if len(kept) and kept.mean() < 0.8:
            messages = self.bp.by_link()[self.bp.schedule.link_of_half[np.tile(kept, 2)]]
            self._cascade, self._edge = self._cascade[kept], self._edge[kept]
            del self.bp
            self.bp = self._build()
            self.bp.by_link()[self.bp.schedule.link_of_half] = messages
