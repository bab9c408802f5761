"""What every visit to a node begins with: its own factor, its messages, and its belief.

Nodes are numbered in the order of the sweep. A node's incoming messages lie side by side.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cavity.kernels.jit import inlined
from cavity.kernels.lanes import Lanes, if_greater, largest, load, previous, store
from cavity.kernels.laws import Law
from cavity.kernels.node import believe
from cavity.kernels.vectors import Vectors
from cavity.kernels.work import Work, floored
from cavity.model.courses import EXPOSED, INFECTIOUS, RECOVERED, SUSCEPTIBLE
from single_instance.kernels.seats import Seats, believe_seated, leave_out_seat

TIMES, FIRST, LATER, OUTSIDE_U, OUTSIDE_H = range(5)
CHUNK = 128  # nodes that a thread takes at a time


class Links(NamedTuple):
    """One link for each end of each edge."""

    start: np.ndarray  # [node]: its first link
    reverse: np.ndarray  # the link of the other end
    outward: np.ndarray  # the row of `rates` towards the neighbour
    inward: np.ndarray
    uniform: bool  # every link has row 0


class Evidence(NamedTuple):
    constants: Vectors  # 0, 1, 2, …; 1 at t = 0; 1 for 0 < t ≤ T+1; U and H from outside
    gamma: np.ndarray  # [node]
    kind: np.ndarray  # [node]
    chances: np.ndarray  # [kind, course]
    immune: int  # the course of the immune, or −1
    latency: np.ndarray  # [course]
    duration: np.ndarray  # [course]: from infection to recovery
    columns: np.ndarray  # [course, state]: the column of `likelihood` for its condition
    start: np.ndarray  # [node]: its first observation
    time: np.ndarray
    likelihood: np.ndarray  # [observation, column]


@inlined
def likelihood_of(evidence: Evidence, row: int, course: int, state: int) -> float:
    return evidence.likelihood[np.uint64(row), evidence.columns[np.uint64(course), state]]


@inlined
def _own_factor(law: Law, evidence: Evidence, node: int, work: Work) -> float:
    """Fill work.w, and return the logarithm of the factor taken out of it."""
    gamma, constants = evidence.gamma[node], evidence.constants
    w = load(constants, FIRST) * gamma + load(constants, LATER) * (1.0 - gamma)
    detailed = law.summaries() > 2  # the simpler laws compile without what this guards
    for g in range(law.periods()):
        prior = load(constants, FIRST) if detailed and g == evidence.immune else w
        chance = evidence.chances[evidence.kind[node], g] if law.expands() else 1.0
        store(work.w, g, prior * chance)

    first, last, log_scale = evidence.start[node], evidence.start[node + 1], 0.0
    for row in range(first, last):
        ahead, top = load(constants, TIMES) - evidence.time[row], 0.0
        for g in range(law.periods()):
            L = if_greater(
                ahead,
                0.5 - evidence.duration[g],
                likelihood_of(evidence, row, g, INFECTIOUS),
                likelihood_of(evidence, row, g, RECOVERED),
            )
            if detailed:
                exposed = likelihood_of(evidence, row, g, EXPOSED)
                L = if_greater(ahead, 0.5 - evidence.latency[g], exposed, L)
            L = if_greater(ahead, 0.5, likelihood_of(evidence, row, g, SUSCEPTIBLE), L)
            w = load(work.w, g) * L
            store(work.w, g, w)
            if row > first + 1:
                top = max(top, largest(w))
        if top > 0.0:
            log_scale += math.log(top)
            for g in range(law.periods()):
                w = load(work.w, g) / top
                store(work.w, g, floored(w) if row == last - 1 else w)
    return log_scale


@inlined
def delays_along(
    law: Law, links: Links, rates: Vectors, row: int, work: Work, slot: int, shared: Any
) -> Any:
    """`shared` holds the delays of row 0, computed once."""
    return shared if links.uniform else law.delays(load(rates, row), work, slot)


@inlined
def reachable(rates: Vectors, row: int) -> Lanes:
    """1 at the times at which this direction of an edge can infect."""
    return previous(if_greater(load(rates, row), 0.0, 1.0, 0.0))


@inlined
def open_node(
    law: Law,
    links: Links,
    evidence: Evidence,
    rates: Vectors,
    messages: Vectors,
    seats: Seats | None,
    node: int,
    shared: Any,
    work: Work,
) -> tuple[float, float, float]:
    """Fill work.belief. Its normaliser is Z·2^power·exp(log_scale), returned in that order."""
    log_scale = _own_factor(law, evidence, node, work)
    first = links.start[node]
    degree = links.start[node + 1] - first
    for k in range(degree):
        out = shared
        if law.expands():
            out = delays_along(law, links, rates, links.outward[first + k], work, 0, shared)
        law.receive(messages, (first + k) * law.size(), out, work, k)
    U, H = load(evidence.constants, OUTSIDE_U), load(evidence.constants, OUTSIDE_H)
    inbox = law.inbox(messages, work.expanded)
    if seats is None:
        Z, power = believe(law, inbox, work, degree, U, H)
    else:
        Z, power = believe_seated(law, inbox, seats, node, degree, U, H, work)
    return Z, power, log_scale


@inlined
def tell_groups(
    law: Law, seats: Seats | None, rates: Vectors, node: int, degree: int, work: Work
) -> None:
    """Write a node's I and N for each of its groups. Call it after the last `leave_out`."""
    if seats is not None:
        for seat in range(seats.start[node + 1] - 1, seats.start[node] - 1, -1):
            leave_out_seat(law, seats, node, degree, seat, reachable(rates, seats.rows[seat]), work)
