"""People who meet only in their household, solved by listing all that their tests can show."""

import itertools
from math import prod

import numpy as np

from tests.oracles.enumeration import Enumeration


def _joint(size, horizon, gamma, lam, **disease):
    """The law of who is not susceptible at T; and that, with member 0 infected by each time."""
    rates = lam * (1 - np.eye(size))[:, :, None] * np.ones(horizon)
    total, infected = np.zeros((2,) * size), np.zeros((2,) * size + (horizon + 1,))
    for states in itertools.product((0, 1), repeat=size):
        exact = Enumeration(rates, gamma, **disease)
        for node, state in enumerate(states):
            exact.observe(node, ((exact.t <= horizon) | exact.immune) == state)
        total[states] = exact.solve().evidence
        by_time = exact.t[:, None] <= np.arange(horizon + 1)
        infected[states] = total[states] * exact.marginal(0) @ by_time
    return total, infected


def isolated_households(shares, horizon, dilution, false_rate, planted, assumed):
    """The estimates for `ever` tests at T. shares: of the people in households of each size."""
    found = dict.fromkeys(("infected", "infected_inferred", "mmse", "free_energy"), 0.0)
    shown = np.array([[1 - false_rate, false_rate], [false_rate, 1 - false_rate], [1, 1]])
    for size, share in shares.items():
        tables = [_joint(size, horizon, **each) for each in (planted, assumed)]
        for results in itertools.product(range(3), repeat=size):  # 2 is untested
            often = share * prod(dilution if each == 2 else 1 - dilution for each in results)
            likelihood = prod(np.ix_(*shown[list(results)]))
            (chance, truth), (evidence, belief) = (
                [np.tensordot(likelihood, table, size) for table in pair] for pair in tables
            )
            p = belief / evidence
            found["infected"] += often * truth
            found["infected_inferred"] += often * chance * p
            found["mmse"] += often * (truth * (1 - p) ** 2 + (chance - truth) * p**2)
            found["free_energy"] -= often * chance * np.log(evidence) / size
    return found
