"""Belief propagation over a range of nodes."""

import numpy as np

from cavity.kernels.jit import inlined, kernel
from cavity.kernels.lanes import Lanes, if_greater, largest, load, maximum, store
from cavity.kernels.laws import Law, Work
from cavity.kernels.machine import CACHE_LINE, claim, prefetch_to_write
from cavity.kernels.node import leave_out
from cavity.kernels.vectors import Vectors
from single_instance.kernels.seats import Seats, seat_count
from single_instance.kernels.visit import (
    CHUNK,
    Evidence,
    Links,
    delays_along,
    open_node,
    reachable,
    tell_groups,
)

AHEAD = 10  # links between a prefetch and its use


@inlined
def _distance(x: Lanes, y: Lanes) -> Lanes:
    return maximum(x - y, y - x)


@kernel
def sweep(
    law: Law,
    links: Links,
    evidence: Evidence,
    rates: Vectors,
    messages: Vectors,
    seats: Seats | None,
    target: Vectors,
    beliefs: Vectors,
    damping: float,
    next_node: np.ndarray,
    last: int,
    work: Work,
    fresh: Vectors,
) -> tuple[float, int]:
    """Update the messages out of nodes next_node[0]..last−1, and their `beliefs`.

    They go to `target`, which is `messages` itself for a sequential sweep.
    Returns the largest undamped change, and a node whose observations are impossible, or −1.
    """
    shared, size = law.delays(load(rates, 0), work, 0), law.size()
    change = load(rates, 0) * 0.0
    while True:
        chunk = claim(next_node, CHUNK)
        if chunk >= last:
            return largest(change), -1
        for node in range(chunk, min(chunk + CHUNK, last)):
            first = links.start[node]
            degree = links.start[node + 1] - first
            count = degree + seat_count(seats, node)
            Z = open_node(law, links, evidence, rates, messages, seats, node, shared, work)[0]
            if not Z > 0.0:
                return 0.0, node
            belief, at = law.infections(work), law.summaries() * node
            change = maximum(change, _distance(belief, load(beliefs, at)))
            store(beliefs, at, belief)
            store(beliefs, at + 1, law.recoveries(work))
            if law.summaries() > 2:
                store(beliefs, at + 2, law.onsets(work))
                store(beliefs, at + 3, law.immunity(work))

            inbox = law.inbox(messages, work.expanded)
            for k in range(degree - 1, -1, -1):
                link = first + k
                coming = links.reverse[min(link + AHEAD, len(links.reverse) - 1)] * size
                for offset in range(0, size * messages.itemsize + CACHE_LINE - 16, CACHE_LINE):
                    prefetch_to_write(target, coming, offset)
                z = leave_out(law, inbox, work, count, k, reachable(rates, links.inward[link]))[0]
                out = delays_along(law, links, rates, links.outward[link], work, 0, shared)
                back = out
                if not law.expands():
                    back = delays_along(law, links, rates, links.inward[link], work, 1, shared)
                law.send(work, z, out, back, fresh, 0)
                for vector in range(size):
                    at = links.reverse[link] * size + vector
                    new, old = load(fresh, vector), load(messages, at)
                    change = maximum(change, _distance(new, old))
                    # What is impossible becomes so at once, however strong the damping.
                    mixed = new * (1.0 - damping) + old * damping
                    store(target, at, if_greater(new, 0.0, mixed, 0.0))
            tell_groups(law, seats, rates, node, degree, work)


@kernel
def colour_greedily(
    start: np.ndarray, neighbours: np.ndarray, colours: np.ndarray, seen: np.ndarray
) -> None:
    """Give neighbours different colours. `colours` and `seen` arrive filled with −1."""
    for node in range(len(colours)):
        for link in range(start[node], start[node + 1]):
            if colours[neighbours[link]] >= 0:
                seen[colours[neighbours[link]]] = node
        colour = 0
        while seen[colour] == node:
            colour += 1
        colours[node] = colour
