"""An epidemic as a function of independent dice, and drawing dice that give the present one.

Each edge has a threshold, and transmits once the hazard along it adds up to that. Only the end that
is infected first can use it, so both directions share one: when the source moves along an edge,
the infection then runs back the way it came. Each node has a time at which it would be infected
without its neighbours, and a quantile that picks its course, given its own observations.

A *held* node has no dice. It keeps its time, and weighs the others by how likely they make that.
"""

import math
from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined, kernel
from single_instance.sampling.kernels.contagion import (
    Contagion,
    exponential,
    exposure,
    hazard_at,
    hit,
    infectious_steps,
    time_from_outside,
    uniform,
)
from single_instance.sampling.kernels.state import (
    Seen,
    State,
    force_without,
    infectable_courses,
    measure_force,
    own_weight,
    replace_hazard,
)


class Dice(NamedTuple):
    threshold: np.ndarray  # [edge]
    own_time: np.ndarray  # [node]: 0 for a source, or when infection from outside arrives
    quantile: np.ndarray
    immune: np.ndarray
    held: np.ndarray
    freedom: np.ndarray  # [t]: a node infected then is not held with a chance in this proportion


@inlined
def arrival(net: Contagion, row: int, time: int, course: int, threshold: float) -> int:
    """When a node that was infected at `time` would infect its neighbour; T+1 for never."""
    total = 0.0
    for step in infectious_steps(net, row, time, course, net.horizon):
        total += hazard_at(net, row, time, course, step)
        if total >= threshold:
            return step + 1
    return net.horizon + 1


@inlined
def course_at(net: Contagion, seen: Seen, node: int, time: int, quantile: float) -> int:
    left, chosen = quantile * seen.by_time[node, time], 0
    for course in range(infectable_courses(net)):
        weight = own_weight(net, seen, node, time, course)
        chosen = course if weight > 0.0 else chosen
        left -= weight
        if left < 0.0:
            break
    return chosen


@inlined
def _draw_quantile(net: Contagion, seen: Seen, state: State, node: int) -> float:
    time, quantile, below = state.time[node], uniform(state.rng), 0.0
    if time > net.horizon:
        return quantile
    for course in range(state.course[node] + 1):
        weight = own_weight(net, seen, node, time, course)
        below += weight * (quantile if course == state.course[node] else 1.0)
    return below / seen.by_time[node, time]


@inlined
def _explain(net: Contagion, state: State, dice: Dice, node: int, outside: float) -> bool:
    """Fit the thresholds of a node's edges to its time. Returns whether a neighbour infects it."""
    time, caught = state.time[node], False
    for link in range(net.start[node], net.start[node + 1]):
        other, row, edge = net.neighbour[link], net.inward[link], net.edge[link]
        if state.time[other] >= time:
            continue
        before = exposure(net, row, state.time[other], state.course[other], time - 1)
        hazard = hazard_at(net, row, state.time[other], state.course[other], time - 1)
        dice.threshold[edge] += before + hazard
        if hazard > 0.0:
            # Until one has transmitted, it is known that this one or one of the rest does.
            left = 1.0 if caught else hit(force_without(state, node, hazard) + hazard + outside)
            replace_hazard(state, node, hazard, 0.0)
            if uniform(state.rng) * left < hit(hazard):
                wait = -math.log1p(-uniform(state.rng) * hit(hazard))
                dice.threshold[edge], caught = before + min(wait, hazard), True
    return caught


@kernel
def draw_dice(
    net: Contagion, seen: Seen, state: State, dice: Dice, outside: float, looseness: np.ndarray
) -> None:
    """A node is free with the probability `looseness[node]` × `dice.freedom[its time]`."""
    rng, never = state.rng, net.horizon + 1
    for edge in range(len(dice.threshold)):
        dice.threshold[edge] = exponential(rng)
    for node in range(len(net.gamma)):
        time, immune = state.time[node], state.course[node] == net.immune
        dice.held[node] = uniform(rng) >= looseness[node] * dice.freedom[time]
        dice.immune[node], dice.own_time[node] = immune, time
        measure_force(net, state, node)
        if dice.held[node]:
            continue
        dice.quantile[node] = _draw_quantile(net, seen, state, node)
        if immune:
            later = time_from_outside(rng, outside, 1, never)
            dice.own_time[node] = 0 if uniform(rng) < net.gamma[node] else later
        elif time > 0 and node != state.root[0] and _explain(net, state, dice, node, outside):
            dice.own_time[node] = time_from_outside(rng, outside, time, never)
