"""Run the population kernels from bare leaves, and record the finite tree behind each element."""

import functools
from dataclasses import dataclass, field
from unittest import mock

import numpy as np

import popdyn
from cavity.model.experiment import place_of
from popdyn.kernels.disorder import BATCH, ELEMENT, NEVER
from popdyn.pooled import PooledPopulation
from popdyn.structured import StructuredPopulation
from tests.oracles.enumeration import Group


@dataclass(eq=False)
class TreeNode:
    theta: int
    course: int  # its row in the planted table of courses
    patterns: list  # one for each occasion
    immune: bool
    revealed: bool
    children: list = field(default_factory=list)  # (node, delay from it, delay to it)
    kind: int = 0  # its type
    layers: list = field(default_factory=list)  # of each child

    @property
    def source(self):
        return self.theta == 0 and not self.immune

    def size(self):
        return 1 + sum(child.size() for child, _, _ in self.children)


def measure_the_energy(population):
    """Make a pooled population count transmissions, although it knows the energy's closed form."""
    population._exact_energy = None
    population.assume(population.assumed)


class Tracer:
    def __init__(self, experiment, seed, pooled=False):
        # One batch holds the whole population, so its disorder stays in the scratch space.
        kind = PooledPopulation if pooled else popdyn.Population
        self.population = kind(experiment, BATCH, seed=seed, threads=1)
        self.pooled, self.population.balance = pooled, None
        measure_the_energy(self.population)
        elements = np.zeros(BATCH, ELEMENT)
        elements["theta"] = experiment.horizon + 1
        silent = np.zeros((5, experiment.horizon + 2))
        silent[[0, 2]] = 1
        self.population.restore(elements, silent, 0)
        self.trees = {}

    def _drawn(self, count, kind=0):
        nodes, links, _ = self.population._scratch[0][0]
        experiment = self.population.experiment.types[kind]
        courses = experiment.planted.disease.courses(experiment.horizon)
        for node in nodes[:count]:
            course = node["course"] - courses.period[0]
            patterns = [
                node["pattern"],
                *node["later_patterns"][: experiment.testing.occasions - 1],
            ]
            tree = TreeNode(
                node["theta"], course, patterns, courses.immune[course], node["revealed"], kind=kind
            )
            for link in links[node["first"] : node["first"] + node["degree"]]:
                if child := self.trees.get(link["element"]):
                    tree.children.append((child, self._inward(tree, child, link), link["outward"]))
                    tree.layers.append(place_of(experiment).channels.layer[link["channel"]])
            yield tree

    def _inward(self, tree, child, link):
        """A pooled node draws no inward delays. Any that give it its planted time are alike."""
        if not self.pooled:
            return int(link["inward"])
        infects = (
            not child.immune and child.theta < tree.theta <= self.population.experiment.horizon
        )
        return int(tree.theta - child.theta) if infects else NEVER

    def sweep(self):
        self.population.sweep()
        self.trees = dict(enumerate(self._drawn(BATCH)))

    def measure_one(self):
        """A fresh root and its measurement."""
        self.population.sweeps += 1  # another random stream
        if self.pooled:  # the first of a whole measurement, which covers every pool
            (sums,) = self.population._round(self.population._draws(BATCH), None, 1)
        else:
            sums = self.population.measure(nodes=1)
        return next(self._drawn(1)), sums


class StructuredTracer(Tracer):
    """The types share the scratch space, so it is read after each call of a kernel."""

    def __init__(self, experiment, seed):
        self.population = StructuredPopulation(experiment, BATCH, seed=seed, threads=1)
        self.pooled, self.population.balance, self.trees = True, None, {}
        self.population._silence()
        self.population._started = True

    def _watching(self, name, count, action):
        kernel, trees = getattr(popdyn.population, name), []

        def watched(*arguments):
            possible = kernel(*arguments)
            trees.extend(self._drawn(count, len(trees) // count))
            return possible

        with mock.patch.object(popdyn.population, name, watched):
            return trees, action()

    def sweep(self):
        self.trees = dict(enumerate(self._watching("update", BATCH, self.population.sweep)[0]))

    def measure_each(self):
        """A fresh root of each type, and the sums [type, slot, t] of those."""
        population = self.population
        population.sweeps += 1
        draws = population._draws(BATCH)
        roots, _ = self._watching("measure", 1, lambda: population._round(draws, None, 1))
        return roots, population._sums_by_type()[0]


def flatten(root):
    """The tree's nodes, root first, and its delays {(sender, receiver): s}."""
    nodes, delays = [root], {}
    for parent, node in enumerate(nodes):
        for child, inward, outward in node.children:
            delays[len(nodes), parent], delays[parent, len(nodes)] = inward, outward
            nodes.append(child)
    return nodes, delays


def planted_times(nodes, delays, horizon):
    times = [0 if node.source else horizon + 1 for node in nodes]
    for _ in nodes:
        for (sender, receiver), delay in delays.items():
            if delay != NEVER and not nodes[receiver].immune:
                times[receiver] = min(times[receiver], times[sender] + delay)
    return times


@functools.cache
def tables_of(experiment):
    testing = experiment.testing
    return testing, experiment.assumed, testing.patterns(experiment.planted)[1]


def likelihood(experiment, node, tau, t, states, symptoms=True):
    """What the node's disorder shows at planted time τ, as a likelihood over trajectories."""
    testing, assumed, outcomes = tables_of(experiment)
    f, chance = assumed.false_rate, np.ones(len(t))
    for pattern in node.patterns:
        outcome = outcomes[pattern, node.course, tau]
        when, shown = divmod(outcome, testing.results + 1)
        time = testing.times[when]
        tested = 1 - assumed.dilution * (1 - assumed.symptomatic * (t <= time) * symptoms)
        if shown == testing.results:
            chance *= 1 - tested if testing.biased else 1
            continue
        reading = np.array(testing.readings)[states[:, time]]
        right = np.where(reading > 0, assumed.sensitivity or 1 - f, assumed.specificity or 1 - f)
        chance *= np.where(reading == shown, right, (1 - right) / (testing.results - 1))
        chance *= tested if testing.biased else 1
    return chance * (t == tau) if node.revealed else chance


def oracle_groups(disease, horizon):
    """The laws as tables; tests/single_tests/test_diseases.py checks how they are read."""
    return [
        Group(
            each.share,
            *({d: p for d, p in enumerate(law) if p} for law in each[1:3]),
            each.factors,
            group.symptoms,
        )
        for each, group in zip(disease.stages(horizon), disease.groups, strict=True)
    ]
