"""Many independent epidemics, at a cost that follows the contacts of the infected."""

import numpy as np

from cavity.kernels.draws import stream
from cavity.kernels.jit import inlined, kernel
from single_instance.sampling.kernels.contagion import Contagion, time_from_outside, uniform


@inlined
def _draw_course(net: Contagion, node: int, rng: np.ndarray) -> int:
    left, chosen = uniform(rng), 0
    for course in range(net.chances.shape[1]):
        chance = net.chances[net.kind[node], course]
        chosen = course if chance > 0.0 else chosen
        left -= chance
        if left < 0.0:
            break
    return chosen


@kernel
def simulate_runs(
    net: Contagion,
    key: int,
    first_run: int,
    times: np.ndarray,
    courses: np.ndarray,
    queue: np.ndarray,
    rng: np.ndarray,
) -> None:
    """Fill the times of infection and the courses, both [run, node]. `queue` is [node]."""
    nodes, never = len(net.gamma), net.horizon + 1
    for run in range(len(times)):
        rng[0], time, course = stream(key, first_run + run), times[run], courses[run]
        queued = 0
        for node in range(nodes):
            # Only immunity matters before infection, so other courses are drawn when it comes.
            course[node] = _draw_course(net, node, rng) if net.immune >= 0 else 0
            time[node] = never
            if course[node] != net.immune:
                if uniform(rng) < net.gamma[node]:
                    time[node] = 0
                elif net.outside > 0.0:
                    time[node] = time_from_outside(rng, net.outside, 1, never)
            if time[node] < never:
                queue[queued] = node
                queued += 1
        for step in range(never):
            for index in range(queued):
                node = queue[index]
                if time[node] == step and net.immune < 0:
                    course[node] = _draw_course(net, node, rng)
                if time[node] > step or step == net.horizon:
                    continue
                factor = net.infectivity[course[node], step - time[node]]
                for link in range(net.start[node], net.start[node + 1] if factor > 0.0 else 0):
                    other, rate = net.neighbour[link], net.rates[net.outward[link], step]
                    at_risk = time[other] > step + 1 and course[other] != net.immune
                    if at_risk and rate > 0.0 and uniform(rng) < factor * rate:
                        if time[other] == never:
                            queue[queued] = other
                            queued += 1
                        time[other] = step + 1
