"""One sweep: a new population from the old one.

Element j of block b has rank j·blocks + b, and its rank picks the source bit and the excess
degree. Readers choose elements at random, so this stratification leaves the law unchanged; it
removes the noise in the number of sources, and makes the loops predictable.
"""

from typing import Any, NamedTuple

import numpy as np

from cavity.kernels.draws import draw, stream
from cavity.kernels.jit import inlined, kernel
from cavity.kernels.lanes import load, previous, scan_forward, store
from cavity.kernels.laws import Law, Work
from cavity.kernels.machine import CACHE_LINE, claim, fetch_ahead, prefetch_to_write
from cavity.kernels.node import combine
from cavity.kernels.vectors import Vectors
from popdyn.kernels.disorder import (
    BATCH,
    Batch,
    Planted,
    draw_node,
    next_row_time,
    plant,
    row_index,
)
from popdyn.kernels.gather import (
    FIRST,
    RATE,
    Assumed,
    gather,
    prior_susceptible,
    row_of,
)

AHEAD = 20  # links between a prefetch and its use


class Generation(NamedTuple):
    elements: np.ndarray
    rows: Vectors
    used: np.ndarray  # one counter: the vectors of `rows` that are taken


@inlined
def build_element(
    law: Law,
    planted: Planted,
    assumed: Assumed,
    node: Any,
    links: np.ndarray,
    old: Vectors,
    new: Vectors,
    at: int,
    delays: Any,
    work: Work,
) -> int:
    """Write a node's vectors from new[at] on. Returns their end, or −1 if it is impossible."""
    susceptible = prior_susceptible(assumed, node, links, old)
    infected = load(assumed.constants, FIRST) + previous(susceptible) - susceptible
    store(new, at, 1.0 - scan_forward(law.arrivals(infected, delays, work), 1.0))
    at += 1
    tau = min(1, node.theta)
    while tau <= node.theta:
        gather(law, planted, assumed, node, links, tau, old, delays, work)
        z = combine(law, law.inbox(old, work.expanded), work, node.degree)
        if not z > 0.0:
            return -1
        law.send(work, z, delays, delays, new, at)
        at += law.size()
        tau = next_row_time(node.breaks, node.theta, tau, planted.base)
    return at


@kernel
def update(
    law: Law,
    planted: Planted,
    assumed: Assumed,
    old: Generation,
    new: Generation,
    key: int,
    blocks: int,
    next_block: np.ndarray,
    batch: Batch,
    work: Work,
) -> bool:
    """Fill blocks of `new` until none is left. Returns False on impossible observations."""
    size = len(new.elements)
    delays = law.delays(load(assumed.constants, RATE), work, 0)
    offset = (draw(stream(key, blocks))[1] + 0.5) / 2.0**32
    while True:
        block = claim(next_block, 1)
        if block >= blocks:
            return True
        state = stream(key, block)
        members = (size - block + blocks - 1) // blocks
        position = block * (size // blocks) + min(block, size % blocks)
        degree, sources = 0, True
        for done in range(0, members, BATCH):
            count = min(BATCH, members - done)
            links = needed = 0
            for n in range(count):
                quantile = ((done + n) * blocks + block + offset) / size
                if sources and quantile >= planted.gamma:
                    degree, sources = 0, False
                if sources:
                    quantile /= planted.gamma
                else:
                    quantile = (quantile - planted.gamma) / (1.0 - planted.gamma)
                while planted.excess_cumulative[np.uint64(degree)] <= quantile:
                    degree += 1
                state = draw_node(state, planted, old.elements, batch, n, links, degree, sources)
                links += degree
            for n in range(count):
                node = batch.nodes[np.uint64(n)]
                plant(old.elements, node, batch.links, planted.base)
                last_row = row_index(node.breaks, node.theta, node.theta, planted.base)
                needed += 1 + law.size() * (1 + last_row)

            at = start = claim(new.used, needed)
            fetched = owned = 0
            for n in range(count):
                node = batch.nodes[np.uint64(n)]
                while fetched < min(links, node.first + node.degree + AHEAD):
                    link = batch.links[np.uint64(fetched)]
                    fetch_ahead(old.rows, link.start, 1 + law.size())
                    fetch_ahead(old.rows, row_of(law, planted, link, planted.horizon), law.size())
                    fetched += 1
                # Other cores hold these lines from the last sweep; take them over early.
                while owned < min(needed, at - start + 32) * new.rows.itemsize:
                    prefetch_to_write(new.rows, start, owned)
                    owned += CACHE_LINE
                element = new.elements[np.uint64(position + done + n)]
                element.start, element.breaks = at, node.breaks
                element.theta, element.period = node.theta, node.period
                at = build_element(
                    law, planted, assumed, node, batch.links, old.rows, new.rows, at, delays, work
                )
                if at < 0:
                    return False
