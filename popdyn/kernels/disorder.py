"""Drawing the quenched disorder of a batch of nodes, and their planted times.

Random streams are keyed by (seed, sweep, block), so no number depends on the thread count.
"""

from typing import NamedTuple

import numpy as np

from cavity.kernels.integers import count_ones
from cavity.kernels.jit import inlined

BATCH = 64
NEVER = 255  # a delay that outlasts the sender's infectious period
LAST_BIT = 63
LOW_32 = 0xFFFFFFFF

# θ, the planted infectious period, where the element's vectors start, and a bit for each planted
# time τ whose row differs from that of τ−1. The last bit gives every later τ its own row.
ELEMENT = np.dtype(
    [("breaks", np.int64), ("start", np.uint32), ("theta", np.uint8), ("period", np.uint8)],
    align=True,
)
NODE = np.dtype(
    [
        (name, np.int64)
        for name in ("degree", "first", "theta", "period", "pattern", "revealed", "breaks")
    ]
)
LINK = np.dtype([(name, np.int64) for name in ("start", "breaks", "theta", "inward", "outward")])


class Planted(NamedTuple):
    """The laws that disorder is drawn from. Arrays without a comment are alias tables."""

    horizon: int
    gamma: float
    sensors: float
    reveal_periods: bool  # sensors tell the infectious period too
    degrees: np.ndarray
    excess_cumulative: np.ndarray  # P(excess degree ≤ d)
    delays: np.ndarray
    periods: np.ndarray
    patterns: np.ndarray
    outcomes: np.ndarray  # [pattern, period, τ]: what the test shows
    breaks: np.ndarray  # [pattern, period]: the τ at which that changes


class Batch(NamedTuple):
    nodes: np.ndarray
    links: np.ndarray


@inlined
def _scramble(x: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inlined
def stream(key: int, index: int) -> np.uint64:
    return _scramble(np.uint64(key) + _scramble(np.uint64(index + 1)))


@inlined
def draw(state: np.uint64) -> tuple[np.uint64, int, int]:
    """The next state, and two uniform 32-bit numbers."""
    state += np.uint64(0x9E3779B97F4A7C15)
    bits = _scramble(state)
    return state, int(np.int64(bits >> np.uint64(32))), int(np.int64(bits) & LOW_32)


@inlined
def pick(table: np.ndarray, uniform: int) -> int:
    """Walker's alias method. An entry packs the alias above a 32-bit threshold."""
    scaled = uniform * len(table)
    entry = table[np.uint64(scaled >> 32)]
    return scaled >> 32 if (scaled & LOW_32) < (entry & LOW_32) else entry >> 32


@inlined
def bits_up_to(tau: int) -> int:
    return ~(-2 << min(tau, LAST_BIT))


@inlined
def row_index(breaks: int, theta: int, tau: int) -> int:
    """Which of an element's stored rows is that of planted time min(θ, τ)."""
    beyond = max(0, min(tau, theta) - LAST_BIT) & (breaks >> LAST_BIT)
    return count_ones(breaks & bits_up_to(tau)) + beyond


@inlined
def draw_node(
    state: np.uint64,
    planted: Planted,
    elements: np.ndarray,
    batch: Batch,
    n: int,
    first: int,
    degree: int,
    source: bool,
) -> np.uint64:
    """Fill batch.nodes[n], and its links from `first` on."""
    state, for_pattern, for_sensor = draw(state)
    state, for_period, _ = draw(state)
    pattern, period = pick(planted.patterns, for_pattern), pick(planted.periods, for_period)
    revealed = for_sensor < planted.sensors * 2.0**32
    breaks = -1 if revealed else planted.breaks[np.uint64(pattern), np.uint64(period)]
    theta = 0 if source else planted.horizon + 1
    for k in range(first, first + degree):
        state, high, low = draw(state)
        element = elements[np.uint64((high * len(elements) + ((low * len(elements)) >> 32)) >> 32)]
        state, for_inward, for_outward = draw(state)
        inward, outward = pick(planted.delays, for_inward), pick(planted.delays, for_outward)
        inward = inward if inward <= element.period else NEVER
        theta = min(theta, element.theta + inward)
        outward = outward if outward <= period else NEVER
        breaks |= element.breaks >> min(outward, LAST_BIT)
        link = batch.links[np.uint64(k)]
        link.start, link.breaks = element.start, element.breaks
        link.theta, link.inward, link.outward = element.theta, inward, outward
    node = batch.nodes[np.uint64(n)]
    node.degree, node.first, node.theta = degree, first, theta
    node.period, node.pattern, node.revealed = period, pattern, revealed
    node.breaks = breaks & bits_up_to(theta) & ~3
    return state
