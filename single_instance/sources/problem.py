"""The observations of one outbreak, and which nodes could have started it alone."""

from functools import cached_property
from typing import Any

import numpy as np

from cavity.errors import ImpossibleError, InputError
from cavity.model.courses import IMMUNE, state_at
from single_instance.bp.contacts import Contacts
from single_instance.bp.matching import match_outbreak, unmatched_note
from single_instance.model import Model
from single_instance.network import Network
from single_instance.observations import ONSET, E, I, R, S

BLOCK = 2048  # candidates traced at once, one bit each


def no_source(reason: str) -> ImpossibleError:
    return ImpossibleError(
        f"there is no possible single source: {reason}. Give `gamma` to allow several sources, "
        "a longer `horizon` with `unknown_age=True`, or a `false_rate`"
    )


class Problem:
    def __init__(
        self,
        network: Network,
        observations: Any,
        model: Model,
        unknown_age: bool,
        needs_rates: bool = True,
    ) -> None:
        self.network = network
        seen, node, readings, self.notes = match_outbreak(network, observations, model, needs_rates)
        self.rows = readings.rows(model)
        # These recovery laws have cheaper equals.
        if isinstance(model.mu, int | float) and model.mu in (0, 1):
            model = model.replace(mu=None, delta=1 if model.mu else None)
        self.model, self.unknown_age = model, unknown_age
        self.kinds = model.kinds(network)
        positive = (seen.state & S == 0) & (seen.state & (E | I | R | ONSET) > 0)
        if seen.likelihood is not None:
            positive |= (seen.likelihood[:, 1:] > seen.likelihood[:, :1]).any(axis=1)
        positive &= node >= 0
        if not positive.any():
            reason = "nobody is observed infected, so there is no source to find"
            raise InputError("; ".join([reason, *unmatched_note(seen, node)]))
        self.infected = np.bincount(node[positive], minlength=network.nodes) > 0
        clear = (seen.state == S) & (seen.time == seen.time.max()) & (node >= 0)
        self.spared = (np.bincount(node[clear], minlength=network.nodes) > 0) & ~self.infected

    def _by_node(self, by_row: np.ndarray) -> np.ndarray:
        product = np.ones((self.network.nodes, *by_row.shape[1:]))
        np.multiply.at(product, self.rows.node, by_row)
        return product

    @cached_property
    def likelihood(self) -> np.ndarray:
        """[node, t]: P(the node's own observations | its infection time), if it is not immune."""
        rows, kinds, horizon = self.rows, self.kinds, self.model.horizon
        courses, t = self.model.disease.courses(horizon), np.arange(horizon + 2)
        chances = self.model.disease.chances(horizon, kinds.mu, 0 * kinds.immune)
        summed = np.zeros((self.network.nodes, len(t)))
        for course, conditions in enumerate(courses.conditions):
            onset = t + courses.latency[course]
            states = state_at(rows.time[:, None], t, onset, onset + courses.period[course])
            by_row = np.take_along_axis(rows.likelihood, conditions[states], axis=1)
            summed += chances[kinds.of_node, course, None] * self._by_node(by_row)
        return summed

    @cached_property
    def if_immune(self) -> np.ndarray:
        """[node]: P(it is immune, and its own observations)."""
        chance = self.kinds.immune[self.kinds.of_node]
        return chance * self._by_node(self.rows.likelihood[:, IMMUNE])

    @cached_property
    def allowed(self) -> np.ndarray:
        """[node, t]: whether its own observations allow this infection time."""
        allowed = (self.likelihood > 0) & (self.kinds.immune < 1)[self.kinds.of_node, None]
        allowed[:, -1] |= self.if_immune > 0
        return allowed

    @property
    def start_times(self) -> range:
        return range(self.model.horizon + 1 if self.unknown_age else 1)

    def possible_sources(self, single: bool) -> np.ndarray:
        """Nodes that fit their own tests and, if single, can reach all who must be infected."""
        allowed = self.allowed
        candidates = np.flatnonzero(allowed[:, self.start_times].any(axis=1))
        if not single or self.model.outside:
            return candidates
        contacts = Contacts.of(self.network, self.model.horizon)
        blocks = np.split(candidates, range(BLOCK, len(candidates), BLOCK))
        found = np.concatenate(
            [block[self._reach_all(contacts, allowed, block)] for block in blocks]
        )
        if not len(found):
            raise no_source("no node can reach everyone who was infected, in time")
        return found

    def _reach_all(
        self, contacts: Contacts, allowed: np.ndarray, candidates: np.ndarray
    ) -> np.ndarray:
        model, count = self.model, len(candidates)
        sender, receiver = np.r_[contacts.low, contacts.high], np.r_[contacts.high, contacts.low]
        by_receiver = np.argsort(receiver, kind="stable")
        sender, receiver = sender[by_receiver], receiver[by_receiver]
        rates = contacts.tries if model.lam is None else contacts.rates(model.lam)
        delays = 1 + np.flatnonzero(model.disease.courses(model.horizon).infectivity.any(axis=0))
        open_at = (rates > 0)[contacts.rows.T.ravel()[by_receiver]]
        own = np.zeros((contacts.nodes, -(-count // 8)), np.uint8)
        own[candidates, np.arange(count) // 8] = 128 >> np.arange(count) % 8
        infected: list[np.ndarray] = []  # for each time: whose epidemic can infect a node then
        for t in range(model.horizon + 1):
            now = own.copy() if t in self.start_times else np.zeros_like(own)
            senders = [infected[t - delay] for delay in delays if delay <= t]
            if senders and len(live := np.flatnonzero(open_at[:, t - 1] & allowed[receiver, t])):
                infectious = np.bitwise_or.reduce(senders)
                reached, firsts = np.unique(receiver[live], return_index=True)
                now[reached] |= np.bitwise_or.reduceat(infectious[sender[live]], firsts)
            infected.append(now * allowed[:, t, None])
        ever = np.bitwise_or.reduce(infected)[~allowed[:, -1]]
        return np.unpackbits(np.bitwise_and.reduce(ever, initial=255), count=count).astype(bool)
