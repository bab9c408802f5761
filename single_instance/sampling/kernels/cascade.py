"""Following a change of the dice through the epidemic, and keeping or undoing it.

Only the nodes that the change reaches are visited, in the order of time. The change is given up
once the nodes that it alters have more links than a budget. Undoing it would alter the same nodes,
so that rule does not bias the chain.
"""

import math
from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined, kernel
from single_instance.sampling.kernels.contagion import (
    Contagion,
    exposure,
    hazard_at,
    hit,
    uniform,
)
from single_instance.sampling.kernels.dice import Dice, arrival, course_at
from single_instance.sampling.kernels.state import (
    Seen,
    State,
    can_be_infected,
    log_of,
    replace_hazard,
)

UNLISTED, LISTED, CHARGED = range(3)
COUNT, SPENT = range(2)


class Trail(NamedTuple):
    """The nodes that a change has reached, and what they were before."""

    totals: np.ndarray  # the COUNT of the nodes, and the links SPENT on those that are CHARGED
    nodes: np.ndarray
    mark: np.ndarray  # [node]
    due: np.ndarray  # [node]: the time at which to look at it next
    time: np.ndarray
    course: np.ndarray
    force: np.ndarray
    infectors: np.ndarray


@inlined
def _list(net: Contagion, state: State, trail: Trail, node: int) -> None:
    if trail.mark[node] == UNLISTED:
        trail.nodes[trail.totals[COUNT]] = node
        trail.totals[COUNT] += 1
        trail.mark[node], trail.due[node] = LISTED, net.horizon + 1
        trail.time[node], trail.course[node] = state.time[node], state.course[node]
        trail.force[node], trail.infectors[node] = state.force[node], state.infectors[node]


@inlined
def _charge(net: Contagion, trail: Trail, node: int) -> None:
    if trail.mark[node] == LISTED:
        trail.mark[node] = CHARGED
        trail.totals[SPENT] += 1 + net.start[node + 1] - net.start[node]


@inlined
def _earliest(net: Contagion, state: State, dice: Dice, node: int, now: int) -> int:
    """The time that the dice and the neighbours give a node, which is not before `now`."""
    if dice.immune[node]:
        return net.horizon + 1
    time = dice.own_time[node]
    for link in range(net.start[node], net.start[node + 1] if node != state.root[0] else 0):
        if time == now:
            break
        other = net.neighbour[link]
        if state.time[other] < time:
            threshold = dice.threshold[net.edge[link]]
            row = net.inward[link]
            time = min(time, arrival(net, row, state.time[other], state.course[other], threshold))
    return time


@inlined
def _alter(
    net: Contagion,
    state: State,
    dice: Dice,
    trail: Trail,
    node: int,
    time: int,
    course: int,
    now: int,
) -> float:
    """Tell the neighbours. Returns the change in the logarithm of the held ones' escaping."""
    old_time, old_course, change = state.time[node], state.course[node], 0.0
    state.time[node], state.course[node] = time, course
    for link in range(net.start[node], net.start[node + 1]):
        other, row = net.neighbour[link], net.outward[link]
        theirs = state.time[other]
        if theirs <= now or not can_be_infected(net, state, other):
            continue
        if dice.held[other]:
            change += exposure(net, row, old_time, old_course, theirs - 1)
            change -= exposure(net, row, time, course, theirs - 1)
            old = hazard_at(net, row, old_time, old_course, theirs - 1)
            new = hazard_at(net, row, time, course, theirs - 1)
            if new != old:
                _list(net, state, trail, other)
                replace_hazard(state, other, old, new)
            continue
        threshold = dice.threshold[net.edge[link]]
        comes = arrival(net, row, time, course, threshold)
        if comes < theirs:
            _list(net, state, trail, other)
            _charge(net, trail, other)
            trail.due[other] = min(trail.due[other], comes)
        elif comes > theirs and arrival(net, row, old_time, old_course, threshold) == theirs:
            _list(net, state, trail, other)
            trail.due[other] = min(trail.due[other], theirs)
    return change


@inlined
def _spread(
    net: Contagion, seen: Seen, state: State, dice: Dice, trail: Trail, budget: float
) -> float:
    """Returns what `_alter` adds up to, or −∞ if the change is impossible or too large."""
    never, change, now = net.horizon + 1, 0.0, 0
    while now < never:
        for index in range(trail.totals[COUNT]):
            node = trail.nodes[index]
            if trail.due[node] != now:
                continue
            if trail.totals[SPENT] > budget:
                return -math.inf
            time, course = _earliest(net, state, dice, node, now), 0
            if time == now:
                if seen.by_time[node, now] == 0.0:
                    return -math.inf
                trail.due[node], course = (
                    never,
                    course_at(net, seen, node, now, dice.quantile[node]),
                )
                if now == state.time[node] and course == state.course[node]:
                    continue
            elif state.time[node] == now:  # it has lost its cause, and waits for a later one
                trail.due[node], time = time, never
            else:
                trail.due[node] = min(time, state.time[node])
                continue
            _charge(net, trail, node)
            change += _alter(net, state, dice, trail, node, time, course, now)
        now = never
        for index in range(trail.totals[COUNT]):
            now = min(now, trail.due[trail.nodes[index]])
    return change if trail.totals[SPENT] <= budget else -math.inf


@inlined
def _free_weight(
    net: Contagion, seen: Seen, dice: Dice, node: int, time: int, course: int
) -> float:
    own = seen.if_immune[node] if course == net.immune else seen.by_time[node, time]
    return own * dice.freedom[time]


@kernel
def try_change(
    net: Contagion,
    seen: Seen,
    state: State,
    dice: Dice,
    trail: Trail,
    first: int,
    second: int,
    odds: float,
    outside: float,
    reach: float,
) -> bool:
    """The dice of these two free nodes, which can be one, have changed. Follow that, or undo it.

    odds: the ratio of the priors of the dice, times that of the proposals.
    reach: the budget is at least this, and exceeds k times as much with probability 1/k.

    Returns whether the change is kept. If not, the caller must put the dice back.
    """
    trail.totals[COUNT] = trail.totals[SPENT] = 0
    for node in (first, second):
        _list(net, state, trail, node)
        _charge(net, trail, node)
        trail.due[node] = 0
        if state.course[node] == net.immune:
            state.course[node] = 0
    change = math.log(odds) + _spread(net, seen, state, dice, trail, reach / uniform(state.rng))
    for index in range(trail.totals[COUNT] if change > -math.inf else 0):
        node = trail.nodes[index]
        if dice.held[node]:
            change += log_of(hit(state.force[node] + outside) / hit(trail.force[node] + outside))
            continue
        if dice.immune[node]:
            state.course[node] = net.immune
        new = _free_weight(net, seen, dice, node, state.time[node], state.course[node])
        old = _free_weight(net, seen, dice, node, trail.time[node], trail.course[node])
        change += 0.0 if new == old else log_of(new) - log_of(old)
    kept = change >= 0.0 or uniform(state.rng) < math.exp(change)
    for index in range(trail.totals[COUNT]):
        node = trail.nodes[index]
        trail.mark[node] = UNLISTED
        if not kept:
            state.time[node], state.course[node] = trail.time[node], trail.course[node]
            state.force[node], state.infectors[node] = trail.force[node], trail.infectors[node]
    return kept
