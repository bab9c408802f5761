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
    """Nodes read messages and write cavities, and factors do the reverse."""

    start: np.ndarray  # [node or factor]: its first link
    heard: np.ndarray  # [link]: the slot that it reads
    told: np.ndarray  # [link]: the slot that it writes, or −1
    pool: np.ndarray  # [link]: its kind and type


@inlined
def _overlap(cavity: np.ndarray, message: np.ndarray) -> float:
    """The weight of all that can happen at a seat."""
    total = 0.0
    for k in range(cavity.shape[1]):
        total += cavity[0, k] * (message[0, k] + message[1, k]) + cavity[1, k] * message[0, k]
    return total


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
    typical: np.ndarray,
    log_evidence: np.ndarray,
    products: np.ndarray,
) -> bool:
    """Turn each node's own factor in `beliefs` into its belief. Returns False if one is impossible.

    shape: the I and N of a node without links, whose own factor is 1.
    typical: the typical message of each pool.
    log_evidence: unless it is empty, it gets ln Z less half the ln Z of each seat. The factors take
        the other halves, which cancels most of the noise on both sides.
    products: scratch space, for three more pairs than any node has links.
    """
    later, unkept = products[len(products) - 1], products[len(products) - 2]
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
        log_Z = log_scale + math.log(Z)
        for link in range(first + degree - 1, first - 1, -1):
            message = messages[links.heard[link]]
            cavity = cavities[links.told[link]] if links.told[link] >= 0 else unkept
            if links.told[link] >= 0 or len(log_evidence):
                _absorb(products[link - first], later, cavity, FLOOR)
            if len(log_evidence):
                usual = typical[links.pool[link]]
                log_Z -= math.log(_overlap(cavity, message) / _overlap(cavity, usual)) / 2
            if link > first:
                _absorb(later, message, later, LEAST)
        if len(log_evidence):
            log_evidence[node] = log_Z
    return True


@kernel
def settle(
    sent: np.ndarray,
    seats: Links,
    cavities: np.ndarray,
    typical_cavities: np.ndarray,
    typical_messages: np.ndarray,
    messages: np.ndarray,
    log_overlaps: np.ndarray,
) -> None:
    """Normalise each message of `sent` beside a typical cavity, and keep it if it has a slot.

    Unless it is empty, `log_overlaps` gets what the factor's ln Z loses for each seat: half the
    seat's ln Z, and the norm of the cavity that it read.
    """
    for seat in range(len(sent)):
        message, own, pool = sent[seat], cavities[seats.heard[seat]], seats.pool[seat]
        scale = 1.0 / _overlap(typical_cavities[pool], message)
        if len(log_overlaps):
            overlap, norm = _overlap(own, message) * scale, _overlap(own, typical_messages[pool])
            log_overlaps[seat] = (math.log(overlap) + math.log(norm)) / 2
        if seats.told[seat] >= 0:
            kept = messages[seats.told[seat]]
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
