"""Reading a drawn node's observations and neighbours, for one planted time.

An element's vectors are its prior message, then one row for each run of equal planted times.
"""

from typing import Any, NamedTuple

import numpy as np

from cavity.kernels.counts import LastStep
from cavity.kernels.jit import inlined
from cavity.kernels.lanes import Lanes, if_greater, load, store, total
from cavity.kernels.laws import Law, Work
from cavity.kernels.vectors import Vectors
from popdyn.kernels.disorder import Planted, row_index

RATE, TIMES, STEPS, PRIOR_START, FIRST, IMMUNE = range(6)
INWARD, OUTWARD = range(2)


class Assumed(NamedTuple):
    """The model that inference uses, for the nodes of one type."""

    constants: Vectors  # λ(s); 0, 1, …; 1 for s < T; 1−γ for t ≤ T; 1 at t = 0; P(immune) to T
    immune: int  # the course of the immune, or −1
    weights: Vectors  # [outcome, g]
    observed: np.ndarray  # [outcome]: whether a test took place
    tallies: Vectors  # [outcome, g, tally]
    tally_slots: np.ndarray  # where each is added up
    counting: bool  # whether transmissions are counted, as learning and the energy need
    scored_states: int
    last_step: LastStep
    receiver: Vectors  # a typical receiver's factors on I and on N; zeros in plain sweeps
    least_normaliser: float  # as a share of max(ΣI, max N)
    row_size: int  # the vectors of an element's row
    # These are empty unless the messages are relayed (see relay.py):
    rates: Vectors  # [channel, INWARD or OUTWARD]: λ(s)
    chances: np.ndarray  # [channel, g]: of the courses of the type at its other end
    channel_slots: np.ndarray  # [channel]: where its successes, and then its failures, are added up


@inlined
def delays_along(law: Law, assumed: Assumed, link: Any, direction: int, work: Work) -> Any:
    """Those of a relayed link. They last until the next ones in that direction."""
    return law.delays(load(assumed.rates, 2 * link.channel + direction), work, direction)


@inlined
def with_receiver(assumed: Assumed, I: Lanes, N: Lanes) -> Lanes:
    """The belief that a cavity would give beside a typical receiver, not normalised."""
    return I * load(assumed.receiver, 0) + N * load(assumed.receiver, 1)


@inlined
def normaliser(assumed: Assumed, I: Lanes, N: Lanes, z: float) -> float:
    """The likelihood of what a message has seen, which gives the free energy the least noise."""
    return max(total(with_receiver(assumed, I, N)), assumed.least_normaliser * z)


@inlined
def row_of(row_size: int, planted: Planted, link: Any, tau: int) -> int:
    """Where a neighbour's message lies, when this node's planted time is τ."""
    index = row_index(link.breaks, link.theta, tau + link.outward, planted.base)
    return link.start + 1 + row_size * index


@inlined
def outcome_of(planted: Planted, node: Any, occasion: int, tau: int) -> int:
    """What the node's test shows on this occasion, if its planted time is τ."""
    pattern = np.int64(node.later_patterns[occasion - 1]) if occasion else node.pattern
    return planted.outcomes[np.uint64(pattern), np.uint64(node.course), np.uint64(tau)]


@inlined
def infection_time(planted: Planted, node: Any, tau: int) -> int:
    """τ, except that the immune have τ = 0 and are never infected."""
    return planted.horizon + 1 if planted.courses[np.uint64(node.course)].immune else tau


@inlined
def _sense(law: Law, planted: Planted, assumed: Assumed, node: Any, tau: int, work: Work) -> None:
    """Keep what fits a sensor in work.w."""
    time, told = infection_time(planted, node, tau), planted.courses[node.course].revealed
    distance = load(assumed.constants, TIMES) - time
    for g in range(law.periods()):
        w = if_greater(distance * distance, 0.5, 0.0, load(work.w, g))
        if g == assumed.immune:
            w = load(work.w, g) * (1.0 if time > planted.horizon else 0.0)
        store(work.w, g, w * (1.0 if told < 0 or g == told else 0.0))


@inlined
def gather(
    law: Law,
    planted: Planted,
    assumed: Assumed,
    node: Any,
    links: np.ndarray,
    tau: int,
    rows: Vectors,
    delays: Any,
    work: Work,
    again: bool = False,
) -> None:
    """Fill work.w, and receive the neighbours' rows; `again`, if `work` has this node's last."""
    first = outcome_of(planted, node, 0, tau) * law.periods()
    for g in range(law.periods()):
        store(work.w, g, load(assumed.weights, first + g))
    for occasion in range(1, planted.later_rounds + 1):
        first = outcome_of(planted, node, occasion, tau) * law.periods()
        for g in range(law.periods()):
            store(work.w, g, load(work.w, g) * load(assumed.weights, first + g))
    if node.revealed:
        _sense(law, planted, assumed, node, tau, work)
    for k in range(node.degree):
        link = links[np.uint64(node.first + k)]
        row = row_of(law.size(), planted, link, tau)
        if law.expands():
            if again and row == link.received:  # most breaks change one neighbour's row only
                continue
            link.received = row
            if len(assumed.rates):
                delays = delays_along(law, assumed, link, OUTWARD, work)
        law.receive(rows, row, delays, work, k)


@inlined
def prior_susceptible(assumed: Assumed, node: Any, links: np.ndarray, rows: Vectors) -> Lanes:
    """P(susceptible at t) given the graph alone, and that the node is not immune."""
    susceptible = load(assumed.constants, PRIOR_START)
    for k in range(node.first, node.first + node.degree):
        susceptible *= load(rows, links[np.uint64(k)].start)
    return susceptible
