"""Measuring a population: draw nodes with all their neighbours, and add up what they believe."""

import math
from typing import Any

import numpy as np

from cavity.kernels import sums as slot
from cavity.kernels.counts import last_step_energy, transmissions
from cavity.kernels.draws import draw, pick, stream
from cavity.kernels.jit import inlined, kernel
from cavity.kernels.lanes import full_like, load, store
from cavity.kernels.laws import Law, Work
from cavity.kernels.machine import claim, fetch_ahead
from cavity.kernels.node import LN2, believe, cavity_totals, leave_out, rescaled
from cavity.kernels.scores import add, score_node
from cavity.kernels.vectors import Vectors
from popdyn.kernels.disorder import BATCH, Batch, Planted, draw_node, plant
from popdyn.kernels.gather import (
    FIRST,
    IMMUNE,
    INWARD,
    OUTWARD,
    RATE,
    STEPS,
    TIMES,
    Assumed,
    delays_along,
    gather,
    infection_time,
    normaliser,
    outcome_of,
    prior_susceptible,
    row_of,
)
from popdyn.kernels.pools import Pools, draw_pooled
from popdyn.kernels.ranking import Records
from popdyn.kernels.relay import relay
from popdyn.kernels.update import Generation, worth_prefetching

AHEAD = 6  # nodes between a prefetch and its use


@inlined
def measure_node(
    law: Law,
    planted: Planted,
    assumed: Assumed,
    node: Any,
    links: np.ndarray,
    rows: Vectors,
    delays: Any,
    work: Work,
    sums: Vectors,
    base: int,
    records: Records,
    index: int,
) -> bool:
    """Add one node to sums[base:], and to any records. Returns False if it is impossible."""
    tau, degree, inbox = node.theta, node.degree, law.inbox(rows, work.expanded)
    gather(law, planted, assumed, node, links, tau, rows, delays, work)
    steps = load(assumed.constants, STEPS)
    successes = shared = failures = zero = full_like(steps, 0.0)
    Z, power = believe(law, inbox, work, degree, zero + 1.0, zero)
    if not Z > 0.0:
        return False

    # F = −ln Z + ½ Σ ln(Z/z), with one logarithm for many factors.
    free_energy, edges = -LN2 * power, 1.0
    if 1e-40 < Z < 1e40:
        edges /= Z * Z
    else:
        free_energy -= math.log(Z)
    for k in range(degree - 1, -1, -1):
        z, cavity_power = leave_out(law, inbox, work, degree, k)
        Z_edge = rescaled(Z, power, cavity_power)
        I, N = cavity_totals(law, work)
        edges *= Z_edge / normaliser(assumed, I, N, z)
        if not 1e-100 < edges < 1e100:
            free_energy, edges = free_energy + 0.5 * math.log(edges), 1.0
        if not assumed.counting:
            continue
        link, out, back = links[np.uint64(node.first + k)], delays, delays
        if len(assumed.rates):  # Geometric counts the failures that it suffers, and no others
            out = back = delays_along(
                law, assumed, link, OUTWARD if law.size() > 2 else INWARD, work
            )
        at = row_of(law.size(), planted, link, tau)
        arrived, together = transmissions(law, inbox, work, k)
        failed = law.failures(rows, at, work, out, back, steps, steps) * (1.0 / Z_edge)
        successes += arrived * (1.0 / Z_edge)
        shared += together * (1.0 / Z_edge)
        failures += failed
        if len(assumed.channel_slots):
            at = base + assumed.channel_slots[np.uint64(link.channel)]
            add(sums, at, arrived * (node.weight / Z_edge))
            add(sums, at + 1, failed * node.weight)
    free_energy += 0.5 * math.log(edges)

    weight = node.weight
    add(sums, base + slot.FREE_ENERGY, load(assumed.constants, FIRST) * (free_energy * weight))
    if assumed.counting:
        add(sums, base + slot.SUCCESSES, successes * weight)
        add(sums, base + slot.SHARED_SUCCESSES, shared * load(law.ends, 1) * weight)
        add(sums, base + slot.FAILURES, failures * weight)
    if len(assumed.last_step.chance):
        energy = last_step_energy(law, inbox, work, degree, assumed.last_step)
        add(sums, base + slot.LAST_STEP_ENERGY, energy * weight)
    observed, tallies = node.revealed != 0, len(assumed.tally_slots)
    for occasion in range(planted.later_rounds + 1):
        outcome = outcome_of(planted, node, occasion, tau)
        observed |= assumed.observed[outcome]
        for tally in range(tallies):
            expected = zero
            for g in range(law.periods()):
                table = (outcome * law.periods() + g) * tallies + tally
                expected += load(work.belief, g) * load(assumed.tallies, table)
            add(sums, base + assumed.tally_slots[tally], expected * weight)

    course, time = planted.courses[np.uint64(node.course)], infection_time(planted, node, tau)
    immune, infections = load(assumed.constants, IMMUNE), law.infections(work)
    onsets = law.onsets(work) if law.summaries() > 2 else infections
    laws = infections, onsets, law.recoveries(work)
    if len(records.truths):
        truth = records.truths[np.uint64(index)]
        truth.time, truth.onset, truth.recovery = (
            time,
            time + course.latency,
            time + course.duration,
        )
        truth.observed, truth.weight = observed, weight
        for part in range(3):
            store(records.laws, 3 * index + part, laws[part])
    score_node(
        sums,
        base,
        load(assumed.constants, TIMES),
        laws,
        immune + (1.0 - immune) * prior_susceptible(assumed, node, links, rows),
        (time, time + course.latency, time + course.duration),
        observed,
        assumed.scored_states,
        weight,
    )
    return True


@kernel
def measure(
    law: Law,
    planted: Planted,
    assumed: Assumed,
    population: Generation,
    pools: Pools,
    ranks: np.ndarray,
    key: int,
    blocks: int,
    next_block: np.ndarray,
    batch: Batch,
    work: Work,
    sums: Vectors,
    records: Records,
    nodes: int,
) -> bool:
    """Measure this many nodes, into one set of sums for each block.

    Pooled nodes take their `ranks`, which must be in random order for the sake of the AUC.
    """
    elements, rows = population.elements, population.rows
    slots, prefetching = len(sums) // blocks, worth_prefetching(population)
    delays = law.delays(load(assumed.constants, RATE), work, 0)
    offset = (draw(stream(key, blocks))[1] + 0.5) / 2.0**32
    while True:
        block = claim(next_block, 1)
        if block >= blocks:
            return True
        state, base = stream(key, block), block * slots
        for index in range(base, base + slots):
            store(sums, index, 0.0)
        members = (nodes - block + blocks - 1) // blocks
        for done in range(0, members, BATCH):
            count, links = min(BATCH, members - done), 0
            for n in range(count):
                if len(pools.starts):
                    rank = ranks[np.uint64((done + n) * blocks + block)]
                    state = draw_pooled(
                        state, planted, pools, elements, batch, n, links, rank, offset
                    )
                else:
                    state, for_degree, for_source = draw(state)
                    degree = pick(planted.degrees, for_degree)
                    source = for_source < planted.at_start * 2.0**32
                    state = draw_node(state, planted, elements, batch, n, links, degree, source)
                links += batch.nodes[np.uint64(n)].degree
            for n in range(count):
                plant(planted, elements, batch.nodes[np.uint64(n)], batch.links)
            for n in range(-AHEAD, count):
                if prefetching and n + AHEAD < count:
                    coming = batch.nodes[np.uint64(n + AHEAD)]
                    for k in range(coming.first, coming.first + coming.degree):
                        link = batch.links[np.uint64(k)]
                        fetch_ahead(rows, link.start, 1)
                        own = row_of(assumed.row_size, planted, link, coming.theta)
                        fetch_ahead(rows, own, law.size())
                if n < 0:
                    continue
                node, messages = batch.nodes[np.uint64(n)], rows
                if len(assumed.rates):
                    relay(law, planted, assumed, node, node.theta, rows, batch, work)
                    messages = batch.relayed
                if not measure_node(
                    law, planted, assumed, node, batch.links, messages, delays, work, sums, base,
                    records, (done + n) * blocks + block,
                ):  # fmt: skip
                    return False
