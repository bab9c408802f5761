"""A population with types of people and layers of contacts (docs/structure.md, "Method")."""

import numpy as np

from cavity.kernels import sums as slot
from cavity.kernels import vectors
from cavity.model.experiment import Experiment, place_of
from cavity.model.structured import coins
from cavity.model.structured.parameters import StructuredParameters
from cavity.statistics import by_type, learning
from cavity.statistics.estimators import scored_states
from popdyn.grouped.population import GroupedPopulation
from popdyn.kernels.ranking import TRUTH, Records, score_records
from popdyn.kernels.relay import apply_fields
from popdyn.pooled import PooledPopulation
from popdyn.population import MIN_SIZE, Population
from popdyn.tables import is_relayed

Pooled = PooledPopulation | GroupedPopulation
AnyPopulation = Population | GroupedPopulation
LARGEST_DIVISOR = 8  # of `population`. Smaller pools would be biased.


def type_divisor(experiment: Experiment) -> float:
    """Many types together need fewer messages each."""
    return min(len(experiment.types) ** (2 / 3), LARGEST_DIVISOR)


def size_of_a_type(experiment: Experiment, population: int) -> int:
    """Every type gets as many, whatever its share."""
    return max(round(population / type_divisor(experiment)), min(population, MIN_SIZE))


def pooled_population(
    experiment: Experiment, population: int, seed: int | None, init: str, threads: int | None
) -> Pooled:
    kind = StructuredPopulation if experiment.structure else PooledPopulation
    size = size_of_a_type(experiment, population)
    if experiment.has_groups:
        return GroupedPopulation(experiment, size, seed=seed, init=init, threads=threads)
    return kind(experiment, size, seed=seed, init=init, threads=threads)


class StructuredPopulation(PooledPopulation):
    """Its measurements are laid out as in cavity/statistics/by_type.py."""

    def _records(self, nodes: int) -> Records:
        count = nodes * len(self._types) if len(self._types) > 1 else 0
        if len(self._recorded.truths) != count:
            laws = vectors.zeros(3 * count, self.experiment.horizon)
            self._recorded: Records = Records(laws, np.zeros(count, TRUTH))
        return self._recorded

    def _averaged(self) -> np.ndarray:
        assert self.experiment.structure is not None
        shares, (sums, weights) = self.experiment.structure.shares, self._sums_by_type()
        own = sums[:, : slot.count(self.experiment.horizon)]
        mixed = self._mixed(shares / weights) if len(shares) > 1 else own[0]
        overall = self._with_energy(by_type.pooled_over_types(own, shares, mixed))
        # A node's bias comes from the fields on the messages that it receives.
        ends = shares * [each.graph.mean for each in self._types]
        fields = self._mean_fields(own[:, slot.FIELD], np.vstack([ends, self._met]))
        overall[slot.FIELD], own[:, slot.FIELD] = fields[0], fields[1:]
        return by_type.stacked(overall, own, self._counts(sums * shares[:, None, None]))

    def _mean_fields(self, fields: np.ndarray, senders: np.ndarray) -> np.ndarray:
        """[row, t]: the mean of fields [type, t] over the messages with θ = t from each mixture."""
        laws = np.array([each.law for each in self._element_strata])
        return senders @ (laws * fields) / np.maximum(senders @ laws, 1e-300)

    def _mixed(self, factors: np.ndarray) -> np.ndarray:
        """The scores of all recorded nodes in one random order, with a factor for each type."""
        horizon, records = self.experiment.horizon, self._recorded
        records.truths["weight"] *= np.repeat(factors, len(records.truths) // len(factors))
        order = np.random.default_rng([self._key, self.sweeps, 1]).permutation(len(records.truths))
        sums = vectors.zeros(slot.count(horizon), horizon)
        times = vectors.pack(np.arange(vectors.width_for(horizon)), horizon)
        score_records(records, order, times, scored_states(self.experiment), sums)
        return vectors.unpack(sums, horizon)

    def _counts(self, sums: np.ndarray) -> np.ndarray:
        """[parameter, (successes, trials)] per node, from each type's part of the sums."""
        assumed, names, counts = self.assumed, self.experiment.learn, []
        assert isinstance(assumed, StructuredParameters)
        outcomes = self._transmissions(sums) if len(self._assumed[0].channel_slots) else np.zeros(0)
        for name in names:
            if (parameter := coins.parameter_of(name)) in coins.OF_RATES:
                counts.append(coins.rate_counts(assumed, names, name, outcomes))
            else:
                members = coins.members(assumed.structure, names, name)
                counts.append(learning.expected_counts(sums[members].sum(axis=0), [parameter])[0])
        return np.array(counts)

    def _transmissions(self, sums: np.ndarray) -> np.ndarray:
        """[layer, type, (successes, failures)] of the attempts to infect that type."""
        outcomes, in_si = [], self.law.size() == 2
        for own, (totals, assumed) in enumerate(zip(sums.sum(axis=-1), self._assumed, strict=True)):
            layer, other, _ = place_of(self._types[own]).channels
            counts = totals[assumed.channel_slots], totals[assumed.channel_slots + 1]
            shape = self.assumed.rates.shape
            outcomes.append(coins.attempts(shape, layer, (own, other), counts, in_si))
        return np.sum(outcomes, axis=0)

    def _release(self) -> None:
        if not is_relayed(self.assumed):
            return super()._release()
        held, size = self._spare, self.row_size

        def task(member: int) -> None:
            for index in range(member, len(self._types), self._team.size):
                elements = held.elements[self._of_type(index)]
                apply_fields(elements, held.rows, size, self.mask_base, self._factors(index))

        self._team.run(task)
