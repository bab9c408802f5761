"""Drawing nodes and factors with their planted trajectories, and the labels of their seats.

A factor is a group, or a pair in contact. Its *kind* is 0 for all pairs, and k for the k-th layer
of groups. A seat's *label* is that kind, the member's type, planted time and course, and one flag.
For a cavity, the flag says that the member needs the factor to be infected then. For a message, it
says that the factor hits the member then. Given the labels, the two sides are independent.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cavity.model.experiment import Experiment
from cavity.model.prior import Arrivals, prior_laws, time_law, times_by_degree
from cavity.model.structured.diseases import Diseases
from popdyn.grouped.sampling import NEGLIGIBLE, choose, evenly_spread, tilted, top_up

MOST_CONTACTS = 4.0  # messages between pairs for each node, however many contacts it has
CERTAIN = 1 - 1e-16


class Nodes(NamedTuple):
    """Those of one type. Each has a link to each of its groups, and then one for each contact."""

    weight: np.ndarray  # they sum to 1
    stratum: np.ndarray  # its time, or T+2 if it is immune
    time: np.ndarray  # the immune have 0
    course: np.ndarray
    outcomes: np.ndarray  # [occasion, node]: what its tests show
    sensor: np.ndarray
    degree: np.ndarray  # its number of links
    heard: np.ndarray  # [link]: the label of the message that it reads
    told: np.ndarray  # [link]: the label of the cavity that it writes


class Factors(NamedTuple):
    """Those of one kind and size."""

    weight: np.ndarray  # they sum to the number of such factors for each person
    layer: np.ndarray
    heard: np.ndarray  # [factor, member]: the label of the cavity that it reads
    told: np.ndarray  # [factor, member]: the label of the message that it writes


def joint_law(times: np.ndarray, chances: np.ndarray, immune: np.ndarray) -> np.ndarray:
    """[t, course], from the law of the times of those who are not immune. The immune have t = 0."""
    return np.where(immune, (np.arange(len(times)) == 0)[:, None], times[:, None]) * chances


class Disorder:
    """The exact laws of an experiment with groups, and draws from them."""

    def __init__(self, experiment: Experiment) -> None:
        assert experiment.structure and isinstance(experiment.planted.disease, Diseases)
        self.experiment, self.structure = experiment, experiment.structure
        horizon, disease = experiment.horizon, experiment.planted.disease
        self.courses, self._chances = disease.courses(horizon), disease.chances(horizon)
        contacts, self._groups, _ = prior_laws(experiment)
        kinds, types = 1 + len(self._groups), len(experiment.types)
        self.shape = kinds, types, horizon + 2, len(self.courses), 2  # of the labels
        self.arrivals: list[list[Arrivals]] = [contacts, *([x] * types for x in self._groups)]
        # [kind, type, t]: the law of the infection time without one factor of that kind.
        self.times = np.array([[self._times(k, at) for at in range(types)] for k in range(kinds)])
        self._alike = self._first_alike()
        rates = experiment.planted.rates[:, 0]
        self._delays = np.concatenate([self.courses.delay_laws(rate) for rate in rates])
        self._patterns = []
        for index, each in enumerate(experiment.types):
            chances, outcomes = each.testing.patterns(each.planted)
            outcomes = disease.widened(outcomes, horizon, index, axis=1).astype(np.int64)
            self._patterns.append((chances.reshape(each.testing.occasions, -1), outcomes))

    def _times(self, kind: int, index: int) -> np.ndarray:
        own = self.experiment.types[index]
        others = [each for k, each in enumerate(self._groups, 1) if k != kind]
        degrees = own.graph.probabilities if kind else own.graph.excess
        return time_law(own.planted.gamma, self.arrivals[0][index], degrees, others)

    def _first_alike(self) -> np.ndarray:
        """[t, course]: the first course that the horizon cannot tell from it, if it begins at t."""
        courses, found = self.courses, []
        for left in range(self.shape[2] - 1, -1, -1):
            ends = np.minimum([courses.latency, courses.latency + courses.period], left)
            traits = np.vstack([ends, courses.group * (left > 0), courses.immune])
            _, first, inverse = np.unique(traits, True, True, axis=1)
            found.append(first[inverse.ravel()])
        return np.array(found)

    def _labels(self, *parts: np.ndarray | int) -> np.ndarray:
        kind, index, time, course, flag = parts
        return np.ravel_multi_index(
            (kind, index, time, self._alike[time, course], flag), self.shape
        )

    def pool_of(self, labels: np.ndarray) -> np.ndarray:
        """The kind and the type of each, as one number."""
        return labels // math.prod(self.shape[2:])

    def never_infected(self) -> np.ndarray:
        """The labels of those who are spared or immune, for each kind and type."""
        chosen = np.zeros(self.shape, bool)
        chosen[:, :, -1, :, 0], chosen[:, :, 0, :, 0] = True, self.courses.immune
        return np.flatnonzero(chosen.ravel() & (self.course_chances() > 0))

    def course_chances(self) -> np.ndarray:
        """[label of a cavity]: the chance of its course, given the rest of it."""
        found, times = np.zeros(self.shape), np.arange(self.shape[2])[:, None]
        for index in range(self.shape[1]):
            gamma = self.experiment.types[index].planted.gamma
            own = joint_law(
                np.where(times[:, 0], 1, gamma), self._chances[index], self.courses.immune
            )
            own /= np.maximum(own.sum(axis=1, keepdims=True), 1e-300)
            np.add.at(found[0, index, ..., 0], (times, self._alike), own)
        return np.broadcast_to(found[:1, ..., :1], self.shape).ravel()

    def _strata(self, times: np.ndarray, index: int) -> np.ndarray:
        """The law of the times, and then the chance of immunity, which would hide rare sources."""
        others, immune = self._course_weights(index).sum(axis=1)
        return np.r_[times * others, immune]

    def _course_weights(self, index: int) -> np.ndarray:
        """[whether it is immune, course]"""
        return self._chances[index] * np.array([~self.courses.immune, self.courses.immune])

    def with_immune(self, times: np.ndarray, index: int) -> np.ndarray:
        """The law of the times of one type, if its immune have t = 0."""
        return joint_law(times, self._chances[index], self.courses.immune).sum(axis=1)

    def nodes(self, index: int, count: int, rng: np.random.Generator) -> Nodes:
        """Each planted time gets its exact weight, and rare ones get more nodes."""
        own, contacts = self.experiment.types[index], self.arrivals[0][index]
        chances, degrees = own.graph.probabilities, np.flatnonzero(own.graph.probabilities)
        law = self._strata(time_law(own.planted.gamma, contacts, chances, self._groups), index)
        shares = np.cumsum(law + top_up(law))
        counts = np.diff(np.rint(shares * (count / shares[-1])), prepend=0).astype(np.int64)
        counts = np.maximum(counts, law > NEGLIGIBLE)
        stratum = np.repeat(np.arange(len(law)), counts)
        immune, time = np.divmod(stratum, self.shape[2])
        patterns, outcomes = self._patterns[index]
        for_degree, for_course, for_first, for_sensor, *for_tests = np.roll(
            evenly_spread(rng, len(time), 4 + len(patterns)), -1, axis=0
        )
        given = np.array([np.ones(len(degrees)), *times_by_degree(contacts, degrees, self._groups)])
        degree = len(self._groups) + degrees[choose(given * chances[degrees], time, for_degree)]
        course = choose(self._course_weights(index), immune, for_course)
        occasion = np.arange(len(patterns))[:, None]
        pattern = occasion * patterns.shape[1] + choose(patterns, occasion, np.array(for_tests))

        node = np.repeat(np.arange(len(time)), degree)
        place = np.arange(len(node)) - (np.cumsum(degree) - degree)[node]
        kind = np.where(place < len(self._groups), place + 1, 0)
        hit = self._hits(index, time, degree, node, place, for_first, rng)
        needs = hit & (np.bincount(node, hit, len(time)) == 1)[node]
        labels = self._labels(kind, index, time[node], course[node], 0)
        seen, sensor = outcomes[pattern, course, time], for_sensor < own.sensors
        weight, heard, told = law[stratum] / counts[stratum], labels + hit, labels + needs
        return Nodes(weight, stratum, time, course, seen, sensor, degree, heard, told)

    def _hits(
        self,
        index: int,
        time: np.ndarray,
        degree: np.ndarray,
        node: np.ndarray,
        place: np.ndarray,
        for_first: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """[link]: whether it hits the node at its planted time. One does, but at 0 and T+1."""
        laws, horizon = [*self._groups, self.arrivals[0][index]], self.experiment.horizon
        hazards = np.array([[0, *map(x.hazard, range(1, horizon + 1)), 0] for x in laws]).T
        hazards = hazards[:, np.minimum(np.arange(degree.max()), len(laws) - 1)]
        passed = np.cumsum(np.pad(-np.log1p(-hazards * CERTAIN), ((0, 0), (1, 0))), axis=1)
        # The first to hit is where an exponential number falls, given that it falls within them.
        first = -np.log1p(for_first * (1 - 1e-9) * np.expm1(-passed[time, degree]))[node]
        t = time[node]
        by_chance = rng.random(len(node)) < hazards[t, place]
        return np.where(passed[t, place] <= first, first < passed[t, place + 1], by_chance)

    def seats_for_each_node(self) -> np.ndarray:
        """[kind, type]: how many messages and cavities are kept, for each that a node has."""
        degrees = np.array([each.graph.mean for each in self.experiment.types])
        return np.vstack([np.minimum(degrees, MOST_CONTACTS), np.ones(self.times.shape[:2])[1:]])

    def factors(self, count: int, rng: np.random.Generator) -> Iterator[Factors]:
        """As many as serve `count` nodes of each type."""
        shares, seats = self.structure.shares, count * self.seats_for_each_node().sum(axis=1)
        pairs = shares[:, None] * self.structure.contacts
        if pairs.any():
            channels = np.flatnonzero(pairs)
            law, rows = (
                pairs.flat[channels] / pairs.sum(),
                np.zeros((int(seats[0] / 2) + 8, 1), int),
            )
            chosen, weight = tilted(law[None], rows, rng)
            layer, *ends = np.unravel_index(channels[chosen[:, 0]], pairs.shape)
            yield self._planted(0, layer, np.column_stack(ends), weight, pairs.sum() / 2, rng)
        for kind, at in enumerate(self.structure.group_layers, 1):
            for size, share in self.structure.layers[at].groups:
                rows = np.zeros((int(seats[kind] * share / size) + 8, size), int)
                types, weight = tilted(shares[None], rows, rng)
                order, layer = rng.permutation(len(rows)), np.full(len(rows), at)
                yield self._planted(kind, layer, types[order], weight[order], share / size, rng)

    def _planted(
        self,
        kind: int,
        layer: np.ndarray,
        types: np.ndarray,
        weight: np.ndarray,
        for_each_person: float,
        rng: np.random.Generator,
    ) -> Factors:
        """Draw when each member is infected from elsewhere; the times follow by shortest paths."""
        (count, size), never, indices = types.shape, self.shape[2] - 1, range(self.shape[1])
        laws = np.array([self._strata(self.times[kind, index], index) for index in indices])
        stratum, for_theta = tilted(laws, types, rng)
        immune, theta = np.divmod(stratum, self.shape[2])
        of_courses = np.concatenate([self._course_weights(index) for index in indices])
        course = choose(of_courses, 2 * types + immune, rng.random(types.shape))
        sender = (layer[:, None] * len(self.courses) + course)[:, :, None]
        delay = choose(self._delays, sender, rng.random((count, size, size)))
        delay[:, np.arange(size), np.arange(size)] = never
        time = theta
        for _ in range(size):
            arrival = np.min(time[:, :, None] + delay, axis=1)
            time = np.minimum(theta, arrival)
        labels, weight = self._labels(kind, types, time, course, 0), weight * for_theta
        hit, needs = (arrival == time) & (time < never), time < theta
        weight *= for_each_person / weight.sum()
        return Factors(weight, layer, labels + needs, labels + hit)
