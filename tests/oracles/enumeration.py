"""The exact posterior of a tiny graph, by listing every trajectory of every node.

It multiplies one-step transition probabilities, and shares nothing with the message code.
"""

import numpy as np

S, I, R = range(3)


class Enumeration:
    """rates[k, i, s] is the probability that k infects i during step s."""

    def __init__(self, rates, gamma, mu=None, delta=None, infectivity=None, outside=0.0):
        self.rates, self.infectivity = rates, infectivity
        self.nodes, _, self.horizon = rates.shape
        never = self.horizon + 1
        if mu is None:
            pairs = [(t, min(never, t + (delta or never))) for t in range(never + 1)]
        else:
            pairs = [(t, r) for t in range(never + 1) for r in range(min(t + 1, never), never + 1)]
        self.t, self.r = np.array(pairs).T
        times = np.arange(never)
        self.states = (self.t[:, None] <= times) * 1 + (self.r[:, None] <= times)
        self.factors = [self._factor(i, gamma, mu, outside) for i in range(self.nodes)]

    def along(self, node, values):
        """One value for each trajectory of a node, shaped to broadcast over all of them."""
        return np.reshape(values, [-1 if i == node else 1 for i in range(self.nodes)])

    def chance(self, k, i, step):
        factor = (self.states[:, step] == I) * 1.0
        if self.infectivity is not None:
            profile = np.pad(self.infectivity, (0, self.horizon))
            factor *= profile[np.maximum(step - self.t, 0)]
        return self.along(k, factor * self.rates[k, i, step])

    def escape(self, i, step, without=None):
        chance = 1.0
        for k in range(self.nodes):
            if k != without and self.rates[k, i, step] > 0:
                chance = chance * (1 - self.chance(k, i, step))
        return chance

    def _factor(self, i, gamma, mu, outside):
        factor = self.along(i, np.where(self.t == 0, gamma, 1 - gamma))
        for step in range(self.horizon):
            now, then = (self.along(i, self.states[:, s]) for s in (step, step + 1))
            escape = self.escape(i, step) * (1 - outside)
            factor = factor * np.where(now == S, np.where(then == S, escape, 1 - escape), 1.0)
            if mu is not None:
                own = np.broadcast_to(mu, self.nodes)[i]
                factor = factor * np.where(now == I, np.where(then == R, own, 1 - own), 1.0)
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
            caught = 1 - self.escape(i, step)
            success = infected_now * self.chance(k, i, step) / np.where(caught > 0, caught, 1)
            tried = self.along(i, self.t > step) * (self.chance(k, i, step) > 0)
            successes += self.expect(success)
            failures += self.expect(tried - success)
        return successes, failures
