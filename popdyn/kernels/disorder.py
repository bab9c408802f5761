"""Drawing the quenched disorder of a batch of nodes, and their planted times.

Random streams are keyed by (seed, sweep, block), so no number depends on the thread count.
"""

from typing import Any, NamedTuple

import numpy as np

from cavity.kernels.draws import draw, pick
from cavity.kernels.jit import inlined
from cavity.kernels.machine import count_ones, lowest_one, prefetch

BATCH = 64
NEVER = 255  # a delay that outlasts the sender's infectious period
LAST_BIT = 62

# θ, the planted infectious period, where the element's vectors start, and a bit for each planted
# time τ whose row differs from that of τ−1. Bit b stands for τ = base + b. The base is 0 unless
# the horizon outgrows the word; then bit 0 gives every τ up to the base its own row.
ELEMENT = np.dtype(
    [("breaks", np.int64), ("start", np.uint32), ("theta", np.uint8), ("period", np.uint8)],
    align=True,
)
_NODE_COUNTS = ("degree", "first", "theta", "period", "pattern", "revealed", "breaks")
NODE = np.dtype([*((name, np.int64) for name in _NODE_COUNTS), ("weight", np.float64)])
LINK = np.dtype([(name, np.int64) for name in ("start", "breaks", "theta", "inward", "outward")])


class Planted(NamedTuple):
    """The laws that disorder is drawn from. Arrays without a comment are alias tables."""

    horizon: int
    base: int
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
def bits_up_to(bit: int) -> int:
    return ~(-2 << min(max(bit, 0), LAST_BIT))


@inlined
def row_index(breaks: int, theta: int, tau: int, base: int) -> int:
    """Which of an element's stored rows is that of planted time min(θ, τ)."""
    early = max(0, min(tau, theta, base) - 1) * (breaks & 1) if base else 0
    return early + count_ones(breaks & bits_up_to(tau - base) & ~1)


@inlined
def next_row_time(breaks: int, theta: int, tau: int, base: int) -> int:
    """The first planted time after τ with a row of its own, or θ+1."""
    if tau < base and breaks & 1:
        return tau + 1
    later = breaks & ~bits_up_to(tau - base)
    return base + lowest_one(later) if later else theta + 1


@inlined
def draw_own(
    state: np.uint64, planted: Planted, node: Any, first: int, degree: int, theta: int
) -> np.uint64:
    """Draw a node's course and the disorder of its tests."""
    state, for_pattern, for_sensor = draw(state)
    state, for_period, _ = draw(state)
    pattern, period = pick(planted.patterns, for_pattern), pick(planted.periods, for_period)
    revealed = for_sensor < planted.sensors * 2.0**32
    node.degree, node.first, node.theta, node.weight = degree, first, theta, 1.0
    node.period, node.pattern, node.revealed = period, pattern, revealed
    node.breaks = -1 if revealed else planted.breaks[np.uint64(pattern), np.uint64(period)]
    return state


@inlined
def outward_delay(planted: Planted, node: Any, uniform: int) -> int:
    delay = pick(planted.delays, uniform)
    return delay if delay <= node.period else NEVER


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
    """Draw batch.nodes[n], and its links from `first` on. `plant` completes them."""
    node = batch.nodes[np.uint64(n)]
    state = draw_own(state, planted, node, first, degree, 0 if source else planted.horizon + 1)
    for k in range(first, first + degree):
        state, high, low = draw(state)
        index = (high * len(elements) + ((low * len(elements)) >> 32)) >> 32
        prefetch(elements, index, 0)
        state, for_inward, for_outward = draw(state)
        link = batch.links[np.uint64(k)]
        link.start, link.inward = index, pick(planted.delays, for_inward)
        link.outward = outward_delay(planted, node, for_outward)
    return state


@inlined
def plant(elements: np.ndarray, node: Any, links: np.ndarray, base: int) -> None:
    """Read the elements that a node drew, and find its θ and the planted times that matter."""
    theta, breaks = node.theta, node.breaks
    for k in range(node.first, node.first + node.degree):
        link = links[np.uint64(k)]
        element = elements[np.uint64(link.start)]
        link.start, link.breaks, link.theta = element.start, element.breaks, element.theta
        link.inward = link.inward if link.inward <= element.period else NEVER
        theta = min(theta, element.theta + link.inward)
        breaks |= element.breaks >> min(link.outward, LAST_BIT + 1)
        if base and element.breaks & bits_up_to(link.outward):
            breaks |= 1
    node.theta, node.breaks = theta, breaks & bits_up_to(theta - base) & (-1 if base else ~3)
