"""All that is random in a sweep: its nodes and factors, and the slots that they read and write."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from popdyn.grouped.disorder import Disorder, Factors, Nodes
from popdyn.grouped.footprint import fewest_messages
from popdyn.grouped.kernels.nodes import Links
from popdyn.grouped.slots import Slots

PILOTS = 4  # sweeps' worth of draws, from which the slots are shared out


class Wiring:
    """Each label has as many slots as a sweep of `size` nodes of each type brings samples of it.

    counts: those of the cavities' and of the messages' slots, if they are known already.
    """

    def __init__(
        self, disorder: Disorder, size: int, rng: np.random.Generator, counts: Sequence[np.ndarray]
    ) -> None:
        self._disorder, self.size, count = disorder, size, PILOTS * size
        of_nodes = [disorder.nodes(index, count, rng).told for index in range(disorder.shape[1])]
        of_factors = [each.told.ravel() for each in disorder.factors(count, rng)]
        self.expected, messages = (
            np.bincount(np.concatenate(each), minlength=np.prod(disorder.shape)) / PILOTS
            for each in (of_nodes, of_factors)
        )
        by_pool = self.expected.reshape(*disorder.shape[:2], -1)
        room = size * disorder.seats_for_each_node()
        by_pool *= np.minimum(room / np.maximum(by_pool.sum(axis=-1), 1), 1)[..., None]
        possible = disorder.course_chances().reshape(by_pool.shape) > 0
        for_messages = np.ones(disorder.shape[:2], np.int64)
        for_messages[0] = list(map(fewest_messages, disorder.experiment.types))
        fewest = possible.ravel(), (possible * for_messages[..., None]).ravel()
        counts = counts or list(np.maximum(np.rint([self.expected, messages]), fewest))
        never = disorder.never_infected()
        self.cavities, self.messages = (Slots(each.astype(np.int64), never) for each in counts)

    def nodes(self, importance: np.ndarray, rng: np.random.Generator) -> list[tuple[Nodes, Links]]:
        """importance: [slot of a message], how much it believes in rare times."""
        found = []
        for index in range(self._disorder.shape[1]):
            drawn = self._disorder.nodes(index, self.size, rng)
            owner = np.repeat(np.arange(len(drawn.degree)), drawn.degree)
            heard, factor = self.messages.read(drawn.heard, owner, importance, rng)
            counts, totals = np.bincount(drawn.stratum), np.bincount(drawn.stratum, factor)
            factor *= counts[drawn.stratum] / totals[drawn.stratum]  # each keeps its exact weight
            told = self.cavities.offer(drawn.told, factor[owner], rng)
            start, pools = np.r_[0, np.cumsum(drawn.degree)], self._disorder.pool_of(drawn.told)
            links = Links(start, heard, told, pools)
            found.append((drawn._replace(weight=drawn.weight * factor), links))
        return found

    def factors(
        self, importance: np.ndarray, rng: np.random.Generator
    ) -> list[tuple[Factors, Links]]:
        """importance: [slot of a cavity]"""
        drawn = list(self._disorder.factors(self.size, rng))
        members = np.concatenate([np.full(len(x.told), x.told.shape[1]) for x in drawn])
        owner, start = np.repeat(np.arange(len(members)), members), np.r_[0, np.cumsum(members)]
        read = np.concatenate([each.heard.ravel() for each in drawn])
        written = np.concatenate([each.told.ravel() for each in drawn])
        heard, weights = self.cavities.read(read, owner, importance, rng)
        weights *= np.concatenate([each.weight for each in drawn])
        told = self.messages.offer(written, self.size * weights[owner], rng)
        found, ends = [], np.cumsum([0, *(len(each.told) for each in drawn)])
        for each, (first, last) in zip(drawn, pairwise(ends), strict=True):
            own, seats = weights[first:last], slice(start[first], start[last])
            pools = self._disorder.pool_of(written[seats])
            links = Links(start[first : last + 1] - start[first], heard[seats], told[seats], pools)
            found.append((each._replace(weight=own * (each.weight.sum() / own.sum())), links))
        return found
