"""When infection reaches someone from the rest of their group, without observations.

The others are independent draws from the population, so it matters only how many of them are still
susceptible, and which crowd the rest form (outlooks.py).
"""

import math
from collections.abc import Sequence

import numpy as np

from cavity.errors import InputError
from cavity.model.outlooks import Crowds, crowd_count, crowds_of, outlooks_by_time

MOST_CROWDS = 3 * 10**6

# By the number of others who are infected, and of those who were just hit: crowds and weights.
Pending = dict[tuple[int, int], tuple[np.ndarray, np.ndarray]]


def _joined(
    crowds: Sequence[Crowds], infected: int, weights: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """The weights of the crowds with one more member, whose fresh outlooks weigh `own`."""
    products = np.outer(weights, own).ravel()
    return np.bincount(crowds[infected].joined.ravel(), products, len(crowds[infected + 1].aged))


class GroupRecursion:
    """Steps through time in one layer. sizes: the share of people in groups of each size."""

    def __init__(
        self, infectivity: np.ndarray, rate: float, sizes: Sequence[tuple[int, float]]
    ) -> None:
        self._outlooks, self._rate, self._sizes = outlooks_by_time(infectivity), rate, dict(sizes)
        nobody = np.zeros(1, np.int64), np.ones(1)
        self._pending: dict[int, Pending] = {size: {(0, 0): nobody} for size in self._sizes}

    def step(self, explained: np.ndarray, later: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chances of being hit in the coming step, and how often someone not yet hit has each.

        explained, later: [course], the chances that a member is infected from outside the group at
        the present time, and that this comes later or never.
        """
        outlooks, largest = next(self._outlooks), max(self._sizes)
        if crowd_count(len(outlooks.aged), largest - 1) > MOST_CROWDS:
            raise InputError(
                f"groups of {largest} cost too much to solve with this disease and horizon; use "
                "smaller groups, or a shorter horizon"
            )
        crowds = crowds_of(outlooks, largest)
        entry, hit = (np.bincount(outlooks.of_course, x) for x in (explained, explained + later))
        with np.errstate(divide="ignore"):
            escapes = [np.log1p(-self._rate * each.factors).sum(axis=1) for each in crowds]
        presence = [np.zeros(len(each)) for each in escapes]
        for size, share in self._sizes.items():
            states, self._pending[size] = self._infect(size, crowds, hit, entry), {}
            for infected, weights in enumerate(states):
                at_risk, escape = size - 1 - infected, escapes[infected]
                presence[infected] += share * weights * later.sum() ** at_risk
                for hits in range(at_risk + 1):
                    chance = math.comb(at_risk, hits) * (-np.expm1(escape)) ** hits
                    chance *= np.exp(escape) ** (at_risk - hits + 1)
                    self._pending[size][infected, hits] = crowds[infected].aged, weights * chance
        chances, level = np.unique(-np.expm1(np.concatenate(escapes)), return_inverse=True)
        return chances, np.bincount(level, np.concatenate(presence))

    def _infect(
        self, size: int, crowds: Sequence[Crowds], hit: np.ndarray, entry: np.ndarray
    ) -> list[np.ndarray]:
        """[infected][crowd]: the weights after those who were hit, and any from outside, join."""
        waiting = [np.zeros((size - k, len(crowds[k].aged))) for k in range(size)]
        for (infected, hits), (crowd, weights) in self._pending[size].items():
            waiting[infected][hits] = np.bincount(crowd, weights, len(crowds[infected].aged))
        states = [np.zeros(each.shape[1]) for each in waiting]
        for infected, (term, *with_hits) in enumerate(waiting):
            for left, weights in enumerate(with_hits):
                waiting[infected + 1][left] += _joined(crowds, infected, weights, hit)
            states[infected] += term
            for entries in range(1, size - infected):
                term = _joined(crowds, infected + entries - 1, term, entry)
                states[infected + entries] += math.comb(size - 1 - infected, entries) * term
        return states
