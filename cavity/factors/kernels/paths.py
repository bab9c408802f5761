"""The sum over all that can happen in a group, forward and backward (docs/groups.md, "Method").

Each lane holds another group. A state at time t is the set of members who are still susceptible,
the crowd of the others (cavity/model/outlooks.py), and how many of the susceptible were hit during
the last step and are yet to be named. Each time has three stages:

1. Ageing chooses how many are hit, and takes the crowd one step on.
2. Hits name those members one by one. Each brings its weight I + N.
3. Entries infect any of the others from outside the group. Each brings its weight I.

The last two are lists of *moves*, each of which infects one member in a run of states.
"""

from typing import Any, NamedTuple

import numpy as np

from cavity.kernels.jit import inlined
from cavity.kernels.lanes import Lanes, if_greater, load, maximum, store
from cavity.kernels.scores import add
from cavity.kernels.vectors import Vectors

LEAST = 1e-140  # of a positive weight, so that the possible stays possible
HIT, ENTRY = range(2)  # the two weights of a member, and the two vectors of a message: H and U

_MOVE_FIELDS = ("source", "target", "crowds", "joined", "weights", "fresh")
MOVE = np.dtype([(name, np.uint32) for name in _MOVE_FIELDS])


class Plan(NamedTuple):
    """The states and moves of one size of group, for the times 0..T+1."""

    size: int
    infectivity: np.ndarray  # [course, steps since infection]
    outlook: np.ndarray  # [time, course]
    # [time]: its first weight. There is one for each fresh outlook, and then one for their sum.
    first_weight: np.ndarray
    sets: np.ndarray  # of susceptible members as bits, sorted by the number of infected
    first_set: np.ndarray  # [infected]
    first_state: np.ndarray  # [time, set]: n hits lie n × the number of crowds further on
    first_crowd: np.ndarray  # [time, infected]
    aged: np.ndarray  # [crowd]
    factors: np.ndarray  # [crowd, member]
    joined: np.ndarray
    moves: np.ndarray
    first_move: np.ndarray  # [2·time + HIT or ENTRY]


class Scratch(NamedTuple):
    ahead: Vectors  # [state]: the weight of all that leads to it
    behind: Vectors  # [state]: the weight of all that follows
    weights: Vectors  # [member, HIT or ENTRY, weight]
    slopes: Vectors  # of the total, by each weight
    rates: Vectors  # [step]
    chances: Vectors  # [hits]
    sums: Vectors  # [2]


@inlined
def _kept(x: Lanes) -> Lanes:
    return if_greater(x, 0.0, maximum(x, LEAST), 0.0)


@inlined
def escape_and_hit(plan: Plan, crowd: int, infected: int, rate: Lanes) -> tuple[Lanes, Lanes]:
    """The chances of one susceptible member in one step. Neither is found by subtraction."""
    hit = rate * 0.0
    escape = hit + 1.0
    for member in range(infected):
        lam = rate * plan.factors[np.uint64(crowd), np.uint64(member)]
        hit += escape * lam
        escape *= 1.0 - lam
    return escape, hit


@inlined
def fill_chances(scratch: Scratch, at_risk: int, escape: Lanes, hit: Lanes, first: Lanes) -> None:
    """The chance of each number of hits, named in one order. The first hit weighs `first`."""
    power = escape * 0.0 + 1.0
    for hits in range(at_risk + 1):
        store(scratch.chances, hits, power)
        power *= (hit if hits else first) * (1.0 / (hits + 1))
    power = escape
    for hits in range(at_risk - 1, -1, -1):
        store(scratch.chances, hits, _kept(load(scratch.chances, hits) * power))
        power *= escape


@inlined
def crowds_at(plan: Plan, t: int, infected: int) -> tuple[int, int]:
    """The first of them, and their number."""
    first = plan.first_crowd[np.uint64(t), np.uint64(infected)]
    return first, plan.first_crowd[np.uint64(t), np.uint64(infected + 1)] - first


@inlined
def _age(plan: Plan, scratch: Scratch, step: int, forward: bool, sender: int) -> None:
    """With a `sender`, it must be infected, and one hit counts as its own but for its factor."""
    here, there = plan.first_state[np.uint64(step)], plan.first_state[np.uint64(step + 1)]
    rate, values = load(scratch.rates, step), scratch.ahead if forward else scratch.behind
    for infected in range(plan.size):
        (first, count), at_risk = crowds_at(plan, step, infected), plan.size - infected
        stride = crowds_at(plan, step + 1, infected)[1]
        for crowd in range(count):
            escape, hit = escape_and_hit(plan, first + crowd, infected, rate)
            fill_chances(scratch, at_risk, escape, hit, hit if sender < 0 else rate)
            aged = plan.aged[np.uint64(first + crowd)]
            for index in range(plan.first_set[infected], plan.first_set[infected + 1]):
                members = plan.sets[np.uint64(index)]
                state, later = here[members] + crowd, there[members]
                everyone, all_hit = later + at_risk * stride, load(scratch.chances, at_risk)
                if not forward:
                    summed = all_hit * load(values, everyone)
                    for hits in range(at_risk):
                        after = load(values, later + hits * stride + aged)
                        summed += load(scratch.chances, hits) * after
                    store(values, state, _kept(summed))
                elif sender < 0 or not np.int64(members) >> sender & 1:
                    weight = _kept(load(values, state))
                    add(values, everyone, weight * all_hit)
                    for hits in range(at_risk):
                        after = later + hits * stride + aged
                        add(values, after, weight * load(scratch.chances, hits))
    if forward:
        store(values, there[0], load(values, here[0]))
    else:
        store(values, here[0], load(values, there[0]))


@inlined
def _target(plan: Plan, move: Any, crowd: np.uint64, outlook: np.uint64) -> int:
    return move.target + plan.joined[move.joined + crowd * move.fresh + outlook]


@inlined
def advance(plan: Plan, scratch: Scratch, t: int, sender: int) -> None:
    """Fill `ahead` at time t from that at t−1."""
    ahead, first = scratch.ahead, plan.first_state[np.uint64(t)]
    for state in range(first[0], first[-1]):
        store(ahead, state, 0.0)
    if t:
        _age(plan, scratch, t - 1, True, sender)
    else:
        store(ahead, first[-2], 1.0)
    for index in range(plan.first_move[2 * t], plan.first_move[2 * t + 2]):
        move = plan.moves[np.uint64(index)]
        for crowd in range(move.crowds):
            weight = load(ahead, move.source + crowd)
            for outlook in range(move.fresh):
                own = load(scratch.weights, move.weights + outlook)
                add(ahead, _target(plan, move, np.uint64(crowd), np.uint64(outlook)), weight * own)


@inlined
def _add_slopes(plan: Plan, scratch: Scratch, first: int, last: int) -> None:
    for index in range(first, last):
        move = plan.moves[np.uint64(index)]
        for outlook in range(move.fresh):
            slope = load(scratch.slopes, move.weights + outlook)
            for crowd in range(move.crowds):
                target = _target(plan, move, np.uint64(crowd), np.uint64(outlook))
                slope += load(scratch.ahead, move.source + crowd) * load(scratch.behind, target)
            store(scratch.slopes, move.weights + outlook, slope)


@inlined
def retreat(plan: Plan, scratch: Scratch, t: int) -> None:
    """Fill `behind` at time t from that at t+1, and add the slopes of that time's weights.

    Entries are made in place. They commute, and nobody enters twice, so the weights after all of
    them give the slope of each.
    """
    behind, first = scratch.behind, plan.first_state[np.uint64(t)]
    for state in range(first[0], first[-1]):
        store(behind, state, 0.0)
    if t + 1 < len(plan.outlook):
        _age(plan, scratch, t, False, -1)
    else:
        store(behind, first[0], 1.0)
    hits, entries, end = plan.first_move[2 * t : 2 * t + 3]
    _add_slopes(plan, scratch, entries, end)
    for index in range(end - 1, hits - 1, -1):
        move = plan.moves[np.uint64(index)]
        for crowd in range(move.crowds):
            summed = load(behind, move.source + crowd)
            for outlook in range(move.fresh):
                target = _target(plan, move, np.uint64(crowd), np.uint64(outlook))
                summed += load(scratch.weights, move.weights + outlook) * load(behind, target)
            store(behind, move.source + crowd, summed)
    _add_slopes(plan, scratch, hits, entries)
