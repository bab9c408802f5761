"""Redrawing one node's time and course from their exact law, given all other nodes'.

A node costs O(degree × T × levels + T × courses), where the levels are the distinct factors of the
infectivity. It never looks past its neighbours, so hubs cost no more than their edges.
"""

import math
from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined, kernel
from single_instance.sampling.kernels.contagion import (
    Contagion,
    hazard_at,
    hit,
    infectious_steps,
    open_steps,
    scaled_hazard,
    uniform,
)
from single_instance.sampling.kernels.state import (
    Seen,
    State,
    can_be_infected,
    force_without,
    infectable_courses,
    log_of,
    measure_force,
    own_weight,
    replace_hazard,
)


class Choices(NamedTuple):
    """Tables of the disease, and scratch space for one node."""

    levels: np.ndarray  # the distinct factors of the infectivity, from 0 up
    level: np.ndarray  # [course, steps since infection]
    begins_run: np.ndarray  # [course]: else it is the one before with a longer period
    incoming: np.ndarray  # [step]: the hazard on the node
    gain: np.ndarray  # [level, step]: to ln(the neighbours' weight), if it is this infectious then
    exponent: np.ndarray  # [choice]
    weight: np.ndarray
    choice: np.ndarray  # [choice, (time, course)]


@inlined
def _survey_neighbours(
    net: Contagion, state: State, work: Choices, node: int, outside: float
) -> None:
    horizon = net.horizon
    for step in range(horizon):
        work.incoming[step] = outside
        for level in range(len(work.levels)):
            work.gain[level, step] = 0.0
    for link in range(net.start[node], net.start[node + 1]):
        other, row = net.neighbour[link], net.outward[link]
        time, course = state.time[other], state.course[other]
        for step in infectious_steps(net, net.inward[link], time, course, horizon):
            work.incoming[np.uint64(step)] += hazard_at(net, net.inward[link], time, course, step)
        if not can_be_infected(net, state, other):
            continue
        for level in range(1, len(work.levels)):
            factor = work.levels[level]
            for step in open_steps(net, row, 0, time - 1):
                work.gain[level, step] -= scaled_hazard(net, row, step, factor)
            hazard = scaled_hazard(net, row, time - 1, factor) if time <= horizon else 0.0
            if hazard > 0.0:
                own = hazard_at(net, row, state.time[node], state.course[node], time - 1)
                rest = force_without(state, other, own) + outside
                work.gain[level, time - 1] += math.log(hit(rest + hazard) / hit(rest))


@inlined
def _offer(
    work: Choices, count: int, time: int, course: int, weight: float, exponent: float
) -> int:
    """Add a choice whose weight is weight × e^exponent, unless that is 0. Returns their number."""
    index = np.uint64(count)
    work.choice[index, 0], work.choice[index, 1] = time, course
    work.weight[index], work.exponent[index] = weight, exponent
    return count + (weight > 0.0 and exponent > -math.inf)


@inlined
def _list_choices(net: Contagion, seen: Seen, state: State, work: Choices, node: int) -> int:
    horizon, is_root, gamma = net.horizon, node == state.root[0], net.gamma[node]
    count, spared, hazard, log_hit = 0, log_of(1.0 - gamma), -1.0, 0.0
    for time in range(seen.root_times if is_root else horizon + 1):
        infected = 0.0 if is_root else log_of(gamma) if time == 0 else spared
        if time > 0 and not is_root:
            if work.incoming[time - 1] != hazard:
                hazard = work.incoming[time - 1]
                log_hit = math.log(hit(hazard))
            infected, spared = spared + log_hit, spared - hazard
        step, exponent = time, infected
        for course in range(infectable_courses(net) if seen.by_time[node, time] > 0.0 else 0):
            if work.begins_run[course]:
                step, exponent = time + net.latency[course], infected
            while step < min(time + net.duration[course], horizon):
                exponent += work.gain[work.level[course, np.uint64(step - time)], np.uint64(step)]
                step += 1
            weight = own_weight(net, seen, node, time, course)
            count = _offer(work, count, time, course, weight, exponent)
    if not is_root:
        count = _offer(work, count, horizon + 1, 0, seen.by_time[node, horizon + 1], spared)
        count = _offer(work, count, horizon + 1, net.immune, seen.if_immune[node], 0.0)
    return count


@inlined
def _choose(work: Choices, count: int, rng: np.ndarray) -> int:
    top, total, exponent, power = -math.inf, 0.0, math.inf, 0.0
    for index in range(count):
        top = max(top, work.exponent[index])
    for index in range(count):
        if work.exponent[index] != exponent:  # courses that outlast the horizon share one
            exponent = work.exponent[index]
            power = math.exp(exponent - top)
        total += work.weight[index] * power
        work.weight[index] = total
    target, index = uniform(rng) * total, 0
    while index < count - 1 and work.weight[index] <= target:
        index += 1
    return index


@kernel
def gibbs_sweep(
    net: Contagion, seen: Seen, state: State, work: Choices, outside: float, movable: np.ndarray
) -> None:
    """Redraw each of the `movable` nodes. `outside` is a positive hazard."""
    for node in range(len(net.gamma)):
        measure_force(net, state, node)
    for node in movable:
        _survey_neighbours(net, state, work, node, outside)
        count = _list_choices(net, seen, state, work, node)
        if count == 0:
            continue
        chosen = _choose(work, count, state.rng)
        time, course = work.choice[chosen, 0], work.choice[chosen, 1]
        if time == state.time[node] and course == state.course[node]:
            continue
        for link in range(net.start[node], net.start[node + 1]):
            other, row = net.neighbour[link], net.outward[link]
            old = hazard_at(net, row, state.time[node], state.course[node], state.time[other] - 1)
            replace_hazard(
                state, other, old, hazard_at(net, row, time, course, state.time[other] - 1)
            )
        state.time[node], state.course[node] = time, course
        measure_force(net, state, node)
