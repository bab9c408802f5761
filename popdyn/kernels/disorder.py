"""Drawing the quenched disorder of a batch of nodes, and their planted times.

Random streams are keyed by (seed, sweep, block), so no number depends on the thread count.
"""

from typing import Any, NamedTuple

import numpy as np

from cavity.kernels.draws import draw, pick
from cavity.kernels.jit import inlined
from cavity.kernels.machine import count_ones, lowest_one, prefetch
from cavity.kernels.vectors import Vectors
from cavity.model.experiment import MAX_HORIZON

BATCH = 64
NEVER = 255  # a delay that outlasts the sender's infectious period
NOT_DRAWN = 2**32  # in place of an inward delay, or of the random number for one
LAST_BIT = 62

# θ, the planted course, where the element's vectors start, and a bit for each planted
# time τ whose row differs from that of τ−1. Bit b stands for τ = base + b. The base is 0 unless
# the horizon outgrows the word; then bit 0 gives every τ up to the base its own row.
ELEMENT = np.dtype(
    [("breaks", np.int64), ("start", np.uint32), ("theta", np.uint8), ("course", np.uint16)],
    align=True,
)
_NODE_COUNTS = ("degree", "first", "theta", "course", "pattern", "revealed", "breaks")
NODE = np.dtype(
    [
        *((name, np.int64) for name in _NODE_COUNTS),
        ("weight", np.float64),
        ("later_patterns", np.uint16, (MAX_HORIZON + 2,)),  # of the rounds after the first
    ]
)
# A channel is a layer and a type at the other end. Without a structure there is one.
_LINK_COUNTS = ("element", "channel", "start", "breaks", "theta", "inward", "outward", "received")
LINK = np.dtype([(name, np.int64) for name in _LINK_COUNTS])
COURSE = np.dtype(
    [
        ("run", np.uint64),  # its row of delays, which it cuts off at its duration
        ("latency", np.int64),
        ("duration", np.int64),  # from infection to recovery
        ("immune", np.int64),
        ("revealed", np.int64),  # the assumed course that a sensor tells; −1 if it tells none
        ("pooled_weight", np.float64),  # undoes its oversampling in the pool of θ = 0
    ]
)

# The rows of Planted.chances: for a node with θ > 0, with θ = 0, and in the pool of θ = 0.
LATER, AT_START, IN_FIRST_POOL = range(3)


class Planted(NamedTuple):
    """The laws of one type's disorder. Arrays without a comment are alias tables."""

    horizon: int
    base: int
    at_start: float  # the probability of θ = 0: of being a source, or immune
    sensors: float
    later_rounds: int
    degrees: np.ndarray
    excess_cumulative: np.ndarray  # P(excess degree ≤ d)
    courses: np.ndarray  # of COURSE
    chances: np.ndarray  # alias tables over the courses
    delays: np.ndarray  # an alias table for each [channel, run]
    patterns: np.ndarray  # an alias table for each occasion, whose patterns are numbered in turn
    outcomes: np.ndarray  # [pattern, course, τ]: what the test shows
    breaks: np.ndarray  # [pattern, course]: the τ at which that changes


class Batch(NamedTuple):
    nodes: np.ndarray
    links: np.ndarray
    relayed: Vectors  # the messages to one node, as relay.py writes them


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
    state: np.uint64,
    planted: Planted,
    node: Any,
    first: int,
    degree: int,
    theta: int,
    row: int,
    uniforms: tuple[int, int, int],
) -> np.uint64:
    """Draw a node's course from this row of `planted.chances`, and the disorder of its tests.

    The `uniforms` decide its first test, its sensor and its course.
    """
    for_pattern, for_sensor, for_course = uniforms
    pattern = pick(planted.patterns[0], for_pattern)
    course = pick(planted.chances[np.uint64(row)], for_course)
    revealed = for_sensor < planted.sensors * 2.0**32
    node.degree, node.first, node.theta, node.weight = degree, first, theta, 1.0
    node.course, node.pattern, node.revealed = course, pattern, revealed
    node.breaks = -1 if revealed else planted.breaks[np.uint64(pattern), np.uint64(course)]
    for later in range(planted.later_rounds):
        state, for_pattern, _ = draw(state)
        table = planted.patterns[later + 1]
        pattern = (later + 1) * len(table) + pick(table, for_pattern)
        node.later_patterns[later] = pattern
        node.breaks |= planted.breaks[np.uint64(pattern), np.uint64(course)]
    return state


@inlined
def delay_law(planted: Planted, course: int, channel: int) -> tuple[np.ndarray, int]:
    sender = planted.courses[np.uint64(course)]
    return planted.delays[np.uint64(channel), sender.run], sender.duration


@inlined
def delay_from(law: tuple[np.ndarray, int], uniform: int) -> int:
    delay = pick(law[0], uniform)
    return delay if delay <= law[1] else NEVER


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
    theta, row = (0, AT_START) if source else (planted.horizon + 1, LATER)
    state, for_pattern, for_sensor = draw(state)
    state, for_course, _ = draw(state)
    uniforms = for_pattern, for_sensor, for_course
    state = draw_own(state, planted, node, first, degree, theta, row, uniforms)
    outward, runs = delay_law(planted, node.course, 0), planted.delays.shape[1]
    for k in range(first, first + degree):
        state, high, low = draw(state)
        index = (high * len(elements) + ((low * len(elements)) >> 32)) >> 32
        prefetch(elements, index, 0)
        state, for_inward, for_outward = draw(state)
        link = batch.links[np.uint64(k)]
        # With several runs the delay must wait for `plant`, which reads the sender's course.
        link.element = index
        link.inward = for_inward if runs > 1 else pick(outward[0], for_inward)
        link.outward = delay_from(outward, for_outward)
    return state


@inlined
def plant(planted: Planted, elements: np.ndarray, node: Any, links: np.ndarray) -> None:
    """Read the elements that a node drew, and find its θ and the planted times that matter."""
    theta, breaks, base = node.theta, node.breaks, planted.base
    for k in range(node.first, node.first + node.degree):
        link = links[np.uint64(k)]
        element = elements[np.uint64(link.element)]
        link.start, link.breaks, link.theta = element.start, element.breaks, element.theta
        if link.inward != NOT_DRAWN:
            (delays, duration), inward = delay_law(planted, element.course, 0), link.inward
            if planted.delays.shape[1] > 1:
                inward = pick(delays, inward)
            link.inward = inward if inward <= duration else NEVER
            theta = min(theta, element.theta + link.inward)
        breaks |= element.breaks >> min(link.outward, LAST_BIT + 1)
        if base and element.breaks & bits_up_to(link.outward):
            breaks |= 1
    node.theta, node.breaks = theta, breaks & bits_up_to(theta - base) & (-1 if base else ~3)
