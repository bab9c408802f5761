"""One sweep: a new population from the old one.

Element j of block b has rank j·blocks + b. Its rank picks its pool, or in a plain sweep its source
bit, and then its excess degree. Readers choose elements at random, so this stratification leaves
the law unchanged; it removes the noise in the number of sources, and makes the loops predictable.
"""

from typing import Any, NamedTuple

import numpy as np

from cavity.kernels.draws import draw, stream
from cavity.kernels.jit import inlined, kernel
from cavity.kernels.lanes import load, previous, scan_forward, store
from cavity.kernels.laws import Law, Work
from cavity.kernels.machine import CACHE_LINE, claim, fetch_ahead, prefetch_to_write
from cavity.kernels.node import cavity_totals, combine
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
    normaliser,
    prior_susceptible,
    row_of,
    with_receiver,
)
from popdyn.kernels.pools import Pools, draw_pooled
from popdyn.kernels.relay import relay

AHEAD = 20  # links between a prefetch and its use
CACHED_BYTES = 2**20


class Generation(NamedTuple):
    elements: np.ndarray
    rows: Vectors
    used: np.ndarray  # one counter: the vectors of `rows` that are taken


class Dispatch(NamedTuple):
    """How the new rows are sent, and what a pooled sweep notes of each element."""

    hold: bool  # leave I and N in each row, to be balanced before it is sent
    factors: Vectors  # on I and on N, when they are sent
    beliefs: Vectors  # [element]: beside a typical receiver
    weights: np.ndarray  # [element]


@inlined
def worth_prefetching(generation: Generation) -> bool:
    """A small generation stays in the cache, so prefetching it would only cost time."""
    return generation.used[0] * generation.rows.itemsize > CACHED_BYTES


@inlined
def send_balanced(
    law: Law, work: Work, z: float, factors: Vectors, delays: Any, rows: Vectors, at: int
) -> None:
    for g in range(law.periods()):
        for part in range(2):
            store(work.cavity, 3 * g + part, load(work.cavity, 3 * g + part) * load(factors, part))
    law.send(work, z, delays, delays, rows, at)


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
    dispatch: Dispatch,
    index: int,
    work: Work,
) -> int:
    """Write a node's vectors from new[at] on. Returns their end, or −1 if it is impossible."""
    susceptible = prior_susceptible(assumed, node, links, old)
    infected = load(assumed.constants, FIRST) + previous(susceptible) - susceptible
    if len(assumed.rates):
        store(new, at, infected)
    else:
        store(new, at, 1.0 - scan_forward(law.arrivals(infected, delays, work), 1.0))
    at += 1
    tau = min(1, node.theta)
    while tau <= node.theta:
        gather(law, planted, assumed, node, links, tau, old, delays, work, tau > 1)
        z = combine(law, law.inbox(old, work.expanded), work, node.degree)
        if not z > 0.0:
            return -1
        I, N = cavity_totals(law, work)
        z = normaliser(assumed, I, N, z)
        tau = next_row_time(node.breaks, node.theta, tau, planted.base)
        if tau > node.theta and len(dispatch.weights):
            store(dispatch.beliefs, index, with_receiver(assumed, I, N) * (1.0 / z))
            dispatch.weights[np.uint64(index)] = node.weight
        if dispatch.hold:
            store(new, at, I * (1.0 / z))
            store(new, at + 1, N * (1.0 / z))
            for g in range(assumed.row_size - 2 if len(assumed.rates) else 0):
                store(new, at + 2 + g, load(work.cavity, 3 * g) * (1.0 / z))
        else:
            send_balanced(law, work, z, dispatch.factors, delays, new, at)
        at += assumed.row_size
    return at


@kernel
def update(
    law: Law,
    planted: Planted,
    assumed: Assumed,
    old: Generation,
    new: Generation,
    pools: Pools,
    dispatch: Dispatch,
    key: int,
    blocks: int,
    next_block: np.ndarray,
    batch: Batch,
    work: Work,
) -> bool:
    """Fill blocks of `new` until none is left. Returns False on impossible observations."""
    size, prefetching = len(new.elements), worth_prefetching(old)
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
                rank = (done + n) * blocks + block
                if len(pools.starts):
                    state = draw_pooled(
                        state, planted, pools, old.elements, batch, n, links, rank, offset
                    )
                else:
                    quantile = (rank + offset) / size
                    if sources and quantile >= planted.at_start:
                        degree, sources = 0, False
                    if sources:
                        quantile /= planted.at_start
                    else:
                        quantile = (quantile - planted.at_start) / (1.0 - planted.at_start)
                    while planted.excess_cumulative[np.uint64(degree)] <= quantile:
                        degree += 1
                    state = draw_node(
                        state, planted, old.elements, batch, n, links, degree, sources
                    )
                links += batch.nodes[np.uint64(n)].degree
            for n in range(count):
                node = batch.nodes[np.uint64(n)]
                plant(planted, old.elements, node, batch.links)
                last_row = row_index(node.breaks, node.theta, node.theta, planted.base)
                needed += 1 + assumed.row_size * (1 + last_row)

            at = start = claim(new.used, needed)
            fetched = owned = 0
            for n in range(count):
                node = batch.nodes[np.uint64(n)]
                while prefetching and fetched < min(links, node.first + node.degree + AHEAD):
                    link = batch.links[np.uint64(fetched)]
                    fetch_ahead(old.rows, link.start, 1 + law.size())
                    latest = row_of(assumed.row_size, planted, link, planted.horizon)
                    fetch_ahead(old.rows, latest, law.size())
                    fetched += 1
                # Other cores hold these lines from the last sweep; take them over early.
                while prefetching and owned < min(needed, at - start + 32) * new.rows.itemsize:
                    prefetch_to_write(new.rows, start, owned)
                    owned += CACHE_LINE
                index = position + done + n
                element = new.elements[np.uint64(index)]
                element.start, element.breaks = at, node.breaks
                element.theta, element.course = node.theta, node.course
                messages = old.rows
                if len(assumed.rates):
                    relay(law, planted, assumed, node, min(1, node.theta), old.rows, batch, work)
                    messages = batch.relayed
                at = build_element(
                    law, planted, assumed, node, batch.links, messages, new.rows, at, delays,
                    dispatch, index, work,
                )  # fmt: skip
                if at < 0:
                    return False
