"""Dynamic message passing: the forward dynamics, for one initial condition in each lane.

For the link from k to i, with i removed: S is the probability that k is susceptible, φ that it is
infected and has not transmitted, and R that it never will. At each step these give the pair
(U, H) of the cavity equations, so nothing is subtracted.

φ is split into cohorts. A *stage* is the latency or the infectious period of one group, with a
cohort for each age in it; the last stands for all later ages.
"""

from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined, kernel
from cavity.kernels.lanes import Lanes, if_greater, load, maximum, store
from cavity.kernels.vectors import Vectors
from cavity.kernels.work import divided
from single_instance.kernels.visit import Links

FLOOR = 1e-140
S, R, U, H, PHI = range(5)  # a link's vectors; φ has one for each cohort


class Stage(NamedTuple):
    first: int  # its cohorts are first..last
    last: int
    entered: float  # the probability of beginning in it
    successor: int  # the first cohort of a stage that is listed earlier
    continued: float  # the probability of going there from this one's end


class Dynamics(NamedTuple):
    rates: np.ndarray  # [row, step]
    silent: np.ndarray  # [node]: it can be infected, but passes nothing on
    kind: np.ndarray  # [node]
    immune: np.ndarray  # [kind]
    hazard: np.ndarray  # [kind, cohort]: the probability that the stage ends after this step
    infectivity: np.ndarray  # [cohort]
    stages: tuple[Stage, ...]  # a tuple, so that its loops unroll
    skipped: float  # the probability of a course that begins in none of them
    outside: float


@inlined
def _combined(u: Lanes, h: Lanes, u2: Lanes, h2: Lanes) -> tuple[Lanes, Lanes]:
    """Loops drive U to zero doubly exponentially; the floor keeps the possible possible."""
    u, h = u * u2, h * (u2 + h2) + u * h2
    return if_greater(u, 0.0, maximum(u, FLOOR), 0.0), if_greater(h, 0.0, maximum(h, FLOOR), 0.0)


@inlined
def _split(susceptible: Lanes, u: Lanes, h: Lanes) -> tuple[Lanes, Lanes]:
    """Spared and infected. u+h is `susceptible` but for rounding, which degrees would amplify."""
    scale = divided(susceptible, u + h)
    return u * scale, h * scale


@inlined
def _add(state: Vectors, at: int, x: Lanes) -> None:
    store(state, at, load(state, at) + x)


@inlined
def _infect(dynamics: Dynamics, state: Vectors, at: int, infected: Lanes) -> None:
    for stage in dynamics.stages:
        _add(state, at + PHI + stage.first, infected * stage.entered)
    if dynamics.skipped:
        _add(state, at + R, infected * dynamics.skipped)


@inlined
def _transmit(
    dynamics: Dynamics, state: Vectors, at: int, rate: float, hazards: np.ndarray
) -> None:
    """Set a link's U and H for this step, and age its cohorts."""
    recovered = load(state, at + R)
    waiting = load(state, at + S) + recovered
    sent = zero = recovered * 0.0
    for stage in dynamics.stages:
        younger = ended = zero
        for cohort in range(stage.first, stage.last + 1):
            phi, lam = (
                load(state, at + PHI + cohort),
                rate * dynamics.infectivity[np.uint64(cohort)],
            )
            hazard = hazards[np.uint64(cohort)]
            sent += phi * lam
            phi *= 1.0 - lam
            waiting += phi
            ended += phi * hazard
            store(state, at + PHI + cohort, younger)
            younger = phi * (1.0 - hazard)
        _add(state, at + PHI + stage.last, younger)
        if stage.continued:
            _add(state, at + PHI + stage.successor, ended * stage.continued)
        recovered += ended * (1.0 - stage.continued)
    store(state, at + R, recovered)
    store(state, at + U, waiting)
    store(state, at + H, sent)


@kernel
def run_forward(
    links: Links,
    dynamics: Dynamics,
    sources: Vectors,
    first_step: int,
    state: Vectors,
    prefixes: Vectors,
    infection: Vectors,
) -> None:
    """Fill infection[node, t]. Its lane at T+1 is the susceptible, without the immune.

    A node that is not immune is infected at `first_step` with the probability in `sources`.
    """
    nodes, horizon = len(sources), dynamics.rates.shape[1]
    size, times = PHI + len(dynamics.infectivity), horizon + 2
    for node in range(nodes):
        immune = dynamics.immune[dynamics.kind[node]]
        source = load(sources, node) * (1.0 - immune)
        susceptible = (1.0 - load(sources, node)) * (1.0 - immune)
        for t in range(times):
            store(infection, node * times + t, source * (1.0 if t == first_step else 0.0))
        store(infection, node * times + horizon + 1, susceptible)
        for link in range(links.start[node], links.start[node + 1]):
            for vector in range(size):
                store(state, link * size + vector, 0.0)
            store(state, link * size + S, susceptible)
            store(state, link * size + R, immune)
            _infect(dynamics, state, link * size, source)

    for step in range(first_step, horizon):
        for node in range(nodes):
            silent, hazard = dynamics.silent[node], dynamics.hazard[dynamics.kind[node]]
            for link in range(links.start[node], links.start[node + 1]):
                rate = 0.0 if silent else dynamics.rates[links.outward[link], step]
                _transmit(dynamics, state, link * size, rate, hazard)
        spared = (1.0 - dynamics.outside) ** (step - first_step)
        for node in range(nodes):
            first, last = links.start[node], links.start[node + 1]
            healthy = (1.0 - load(sources, node)) * spared
            u, h = healthy * (1.0 - dynamics.outside), healthy * dynamics.outside
            for link in range(first, last):
                store(prefixes, 2 * (link - first), u)
                store(prefixes, 2 * (link - first) + 1, h)
                at = links.reverse[link] * size
                u2, h2 = load(state, at + U), load(state, at + H)
                u, h = _combined(u, h, u2, h2)
            u, h = _split(load(infection, node * times + horizon + 1), u, h)
            store(infection, node * times + step + 1, h)
            store(infection, node * times + horizon + 1, u)
            u, h = u * 0.0 + 1.0, h * 0.0
            for link in range(last - 1, first - 1, -1):
                u1, h1 = load(prefixes, 2 * (link - first)), load(prefixes, 2 * (link - first) + 1)
                u1, h1 = _combined(u1, h1, u, h)
                susceptible, infected = _split(load(state, link * size + S), u1, h1)
                store(state, link * size + S, susceptible)
                _infect(dynamics, state, link * size, infected)
                at = links.reverse[link] * size
                u2, h2 = load(state, at + U), load(state, at + H)
                u, h = _combined(u, h, u2, h2)


@kernel
def eccentricity(
    start: np.ndarray,
    neighbours: np.ndarray,
    passable: np.ndarray,
    targets: np.ndarray,
    origin: int,
    distance: np.ndarray,
    queue: np.ndarray,
) -> int:
    """The distance through passable nodes to the furthest target that can be reached."""
    for node in range(len(distance)):
        distance[node] = -1
    distance[origin], queue[0] = 0, origin
    done, queued, furthest = 0, 1, 0
    while done < queued:
        node = queue[done]
        done += 1
        if targets[node]:
            furthest = distance[node]
        for other in neighbours[start[node] : start[node + 1]]:
            if passable[other] and distance[other] < 0:
                distance[other], queue[queued] = distance[node] + 1, other
                queued += 1
    return furthest
