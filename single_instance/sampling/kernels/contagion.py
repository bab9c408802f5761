"""A network and a disease as plain tables, and the hazard that one node puts on another.

A contact that transmits with probability p has the hazard −ln(1−p), so that hazards add.
"""

import math
from typing import NamedTuple

import numpy as np

from cavity.kernels.draws import draw
from cavity.kernels.jit import inlined

SURE = 200.0  # the hazard of a contact that cannot fail; it is finite so that sums can be undone


class Contagion(NamedTuple):
    """There is one link for each end of each edge, and a node's links lie side by side."""

    start: np.ndarray  # [node]: its first link
    neighbour: np.ndarray  # [link]
    edge: np.ndarray
    outward: np.ndarray  # the row of `rates` towards the neighbour
    inward: np.ndarray
    rates: np.ndarray  # [row, step]
    hazards: np.ndarray  # of those rates
    window: np.ndarray  # [row, (first, end)]: all the steps with a positive rate lie in this range
    infectivity: np.ndarray  # [course, steps since infection]
    latency: np.ndarray  # [course]
    duration: np.ndarray  # [course]: from infection to recovery
    immune: int  # the course of the immune, or −1
    kind: np.ndarray  # [node]
    chances: np.ndarray  # [kind, course]
    gamma: np.ndarray  # [node]
    outside: float  # the hazard of infection from outside in one step
    horizon: int


@inlined
def uniform(rng: np.ndarray) -> float:
    """A number strictly between 0 and 1. `rng[0]` is the state of the stream."""
    rng[0], high, low = draw(rng[0])
    return (((high << 20) | (low >> 12)) + 0.5) / 2.0**52


@inlined
def exponential(rng: np.ndarray) -> float:
    return -math.log(uniform(rng))


@inlined
def hit(hazard: float) -> float:
    """The probability of transmitting."""
    return -math.expm1(-hazard)


@inlined
def time_from_outside(rng: np.ndarray, hazard: float, earliest: int, never: int) -> int:
    """When infection from outside arrives, given that it is not before `earliest`."""
    unlucky = uniform(rng)
    if unlucky >= hazard * (never - earliest):  # the usual case, which needs no logarithm
        return never
    return int(min(earliest - math.log1p(-unlucky) / hazard, never))


@inlined
def scaled_hazard(net: Contagion, row: int, step: int, factor: float) -> float:
    full = net.hazards[np.uint64(row), np.uint64(step)]
    if factor == 1.0 or factor == 0.0 or full == 0.0:
        return full * factor
    return -math.log1p(-factor * net.rates[np.uint64(row), np.uint64(step)])


@inlined
def hazard_at(net: Contagion, row: int, time: int, course: int, step: int) -> float:
    """Along a row in one step, from a node that was infected at `time`."""
    if step < time or step >= net.horizon:
        return 0.0
    return scaled_hazard(net, row, step, net.infectivity[np.uint64(course), np.uint64(step - time)])


@inlined
def open_steps(net: Contagion, row: int, first: int, end: int) -> range:
    """Those of a range in which a row may transmit. Contacts with times leave out most."""
    return range(max(first, net.window[np.uint64(row), 0]), min(end, net.window[np.uint64(row), 1]))


@inlined
def infectious_steps(net: Contagion, row: int, time: int, course: int, end: int) -> range:
    """Those before `end` in which a node that was infected at `time` may transmit along a row."""
    index = np.uint64(course)
    return open_steps(net, row, time + net.latency[index], min(time + net.duration[index], end))


@inlined
def exposure(net: Contagion, row: int, time: int, course: int, end: int) -> float:
    """The sum of `hazard_at` over the steps before `end`."""
    total = 0.0
    for step in infectious_steps(net, row, time, course, end):
        total += hazard_at(net, row, time, course, step)
    return total
