"""Networks that change at every step, by the two schemes of Meca Montserrat (2021)."""

import numpy as np

from cavity.errors import InputError, one_of, probability, whole
from cavity.resources import require_memory
from single_instance.network import Network
from single_instance.synthetic.generators import Seed

TRIES = 200  # to find a legal exchange, before the network counts as too dense

Pair = tuple[int, int]


def _pair(a: int, b: int) -> Pair:
    return min(a, b), max(a, b)


def _swap(
    edges: list[Pair], present: set[Pair], nodes: int, rng: np.random.Generator
) -> dict[int, Pair]:
    """(i, j) and (k, m) become (i, k) and (j, m), if neither k nor m touches i or j."""
    first, second, flip = rng.integers([len(edges), len(edges), 2]).tolist()
    (i, j), (k, m) = edges[first], edges[second][:: 1 - 2 * flip]
    if any(a == b or _pair(a, b) in present for a in (i, j) for b in (k, m)):
        return {}
    return {first: _pair(i, k), second: _pair(j, m)}


def _move(
    edges: list[Pair], present: set[Pair], nodes: int, rng: np.random.Generator
) -> dict[int, Pair]:
    """An edge moves to a pair that has none."""
    index, k, m = rng.integers([len(edges), nodes, nodes]).tolist()
    return {} if k == m or _pair(k, m) in present else {index: _pair(k, m)}


SCHEMES = {"swap": _swap, "move": _move}


def rewire(
    network: Network, steps: int, chance: float, scheme: str = "swap", seed: Seed = None
) -> Network:
    """Timed contacts for steps 0..steps−1, starting from a static network.

    Between steps, half as many exchanges are tried as there are edges, each with probability
    `chance`. "swap" keeps every degree, and "move" only the number of edges.

    scheme: "swap" or "move".
    seed: a number, or a numpy generator.

    >>> from single_instance import random_graph
    >>> timed = rewire(random_graph("rr:3", 10, seed=1), steps=4, chance=0.5, seed=1)
    >>> np.bincount(timed.step).tolist()
    [15, 15, 15, 15]
    """
    if network.directed or any(
        x is not None for x in (network.step, network.lam, network.exposure)
    ):
        raise InputError(
            "only a static, undirected network without lambdas or exposures can be rewired"
        )
    steps, chance = whole("steps", steps, 1), probability("the rewiring probability", chance)
    require_memory(100.0 * steps * network.pairs, "the rewired network", "use fewer steps")
    exchange, rng = (
        SCHEMES[one_of("the rewiring scheme", scheme, SCHEMES)],
        np.random.default_rng(seed),
    )
    edges: list[Pair] = list(zip(network.edges[0].tolist(), network.edges[1].tolist(), strict=True))
    present, history = set(edges), [np.array(edges).reshape(-1, 2)]
    for _ in range(steps - 1):
        for _ in range(rng.binomial(len(edges) // 2, chance)):
            tries = (exchange(edges, present, network.nodes, rng) for _ in range(TRIES))
            if not (changes := next(filter(None, tries), {})):
                raise InputError(f"the network is too small or too dense for the scheme {scheme!r}")
            for index, pair in changes.items():
                present ^= {edges[index], pair}
                edges[index] = pair
        history.append(np.array(edges).reshape(-1, 2))
    i, j = np.concatenate(history).T
    notes = ("the rewired contacts have no layers",) if network.layers else ()
    return Network(network.labels, i, j, np.repeat(np.arange(steps), len(edges)), notes=notes)
