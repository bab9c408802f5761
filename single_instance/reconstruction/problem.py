"""What the Bayesian methods share: the paths that are possible, and the form of their answer."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cavity.estimates import Estimate
from single_instance.reconstruction.observed import NAMED, Observed, inconsistency
from single_instance.reconstruction.paths import Paths


class Answer(NamedTuple):
    probability: np.ndarray  # [pair]: of being an edge
    strength: Estimate  # [pair]: its λ, if it is one
    mu: Estimate  # [node]
    sources: np.ndarray  # [cascade, node]: the probability of being one
    sweeps: int
    converged: bool
    notes: list[str]


class Problem:
    """Refuses observations that no network of the candidates could have produced.

    likelihood: [node, path, cascade], and 0 for the paths that are impossible.
    tested: [pair], whether one end can have exposed the other in some cascade.
    ever_infectious: [node], whether it can have had a chance to recover.
    """

    def __init__(self, observed: Observed, paths: Paths, learns_mu: bool) -> None:
        self.observed, self.paths, self.learns_mu = observed, paths, learns_mu
        self.mu = observed.model.recovery(observed.candidates)
        self.likelihood = paths.likelihoods(observed) * (paths.chances(self.mu) > 0)[:, :, None]
        self._refuse_impossible()
        while not observed.model.outside:
            self._drop_paths_without_infector()
            self._refuse_impossible()
            if not self._drop_paths_that_fail_a_dependant():
                break
        possible = self.likelihood > 0
        never = observed.model.horizon + 1
        onset = np.where(paths.force > 0, np.arange(never + 1), never + 1).min(axis=1)
        earliest = np.where(possible, onset[:, None], never + 1).min(axis=1).astype(np.int16)
        latest = np.where(possible, paths.time[:, None], 0).max(axis=1).astype(np.int16)
        low, high, _ = observed.candidates.edges
        self.tested = ((earliest[low] <= latest[high]) | (earliest[high] <= latest[low])).any(1)
        self.ever_infectious = possible[:, paths.infectious_steps > 0].any(axis=(1, 2))

    def _refuse_impossible(self) -> None:
        stuck = ~self.likelihood.any(axis=1).T
        culprits = np.flatnonzero(stuck.any(axis=1))[:NAMED]
        if len(culprits):
            numbers = culprits * self.observed.nodes + stuck[culprits].argmax(axis=1)
            raise inconsistency([self.observed.place(number) for number in numbers])

    def _drop_paths_without_infector(self) -> None:
        paths, nodes = self.paths, self.observed.nodes
        low, high, _ = self.observed.candidates.edges
        ends = np.r_[low, high], np.r_[high, low]
        neighbours = sparse.csr_array((np.ones(2 * len(low)), ends), shape=(nodes, nodes))
        for t in range(1, self.observed.model.horizon + 1):
            transmits = self.likelihood[:, paths.force[:, t] > 0].any(axis=1)
            self.likelihood[:, paths.time == t] *= (neighbours @ transmits > 0)[:, None]

    def _drop_paths_that_fail_a_dependant(self) -> bool:
        """A node that alone can have infected another must have been able to. True if any went."""
        paths, possible = self.paths, self.likelihood > 0
        infected = possible[:, ~paths.needs_infector].sum(axis=1) == 0
        can = paths.force > 0
        transmits = can.T.astype(np.float32) @ possible > 0
        caught = np.eye(can.shape[1], dtype=np.float32)[:, paths.time] @ possible > 0
        low, high, _ = self.observed.candidates.edges
        giver, taker = np.r_[low, high], np.r_[high, low]
        link, cascade = np.nonzero((transmits[giver] & caught[taker]).any(axis=1) & infected[taker])
        number = taker[link] * self.observed.count + cascade
        alone = np.bincount(number)[number] == 1
        link, cascade = link[alone], cascade[alone]
        one, path = np.nonzero(~(caught[taker[link], :, cascade] @ can.T))
        self.likelihood[giver[link[one]], path, cascade[one]] = 0
        return bool(possible[giver[link[one]], path, cascade[one]].any())
