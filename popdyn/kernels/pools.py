"""Drawing a node whose planted time θ is given (docs/method.md, "Pools").

A neighbour's transmission arrives AT θ or AFTER it, and a node with 0 < θ ≤ T has at least one of
the first kind. In the favoured strata of a pool, one neighbour is drawn by its weight times its
importance. The node's own weight undoes both biases.

A node's first uniform numbers are the coordinates of a point in a randomly shifted lattice. Each
node alone has its exact law, but together they share out tests, courses and kinds of neighbour in
nearly exact proportions, which removes most of the sampling noise.
"""

from typing import NamedTuple

import numpy as np

from cavity.kernels.draws import LOW_32, draw, pick
from cavity.kernels.jit import inlined
from cavity.kernels.machine import prefetch
from popdyn.kernels.disorder import (
    IN_FIRST_POOL,
    LATER,
    NOT_DRAWN,
    Batch,
    Planted,
    delay_from,
    delay_law,
    draw_own,
)

# The strata of a pool, by the kind of neighbour that they favour. Stratum k of pool θ is 3θ + k.
AT, AFTER, NEITHER = range(3)
STRATA = 3

# The axes of the lattice: a node's own, and then those of each of its first neighbours in turn.
PATTERN, COURSE, SENSOR, INFECTOR, OWN_AXES = range(5)
GROUP, MEMBER, KIND, OUTWARD, NEIGHBOUR_AXES = range(5)


class Choices(NamedTuple):
    """Alias tables over a generation. A group is its elements of one type, one θ and one course,
    met in one layer.

    The last index but one is 1 for a favoured draw, and 0 for any other.
    """

    groups: np.ndarray  # [the receiver's θ, AT or AFTER, favoured, group]
    members: np.ndarray  # [favoured, element in the order of groups]
    spans: np.ndarray  # [group, (its first place in that order, its end, its channel)]
    order: np.ndarray
    importance: np.ndarray  # [element]


class Pools(NamedTuple):
    """The nodes to draw. Without strata, they are drawn as they come."""

    starts: np.ndarray  # [stratum]: the rank of its first node
    degrees: np.ndarray  # those that occur
    cumulative: np.ndarray  # [stratum, index into degrees]
    hazard: np.ndarray  # [θ]: the chance that a neighbour which has not come earlier arrives AT θ
    density: np.ndarray  # [θ, stratum]: samples per unit of probability and of importance
    choices: Choices
    lattice: np.ndarray  # [axis, (step, shift)], in units of 2⁻³²


@inlined
def _spread(pools: Pools, axis: int, rank: int) -> int:
    """A uniform number, such that those of successive ranks cover their range evenly."""
    return (rank * pools.lattice[np.uint64(axis), 0] + pools.lattice[np.uint64(axis), 1]) & LOW_32


@inlined
def stratum_of(pools: Pools, rank: int) -> int:
    low, size = 0, len(pools.starts) - 1
    while size > 1:
        half = size >> 1
        low += half if pools.starts[np.uint64(low + half)] <= rank else 0
        size -= half
    return low


@inlined
def _first_infector(hazard: float, neighbours: int, uniform: int) -> int:
    """The first of so many neighbours that arrives AT, given that one does."""
    total, term = 0.0, 1.0
    for _ in range(neighbours):
        total += term
        term *= 1.0 - hazard
    left, term, first = total * uniform * 2.0**-32, 1.0, 0
    while left >= term and first < neighbours - 1:
        left -= term
        term *= 1.0 - hazard
        first += 1
    return first


@inlined
def _choose(
    choices: Choices, theta: int, kind: int, favoured: int, for_group: int, for_member: int
) -> tuple[int, int]:
    """An element, and the channel through which it is met."""
    group = pick(choices.groups[np.uint64(theta), np.uint64(kind), np.uint64(favoured)], for_group)
    first, last = choices.spans[np.uint64(group), 0], choices.spans[np.uint64(group), 1]
    member = pick(
        choices.members[np.uint64(favoured), np.uint64(first) : np.uint64(last)], for_member
    )
    return choices.order[np.uint64(first + member)], choices.spans[np.uint64(group), 2]


@inlined
def draw_pooled(
    state: np.uint64,
    planted: Planted,
    pools: Pools,
    elements: np.ndarray,
    batch: Batch,
    n: int,
    first: int,
    rank: int,
    offset: float,
) -> np.uint64:
    """Like `draw_node`. The rank picks the stratum, and with `offset` the degree within it."""
    stratum = stratum_of(pools, rank)
    theta, favours = stratum // STRATA, stratum % STRATA
    lowest = pools.starts[np.uint64(stratum)]
    quantile = (rank - lowest + offset) / (pools.starts[np.uint64(stratum + 1)] - lowest)
    index = 0
    while pools.cumulative[np.uint64(stratum), np.uint64(index)] <= quantile:
        index += 1
    degree, hazard = pools.degrees[np.uint64(index)], pools.hazard[np.uint64(theta)]
    node = batch.nodes[np.uint64(n)]
    own = _spread(pools, PATTERN, rank), _spread(pools, SENSOR, rank), _spread(pools, COURSE, rank)
    row = LATER if theta else IN_FIRST_POOL
    state = draw_own(state, planted, node, first, degree, theta, row, own)

    # The favoured neighbour comes first. None before `infector` arrives AT θ, and that one does.
    infector = 0 if hazard > 0.0 else degree
    if hazard > 0.0 and favours != AT:
        skipped, uniform = int(favours == AFTER), _spread(pools, INFECTOR, rank)
        infector = skipped + _first_infector(hazard, degree - skipped, uniform)
    density = pools.density[np.uint64(theta), NEITHER]
    for k in range(degree):
        axis = OWN_AXES + NEIGHBOUR_AXES * k
        if axis < len(pools.lattice):
            for_kind = _spread(pools, axis + KIND, rank)
            for_group = _spread(pools, axis + GROUP, rank)
            for_member = _spread(pools, axis + MEMBER, rank)
            for_outward = _spread(pools, axis + OUTWARD, rank)
        else:
            state, for_kind, for_group = draw(state)
            state, for_member, for_outward = draw(state)
        arrives = k == infector or (k > infector and for_kind < hazard * 2.0**32)
        kind, favoured = AT if arrives else AFTER, int(k == 0 and favours != NEITHER)
        chosen, channel = _choose(pools.choices, theta, kind, favoured, for_group, for_member)
        prefetch(elements, chosen, 0)
        importance = pools.choices.importance[np.uint64(chosen)]
        density += pools.density[np.uint64(theta), np.uint64(kind)] * importance
        link = batch.links[np.uint64(first + k)]
        # θ is settled, so `plant` needs no delay from this neighbour.
        link.element, link.channel, link.inward = chosen, channel, NOT_DRAWN
        link.outward = delay_from(delay_law(planted, node.course, channel), for_outward)
    node.weight = (
        1.0 if theta else planted.courses[np.uint64(node.course)].pooled_weight
    ) / density
    return state
