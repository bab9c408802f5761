"""The observations of one outbreak, and which nodes could have started it alone."""

from functools import cached_property
from typing import Any

import numpy as np

from cavity.errors import ImpossibleError, InputError
from cavity.model.testing import states_at
from single_instance.bp.contacts import Contacts
from single_instance.bp.likelihood import match_outbreak, unmatched_note
from single_instance.forecasting import period_laws
from single_instance.model import Model
from single_instance.network import Network
from single_instance.observations import ONSET, I, R, S

BLOCK = 2048  # candidates traced at once, one bit each


def no_source(reason: str) -> ImpossibleError:
    return ImpossibleError(
        f"there is no possible single source: {reason}. Give --gamma to allow several sources, "
        "a longer --horizon with --unknown-age, or a --false-rate"
    )


class Problem:
    def __init__(
        self, network: Network, observations: Any, model: Model, unknown_age: bool
    ) -> None:
        self.network = network
        seen, node, self.rows, self.notes = match_outbreak(network, observations, model)
        # These recovery laws have cheaper equals.
        if isinstance(model.mu, int | float) and model.mu in (0, 1):
            model = model.replace(mu=None, delta=1 if model.mu else None)
        self.model, self.unknown_age = model, unknown_age
        positive = ((seen.state & S == 0) & (seen.state & (I | R | ONSET) > 0)) & (node >= 0)
        if not positive.any():
            reason = "nobody is observed infected, so there is no source to find"
            raise InputError("; ".join([reason, *unmatched_note(seen, node)]))
        self.infected = np.bincount(node[positive], minlength=network.nodes) > 0
        clear = (seen.state == S) & (seen.time == seen.time.max()) & (node >= 0)
        self.spared = (np.bincount(node[clear], minlength=network.nodes) > 0) & ~self.infected

    @cached_property
    def likelihood(self) -> np.ndarray:
        """[node, t]: P(the node's own observations | its infection time)."""
        rows, t = self.rows, np.arange(self.model.horizon + 2)
        summed = np.zeros((self.network.nodes, len(t)))
        for period, chance in period_laws(self.network, self.model):
            states = states_at(rows.time[:, None], t, np.array(period))
            product = np.ones_like(summed)
            np.multiply.at(product, rows.node, np.take_along_axis(rows.likelihood, states, axis=1))
            summed += chance[:, None] * product
        return summed

    @property
    def start_times(self) -> range:
        return range(self.model.horizon + 1 if self.unknown_age else 1)

    def possible_sources(self, single: bool) -> np.ndarray:
        """Nodes that fit their own tests and, if single, can reach all who must be infected."""
        allowed = self.likelihood > 0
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
        open_at = (contacts.rates(model.lam) > 0)[contacts.rows.T.ravel()[by_receiver]]
        own = np.zeros((contacts.nodes, -(-count // 8)), np.uint8)
        own[candidates, np.arange(count) // 8] = 128 >> np.arange(count) % 8
        infected: list[np.ndarray] = []  # for each time: whose epidemic can infect a node then
        for t in range(model.horizon + 1):
            now = own.copy() if t in self.start_times else np.zeros_like(own)
            if t and len(live := np.flatnonzero(open_at[:, t - 1] & allowed[receiver, t])):
                infectious = np.bitwise_or.reduce(infected[-(model.delta or t) :])
                reached, firsts = np.unique(receiver[live], return_index=True)
                now[reached] |= np.bitwise_or.reduceat(infectious[sender[live]], firsts)
            infected.append(now * allowed[:, t, None])
        ever = np.bitwise_or.reduce(infected)[~allowed[:, -1]]
        return np.unpackbits(np.bitwise_and.reduce(ever, initial=255), count=count).astype(bool)
