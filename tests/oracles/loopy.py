"""Networks with short loops: tiny ones for enumeration, and households given as plain pairs."""

import numpy as np

import single_instance as one
from tests.oracles.trees import random_case

HOMES = {"horizon": 10, "gamma": 0.02, "mu": 0.2, "lam": {"contacts": 0.08, "home": 0.25}}


def loopy_case(seed, dynamics):
    """A case of `random_case` on a triangle, or on two that share an edge."""
    return random_case(seed, dynamics, nodes=3 if dynamics == "any" else 4, loops=True)


def households(nodes, seed=0):
    """Households of four, with er:2 contacts between them."""
    graph, firsts = one.random_graph("er:2", nodes, seed), np.arange(0, nodes, 4)[:, None]
    i, j = ((firsts + end).ravel() for end in np.triu_indices(4, 1))
    layer = np.r_[0 * graph.i, 1 + 0 * i]
    ends = np.r_[graph.i, i], np.r_[graph.j, j]
    return one.Network(range(nodes), *ends, layers=("contacts", "home"), layer=layer)
