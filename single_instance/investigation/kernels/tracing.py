"""Who infected whom: in each drawn history, everyone's share of the hazard on a case."""

from typing import NamedTuple

import numpy as np

from cavity.kernels.draws import stream
from cavity.kernels.jit import inlined, kernel
from single_instance.investigation.kernels.tables import (
    ALWAYS,
    INFECTED,
    START,
    STOP,
    Links,
    uniform,
)


class Draws(NamedTuple):
    """Each field has the draws on its first axis."""

    history: np.ndarray
    hazard: np.ndarray
    external: np.ndarray
    reach: np.ndarray
    member: np.ndarray  # as in Links, but each group is sorted by START
    started: np.ndarray  # [step]: how many of all people START before it


class Traced(NamedTuple):
    """The outside counts as one more person, the last, and as one more layer."""

    infector: np.ndarray  # [case, draw]: one drawn from the shares
    layer: np.ndarray  # [case, draw]: and its layer
    likeliest: np.ndarray  # [case, rank]
    probability: np.ndarray  # [case, rank]
    by_layer: np.ndarray  # [case, layer]


class Suspects(NamedTuple):
    """Scratch: those of one case in one draw, and the sums over draws."""

    person: np.ndarray
    layer: np.ndarray
    hazard: np.ndarray
    total: np.ndarray  # [person]; zero between cases
    touched: np.ndarray


@inlined
def _first_to_start_from(history: np.ndarray, members: np.ndarray, step: int) -> int:
    low, high = 0, len(members)
    while low < high:
        middle = (low + high) // 2
        if history[members[middle], START] >= step:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def _list_suspects(
    links: Links, draws: Draws, draw: int, case: int, most: int, level: float, found: Suspects
) -> int:
    """Of more than `most` in a group, every so many stand for the rest, from a random offset."""
    history, hazard = draws.history[draw], draws.hazard[draw]
    step, reach, count = history[case, INFECTED] - 1, draws.reach[draw], 1
    found.person[0], found.layer[0] = len(history), len(hazard)
    found.hazard[0] = draws.external[draw, step]
    for k in range(links.in_start[case], links.in_start[case + 1]):
        link = links.incoming[k]
        other, layer = links.source[link], links.layer[link]
        age = step - history[other, START]
        meets = links.step[link] == ALWAYS or links.step[link] == step
        if meets and 0 <= age < reach and step < history[other, STOP]:
            found.person[count], found.layer[count] = other, layer
            found.hazard[count] = links.weight[link] * hazard[layer, age]
            count += 1
    for k in range(links.own_start[case], links.own_start[case + 1]):
        group = links.own_group[k]
        layer = links.group_layer[group]
        members = draws.member[draw, links.group_start[group] : links.group_start[group + 1]]
        # A search costs a cache miss at each turn, so the usual cases go without one.
        first, last, earliest = 0, len(members), max(step - reach + 1, 0)
        if group == 0:
            first, last = draws.started[draw, earliest], draws.started[draw, step + 1]
        elif last >= most:
            first = _first_to_start_from(history, members, earliest)
            last = _first_to_start_from(history, members, step + 1)
        stride = 1 + (last - first) // most
        for place in range(first + int(level * stride), last, stride):
            other = members[place]
            if earliest <= history[other, START] <= step < history[other, STOP]:
                found.person[count], found.layer[count] = other, layer
                found.hazard[count] = stride * hazard[layer, step - history[other, START]]
                count += 1
    return count


@inlined
def _rank(found: Suspects, touched: int, people: np.ndarray, chances: np.ndarray) -> None:
    """Keep the largest totals in order, and clear them all."""
    for k in range(touched):
        person, rank = found.touched[k], len(people)
        chance, found.total[person] = found.total[person], 0.0
        while rank > 0 and chances[rank - 1] < chance:
            rank -= 1
            if rank + 1 < len(people):
                people[rank + 1], chances[rank + 1] = people[rank], chances[rank]
        if rank < len(people):
            people[rank], chances[rank] = person, chance


@kernel
def trace(
    links: Links,
    draws: Draws,
    cases: np.ndarray,
    most: int,
    key: int,
    found: Suspects,
    traced: Traced,
) -> None:
    for row, case in enumerate(cases):
        random, touched = stream(key, case), 0
        for draw in range(len(draws.history)):
            random, level = uniform(random)
            count, total = _list_suspects(links, draws, draw, case, most, level, found), 0.0
            for k in range(count):
                total += found.hazard[k]
            random, level = uniform(random)
            left, scale = level * total, 1 / (total * len(draws.history))
            for k in range(count):
                person, share = found.person[k], found.hazard[k] * scale
                if share == 0:
                    continue
                if found.total[person] == 0:
                    found.touched[touched] = person
                    touched += 1
                found.total[person] += share
                traced.by_layer[row, found.layer[k]] += share
                if left > 0:
                    traced.infector[row, draw], traced.layer[row, draw] = person, found.layer[k]
                    left -= found.hazard[k]
        _rank(found, touched, traced.likeliest[row], traced.probability[row])
