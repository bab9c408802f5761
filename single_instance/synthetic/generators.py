"""Random networks. Their nodes are labelled 0..n−1."""

from collections.abc import Callable

import numpy as np

from cavity.errors import InputError, positive, whole
from cavity.model.degrees import DegreeLaw
from cavity.resources import require_memory
from single_instance.network import Network

Seed = int | np.random.Generator | None
REPAIR_ROUNDS = 300


def check_size(nodes: int, mean_degree: float) -> int:
    nodes = whole("nodes", nodes, 2)
    require_memory(100.0 * nodes * (1 + mean_degree), f"a graph of {nodes:,} nodes", "use fewer")
    return nodes


def check_feasible(law: DegreeLaw, nodes: int) -> None:
    if law.mean > nodes - 1:
        raise InputError(f"{nodes} nodes are too few for a mean degree of {law.mean:.3g}")
    if nodes % 2 and not law.probabilities[::2].any():
        raise InputError(f"{nodes} nodes of odd degree cannot be paired; use an even number")


def random_graph(graph: DegreeLaw | str, nodes: int, seed: Seed = None) -> Network:
    """A simple graph: G(n, p) for "er", and the configuration model for other degree laws.

    "ba:M" is Barabási–Albert with M edges for each new node. "proximity:C,L" is Meca's: nodes lie
    in a square of side √n, and a pair at distance d is joined with probability (C/n)·exp(−d/L).

    graph: one of those, or a `cavity.DegreeLaw` or its text, such as "er:3".
    nodes: how many. Their labels are 0, 1, ….
    seed: a number, or a numpy generator.

    >>> random_graph("rr:3", 10, seed=1)
    <Network: 10 nodes, 15 pairs, static>
    """
    kind, _, numbers = str(graph).partition(":")
    if kind in _GROWN:
        try:
            return _GROWN[kind](nodes, np.random.default_rng(seed), *map(float, numbers.split(",")))
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(
                f"graph {graph!r} is malformed; write ba:2 or proximity:4,100"
            ) from None
    law = graph if isinstance(graph, DegreeLaw) else DegreeLaw.parse(graph)
    nodes, rng = check_size(nodes, law.mean), np.random.default_rng(seed)
    check_feasible(law, nodes)
    if law.spec.startswith("er:"):
        return Network(range(nodes), *independent_pairs(nodes, law.mean / (nodes - 1), rng))
    return _configuration_model(_degree_sequence(law, nodes, rng), rng)


def independent_pairs(
    nodes: int, chance: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    possible = nodes * (nodes - 1) // 2
    index = rng.choice(
        possible, rng.binomial(possible, min(chance, 1.0)), replace=False, shuffle=False
    )
    # Pair number (d−1)·n + i joins i to the node d further round a ring.
    return index % nodes, (index % nodes + index // nodes + 1) % nodes


def _barabasi_albert(nodes: int, rng: np.random.Generator, links: float) -> Network:
    links = whole("the edges of each new node", links, 1)
    nodes = whole("nodes", check_size(nodes, 2 * links), links + 1)
    # A node is listed once for each of its edges, so a uniform pick is proportional to degree.
    ends = [end for leaf in range(links) for end in (leaf, links)]
    for new in range(links + 1, nodes):
        targets: dict[int, None] = {}
        while len(targets) < links:
            targets[ends[int(rng.random() * len(ends))]] = None
        ends += [end for target in targets for end in (target, new)]
    # Shuffled, so that a label does not tell a node's age.
    return Network(range(nodes), *rng.permutation(nodes)[np.reshape(ends, (-1, 2)).T])


def _proximity(nodes: int, rng: np.random.Generator, density: float, reach: float) -> Network:
    nodes = check_size(nodes, positive("the density C", density))
    points = rng.random((nodes, 2)) * np.sqrt(nodes)
    i, j = independent_pairs(nodes, density / nodes, rng)
    distance = np.linalg.norm(points[i] - points[j], axis=1)
    kept = rng.random(len(i)) < np.exp(-distance / positive("the reach L", reach))
    return Network(range(nodes), i[kept], j[kept])


_GROWN: dict[str, Callable[..., Network]] = {"ba": _barabasi_albert, "proximity": _proximity}


def _degree_sequence(law: DegreeLaw, nodes: int, rng: np.random.Generator) -> np.ndarray:
    degrees = rng.choice(len(law.probabilities), nodes, p=law.probabilities)
    if degrees.sum() % 2:
        other_parity = law.probabilities * ((np.arange(len(law.probabilities)) - degrees[0]) % 2)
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
