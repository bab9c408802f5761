"""Run the population kernels from bare leaves, and record the finite tree behind each element."""

from dataclasses import dataclass, field

import numpy as np

import popdyn
from popdyn.kernels.disorder import BATCH, ELEMENT, NEVER
from popdyn.pooled import PooledPopulation


@dataclass(eq=False)
class TreeNode:
    theta: int
    course: int  # its row in the planted table of courses
    patterns: list  # one for each occasion
    immune: bool
    revealed: bool
    children: list = field(default_factory=list)  # (node, delay from it, delay to it)

    @property
    def source(self):
        return self.theta == 0 and not self.immune

    def size(self):
        return 1 + sum(child.size() for child, _, _ in self.children)


class Tracer:
    def __init__(self, experiment, seed, pooled=False):
        # One batch holds the whole population, so its disorder stays in the scratch space.
        kind = PooledPopulation if pooled else popdyn.Population
        self.population = kind(experiment, BATCH, seed=seed, threads=1)
        self.pooled, self.population.balance = pooled, None
        elements = np.zeros(BATCH, ELEMENT)
        elements["theta"] = experiment.horizon + 1
        silent = np.zeros((5, experiment.horizon + 2))
        silent[[0, 2]] = 1
        self.population.restore(elements, silent, 0)
        self.trees = {0: None}

    def _drawn(self, count):
        nodes, links = self.population._scratch[0][0]
        experiment = self.population.experiment
        courses = experiment.planted.disease.courses(experiment.horizon)
        for node in nodes[:count]:
            course = node["course"] - courses.period[0]
            patterns = [
                node["pattern"],
                *node["later_patterns"][: experiment.testing.occasions - 1],
            ]
            tree = TreeNode(
                node["theta"], course, patterns, courses.immune[course], node["revealed"]
            )
            for link in links[node["first"] : node["first"] + node["degree"]]:
                if child := self.trees[link["start"]]:
                    tree.children.append((child, self._inward(tree, child, link), link["outward"]))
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
        starts = self.population.generation.elements["start"]
        self.trees = dict(zip(starts, list(self._drawn(BATCH)), strict=True))

    def measure_one(self):
        """A fresh root and its measurement."""
        self.population.sweeps += 1  # another random stream
        if self.pooled:  # the first of a whole measurement, which covers every pool
            (sums,) = self.population._round(self.population._draws(BATCH), None, 1)
        else:
            sums = self.population.measure(nodes=1)
        return next(self._drawn(1)), sums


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
