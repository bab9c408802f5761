"""The exact posterior of a tiny graph, by listing every trajectory of every node.

It multiplies one-step transition probabilities, and shares nothing with the message code.
"""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np

S, I, R, E = range(4)
IMMUNE = -1  # in place of a group


class Group(NamedTuple):
    """Laws are {steps: probability}. `factors` are by age, and None means 1 at every age."""

    share: float
    latency: dict
    period: dict
    factors: list | None = None
    symptoms: bool = True


def trajectories(groups, gamma, immune, never):
    """The prior of each (t, group, onset, recovery) that can be told apart, without contagion."""
    prior = defaultdict(float)
    prior[never, 0, never, never] = (1 - gamma) * (1 - immune)
    if immune:
        prior[never, IMMUNE, never, never] = immune
    for t, (index, group) in product(range(never), enumerate(groups)):
        for (latency, p), (period, q) in product(group.latency.items(), group.period.items()):
            key = t, index, min(t + latency, never), min(t + latency + period, never)
            prior[key] += (1 - immune) * (1 - gamma if t else gamma) * group.share * p * q
    return prior


def plain_group(never, mu, delta, infectivity):
    period = {delta or never: 1.0}
    if mu is not None:
        period = {g: mu * (1 - mu) ** (g - 1) for g in range(1, never)}
        period[never] = (1 - mu) ** (never - 1)
    return Group(1.0, {0: 1.0}, period, infectivity)


class Enumeration:
    """rates[k, i, s] is the probability that k infects i during step s.

    With `by_node`, each node has its own list of groups, which differ only in shares and laws.
    """

    def __init__(
        self, rates, gamma, mu=None, delta=None, infectivity=None, outside=0.0,
        groups=None, immune=0.0, by_node=None,
    ):  # fmt: skip
        self.rates, self.outside = rates, outside
        self.nodes, _, self.horizon = rates.shape
        never = self.horizon + 1
        priors = []
        for node, (own_gamma, own_mu, own_immune) in enumerate(
            zip(*(np.broadcast_to(x, self.nodes) for x in (gamma, mu, immune)), strict=True)
        ):
            self.groups = groups or [plain_group(never, own_mu, delta, infectivity)]
            self.groups = by_node[node] if by_node else self.groups
            priors.append(trajectories(self.groups, own_gamma, own_immune, never))
        keys = sorted(set().union(*priors))
        self.t, self.group, self.onset, self.r = np.array(keys).T
        self.immune = self.group == IMMUNE
        self.symptoms = np.array([self.groups[k].symptoms for k in self.group]) & ~self.immune
        times = np.arange(never)
        passed = sum(each[:, None] <= times for each in (self.t, self.onset, self.r))
        self.states = np.where(self.immune[:, None], R, np.array([S, E, I, R])[passed])
        self.factors = [
            self._factor(i, [priors[i][key] for key in keys], outside) for i in range(self.nodes)
        ]

    def along(self, node, values):
        """One value for each trajectory of a node, shaped to broadcast over all of them."""
        return np.reshape(values, [-1 if i == node else 1 for i in range(self.nodes)])

    def chance(self, k, i, step):
        factor = (self.states[:, step] == I) * 1.0
        for index, group in enumerate(self.groups):
            if group.factors is not None:
                by_age = np.pad(group.factors, (0, self.horizon))[np.maximum(step - self.onset, 0)]
                factor *= np.where(self.group == index, by_age, 1.0)
        return self.along(k, factor * self.rates[k, i, step])

    def escape(self, i, step, without=None):
        chance = 1.0
        for k in range(self.nodes):
            if k != without and self.rates[k, i, step] > 0:
                chance = chance * (1 - self.chance(k, i, step))
        return chance

    def _factor(self, i, prior, outside):
        factor = self.along(i, prior)
        for step in range(self.horizon):
            now, then = (self.along(i, self.states[:, s]) for s in (step, step + 1))
            escape = self.escape(i, step) * (1 - outside)
            factor = factor * np.where(now == S, np.where(then == S, escape, 1 - escape), 1.0)
        return factor

    def observe(self, node, likelihood):
        """`likelihood` has one entry for each trajectory."""
        self.factors[node] = self.factors[node] * self.along(node, likelihood)

    def solve(self):
        weights = 1.0
        for factor in self.factors:
            weights = weights * factor
        self.evidence = weights.sum()
        self.posterior = weights / self.evidence if self.evidence else None
        return self

    def expect(self, values):
        return float(np.sum(self.posterior * values))

    def marginal(self, node):
        return self.posterior.sum(axis=tuple(i for i in range(self.nodes) if i != node))

    def infection_times(self, node):
        return np.bincount(self.t, self.marginal(node), self.horizon + 2)

    def state_law(self, node, state):
        return self.marginal(node) @ (self.states == state)

    def energy(self, node):
        return self.expect(-np.log(np.where(self.factors[node] > 0, self.factors[node], 1)))

    def entropy(self):
        return self.expect(-np.log(np.where(self.posterior > 0, self.posterior, 1)))

    def transmissions(self, k, i):
        """Expected successes and failures of k on i while i is susceptible."""
        successes = failures = 0.0
        for step in range(self.horizon):
            infected_now = self.along(i, self.t == step + 1)
            caught = 1 - self.escape(i, step) * (1 - self.outside)
            success = infected_now * self.chance(k, i, step) / np.where(caught > 0, caught, 1)
            tried = self.along(i, self.states[:, step] == S) * (self.chance(k, i, step) > 0)
            successes += self.expect(success)
            failures += self.expect(tried - success)
        return successes, failures
