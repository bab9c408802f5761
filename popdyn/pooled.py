"""A population with one pool for each planted time, whose messages are balanced."""

import copy
import functools
from typing import Self

import numpy as np

from cavity.kernels import sums as slot
from cavity.kernels import vectors
from cavity.model.experiment import Experiment
from cavity.model.prior import arrival_law
from popdyn.balance import Balance, hypothesis_masses, prior_receiver
from popdyn.kernels.balance import SHARES, Hypotheses, release, weigh
from popdyn.kernels.pools import NEITHER, STRATA
from popdyn.pools import NO_POOLS, Neighbours, Strata, importance_of, top_up
from popdyn.population import Draws, Population

CURVATURE_SAMPLES = 80  # rows of each kind for each time, from which the curvature is taken


class PooledPopulation(Population):
    """The messages of an infinite graph, with rare planted times and rare beliefs oversampled.

    Element k stands for a share `weights[k]` of all messages.
    """

    def __init__(
        self,
        experiment: Experiment,
        size: int = 10_000,
        *,
        seed: int | None = None,
        init: str = "prior",
        threads: int | None = None,
    ) -> None:
        arrivals = arrival_law(experiment)
        self._receiver = prior_receiver(arrivals)
        size = max(size, experiment.horizon + 2)  # no pool may be left empty
        super().__init__(experiment, size, seed=seed, init=init, threads=threads)
        self._neighbours = Neighbours(experiment)
        self._element_strata, self._node_strata = (
            Strata(self._planted.at_start, arrivals, law)
            for law in (experiment.graph.excess, experiment.graph.probabilities)
        )
        self.weights, self.importance = np.full(self.size, 1 / self.size), np.zeros(self.size)
        # Without observations nothing feeds back, and every message is exact.
        observed = experiment.dilution < 1 or experiment.sensors or experiment.symptomatic
        self.balance = Balance(arrivals, experiment.bayes_optimal) if observed else None
        self.fields = np.zeros((2, experiment.horizon + 2))
        self._leader: PooledPopulation | None = None

    def _allocate(self) -> None:
        super()._allocate()
        horizon = self.experiment.horizon
        self._dispatch = self._dispatch._replace(
            beliefs=vectors.zeros(self.size, horizon),
            weights=np.zeros(self.size),
        )
        self._weighed = vectors.zeros(SHARES * (2 + 3 * (horizon + 2)), horizon)

    def _draws(self, nodes: int) -> Draws:
        offer = self._neighbours.offer(self.generation.elements, self.weights, self.importance)
        share = float(np.sum(self.weights * self.importance))
        elements = self._element_strata.pools(offer, self.size, share)
        if not nodes:
            return Draws(elements, NO_POOLS, np.zeros(0, np.int64))
        ranks = np.random.default_rng([self._key, self.sweeps]).permutation(nodes)
        return Draws(elements, self._node_strata.pools(offer, nodes, share), ranks)

    def _run(self, updating: bool, nodes: int) -> list[np.ndarray]:
        nodes = nodes and max(nodes, self.experiment.horizon + 2)
        self._drawn: Draws = self._leader._drawn if self._leader else self._draws(nodes)
        if not updating:
            return self._round(self._drawn, None, nodes)
        balance = self.balance if self.sweeps >= 0 else None
        if self._leader and not balance:
            self.fields = self._leader.fields
        dispatch = self._dispatch._replace(hold=bool(balance), factors=self._factors())
        sums = self._round(self._drawn, dispatch, nodes)

        filled = np.diff(self._drawn.elements.starts)[NEITHER::STRATA] > 0
        law, theta = self._element_strata.law * filled, self._spare.elements["theta"]
        drawn = np.bincount(theta, dispatch.weights, len(law))
        self.weights = dispatch.weights * (law / np.maximum(drawn, 1e-300))[theta]
        if balance:
            masses = hypothesis_masses(law)
            self.fields = balance.fields(masses, functools.partial(self._weigh, masses))
            self._release()
        if not self._leader:
            self.importance = importance_of(dispatch.beliefs["lanes"][:, : len(law)], self.weights)
        self._swap()
        return sums

    def _averaged(self) -> np.ndarray:
        sums = super()._averaged()
        strength = self.balance.strength if self.balance else 1.0
        sums[slot.FIELD] = np.mean((self.fields / strength) ** 2, axis=0)
        return sums

    @property
    def following(self) -> float:
        return self.balance.pace if self.balance else 0.0

    @property
    def oversampling(self) -> float:
        """The samples that rare times get, for each sample drawn by probability."""
        return float(top_up(self._node_strata.law).sum())

    def weights_in_pools(self) -> np.ndarray:
        """The weights, scaled so that each pool counts as much as it has elements."""
        theta = self.generation.elements["theta"]
        return self.weights * np.bincount(theta)[theta] / np.bincount(theta, self.weights)[theta]

    def _factors(self) -> vectors.Vectors:
        return vectors.pack(np.exp(self.fields), self.experiment.horizon)

    def _weigh(self, masses: np.ndarray, odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `Weigh` of the held generation."""
        horizon, times = self.experiment.horizon, masses.shape[1]
        inverse = np.divide(1, masses, out=np.zeros_like(masses), where=masses > 0)
        hypotheses = Hypotheses(inverse[0], np.concatenate([[0], np.cumsum(inverse[1])]))
        others, wanted = (
            self._spare.used[0] // self.law.size() - self.size,
            CURVATURE_SAMPLES * times,
        )
        strides = max(1, self.size // wanted), max(1, int(others) // wanted)
        held = self._spare, self.weights, self.law.size(), self.mask_base, hypotheses
        shared = *held, vectors.pack(odds.reshape(2, times), horizon), *strides, np.zeros(16, int)

        def task(member: int) -> None:
            spare = self._scratch[member][1].cavity
            weigh(*shared, self._weighed, spare["lanes"], spare)

        self._team.run(task)
        sums = vectors.unpack(self._weighed, horizon).reshape(SHARES, -1, times).sum(axis=0)
        both_I, mixed, both_N = (sums[2 + part :: 3] for part in range(3))
        confused = np.block([[both_I, mixed], [mixed.T, both_N]])
        return sums[:2].ravel(), np.diag(confused.sum(axis=1)) - confused

    def _release(self) -> None:
        """Send the held generation, with its fields."""
        factors = self._factors()
        if self.law.periods() > 1:  # its rows hold I and N only as sums over the courses
            self._round(self._drawn, self._dispatch._replace(factors=factors), 0)
            return
        shared = self.law, self._assumed, self._spare, self.mask_base, factors, np.zeros(16, int)
        self._team.run(lambda member: release(*shared, self._scratch[member][1]))

    def resize(self, size: int) -> None:
        """Sweep once, into a population of another size."""
        present, self.size = self.generation, max(size, self.experiment.horizon + 2)
        self._allocate()
        spare, self._current = self._current, present
        self.sweep()
        self._spare = spare

    def copy(self, threads: int | None = None) -> Self:
        """A copy that will draw the same disorder for as long as its messages stay the same."""
        twin = super().copy(threads)
        twin.balance = copy.deepcopy(self.balance)
        return twin

    def shadow(self, own_balance: bool = True) -> Self:
        """A copy that repeats this population's draws, whatever its own messages become.

        Run it after each round of this one. Without its own balance it takes this one's fields.
        """
        twin = self.copy()
        twin._leader, twin.balance = self, twin.balance if own_balance else None
        return twin
