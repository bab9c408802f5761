"""What a group must remember of its infected members (docs/groups.md, "Method").

An infected member's *outlook* at time t is its infectivity during each of the steps t..T−1. Courses
and infection times that leave the same outlook are one. Everyone in a group meets everyone, so it
matters only how many members have each outlook. Such a multiset is a *crowd*.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class Outlooks(NamedTuple):
    """Those at one time. The first `fresh` of them can belong to someone infected just then."""

    fresh: int
    of_course: np.ndarray  # [course]: the outlook of someone infected just then
    factor: np.ndarray  # [outlook]: on λ, during the coming step
    aged: np.ndarray  # [outlook]: its number at the next time


def outlooks_by_time(infectivity: np.ndarray) -> Iterator[Outlooks]:
    """For the times 0..T+1, from the factors [course, steps since infection]."""

    def numbered(rows: np.ndarray, known: dict[bytes, int]) -> np.ndarray:
        return np.array([known.setdefault(row.tobytes(), len(known)) for row in rows])

    horizon, known = infectivity.shape[1], dict[bytes, int]()
    of_course = numbered(infectivity, known)
    for t in range(horizon + 2):
        rows = np.frombuffer(b"".join(known)).reshape(len(known), max(horizon - t, 0))
        known = {}
        next_of_course = numbered(infectivity[:, : max(horizon - t - 1, 0)], known)
        fresh, aged = int(of_course.max()) + 1, numbered(rows[:, 1:], known)
        yield Outlooks(fresh, of_course, rows[:, :1].sum(axis=1), aged)
        of_course = next_of_course


def crowd_count(outlooks: int, members: int) -> int:
    return math.comb(outlooks + members - 1, members)


class Crowds(NamedTuple):
    """The crowds of one number of infected members, at one time."""

    factors: np.ndarray  # [crowd, member]: on λ, during the coming step
    aged: np.ndarray  # [crowd]: its number at the next time
    joined: np.ndarray  # [crowd, fresh outlook]: its number with one such member more


def _numbers(crowds: np.ndarray) -> np.ndarray:
    """The place of each crowd […, member] in the combinatorial number system."""
    ordered, places = np.sort(crowds, axis=-1), np.zeros(crowds.shape[:-1], np.int64)
    outlooks = range(int(crowds.max(initial=0)) + 1)
    for k in range(crowds.shape[-1]):
        places += np.array([crowd_count(each, k + 1) for each in outlooks])[ordered[..., k]]
    return places


def crowds_of(outlooks: Outlooks, size: int) -> list[Crowds]:
    """For 0..size−1 infected members. Once the last one is infected too, nothing is remembered."""
    found, crowds, fresh = [], np.zeros((1, 0), np.int64), np.arange(outlooks.fresh)
    for infected in range(size):
        if infected:
            lengths = [crowd_count(last + 1, infected - 1) for last in range(len(outlooks.aged))]
            others = np.concatenate([crowds[:length] for length in lengths])
            crowds = np.column_stack([others, np.repeat(np.arange(len(lengths)), lengths)])
        joined = np.zeros((len(crowds), 0), np.int64)
        if infected < size - 1:
            pairs = np.repeat(crowds, len(fresh), axis=0), np.tile(fresh, len(crowds))
            joined = _numbers(np.column_stack(pairs)).reshape(len(crowds), -1)
        found.append(Crowds(outlooks.factor[crowds], _numbers(outlooks.aged[crowds]), joined))
    return found
