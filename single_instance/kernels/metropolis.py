"""Metropolis moves on an epidemic's own randomness: sources, periods and open contacts.

A move redraws one piece from its prior and reruns the epidemic, so it is accepted on the
likelihood alone. Observations that the state rules out cost a finite `softness` each.
"""

import math
from typing import NamedTuple

import numpy as np

from cavity.kernels.draws import draw, stream
from cavity.kernels.jit import inlined, kernel
from single_instance.kernels.visit import Evidence, Links


class Chain(NamedTuple):
    source: np.ndarray  # [node]
    period: np.ndarray  # [node]
    is_open: np.ndarray  # [link, step]: an infectious owner would transmit then
    neighbour: np.ndarray  # [link]
    times: np.ndarray  # [(kept, proposed), node]
    queue: np.ndarray
    undo: np.ndarray  # [step]


@inlined
def _rerun(links: Links, evidence: Evidence, chain: Chain, softness: float) -> tuple[float, int]:
    """Fill the proposed times. Returns the softened log-likelihood and the broken observations."""
    horizon, nodes, queued = chain.is_open.shape[1], len(chain.source), 0
    for node in range(nodes):
        chain.times[1, node] = 0 if chain.source[node] else horizon + 1
        chain.queue[queued] = node
        queued += chain.source[node]
    for step in range(horizon):
        for index in range(queued):
            node = chain.queue[index]
            if step < chain.times[1, node] + chain.period[node]:
                for link in range(links.start[node], links.start[node + 1]):
                    other = chain.neighbour[link]
                    if chain.times[1, other] > horizon and chain.is_open[link, step]:
                        chain.times[1, other], chain.queue[queued] = step + 1, other
                        queued += 1
    log_likelihood, broken = 0.0, 0
    for node in range(nodes):
        t = chain.times[1, node]
        for row in range(evidence.start[node], evidence.start[node + 1]):
            time = evidence.time[row]
            chance = evidence.likelihood[row, (t <= time) + (t + chain.period[node] <= time)]
            broken += chance == 0.0
            log_likelihood += math.log(chance) if 0.0 < chance < 1.0 else 0.0
    return log_likelihood + broken * math.log(softness), broken


@inlined
def _keep(chain: Chain) -> None:
    for node in range(len(chain.source)):
        chain.times[0, node] = chain.times[1, node]


@inlined
def _coin(state: np.uint64, chance: float) -> tuple[np.uint64, bool]:
    state, uniform, _ = draw(state)
    return state, uniform < chance * 2.0**32


@kernel
def metropolis(
    links: Links,
    evidence: Evidence,
    rates: np.ndarray,
    random_periods: bool,
    chain: Chain,
    key: int,
    softness: np.ndarray,
    until_consistent: bool,
    visits: np.ndarray,
) -> int:
    """One sweep for each entry of `softness`. Returns the sweep that broke nothing first, or −1.

    After each sweep that breaks nothing, visits[node, (infection, recovery), t] counts the state.
    """
    state, nodes, horizon = stream(key, 0), len(chain.source), chain.is_open.shape[1]
    pieces, first_consistent = 2 * nodes + len(chain.neighbour), -1
    for sweep in range(len(softness)):
        current, broken = _rerun(links, evidence, chain, softness[sweep])
        _keep(chain)
        for _ in range(pieces):
            state, for_piece, for_accepting = draw(state)
            piece = (for_piece * pieces) >> 32
            node, link, changed = piece % nodes, piece - 2 * nodes, False
            was_source, old_period = chain.source[node], chain.period[node]
            if piece < nodes:
                state, chain.source[node] = _coin(state, evidence.gamma[node])
                changed = chain.source[node] != was_source
            elif link >= 0:
                for step in range(horizon):
                    chain.undo[step] = chain.is_open[link, step]
                    state, chain.is_open[link, step] = _coin(
                        state, rates[links.outward[link], step]
                    )
                    changed |= chain.is_open[link, step] != chain.undo[step]
            elif random_periods:
                for period in range(1, horizon + 2):
                    chain.period[node] = period
                    state, recovers = _coin(state, evidence.mu[node])
                    if recovers:
                        break
                changed = chain.period[node] != old_period
            if not changed:
                continue
            proposed, now_broken = _rerun(links, evidence, chain, softness[sweep])
            if math.log((for_accepting + 0.5) / 2.0**32) < proposed - current:
                current, broken = proposed, now_broken
                _keep(chain)
                if until_consistent and broken == 0:
                    return sweep
            else:
                chain.source[node], chain.period[node] = was_source, old_period
                for step in range(horizon if link >= 0 else 0):
                    chain.is_open[link, step] = chain.undo[step]
        if broken == 0:
            first_consistent = sweep if first_consistent < 0 else first_consistent
            if until_consistent:
                break
            for node in range(nodes):
                t = chain.times[0, node]
                visits[node, 0, t] += 1
                visits[node, 1, min(t + chain.period[node], horizon + 1)] += 1
    return first_consistent
