"""A population with one pool for each planted time, whose messages are balanced."""

import copy
import functools
from typing import Self

import numpy as np

from cavity.kernels import sums as slot
from cavity.kernels import vectors
from cavity.model.experiment import Experiment, has_observations, place_of
from cavity.model.prior import arrival_law
from popdyn.balance import Balance, Prior, prior_receiver
from popdyn.kernels.balance import SHARES, add_shares, release, weigh
from popdyn.kernels.offers import fill_importance, reweigh, shuffle
from popdyn.kernels.pools import NEITHER
from popdyn.pools import NO_POOLS, Neighbours, Room, Strata, grouped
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
        observed = has_observations(experiment)
        self.balance = Balance(self._receivers, experiment.bayes_optimal) if observed else None
        self.fields = np.zeros((2 * types, experiment.horizon + 2))
        self._relayed = is_relayed(self.assumed)
        self._leader: PooledPopulation | None = None
        self._priors: dict[tuple[int, bytes], Prior] = {}  # by type, and by the pools that it has
        self._shape = types, experiment.horizon + 2, max(len(x.courses) for x in self._planted)

    def _allocate(self) -> None:
        super()._allocate()
        horizon, elements = self.experiment.horizon, len(self._spare.elements)
        self._dispatch = self._dispatch._replace(
            beliefs=vectors.zeros(elements, horizon), weights=np.zeros(elements)
        )
        self._room = Room()
        self._weighed = vectors.zeros(SHARES * (2 + 3 * (horizon + 2)), horizon)

    def _draws(self, nodes: int) -> list[Draws]:
        draws, room, key = [], self._room, self._key_of
        groups = grouped(self.generation.elements, self.weights, self._shape, room)
        for index, importance in enumerate(self.importance.reshape(len(self._types), -1)):
            offer = self._neighbours[index].offer(groups, importance, room)
            elements = self._element_strata[index].pools(*offer, self.size, key(index, False), room)
            measured, ranks = NO_POOLS, np.empty(nodes, int)
            if nodes:
                measured = self._node_strata[index].pools(*offer, nodes, key(index, True), room)
                shuffle(key(index, True), ranks)
            draws.append(Draws(elements, measured, ranks))
        return draws

    def _run(self, updating: bool, nodes: int) -> list[np.ndarray]:
        nodes = nodes and max(nodes, self.experiment.horizon + 2)
        self._drawn: list[Draws] = self._leader._drawn if self._leader else self._draws(nodes)
        if not updating:
            return self._round(self._drawn, None, nodes)
        balance, relayed = self.balance if self.sweeps >= 0 else None, self._relayed
        if self._leader and not balance:
            self.fields = self._leader.fields
        # Rows that are held get their factors later.
        hold = bool(balance) or relayed
        factors = self._dispatch.factors if hold else self._factors(0)
        sums = self._round(self._drawn, self._dispatch._replace(hold=hold, factors=factors), nodes)
        self._reweigh()
        if balance:
            self.fields = np.empty_like(self.fields)
            for index in range(len(self._types)):
                weigh_own = functools.partial(self._weigh, index, prior := self._prior(index))
                self.fields[2 * index : 2 * index + 2] = balance.fields(index, prior, weigh_own)
        if balance or (relayed and self.fields.any()):
            self._release()
        if not self._leader:
            self.importance = self._importance()
        self._swap()
        return sums

    def _reweigh(self) -> None:
        """Give each new pool the weight of its θ."""
        self.weights = self._dispatch.weights.copy()
        for index, strata in enumerate(self._element_strata):
            own, drawn = self._of_type(index), np.zeros(len(strata.law))
            reweigh(self._spare.elements[own], strata.law, self.weights[own], drawn)

    def _prior(self, index: int) -> Prior:
        """That of one type's new generation, which has no pools for the rarest times."""
        filled = self._drawn[index].elements.density[:, NEITHER] > 0
        if (key := (index, filled.tobytes())) not in self._priors:
            assert self._receivers is not None
            law = self._element_strata[index].law * filled
            self._priors[key] = Prior.of(law, self._receivers[index])
        return self._priors[key]

    def _importance(self) -> np.ndarray:
        (types, times, _), beliefs = self._shape, self._dispatch.beliefs
        found, spare = np.empty((types, len(beliefs))), np.zeros(types + 1, beliefs.dtype)
        fill_importance(beliefs, self.weights, self._met, times, found, spare["lanes"], spare)
        return found.ravel()

    def _sums_by_type(self) -> tuple[np.ndarray, np.ndarray]:
        sums, weights = super()._sums_by_type()
        strength = self.balance.strength if self.balance else 1.0
        squares = np.square(self.fields / strength)
        sums[:, slot.FIELD] = (squares[::2] + squares[1::2]) / 2
        return sums, weights

    @property
    def following(self) -> float:
        return self.balance.pace if self.balance else 0.0

    def weights_in_pools(self) -> np.ndarray:
        """The weights, scaled so that each pool counts as much as it has elements."""
        of_type = np.arange(len(self.weights)) // self.size
        pool = of_type * (self.experiment.horizon + 2) + self.generation.elements["theta"]
        return self.weights * np.bincount(pool)[pool] / np.bincount(pool, self.weights)[pool]

    def _factors(self, index: int) -> vectors.Vectors:
        return vectors.pack(np.exp(self.fields[2 * index : 2 * index + 2]), self.experiment.horizon)

    def _weigh(self, index: int, prior: Prior, odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `Weigh` of one type of the held generation."""
        horizon, times, own = self.experiment.horizon, len(odds) // 2, self._of_type(index)
        others, wanted = (
            self._spare.used[0] // (self.row_size * len(self._types)) - self.size,
            CURVATURE_SAMPLES * times,
        )
        strides = max(1, self.size // wanted), max(1, int(others) // wanted)
        generation = self._spare._replace(elements=self._spare.elements[own])
        held = generation, self.weights[own], self.row_size, self.mask_base, prior.hypotheses
        shared = *held, vectors.pack(odds.reshape(2, times), horizon), *strides, np.zeros(16, int)

        def task(member: int) -> None:
            spare = self._scratch[member][1].cavity
            weigh(*shared, self._weighed, spare["lanes"], spare)

        self._team.run(task)
        posterior, curvature = np.zeros(2 * times), np.zeros((2 * times, 2 * times))
        add_shares(self._weighed["lanes"], posterior, curvature)
        return posterior, curvature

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
