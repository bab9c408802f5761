"""Whole sweeps, and which of them give a draw.

Exact observations can leave no path of small moves between two epidemics that fit them. So the
chain also lets infections come from nowhere, with a small hazard called the *slack*. Such an
infection can wander back in time until it finds a cause. A state is a draw only if it has none,
which makes the draws exact whatever the slack.
"""

import math
from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined, kernel
from single_instance.sampling.kernels.cascade import Trail
from single_instance.sampling.kernels.contagion import (
    SURE,
    Contagion,
    hazard_at,
    hit,
    infectious_steps,
    uniform,
)
from single_instance.sampling.kernels.dice import Dice, draw_dice
from single_instance.sampling.kernels.gibbs import Choices, gibbs_sweep
from single_instance.sampling.kernels.moves import Proposals, move_edges, move_nodes, move_sources
from single_instance.sampling.kernels.state import Seen, State, can_be_infected, measure_force

LEAST_SLACK, MOST_SLACK = 1e-70, 0.01
TIGHTER, LOOSER = 0.5, 1.15  # while it is tuned, 1 sweep in 6 then gives no draw
PATIENCE = 40  # after this many sweeps without a draw, the slack is too large
FADING = 0.5  # the chance of being free falls by this for each step past a random time


class Progress(NamedTuple):
    slack: np.ndarray  # [0]
    counts: np.ndarray  # of the SWEEPS that gave a draw, and of the MISSES since the last


SWEEPS, MISSES = range(2)


@inlined
def _choose_freedom(net: Contagion, dice: Dice, rng: np.ndarray) -> None:
    """Half the sweeps hold the late infections, so that the early ones can rearrange alone."""
    last_free = int(2 * uniform(rng) * (net.horizon + 1))
    for time in range(net.horizon + 2):
        dice.freedom[time] = FADING ** max(0, time - last_free)


@inlined
def _escapes_sure_contact(net: Contagion, state: State, node: int) -> bool:
    for link in range(net.start[node], net.start[node + 1]):
        time, course = state.time[net.neighbour[link]], state.course[net.neighbour[link]]
        for step in infectious_steps(net, net.inward[link], time, course, state.time[node] - 1):
            if hazard_at(net, net.inward[link], time, course, step) >= SURE:
                return True
    return False


@kernel
def chance_of_draw(net: Contagion, state: State, slack: float, has_sure: bool) -> float:
    """The probability, given the state, that no infection from nowhere arrives at any time."""
    chance, steps = 1.0, 0
    for node in range(len(net.gamma)):
        time = state.time[node]
        if not can_be_infected(net, state, node):
            steps += net.horizon * (node != state.root[0])
            continue
        if has_sure and _escapes_sure_contact(net, state, node):
            return 0.0
        if time <= net.horizon:
            measure_force(net, state, node)
            hazard = state.force[node] + net.outside
            chance, steps = (
                chance * hit(hazard) / hit(hazard + slack),
                steps + net.horizon + 1 - time,
            )
    return chance * math.exp(-slack * steps)


@kernel
def attribute(
    net: Contagion,
    state: State,
    times: np.ndarray,
    courses: np.ndarray,
    by_link: np.ndarray,
    from_outside: np.ndarray,
) -> None:
    """Add up, over draws [draw, node], who transmitted in the step that infected each node."""
    for draw in range(len(times)):
        for node in range(len(net.gamma)):
            state.time[node], state.course[node] = times[draw, node], courses[draw, node]
        for node in range(len(net.gamma)):
            time = state.time[node]
            if not 0 < time <= net.horizon:
                continue
            measure_force(net, state, node)
            caught = hit(state.force[node] + net.outside)
            if caught == 0.0:
                continue
            from_outside[node] += hit(net.outside) / caught
            for link in range(net.start[node], net.start[node + 1]):
                other = net.neighbour[link]
                hazard = hazard_at(
                    net, net.inward[link], state.time[other], state.course[other], time - 1
                )
                by_link[link] += hit(hazard) / caught if hazard > 0.0 else 0.0


@kernel
def advance(
    net: Contagion,
    seen: Seen,
    state: State,
    work: Choices,
    dice: Dice,
    trail: Trail,
    plan: Proposals,
    looseness: np.ndarray,
    movable: np.ndarray,
    has_sure: bool,
    progress: Progress,
    tuned_until: int,
    every: int,
    times: np.ndarray,
    courses: np.ndarray,
    attempts: int,
) -> None:
    """Sweep until `every` × len(`times`) sweeps in all have given a draw, or `attempts` times.

    looseness: [variant, node]. Each sweep takes one variant for `draw_dice`.
    times, courses: [draw, node], filled with one in `every` draws.
    """
    counts = progress.counts
    for _ in range(attempts):
        if counts[SWEEPS] >= every * len(times):
            return
        slack = progress.slack[0]
        outside = net.outside + slack
        _choose_freedom(net, dice, state.rng)
        draw_dice(
            net, seen, state, dice, outside, looseness[int(uniform(state.rng) * len(looseness))]
        )
        move_sources(net, seen, state, dice, trail, plan, outside)
        move_nodes(net, seen, state, dice, trail, plan, outside)
        move_edges(net, seen, state, dice, trail, plan, outside)
        gibbs_sweep(net, seen, state, work, outside, movable)
        drawn = uniform(state.rng) < chance_of_draw(net, state, slack, has_sure)
        counts[SWEEPS], counts[MISSES] = counts[SWEEPS] + drawn, 0 if drawn else counts[MISSES] + 1
        if counts[SWEEPS] <= tuned_until or counts[MISSES] > PATIENCE:
            slack *= LOOSER if drawn else TIGHTER
            progress.slack[0] = min(max(slack, LEAST_SLACK), MOST_SLACK)
        if drawn and counts[SWEEPS] % every == 0:
            for node in range(len(net.gamma)):
                times[counts[SWEEPS] // every - 1, node] = state.time[node]
                courses[counts[SWEEPS] // every - 1, node] = state.course[node]
