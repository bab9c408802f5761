"""The states and moves of a group of one size, and what they cost."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from cavity.errors import InputError
from cavity.factors.kernels.paths import ENTRY, HIT, MOVE, Plan
from cavity.model.experiment import Experiment
from cavity.model.outlooks import Crowds, crowd_count, crowds_of, outlooks_by_time
from cavity.model.prior import require_one_rate_in_groups

MOST_MEMBERS = 14
MOST_PRODUCTS, MOST_STATES, MOST_MOVES = 3 * 10**8, 3 * 10**6, 4 * 10**6  # of one group


def _cost(infectivity: np.ndarray, size: int) -> tuple[float, float]:
    """The multiplications and the states of one group; infinite if it is too large to plan."""
    if size > MOST_MEMBERS:
        return math.inf, math.inf
    products = states = moves = 0
    for each in outlooks_by_time(infectivity):
        for at_risk in range(1, size + 1):
            sets, crowds = math.comb(size, at_risk), crowd_count(len(each.aged), size - at_risk)
            states += sets * (at_risk * crowds + 1)
            moves += sets * at_risk * (at_risk + 1)
            products += sets * at_risk * (crowds * (1 + at_risk * each.fresh * (at_risk > 1)) + 1)
        if products > MOST_PRODUCTS or states > MOST_STATES or moves > MOST_MOVES:
            return math.inf, math.inf
    return products, states


def products_needed(infectivity: np.ndarray, size: int) -> float:
    """The multiplications of one pass through one group; infinite if it is too large to plan."""
    return _cost(infectivity, size)[0]


def most_members(infectivity: np.ndarray) -> int:
    """The size of the largest group that can be planned."""
    return next(m for m in itertools.count() if math.isinf(products_needed(infectivity, m + 1)))


def states_of_groups(experiment: Experiment) -> float:
    """Those of a structure's largest group. It refuses groups that cannot be exact factors."""
    if not (experiment.structure and experiment.has_groups):
        return 0.0
    require_one_rate_in_groups(experiment)
    layer = max(experiment.structure.layers, key=lambda each: each.groups[-1:])
    size, horizon = max(layer.groups[-1][0], 2), experiment.horizon
    for parameters in (experiment.planted, experiment.first_assumed):
        infectivity = parameters.disease.courses(horizon).infectivity
        if math.isinf(states := _cost(infectivity, size)[1]):
            raise InputError(
                f"the layer {layer.name!r} has groups of {size}, and with this disease and "
                f"horizon at most {most_members(infectivity)} members can be solved; use "
                "smaller groups, or a shorter horizon"
            )
    return states


class _Infections(NamedTuple):
    """The moves of any one time, in the order in which they are made."""

    members: np.ndarray  # the susceptible, as bits
    member: np.ndarray  # the one who is infected
    hits: np.ndarray  # yet to be named; 0 for an entry
    at_risk: np.ndarray

    @classmethod
    def of(cls, at_risk: np.ndarray) -> "_Infections":
        size = int(at_risk[-1])
        inside = np.arange(len(at_risk))[:, None] >> np.arange(size) & 1
        possible = inside[..., None] * (np.arange(size + 1) <= at_risk[:, None, None])
        members, member, hits = np.nonzero(possible)
        order = np.lexsort((-members, np.where(hits, -1, member)))
        return cls(members[order], member[order], hits[order], at_risk[members[order]])


def _starts(lengths: np.ndarray) -> np.ndarray:
    """[row, column + 1]: where each part begins if all are laid end to end, and each row ends."""
    ends = np.cumsum(lengths).reshape(lengths.shape)
    return np.column_stack([ends - lengths, ends[:, -1]])


def plan_for(infectivity: np.ndarray, size: int) -> Plan:
    """infectivity: [course, steps since infection], the factors on λ."""
    outlooks = list(outlooks_by_time(infectivity))
    by_time = [crowds_of(each, size) for each in outlooks]
    crowds: list[Crowds] = [each for listed in by_time for each in listed]
    counts = np.array([[*(len(each.aged) for each in listed), 1] for listed in by_time])
    at_risk = np.array([members.bit_count() for members in range(2**size)])
    first_state = _starts(at_risk * counts[:, size - at_risk] + 1)
    # The table of joined crowds begins with zeros, for the moves after which none is remembered.
    first_joined = counts.max() + _starts(np.array([[x.joined.size for x in y] for y in by_time]))
    joined = np.concatenate([np.zeros(counts.max()), *(each.joined.ravel() for each in crowds)])
    first_weight = np.cumsum([0, *(each.fresh + 1 for each in outlooks)])

    members, member, hits, left = _Infections.of(at_risk)
    last, infected = (hits == left) | (left == 1), size - left
    weights = (2 * member + np.where(hits, HIT, ENTRY)) * first_weight[-1]
    moves = np.zeros((len(outlooks), len(members)), MOVE)
    for t, (own, each) in enumerate(zip(moves, outlooks, strict=True)):
        own["source"] = first_state[t, members] + hits * counts[t, infected]
        own["target"] = first_state[t, members ^ 1 << member]
        own["target"] += (np.maximum(hits - 1, 0) * counts[t, infected + 1]).astype(np.uint32)
        own["crowds"] = np.where(hits == left, 1, counts[t, infected])
        own["joined"] = np.where(last, 0, first_joined[t, infected])
        own["weights"] = weights + first_weight[t] + each.fresh * last
        own["fresh"] = np.where(last, 1, each.fresh)
    moves["crowds"][:: len(moves) - 1, hits > 0] = 0  # nobody is hit at 0, or after T
    stages = np.tile([np.sum(hits > 0), np.sum(hits == 0)], len(outlooks))
    return Plan(
        size,
        infectivity,
        np.array([each.of_course for each in outlooks]) + first_weight[:-1, None],
        first_weight,
        np.argsort(-at_risk, kind="stable").astype(np.uint32),
        np.cumsum([0, *np.bincount(at_risk)]),
        first_state,
        _starts(counts[:, :-1]),
        np.concatenate([each.aged for each in crowds]),
        np.vstack([np.pad(x.factors, ((0, 0), (0, size - x.factors.shape[1]))) for x in crowds]),
        joined.astype(np.uint32),
        moves.ravel(),
        np.cumsum([0, *stages]),
    )
