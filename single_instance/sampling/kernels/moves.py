"""Metropolis moves of the dice. Each carries along everything that the changed die caused."""

from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined, kernel
from single_instance.sampling.kernels.cascade import Trail, try_change
from single_instance.sampling.kernels.contagion import (
    Contagion,
    exponential,
    time_from_outside,
    uniform,
)
from single_instance.sampling.kernels.dice import Dice, arrival, course_at
from single_instance.sampling.kernels.state import NO_ROOT, Seen, State, infectable_courses


class Proposals(NamedTuple):
    birth: np.ndarray  # [node]: how often making it a source is tried
    landing: np.ndarray  # [node + 1]: the cumulative law of where a source jumps, from 0 to 1
    jumps: int  # how often each source is moved in a sweep
    reach: float  # as in `try_change`
    source_reach: float  # likewise, for the moves of sources
    sources: np.ndarray  # scratch space [node]


@kernel
def move_nodes(
    net: Contagion,
    seen: Seen,
    state: State,
    dice: Dice,
    trail: Trail,
    plan: Proposals,
    outside: float,
) -> None:
    """For each free node, try a new die of each kind: source, outside, course and immunity."""
    rng, never = state.rng, net.horizon + 1
    for node in range(len(net.gamma)):
        for kind in range(0 if dice.held[node] else 3 + (net.immune >= 0)):
            before = dice.own_time[node], dice.quantile[node], dice.immune[node]
            time, gamma, odds, matters = state.time[node], net.gamma[node], 1.0, True
            if kind == 0:
                if not 0.0 < gamma < 1.0 or (before[0] > 0 and uniform(rng) >= plan.birth[node]):
                    continue
                odds = gamma / (1.0 - gamma) / plan.birth[node]
                dice.own_time[node] = 0 if before[0] else time_from_outside(rng, outside, 1, never)
                odds = odds if before[0] else 1.0 / odds
            elif kind == 1:
                if before[0] == 0 or node == state.root[0]:
                    continue
                dice.own_time[node] = own = time_from_outside(rng, outside, 1, never)
                matters = own != before[0] and min(own, before[0]) <= time
            elif kind == 2:
                if infectable_courses(net) == 1:
                    continue
                dice.quantile[node] = quantile = uniform(rng)
                matters = (
                    time < never
                    and course_at(net, seen, node, time, quantile) != state.course[node]
                )
            elif node != state.root[0] and seen.if_immune[node] > 0.0:
                dice.immune[node] = not before[2]
            else:
                continue
            reach = plan.reach if kind else plan.source_reach
            if matters and not try_change(
                net, seen, state, dice, trail, node, node, odds, outside, reach
            ):
                dice.own_time[node], dice.quantile[node], dice.immune[node] = before


@kernel
def move_edges(
    net: Contagion,
    seen: Seen,
    state: State,
    dice: Dice,
    trail: Trail,
    plan: Proposals,
    outside: float,
) -> None:
    """Try a new threshold on each link along which a free node is or could be infected."""
    for node in range(len(net.gamma)):
        for link in range(net.start[node], 0 if dice.held[node] else net.start[node + 1]):
            other, row, edge = net.neighbour[link], net.inward[link], net.edge[link]
            time, course, before = state.time[other], state.course[other], dice.threshold[edge]
            if time >= state.time[node]:
                continue
            dice.threshold[edge] = exponential(state.rng)
            old, new = (
                arrival(net, row, time, course, before),
                arrival(net, row, time, course, dice.threshold[edge]),
            )
            matters = old != new and min(old, new) <= state.time[node]
            if matters and not try_change(
                net, seen, state, dice, trail, node, node, 1.0, outside, plan.reach
            ):
                dice.threshold[edge] = before


@inlined
def _destination(
    net: Contagion, plan: Proposals, source: int, rng: np.ndarray
) -> tuple[int, float]:
    """A neighbour or a likely source, and the odds of proposing the way back against this way."""
    degree = net.start[source + 1] - net.start[source]
    if uniform(rng) < 0.5:
        if degree == 0:
            return source, 1.0
        node = net.neighbour[net.start[source] + int(uniform(rng) * degree)]
        return node, degree / (net.start[node + 1] - net.start[node])
    target, node, above = uniform(rng), 0, len(net.gamma)
    while above - node > 1:
        middle = (node + above) // 2
        node, above = (middle, above) if plan.landing[middle] <= target else (node, middle)
    back = plan.landing[source + 1] - plan.landing[source]
    return node, back / (plan.landing[node + 1] - plan.landing[node])


@inlined
def _swap(values: np.ndarray, first: int, second: int) -> None:
    values[first], values[second] = values[second], values[first]


@kernel
def move_sources(
    net: Contagion,
    seen: Seen,
    state: State,
    dice: Dice,
    trail: Trail,
    plan: Proposals,
    outside: float,
) -> None:
    """Let free sources change places with other nodes, and a single one try another time."""
    rng, count, single = state.rng, 0, state.root[0] != NO_ROOT
    for node in range(len(net.gamma)):
        if not dice.held[node] and (node == state.root[0] if single else dice.own_time[node] == 0):
            plan.sources[count] = node
            count += 1
    for _ in range(count * plan.jumps):
        slot = int(uniform(rng) * count)
        old = plan.sources[slot]
        new, odds = _destination(net, plan, old, rng)
        start = before = dice.own_time[old]
        if seen.root_times > 1 and uniform(rng) < 0.5:
            start = int(uniform(rng) * seen.root_times)
        if single:
            odds *= not dice.immune[new] and (new != old or start != before)
        else:
            here, there = net.gamma[old], net.gamma[new]
            odds *= there * (1 - here) / (here * (1 - there)) if dice.own_time[new] else 0.0
        if dice.held[new] or not odds > 0.0:
            continue
        with_course = uniform(rng) < 0.5
        dice.own_time[old] = start
        _swap(dice.own_time, old, new)
        _swap(dice.quantile, old, new if with_course else old)
        state.root[0] = new if single else NO_ROOT
        if try_change(net, seen, state, dice, trail, old, new, odds, outside, plan.source_reach):
            plan.sources[slot] = new
            continue
        _swap(dice.own_time, old, new)
        _swap(dice.quantile, old, new if with_course else old)
        dice.own_time[old], state.root[0] = before, old if single else NO_ROOT
