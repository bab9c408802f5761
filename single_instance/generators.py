"""Random networks. Their nodes are labelled 0..n−1."""

import numpy as np

from cavity.errors import InputError, whole
from cavity.model.degrees import DegreeLaw
from cavity.resources import require_memory
from single_instance.network import Network

Seed = int | np.random.Generator | None
REPAIR_ROUNDS = 300


def check_size(nodes: int, mean_degree: float) -> int:
    nodes = whole("nodes", nodes, 2)
    require_memory(100.0 * nodes * (1 + mean_degree), f"a graph of {nodes:,} nodes", "use fewer")
    return nodes


def random_graph(graph: DegreeLaw | str, nodes: int, seed: Seed = None) -> Network:
    """A simple graph: G(n, p) for "er", and otherwise the configuration model."""
    law = graph if isinstance(graph, DegreeLaw) else DegreeLaw.parse(graph)
    nodes, rng = check_size(nodes, law.mean), np.random.default_rng(seed)
    if law.mean > nodes - 1:
        raise InputError(f"{nodes} nodes are too few for a mean degree of {law.mean:.3g}")
    if law.spec.startswith("er:"):
        return Network(range(nodes), *_independent_pairs(nodes, law.mean / (nodes - 1), rng))
    return _configuration_model(_degree_sequence(law, nodes, rng), rng)


def _independent_pairs(
    nodes: int, chance: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    possible = nodes * (nodes - 1) // 2
    index = rng.choice(
        possible, rng.binomial(possible, min(chance, 1.0)), replace=False, shuffle=False
    )
    # Pair number (d−1)·n + i joins i to the node d further round a ring.
    return index % nodes, (index % nodes + index // nodes + 1) % nodes


def _degree_sequence(law: DegreeLaw, nodes: int, rng: np.random.Generator) -> np.ndarray:
    degrees = rng.choice(len(law.probabilities), nodes, p=law.probabilities)
    if degrees.sum() % 2:
        other_parity = law.probabilities * ((np.arange(len(law.probabilities)) - degrees[0]) % 2)
        if not other_parity.any():
            raise InputError(f"{nodes} nodes of odd degree cannot be paired; use an even number")
        degrees[0] = rng.choice(len(other_parity), p=other_parity / other_parity.sum())
    return degrees


def _faulty(pairs: np.ndarray, nodes: int) -> np.ndarray:
    """The self-loops, and all but one copy of each repeated edge."""
    keys = pairs.min(axis=1) * nodes + pairs.max(axis=1)
    ordered = np.sort(keys)
    suspects = np.flatnonzero(np.isin(keys, ordered[1:][ordered[1:] == ordered[:-1]]))
    repeats = np.delete(suspects, np.unique(keys[suspects], return_index=True)[1])
    return np.union1d(repeats, np.flatnonzero(pairs[:, 0] == pairs[:, 1]))


def _configuration_model(degrees: np.ndarray, rng: np.random.Generator) -> Network:
    """Pair half-edges at random, then pair the faulty ones again together with some others."""
    nodes = len(degrees)
    pairs = rng.permutation(np.repeat(np.arange(nodes), degrees)).reshape(-1, 2)
    for _ in range(REPAIR_ROUNDS):
        if not len(faulty := _faulty(pairs, nodes)):
            return Network(range(nodes), *pairs.T)
        again = np.union1d(faulty, rng.integers(len(pairs), size=len(faulty)))
        pairs[again] = rng.permutation(pairs[again].ravel()).reshape(-1, 2)
    faulty = _faulty(pairs, nodes)
    note = f"the degrees are too large for {nodes} nodes: {len(faulty)} repeated edges were dropped"
    i, j = np.delete(pairs, faulty, axis=0).T
    return Network(range(nodes), i, j, notes=(note,))
