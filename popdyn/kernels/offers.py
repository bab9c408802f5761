"""The bookkeeping between two pooled sweeps: from a generation to the tables of the next draws.

A small population sweeps in under a millisecond, so this has to take microseconds.
"""

from typing import Any, NamedTuple

import numpy as np

from cavity.kernels.draws import draw, stream
from cavity.kernels.jit import inlined, kernel
from cavity.kernels.lanes import load, store, total
from cavity.kernels.vectors import Vectors
from popdyn.kernels.alias import AliasWork, build_alias
from popdyn.kernels.pools import AFTER, AT, NEITHER, STRATA, Choices, Pools

NEGLIGIBLE = 1e-50  # a rarer time has no pool: messages are too coarse there (see work.FLOOR)
LEVEL = 0.75  # of an equal share, up to which rare times are oversampled


class Groups(NamedTuple):
    """A generation, sorted into groups of one type, one θ and one course.

    The arrays over groups have room for every group that could occur.
    """

    order: np.ndarray
    starts: np.ndarray  # [group]: its first place in that order
    of_types: np.ndarray  # [type]: its first group
    theta: np.ndarray  # [group]
    course: np.ndarray
    weights: np.ndarray  # [place in that order]
    masses: np.ndarray  # [group]: the total of its weights
    members: np.ndarray  # alias tables over those weights


class Channels(NamedTuple):
    """How the contacts of one type of receiver transmit to it."""

    other: np.ndarray  # [channel]: the type at its other end
    chance: np.ndarray  # [channel]: its share of the contacts
    first_row: np.ndarray  # [channel]: it has a row of `arrivals` for each course of that type
    arrivals: np.ndarray  # [AT or AFTER, row, the receiver's θ minus the sender's, wrapped around]


class Offer(NamedTuple):
    """A generation, as one type of receiver sees it."""

    choices: Choices
    masses: np.ndarray  # [θ, AT or AFTER, favoured]: the weight of such neighbours


class Laws(NamedTuple):
    """What is known exactly of the nodes in each pool."""

    times: np.ndarray  # [θ]: its probability
    hazard: np.ndarray  # as in Pools
    neighbours: np.ndarray  # [θ, AT or AFTER]: the mean number of that kind


@inlined
def top_up(chance: Any, times: int) -> Any:
    """The share of the samples that a time gets beyond its probability, among so many times."""
    return np.maximum(LEVEL / times - chance, 0.0) * (chance > NEGLIGIBLE)


@kernel
def sort_into_groups(
    elements: np.ndarray, weights: np.ndarray, places: np.ndarray, groups: Groups, work: AliasWork
) -> None:
    """A counting sort. `places` is zeros of shape [type, θ, course]."""
    types, times, courses = places.shape
    size, group, place = len(elements) // types, 0, 0
    for kind in range(types):
        own, groups.of_types[kind] = places[kind], group
        for index in range(kind * size, (kind + 1) * size):
            element = elements[np.uint64(index)]
            own[element.theta, element.course] += 1
        for theta in range(times):
            for course in range(courses):
                if own[theta, course]:
                    groups.starts[group], groups.theta[group] = place, theta
                    groups.course[group], group = course, group + 1
                    own[theta, course], place = place, place + own[theta, course]
        for index in range(kind * size, (kind + 1) * size):
            element = elements[np.uint64(index)]
            at = np.uint64(own[element.theta, element.course])
            own[element.theta, element.course] += 1
            groups.order[at], groups.weights[at] = index, weights[np.uint64(index)]
    groups.of_types[types], groups.starts[group] = group, place
    for each in range(group):
        first, last = groups.starts[each], groups.starts[each + 1]
        for member in range(last - first):
            work.mass[np.uint64(member)] = groups.weights[np.uint64(first + member)]
        groups.masses[each] = build_alias(work, groups.members[first:last])


@kernel
def fill_offer(
    groups: Groups, channels: Channels, offer: Offer, important: np.ndarray, work: AliasWork
) -> float:
    """Returns the mean importance of a contact. `important` is scratch space over the groups."""
    choices, times = offer.choices, len(offer.masses)
    for group in range(groups.of_types[-1]):
        first, last = groups.starts[group], groups.starts[group + 1]
        for place in range(first, last):
            at = np.uint64(place)
            choices.members[0, at] = groups.members[at]
            importance = choices.importance[np.uint64(groups.order[at])]
            work.mass[np.uint64(place - first)] = groups.weights[at] * importance
        important[group] = build_alias(work, choices.members[1, first:last])

    # A group is on offer once in each channel that leads to its type.
    mean = 0.0
    for table in range(4 * times):
        theta, kind, favoured = table // 4, table // 2 % 2, table % 2
        masses, offered = important if favoured else groups.masses, 0
        for channel in range(len(channels.other)):
            other, chance = channels.other[channel], channels.chance[channel]
            for group in range(groups.of_types[other], groups.of_types[other + 1]):
                # A node that is never infected has every neighbour arrive after T.
                lag = min(theta, times - 2) - groups.theta[group]
                row = channels.first_row[channel] + groups.course[group]
                work.mass[offered] = channels.arrivals[kind, row, lag] * masses[group] * chance
                if not table:
                    span = choices.spans[offered]
                    span[0], span[1] = groups.starts[group], groups.starts[group + 1]
                    span[2], mean = channel, mean + important[group] * chance
                offered += 1
        offer.masses[theta, kind, favoured] = build_alias(
            work, choices.groups[theta, kind, favoured]
        )
    return mean


@kernel
def share_out(
    laws: Laws, masses: np.ndarray, size: int, favoured_share: float, key: int, pools: Pools
) -> None:
    """Share `size` nodes among the strata, from the `masses` of an Offer, and shift the lattice.

    A pool stays empty until the neighbours that it needs exist.
    """
    times, density = len(laws.times), pools.density
    favoured = plain = 0.0
    for theta in range(times):
        hazard, neighbours, offered = laws.hazard[theta], laws.neighbours[theta], masses[theta]
        needed = AT if hazard > 0 else AFTER
        possible = offered[needed, 0] > 0 or neighbours[needed] == 0
        chance = laws.times[theta] if possible and laws.times[theta] > NEGLIGIBLE else 0.0
        # While no neighbour comes later, as at the start, all of them arrive AT θ.
        early = hazard > 0 and not offered[AFTER, 0] > 0 and neighbours[AFTER] > 0
        pools.hazard[theta] = 1.0 if early else hazard
        # For now, `density` holds each stratum's probability times its mean importance.
        density[theta, NEITHER] = chance
        for kind in range(NEITHER):
            importance = neighbours[kind] * offered[kind, 1] / max(offered[kind, 0], 1e-300)
            density[theta, kind] = 0.0 if early else chance * importance
            favoured += density[theta, kind]
        plain += chance + top_up(chance, times)
        size -= chance > 0  # every pool gets one node in any case

    scale = favoured_share / max(favoured, 1e-300)
    per_share, shared, given = size / (plain + favoured * scale), 0.0, 0
    pools.starts[0] = 0
    for stratum in range(STRATA * times):
        theta, kind = stratum // STRATA, stratum % STRATA
        mass = density[theta, kind]
        shared += mass + top_up(mass, times) if kind == NEITHER else mass * scale
        count = round(shared * per_share) - given
        given += count
        count += kind == NEITHER and mass > 0
        pools.starts[stratum + 1] = pools.starts[stratum] + count
        density[theta, kind] = count / max(mass, 1e-250)
    for axis in range(len(pools.lattice)):
        pools.lattice[axis, 1] = draw(stream(key, -2 - axis))[1]


@kernel
def shuffle(key: int, order: np.ndarray) -> None:
    """Fill `order` with a random permutation."""
    state = stream(key, -1)
    for index in range(len(order)):
        state, uniform, _ = draw(state)
        other = np.uint64((uniform * (index + 1)) >> 32)
        order[np.uint64(index)] = order[other]
        order[other] = index


@kernel
def reweigh(elements: np.ndarray, law: np.ndarray, weights: np.ndarray, drawn: np.ndarray) -> None:
    """Give each pool the weight of its θ. `drawn` is zeros, and gets the weights as they were."""
    for index in range(len(elements)):
        drawn[elements[np.uint64(index)].theta] += weights[np.uint64(index)]
    for index in range(len(elements)):
        theta = elements[np.uint64(index)].theta
        weights[np.uint64(index)] *= law[theta] / max(drawn[theta], 1e-300)


@kernel
def fill_importance(
    beliefs: Vectors,
    weights: np.ndarray,
    met: np.ndarray,
    times: int,
    importance: np.ndarray,
    spare: np.ndarray,
    spare_vectors: Vectors,
) -> None:
    """[type, element]: how much it carries of the belief in rare times among that type's contacts.

    Its mean is their top-up. met[b, a] is the chance that a contact of type b is of type a. `spare`
    and `spare_vectors` are two views of zeros, with one vector more than there are types.
    """
    types, size = len(met), len(weights) // len(met)
    for kind in range(types):
        believed, mass = load(spare_vectors, kind), 0.0
        for index in range(kind * size, (kind + 1) * size):
            believed += load(beliefs, index) * weights[np.uint64(index)]
            mass += weights[np.uint64(index)]
        store(spare_vectors, kind, believed * (1.0 / mass))
    for receiver in range(types):
        for t in range(times):
            chance = 0.0
            for kind in range(types):
                chance += met[receiver, kind] * spare[kind, t]
            spare[types, t] = top_up(chance, times) / max(chance, NEGLIGIBLE)
        factors = load(spare_vectors, types)
        for index in range(len(weights)):
            importance[receiver, np.uint64(index)] = total(load(beliefs, index) * factors)
