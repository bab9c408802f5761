"""Reading a drawn node's observations and neighbours, for one planted time.

An element's vectors are its prior message, then one row for each run of equal planted times.
"""

from typing import Any, NamedTuple

import numpy as np

from cavity.kernels.counts import LastStep
from cavity.kernels.jit import inlined
from cavity.kernels.lanes import Lanes, if_greater, load, store, total
from cavity.kernels.laws import Law, Work
from cavity.kernels.node import cavity_totals
from cavity.kernels.vectors import Vectors
from popdyn.kernels.disorder import Planted, row_index

RATE, TIMES, STEPS, PRIOR_START, FIRST = range(5)


class Assumed(NamedTuple):
    """The model that inference uses."""

    constants: Vectors  # λ(s); 0, 1, 2, …; 1 for s < T; 1−γ for t ≤ T; 1 at t = 0
    weights: Vectors  # [outcome, g]
    observed: np.ndarray  # [outcome]: whether a test took place
    tallies: Vectors  # [outcome, g, tally]
    tally_count: int
    recovers: bool
    last_step: LastStep
    receiver: Vectors  # a typical receiver's factors on I and on N; zeros in plain sweeps
    least_normaliser: float  # as a share of max(ΣI, max N)


@inlined
def with_receiver(law: Law, assumed: Assumed, work: Work) -> Lanes:
    """The belief that work.cavity would give beside a typical receiver, not normalised."""
    I, N = cavity_totals(law, work)
    return I * load(assumed.receiver, 0) + N * load(assumed.receiver, 1)


@inlined
def normaliser(law: Law, assumed: Assumed, work: Work, z: float) -> float:
    """The likelihood of what a message has seen, which gives the free energy the least noise."""
    return max(total(with_receiver(law, assumed, work)), assumed.least_normaliser * z)


@inlined
def row_of(law: Law, planted: Planted, link: Any, tau: int) -> int:
    """Where a neighbour's message lies, when this node's planted time is τ."""
    index = row_index(link.breaks, link.theta, tau + link.outward, planted.base)
    return link.start + 1 + law.size() * index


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
) -> int:
    """Fill work.w, receive the neighbours' rows, and return the outcome of the node's test."""
    outcome = planted.outcomes[np.uint64(node.pattern), np.uint64(node.period), np.uint64(tau)]
    for g in range(law.periods()):
        w = load(assumed.weights, outcome * law.periods() + g)
        if node.revealed:
            distance = load(assumed.constants, TIMES) - tau
            w = if_greater(distance * distance, 0.5, 0.0, w)
            if planted.reveal_periods and law.periods() > 1 and g + 1 != node.period:
                w *= 0.0
        store(work.w, g, w)
    for k in range(node.degree):
        law.receive(
            rows, row_of(law, planted, links[np.uint64(node.first + k)], tau), delays, work, k
        )
    return outcome


@inlined
def prior_susceptible(assumed: Assumed, node: Any, links: np.ndarray, rows: Vectors) -> Lanes:
    """P(susceptible at t) given the graph alone."""
    susceptible = load(assumed.constants, PRIOR_START)
    for k in range(node.first, node.first + node.degree):
        susceptible *= load(rows, links[np.uint64(k)].start)
    return susceptible
