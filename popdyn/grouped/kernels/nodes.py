"""Updating and scoring the nodes of a population with groups.

Messages and cavities are [slot, part, entry], where the entries run over the courses and times.
"""

import math
from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined, kernel
from cavity.kernels.lanes import load
from cavity.kernels.scores import score_node
from cavity.kernels.vectors import Vectors
from cavity.kernels.work import FLOOR

LEAST = 1e-140  # of a positive entry of a product, so that the possible stays possible


class Links(NamedTuple):
    start: np.ndarray  # [node]: its first link
    heard: np.ndarray  # [link]: the slot of the message that it reads
    told: np.ndarray  # [link]: the slot of the cavity that it writes, or −1


@inlined
def _absorb(pair: np.ndarray, message: np.ndarray, result: np.ndarray, least: float) -> float:
    """(I, N) beside one more (H, U), scaled to a sum of 1. Returns that sum.

    The same rule gives the product of two messages (H, U).
    """
    total = 0.0
    for k in range(pair.shape[1]):
        I, N, H, U = pair[0, k], pair[1, k], message[0, k], message[1, k]
        result[0, k], result[1, k] = I * (U + H) + N * H, N * U
        total += result[0, k] + result[1, k]
    scale = 1.0 / total
    for part in range(2):
        for k in range(pair.shape[1]):
            x = result[part, k] * scale
            result[part, k] = max(x, least) if x > 0.0 else 0.0
    return total


@kernel
def update_nodes(
    links: Links,
    shape: np.ndarray,
    messages: np.ndarray,
    cavities: np.ndarray,
    beliefs: np.ndarray,
    log_evidence: np.ndarray,
    products: np.ndarray,
) -> bool:
    """Turn each node's own factor in `beliefs` into its belief. Returns False if one is impossible.

    shape: the I and N of a node without links, whose own factor is 1.
    products: scratch space, for two more pairs than any node has links.
    """
    later = products[len(products) - 1]
    for node in range(len(beliefs)):
        first, degree = links.start[node], links.start[node + 1] - links.start[node]
        belief, log_scale, Z = beliefs[node], 0.0, 0.0
        for k in range(len(belief)):
            products[0, 0, k], products[0, 1, k] = belief[k] * shape[0, k], belief[k] * shape[1, k]
            later[0, k], later[1, k] = 0.0, 1.0
        for link in range(degree):
            message = messages[links.heard[first + link]]
            log_scale += math.log(_absorb(products[link], message, products[link + 1], LEAST))
        for k in range(len(belief)):
            Z += products[degree, 0, k]
        if not Z > 0.0:
            return False
        for k in range(len(belief)):
            belief[k] = products[degree, 0, k] / Z
        log_evidence[node] = log_scale + math.log(Z)
        for link in range(degree - 1, -1, -1):
            if links.told[first + link] >= 0:
                _absorb(products[link], later, cavities[links.told[first + link]], FLOOR)
            if link:
                _absorb(later, messages[links.heard[first + link]], later, LEAST)
    return True


@kernel
def settle(
    sent: np.ndarray,
    cavities: np.ndarray,
    senders: np.ndarray,
    typical: np.ndarray,
    pools: np.ndarray,
    slots: np.ndarray,
    messages: np.ndarray,
    overlaps: np.ndarray,
) -> None:
    """Normalise each message of `sent` beside a typical cavity, and keep it if it has a slot.

    `overlaps` gets its weight beside the cavity that the factor read from the same member.
    """
    for seat in range(len(sent)):
        message, usual, own = sent[seat], typical[pools[seat]], cavities[senders[seat]]
        z = overlap = 0.0
        for k in range(message.shape[1]):
            H, U = message[0, k], message[1, k]
            z += usual[0, k] * (U + H) + usual[1, k] * H
            overlap += own[0, k] * (U + H) + own[1, k] * H
        overlaps[seat], scale = overlap / z, 1.0 / z
        if slots[seat] >= 0:
            kept = messages[slots[seat]]
            for k in range(message.shape[1]):
                kept[0, k], kept[1, k] = message[0, k] * scale, message[1, k] * scale


@kernel
def score(
    laws: Vectors,
    truths: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    times: Vectors,
    states: int,
    sums: Vectors,
) -> None:
    """Score nodes in a random `order`.

    laws: [node, (infection, onset, recovery, the prior's P(susceptible))].
    truths: [node, (infection, onset, recovery, whether it was observed)].
    """
    for node in order:
        score_node(
            sums,
            0,
            load(times, 0),
            (load(laws, 4 * node), load(laws, 4 * node + 1), load(laws, 4 * node + 2)),
            load(laws, 4 * node + 3),
            (truths[node, 0], truths[node, 1], truths[node, 2]),
            truths[node, 3] != 0,
            states,
            weights[node],
        )
