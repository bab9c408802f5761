"""Whom an epidemic could reach in time, from each of many sources at once."""

import numpy as np

from single_instance.bp.contacts import Contacts
from single_instance.model import Model
from single_instance.network import Network

BLOCK = 2048  # sources traced at once, one bit each


class Reach:
    """allowed: [node, t], the infection times that a node's own observations allow.

    cases: the nodes that must have been infected.
    """

    def __init__(self, network: Network, model: Model, allowed: np.ndarray) -> None:
        self.allowed, self.cases = allowed, np.flatnonzero(~allowed[:, -1])
        self.times = model.horizon + 1
        contacts = Contacts.of(network, model.horizon)
        sender, receiver = np.r_[contacts.low, contacts.high], np.r_[contacts.high, contacts.low]
        by_receiver = np.argsort(receiver, kind="stable")
        self._sender, self._receiver = sender[by_receiver], receiver[by_receiver]
        rates = contacts.tries if model.lam is None else contacts.rates(model.lam)
        self._open_at = (rates > 0)[contacts.rows.T.ravel()[by_receiver]]
        infectious = model.disease.courses(model.horizon).infectivity.any(axis=0)
        self._delays = 1 + np.flatnonzero(infectious)

    def counts(self, sources: np.ndarray, starts: range) -> np.ndarray:
        """For each source on its own, how many of the cases it can reach."""
        counts = np.zeros(len(sources), np.int64)
        for first in range(0, len(sources), BLOCK):
            block = sources[first : first + BLOCK]
            bit = np.arange(len(block))
            own = np.zeros((len(self.allowed), -(-len(block) // 8)), np.uint8)
            own[block, bit // 8] = 128 >> bit % 8
            reached = np.unpackbits(self._reached(own, starts), axis=1, count=len(block))
            counts[first + bit] = reached.sum(axis=0)
        return counts

    def missed(self, sources: np.ndarray, starts: range) -> np.ndarray:
        """The cases that none of the sources can reach, the earliest first."""
        own = np.zeros((len(self.allowed), 1), np.uint8)
        own[sources] = 1
        missed = self.cases[self._reached(own, starts)[:, 0] == 0]
        return missed[np.argsort(self.allowed[missed].argmax(axis=1), kind="stable")]

    def _reached(self, own: np.ndarray, starts: range) -> np.ndarray:
        """[case, byte]: the bits of the epidemics that reach it. `own` has each one's source."""
        sender, receiver, allowed = self._sender, self._receiver, self.allowed
        infected: list[np.ndarray] = []  # for each time: whose epidemic can infect a node then
        for t in range(self.times):
            now = own.copy() if t in starts else np.zeros_like(own)
            senders = [infected[t - delay] for delay in self._delays if delay <= t]
            live = np.flatnonzero(self._open_at[:, t - 1] & allowed[receiver, t])
            if senders and len(live):
                infectious = np.bitwise_or.reduce(senders)
                reached, firsts = np.unique(receiver[live], return_index=True)
                now[reached] |= np.bitwise_or.reduceat(infectious[sender[live]], firsts)
            infected.append(now * allowed[:, t, None])
        return np.bitwise_or.reduce(infected)[self.cases]
