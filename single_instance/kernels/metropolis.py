"""Metropolis moves on an epidemic's own randomness: sources, courses and open contacts.

A move redraws one piece from its prior and reruns the epidemic, so it is accepted on the
likelihood alone. Observations that the state rules out cost a finite `softness` each.
"""

import math
from typing import NamedTuple

import numpy as np

from cavity.kernels.draws import draw, stream
from cavity.kernels.jit import inlined, kernel
from cavity.model.courses import EXPOSED, INFECTIOUS, RECOVERED, SUSCEPTIBLE
from single_instance.kernels.visit import Evidence, Links, likelihood_of

CLOSED = 2.0  # a threshold that no infectivity passes


class Prior(NamedTuple):
    rates: np.ndarray  # [row, step]
    infectivity: np.ndarray  # [course, steps since infection]
    graded: bool  # whether some of those lie between 0 and 1
    cumulative: np.ndarray  # [kind, course]
    outside: float


class Chain(NamedTuple):
    source: np.ndarray  # [node]: it is one, unless it is immune
    course: np.ndarray  # [node]
    from_outside: np.ndarray  # [node]: when infection from outside would arrive; T+1 for never
    threshold: np.ndarray  # [link, step]: an owner of greater infectivity would transmit then
    neighbour: np.ndarray  # [link]
    times: np.ndarray  # [(kept, proposed), node]
    queue: np.ndarray
    undo: np.ndarray  # [step]


@inlined
def _infect(evidence: Evidence, chain: Chain, node: int, time: int, queued: int) -> int:
    """Returns the new length of the queue."""
    if chain.times[1, node] <= time or chain.course[node] == evidence.immune:
        return queued
    chain.times[1, node], chain.queue[queued] = time, node
    return queued + 1


@inlined
def _rerun(
    links: Links, evidence: Evidence, prior: Prior, chain: Chain, softness: float
) -> tuple[float, int]:
    """Fill the proposed times. Returns the softened log-likelihood and the broken observations."""
    horizon, nodes, queued = chain.threshold.shape[1], len(chain.source), 0
    for node in range(nodes):
        chain.times[1, node] = horizon + 1
        if chain.source[node]:
            queued = _infect(evidence, chain, node, 0, queued)
    for step in range(horizon):
        for index in range(queued):
            node = chain.queue[np.uint64(index)]
            course, lag = chain.course[np.uint64(node)], step - chain.times[1, np.uint64(node)]
            factor = prior.infectivity[np.uint64(course), np.uint64(lag)]
            if factor > 0.0:
                for link in range(links.start[node], links.start[node + 1]):
                    if chain.threshold[np.uint64(link), np.uint64(step)] < factor:
                        other = chain.neighbour[np.uint64(link)]
                        queued = _infect(evidence, chain, other, step + 1, queued)
        for node in range(nodes if prior.outside else 0):
            if chain.from_outside[node] == step + 1:
                queued = _infect(evidence, chain, node, step + 1, queued)
    log_likelihood, broken = 0.0, 0
    for node in range(nodes):
        course = chain.course[node]
        for row in range(evidence.start[node], evidence.start[node + 1]):
            age = evidence.time[row] - chain.times[1, node]
            state = INFECTIOUS if age < evidence.duration[course] else RECOVERED
            state = EXPOSED if age < evidence.latency[course] else state
            chance = likelihood_of(evidence, row, course, SUSCEPTIBLE if age < 0 else state)
            broken += chance == 0.0
            log_likelihood += math.log(chance) if chance != 0.0 and chance != 1.0 else 0.0
    return log_likelihood + broken * math.log(softness), broken


@inlined
def _keep(chain: Chain) -> None:
    for node in range(len(chain.source)):
        chain.times[0, node] = chain.times[1, node]


@inlined
def _uniform(state: np.uint64) -> tuple[np.uint64, float]:
    state, bits, _ = draw(state)
    return state, (bits + 0.5) / 2.0**32


@inlined
def _redraw_link(
    state: np.uint64, links: Links, prior: Prior, chain: Chain, link: int
) -> tuple[np.uint64, bool]:
    changed = False
    for step in range(len(chain.undo)):
        state, uniform = _uniform(state)
        rate, threshold = prior.rates[links.outward[link], step], CLOSED
        if uniform < rate:
            threshold = uniform / rate if prior.graded else 0.0
        chain.undo[step], chain.threshold[link, step] = chain.threshold[link, step], threshold
        changed |= threshold != chain.undo[step]
    return state, changed


@inlined
def _redraw_node(
    state: np.uint64, evidence: Evidence, prior: Prior, chain: Chain, node: int, piece: int
) -> np.uint64:
    """Piece 0 is being a source, 1 the course, and 2 infection from outside."""
    state, uniform = _uniform(state)
    if piece == 0:
        chain.source[node] = uniform < evidence.gamma[node]
    elif piece == 1:
        course, last = 0, prior.cumulative.shape[1] - 1
        while course < last and prior.cumulative[evidence.kind[node], course] <= uniform:
            course += 1
        chain.course[node] = course
    else:
        waited = math.log(uniform) / math.log1p(-prior.outside)
        chain.from_outside[node] = 1 + int(min(waited, len(chain.undo)))
    return state


@inlined
def _count(evidence: Evidence, chain: Chain, visits: np.ndarray) -> None:
    never = visits.shape[2] - 1
    for node in range(len(chain.source)):
        t, course = chain.times[0, node], chain.course[node]
        visits[node, 0, t] += 1
        visits[node, 1, min(t + int(evidence.duration[course]), never)] += 1
        visits[node, 2, min(t + int(evidence.latency[course]), never)] += 1
        visits[node, 3, 0] += course == evidence.immune


@kernel
def metropolis(
    links: Links,
    evidence: Evidence,
    prior: Prior,
    chain: Chain,
    key: int,
    softness: np.ndarray,
    until_consistent: bool,
    visits: np.ndarray,
) -> int:
    """One sweep for each entry of `softness`. Returns the sweep that broke nothing first, or −1.

    After each sweep that breaks nothing, `visits` counts the state, laid out as in bp/beliefs.py.
    """
    state, nodes, first_consistent = stream(key, 0), len(chain.source), -1
    of_nodes = (3 if prior.outside else 2) * nodes
    pieces = of_nodes + len(chain.neighbour)
    for sweep in range(len(softness)):
        current, broken = _rerun(links, evidence, prior, chain, softness[sweep])
        _keep(chain)
        for _ in range(pieces):
            state, for_piece, for_accepting = draw(state)
            piece = (for_piece * pieces) >> 32
            node, link = piece % nodes, piece - of_nodes
            before = chain.source[node], chain.course[node], chain.from_outside[node]
            if link >= 0:
                state, changed = _redraw_link(state, links, prior, chain, link)
            else:
                state = _redraw_node(state, evidence, prior, chain, node, piece // nodes)
                changed = before != (
                    chain.source[node],
                    chain.course[node],
                    chain.from_outside[node],
                )
            if not changed:
                continue
            proposed, now_broken = _rerun(links, evidence, prior, chain, softness[sweep])
            if math.log((for_accepting + 0.5) / 2.0**32) < proposed - current:
                current, broken = proposed, now_broken
                _keep(chain)
                if until_consistent and broken == 0:
                    return sweep
            else:
                chain.source[node], chain.course[node], chain.from_outside[node] = before
                for step in range(len(chain.undo) if link >= 0 else 0):
                    chain.threshold[link, step] = chain.undo[step]
        if broken == 0:
            first_consistent = sweep if first_consistent < 0 else first_consistent
            if until_consistent:
                break
            _count(evidence, chain, visits)
    return first_consistent
