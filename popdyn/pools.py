"""How many nodes each pool gets, and the tables that they are drawn from."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from cavity.model.experiment import Experiment, place_of
from cavity.model.prior import Arrivals, longer_than, time_law
from popdyn.kernels import offers
from popdyn.kernels.alias import AliasWork
from popdyn.kernels.offers import Channels, Groups, Laws, Offer
from popdyn.kernels.pools import AFTER, AT, NEITHER, STRATA, Choices, Pools
from popdyn.tables import numbered

# The lattice steps by square roots that no rational relation ties together, so that no axis follows
# from the others. The first gives the golden ratio, which spreads most evenly. There are enough for
# a node and four neighbours; further axes gain nothing.
_ROOTS = np.sqrt([5, 2, 3, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71])
_STEPS = np.r_[(_ROOTS[0] - 1) / 2, _ROOTS[1:] % 1] * 2**32
_LATTICE = np.column_stack([_STEPS, 0 * _STEPS]).astype(np.int64)

_WHOLE, _REAL = np.zeros(0, np.int64), np.zeros(0)
_TABLE, _REALS = _WHOLE.reshape(0, 0), _REAL.reshape(0, 0)
_NO_CHOICES = Choices(_WHOLE.reshape(0, 0, 0, 0), _TABLE, _TABLE, _WHOLE, _REAL)
NO_POOLS = Pools(_WHOLE, _WHOLE, _REALS, _REAL, _REALS, _NO_CHOICES, _TABLE)


T = TypeVar("T")


class Room:
    """The tables that one population fills anew in every sweep. Allocating them each time would
    take a small population as long as filling them."""

    def __init__(self) -> None:
        self._kept: dict[Any, tuple[Any, Any]] = {}

    def __call__(self, use: Any, make: Callable[..., T], *sizes: Any) -> T:
        """What `make(*sizes)` gave for this use the last time, unless the sizes have changed."""
        kept = self._kept.get(use)
        if kept is None or kept[0] != sizes:
            kept = self._kept[use] = sizes, make(*sizes)
        return kept[1]


def top_up(law: np.ndarray) -> np.ndarray:
    """The share of the samples that each time gets beyond its probability."""
    return offers.top_up(law, len(law))


def _empty_groups(count: int, shape: tuple[int, int, int]) -> tuple[np.ndarray, Groups]:
    places = np.empty(shape, np.int64)
    most = min(places.size, count) + 1
    (order, members), (starts, theta, course) = np.empty((2, count), int), np.empty((3, most), int)
    of_types, weights = np.empty(shape[0] + 1, int), np.empty(count)
    return places, Groups(order, starts, of_types, theta, course, weights, np.empty(most), members)


def grouped(
    elements: np.ndarray, weights: np.ndarray, shape: tuple[int, int, int], room: Room
) -> Groups:
    """A generation in groups. `shape` is the numbers of types, of times and of courses."""
    places, groups = room(Groups, _empty_groups, len(elements), shape)
    places.fill(0)
    work = room(grouped, AliasWork.of, len(elements))
    offers.sort_into_groups(elements, weights, places, groups, work)
    return groups


class Neighbours:
    """The chance that an element's transmission reaches one type AT or AFTER each time."""

    def __init__(self, receiver: Experiment) -> None:
        (whole, number, channels), times = place_of(receiver), receiver.horizon + 2
        laws = []
        for layer, other in zip(channels.layer, channels.other, strict=True):
            courses = whole.types[other].planted.disease.courses(whole.horizon)
            laws.append(numbered(courses.delay_laws(whole.planted.rates[layer, number]), courses))
        first_rows, delays = np.cumsum([0, *map(len, laws[:-1])]), np.concatenate(laws)
        arrivals = np.zeros((2, len(delays), 2 * times))
        arrivals[AT, :, : times - 1] = delays[:, :-1]
        arrivals[AFTER, :, :times], arrivals[AFTER, :, times:] = longer_than(delays), 1.0
        others, chances = np.array(channels.other, int), np.array(channels.chance, float)
        self._channels, self._times = Channels(others, chances, first_rows, arrivals), times
        self._others = others.tolist()

    def _empty_tables(self, count: int, offered: int) -> list[np.ndarray]:
        shapes = (self._times, 2, 2, offered), (2, count), (offered, 3)
        return [*(np.empty(shape, int) for shape in shapes), np.empty((self._times, 2, 2))]

    def offer(self, groups: Groups, importance: np.ndarray, room: Room) -> tuple[Offer, float]:
        """The generation as this type sees it, and the mean importance of a contact."""
        firsts, count = groups.of_types.tolist(), len(importance)
        offered = sum(firsts[other + 1] - firsts[other] for other in self._others)
        of_groups, members, spans, masses = room(self, self._empty_tables, count, offered)
        offer = Offer(Choices(of_groups, members, spans, groups.order, importance), masses)
        work = room(Offer, AliasWork.of, count + offered)
        return offer, offers.fill_offer(groups, self._channels, offer, np.empty(firsts[-1]), work)


class Strata:
    """The exact laws, given θ, of nodes whose number of neighbours follows `degree_law`."""

    def __init__(self, at_start: float, arrivals: Arrivals, degree_law: np.ndarray) -> None:
        self.law = time_law(at_start, arrivals, degree_law)
        times, d = len(self.law), np.flatnonzero(degree_law)
        others = np.maximum(d - 1, 0)
        # The weight of each degree, times the number of neighbours of the favoured kind.
        given = np.zeros((times, STRATA, len(d)))
        for theta, t in ((0, 0), (times - 1, times - 2)):
            given[theta, NEITHER] = arrivals.after[t] ** d
            given[theta, AFTER] = d * given[theta, NEITHER]
        for t in range(1, times - 1):
            given[t, NEITHER] = arrivals.first_at(t, d)
            given[t, AT] = d * arrivals.at[t] * arrivals.after[t - 1] ** others
            given[t, AFTER] = d * arrivals.after[t] * arrivals.first_at(t, others)
        cumulative = np.cumsum(given * degree_law[d], axis=-1).reshape(-1, len(d))
        totals = np.maximum(cumulative[:, -1:], 1e-300)
        self._degrees, self._cumulative = d, cumulative / totals
        self._cumulative[:, -1] = np.inf
        hazard = np.array([0.0, *map(arrivals.hazard, range(1, times - 1)), 0.0])
        expected = cumulative[:, -1].reshape(times, STRATA)
        neighbours = expected[:, :NEITHER] / np.maximum(expected[:, NEITHER:], 1e-300)
        self._laws = Laws(self.law, hazard, neighbours)

    def _empty_tables(self) -> tuple[np.ndarray, ...]:
        times = len(self.law)
        starts = np.empty(STRATA * times + 1, int)
        return starts, np.empty(times), np.empty((times, STRATA)), _LATTICE.copy()

    def pools(self, offer: Offer, favoured_share: float, size: int, key: int, room: Room) -> Pools:
        """Share out `size` nodes, on a lattice that `key` shifts."""
        starts, hazard, density, lattice = room(self, self._empty_tables)
        degrees = self._degrees, self._cumulative
        pools = Pools(starts, *degrees, hazard, density, offer.choices, lattice)
        offers.share_out(self._laws, offer.masses, size, favoured_share, key, pools)
        return pools
