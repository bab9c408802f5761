"""A chain's state, and the weight that a node's own prior and observations give to it.

The state is each node's time of infection and its course. The weight of a state is a product over
nodes: the probability of the course, the likelihood of the node's observations, and the probability
of being infected just then, given the hazards from its neighbours and from outside.
"""

import math
from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined, kernel
from cavity.model.courses import EXPOSED, INFECTIOUS, RECOVERED, SUSCEPTIBLE
from single_instance.sampling.kernels.contagion import Contagion, hazard_at

NO_ROOT = -1


class Seen(NamedTuple):
    start: np.ndarray  # [node]: its first observation
    time: np.ndarray
    likelihood: np.ndarray  # [observation, condition]
    conditions: np.ndarray  # [course, state]
    by_time: np.ndarray  # [node, t]: `own_weight`, summed over the courses that can be infected
    if_immune: np.ndarray  # [node]
    root_times: int  # if there is a single source, it is infected before this time; otherwise 0


class State(NamedTuple):
    time: np.ndarray  # [node]
    course: np.ndarray
    force: np.ndarray  # [node]: the neighbours' hazard in the step that infected it
    infectors: np.ndarray  # how many they are; it tells a force of 0 from a rounding error
    root: np.ndarray  # [0]: the single source, which needs no cause; or NO_ROOT
    rng: np.ndarray


@inlined
def own_weight(net: Contagion, seen: Seen, node: int, time: int, course: int) -> float:
    """P(the course) × P(the node's observations | this time of infection and this course)."""
    index = np.uint64(course)
    weight = net.chances[net.kind[node], index]
    for row in range(seen.start[node], seen.start[node + 1]):
        age = seen.time[np.uint64(row)] - time
        state = INFECTIOUS if age < net.duration[index] else RECOVERED
        state = EXPOSED if age < net.latency[index] else state
        condition = seen.conditions[index, np.uint64(SUSCEPTIBLE if age < 0 else state)]
        weight *= seen.likelihood[np.uint64(row), condition]
    return weight


@inlined
def infectable_courses(net: Contagion) -> int:
    """They come before that of the immune."""
    return len(net.latency) - (net.immune >= 0)


@kernel
def sum_own_weights(net: Contagion, seen: Seen) -> None:
    """Fill `seen.by_time` and `seen.if_immune`."""
    for node in range(len(net.gamma)):
        for time in range(net.horizon + 2):
            total = 0.0
            for course in range(infectable_courses(net)):
                total += own_weight(net, seen, node, time, course)
            seen.by_time[node, time] = total
        if net.immune >= 0:
            seen.if_immune[node] = own_weight(net, seen, node, net.horizon + 1, net.immune)


@inlined
def can_be_infected(net: Contagion, state: State, node: int) -> bool:
    """Whether the node's weight depends on its neighbours."""
    return state.time[node] > 0 and state.course[node] != net.immune and node != state.root[0]


@inlined
def measure_force(net: Contagion, state: State, node: int) -> None:
    force, infectors, step = 0.0, 0, state.time[node] - 1
    for link in range(net.start[node], net.start[node + 1] if step < net.horizon else 0):
        other = net.neighbour[link]
        hazard = hazard_at(net, net.inward[link], state.time[other], state.course[other], step)
        force, infectors = force + hazard, infectors + (hazard > 0.0)
    state.force[node], state.infectors[node] = force, infectors


@inlined
def force_without(state: State, node: int, hazard: float) -> float:
    """The force on a node, without that of one neighbour."""
    return max(state.force[node] - hazard, 0.0) if state.infectors[node] > (hazard > 0.0) else 0.0


@inlined
def replace_hazard(state: State, node: int, old: float, new: float) -> None:
    state.force[node] = force_without(state, node, old) + new
    state.infectors[node] += int(new > 0.0) - int(old > 0.0)


@inlined
def log_of(weight: float) -> float:
    return math.log(weight) if weight > 0.0 else -math.inf


@kernel
def fits_observations(net: Contagion, seen: Seen, state: State) -> bool:
    for node in range(len(net.gamma)):
        time, course = state.time[node], state.course[node]
        if time > net.horizon and course != net.immune:  # its course has no meaning
            weight = seen.by_time[node, time]
        else:
            weight = own_weight(net, seen, node, time, course)
        if weight == 0.0:
            return False
    return True
