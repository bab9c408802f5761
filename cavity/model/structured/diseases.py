"""The diseases of several types as one table of courses, so that one form of message serves all.

Each type gives chance 0 to the courses that it lacks. Types that differ only in how likely their
courses are, such as in μ, therefore cost no more than one of them.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cavity.errors import whole
from cavity.model.courses import Courses
from cavity.model.disease import MAX_COURSES, ByNode, Disease


def _group_keys(courses: Courses) -> dict[int, Hashable]:
    """Groups of different diseases are one if they transmit alike, and show symptoms alike."""
    keys: dict[int, Hashable] = {}
    seen: Counter[Hashable] = Counter()
    for group, first in zip(*np.unique(courses.group, return_index=True), strict=True):
        if not courses.immune[first]:
            traits = tuple(courses.factors[group].tolist()), bool(courses.symptoms[first])
            seen[traits] += 1
            keys[int(group)] = (*traits, seen[traits])  # two groups of one disease stay two
    return keys


@dataclass(frozen=True, eq=False)
class Diseases(Disease):
    """`members` has each type's disease. The table also has room for the courses of `foreseen`."""

    members: tuple[Disease, ...] = ()
    foreseen: tuple[Disease, ...] = ()

    @classmethod
    def joined(cls, members: Sequence[Disease], foreseen: Sequence[Disease] = ()) -> "Diseases":
        shaped: Any = next((each.infectivity for each in members if each.infectivity), None)
        return cls(
            infectivity=shaped,
            mixture=sum((each.mixture for each in members), ()),
            immune=np.array([each.immune for each in members]),
            members=tuple(members),
            foreseen=tuple(foreseen),
        )

    @property
    def recovers(self) -> bool:
        return any(each.recovers for each in self.members)

    @property
    def has_latency(self) -> bool:
        return any(each.has_latency for each in self.members)

    @cached_property
    def states(self) -> frozenset[int]:
        return frozenset().union(*(each.states for each in self.members))

    @cached_property
    def _places(self) -> dict[int, list[np.ndarray]]:
        return {}

    def _list_courses(self, horizon: int) -> Courses:
        tables = [each.courses(horizon) for each in (*self.members, *self.foreseen)]
        keys = list(map(_group_keys, tables))
        groups: list[Any] = list(dict.fromkeys(key for each in keys for key in each.values()))
        shape, numbered = (len(groups) + 1, horizon + 2, horizon + 2), []
        for courses, own in zip(tables, keys, strict=True):
            number = np.full(len(courses.factors), len(groups))  # the immune come last
            number[list(own)] = [groups.index(key) for key in own.values()]
            index = number[courses.group], courses.latency, courses.period
            numbered.append(np.ravel_multi_index(index, shape))
        listed = np.unique(np.concatenate(numbered))
        whole("the number of courses of all types together", len(listed), 1, MAX_COURSES)
        self._places[horizon] = [np.searchsorted(listed, each) for each in numbered]
        group, latency, period = map(np.ascontiguousarray, np.unravel_index(listed, shape))
        factors = np.array([*(key[0] for key in groups), np.zeros(horizon + 1)])
        symptoms = np.array([*(key[1] for key in groups), False])[group]
        has_immune = any(each.has_immune for each in tables)
        return Courses(horizon, group, latency, period, symptoms, factors, has_immune)

    def places(self, horizon: int, member: int) -> np.ndarray:
        """For each course of one type, its number in the shared table."""
        self.courses(horizon)
        return self._places[horizon][member]

    def widened(self, table: np.ndarray, horizon: int, member: int, axis: int = 0) -> np.ndarray:
        """A table along one type's courses, with zeros for those that it lacks."""
        shape = list(table.shape)
        shape[axis] = len(self.courses(horizon))
        wide = np.zeros(shape)
        np.moveaxis(wide, axis, 0)[self.places(horizon, member)] = np.moveaxis(table, axis, 0)
        return wide

    def chances(
        self, horizon: int, mu: ByNode | None = None, immune: ByNode | None = None
    ) -> np.ndarray:
        """[type, course]. Each type has its own μ and immunity, whatever is given here."""
        if horizon not in self._chances:
            own = enumerate(each.chances(horizon) for each in self.members)
            self._chances[horizon] = np.array([self.widened(x, horizon, at) for at, x in own])
        return self._chances[horizon]

    @cached_property
    def _chances(self) -> dict[int, np.ndarray]:
        return {}
