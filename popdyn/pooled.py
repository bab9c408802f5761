"""A population with one pool for each planted time, whose messages are balanced."""

import copy
import functools
from typing import Self

import numpy as np

from cavity.kernels import sums as slot
from cavity.kernels import vectors
from cavity.model.experiment import Experiment, place_of
from cavity.model.prior import arrival_law
from popdyn.balance import Balance, hypothesis_masses, prior_receiver
from popdyn.kernels.balance import SHARES, Hypotheses, release, weigh
from popdyn.kernels.pools import NEITHER, STRATA
from popdyn.pools import NO_POOLS, Groups, Neighbours, Strata, importance_of, top_up
from popdyn.population import Draws, Population
from popdyn.tables import chance_at_start, is_relayed

CURVATURE_SAMPLES = 80  # rows of each kind for each time, from which the curvature is taken


class PooledPopulation(Population):
    """The messages of an infinite graph, with rare planted times and rare beliefs oversampled.

    Element k stands for a share `weights[k]` of all messages from its type. Each type has `size`
    elements and pools of its own, and two rows of `fields`.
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
        arrivals = list(map(arrival_law, experiment.types))
        self._receivers = list(map(prior_receiver, arrivals))
        size = max(size, experiment.horizon + 2)  # no pool may be left empty
        super().__init__(experiment, size, seed=seed, init=init, threads=threads)
        types = len(self._types)
        self._neighbours, self._met = list(map(Neighbours, self._types)), np.zeros((types, types))
        self._element_strata, self._node_strata = list[Strata](), list[Strata]()
        for index, (each, law) in enumerate(zip(self._types, arrivals, strict=True)):
            at_start, channels = chance_at_start(each.planted), place_of(each).channels
            self._element_strata.append(Strata(at_start, law, each.graph.excess))
            self._node_strata.append(Strata(at_start, law, each.graph.probabilities))
            self._met[index] = np.bincount(channels.other, channels.chance, types)
        self.weights = np.full(types * self.size, 1 / self.size)
        self.importance = np.zeros(types * len(self.weights))  # for each type of receiver in turn
        # Without observations nothing feeds back, and every message is exact.
        observed = any(x.sensors or x.testing.takes_place(x.planted) for x in self._types)
        self.balance = Balance(self._receivers, experiment.bayes_optimal) if observed else None
        self.fields = np.zeros((2 * types, experiment.horizon + 2))
        self._leader: PooledPopulation | None = None

    def _allocate(self) -> None:
        super()._allocate()
        horizon, elements = self.experiment.horizon, len(self._spare.elements)
        self._dispatch = self._dispatch._replace(
            beliefs=vectors.zeros(elements, horizon), weights=np.zeros(elements)
        )
        self._weighed = vectors.zeros(SHARES * (2 + 3 * (horizon + 2)), horizon)

    def _draws(self, nodes: int) -> list[Draws]:
        types, draws = len(self._types), []
        groups = Groups.of(self.generation.elements, self.weights, types)
        rng = np.random.default_rng([self._key, max(self.sweeps, 0)])  # the start measures nothing
        for index, importance in enumerate(self.importance.reshape(types, -1)):
            offer = self._neighbours[index].offer(groups, importance)
            by_type = (self.weights * importance).reshape(types, -1).sum(axis=1)
            share = float(self._met[index] @ by_type)
            elements = self._element_strata[index].pools(offer, self.size, share)
            measured = self._node_strata[index].pools(offer, nodes, share) if nodes else NO_POOLS
            draws.append(Draws(elements, measured, rng.permutation(nodes)))
        return draws

    def _run(self, updating: bool, nodes: int) -> list[np.ndarray]:
        nodes = nodes and max(nodes, self.experiment.horizon + 2)
        self._drawn: list[Draws] = self._leader._drawn if self._leader else self._draws(nodes)
        if not updating:
            return self._round(self._drawn, None, nodes)
        balance, relayed = self.balance if self.sweeps >= 0 else None, is_relayed(self.assumed)
        if self._leader and not balance:
            self.fields = self._leader.fields
        hold = bool(balance) or relayed
        sums = self._round(
            self._drawn, self._dispatch._replace(hold=hold, factors=self._factors(0)), nodes
        )
        laws = self._reweigh()
        if balance:
            self.fields = np.concatenate(
                [
                    balance.fields(index, masses, functools.partial(self._weigh, index, masses))
                    for index, masses in enumerate(map(hypothesis_masses, laws))
                ]
            )
        if balance or (relayed and self.fields.any()):
            self._release()
        if not self._leader:
            beliefs = self._dispatch.beliefs["lanes"][:, : self.experiment.horizon + 2]
            self.importance = importance_of(beliefs, self.weights, self._met).ravel()
        self._swap()
        return sums

    def _reweigh(self) -> list[np.ndarray]:
        """Give each new pool the weight of its θ. Returns each type's law over those pools."""
        self.weights, laws = self._dispatch.weights.copy(), []
        for index, (draws, strata) in enumerate(
            zip(self._drawn, self._element_strata, strict=True)
        ):
            own = self._of_type(index)
            filled = np.diff(draws.elements.starts)[NEITHER::STRATA] > 0
            law, theta = strata.law * filled, self._spare.elements["theta"][own]
            drawn = np.bincount(theta, self.weights[own], len(law))
            self.weights[own] *= (law / np.maximum(drawn, 1e-300))[theta]
            laws.append(law)
        return laws

    def _sums_by_type(self) -> tuple[np.ndarray, np.ndarray]:
        sums, weights = super()._sums_by_type()
        strength = self.balance.strength if self.balance else 1.0
        sums[:, slot.FIELD] = np.mean(
            (self.fields.reshape(len(sums), 2, -1) / strength) ** 2, axis=1
        )
        return sums, weights

    @property
    def following(self) -> float:
        return self.balance.pace if self.balance else 0.0

    @property
    def oversampling(self) -> float:
        """The samples that rare times get, for each sample drawn by probability."""
        return float(np.mean([top_up(each.law).sum() for each in self._node_strata]))

    def weights_in_pools(self) -> np.ndarray:
        """The weights, scaled so that each pool counts as much as it has elements."""
        of_type = np.arange(len(self.weights)) // self.size
        pool = of_type * (self.experiment.horizon + 2) + self.generation.elements["theta"]
        return self.weights * np.bincount(pool)[pool] / np.bincount(pool, self.weights)[pool]

    def _factors(self, index: int) -> vectors.Vectors:
        return vectors.pack(np.exp(self.fields[2 * index : 2 * index + 2]), self.experiment.horizon)

    def _weigh(
        self, index: int, masses: np.ndarray, odds: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `Weigh` of one type of the held generation."""
        horizon, times, own = self.experiment.horizon, masses.shape[1], self._of_type(index)
        inverse = np.divide(1, masses, out=np.zeros_like(masses), where=masses > 0)
        hypotheses = Hypotheses(inverse[0], np.concatenate([[0], np.cumsum(inverse[1])]))
        others, wanted = (
            self._spare.used[0] // (self.row_size * len(self._types)) - self.size,
            CURVATURE_SAMPLES * times,
        )
        strides = max(1, self.size // wanted), max(1, int(others) // wanted)
        generation = self._spare._replace(elements=self._spare.elements[own])
        held = generation, self.weights[own], self.row_size, self.mask_base, hypotheses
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
        factors, assumed = self._factors(0), self._assumed[0]
        if self.law.periods() > 1:  # its rows hold I and N only as sums over the courses
            self._round(self._drawn, self._dispatch._replace(factors=factors), 0)
            return
        shared = self.law, assumed, self._spare, self.mask_base, factors, np.zeros(16, int)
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
