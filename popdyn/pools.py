"""How many nodes each pool gets, and the tables that they are drawn from."""

from typing import NamedTuple

import numpy as np

from cavity.model.experiment import Experiment, place_of
from cavity.model.prior import Arrivals, longer_than, time_law
from popdyn.kernels.alias import alias_tables
from popdyn.kernels.pools import AFTER, AT, NEITHER, STRATA, Choices, Pools
from popdyn.tables import numbered

NEGLIGIBLE = 1e-50  # a rarer time has no pool: messages are too coarse there (see laws.FLOOR)
LEVEL = 0.75  # of an equal share, up to which rare times are oversampled

_WHOLE, _REAL = np.zeros(0, np.int64), np.zeros(0)
_TABLE = _WHOLE.reshape(0, 0)
_NO_CHOICES = Choices(_WHOLE.reshape(0, 0, 0, 0), _TABLE, _TABLE, _WHOLE, _REAL)
NO_POOLS = Pools(_WHOLE, _WHOLE, _REAL.reshape(0, 0), _REAL, _REAL.reshape(0, 0), _NO_CHOICES)


def top_up(law: np.ndarray) -> np.ndarray:
    """The share of the samples that each time gets beyond its probability."""
    return np.maximum(LEVEL / len(law) - law, 0) * (law > NEGLIGIBLE)


def importance_of(beliefs: np.ndarray, weights: np.ndarray, met: np.ndarray) -> np.ndarray:
    """[type, element]: how much it carries of the belief in rare times among that type's contacts.

    Its mean is their top-up. met[b, a] is the chance that a contact of type b is of type a.
    """
    by_type, weights = (
        beliefs.reshape(len(met), -1, beliefs.shape[1]),
        weights.reshape(len(met), -1),
    )
    believed = np.einsum("an,ant->at", weights, by_type) / weights.sum(axis=1, keepdims=True)
    factors = [top_up(each) / np.maximum(each, NEGLIGIBLE) for each in met @ believed]
    return np.einsum("nt,bt->bn", beliefs, factors)


class Groups(NamedTuple):
    """A generation, sorted into groups of one type, one θ and one course."""

    order: np.ndarray
    starts: np.ndarray  # [group]: its first place in that order
    of_types: np.ndarray  # [type]: its first group
    theta: np.ndarray  # [group]
    course: np.ndarray
    weights: np.ndarray  # [place in that order]
    members: np.ndarray  # alias tables over those weights

    @classmethod
    def of(cls, elements: np.ndarray, weights: np.ndarray, types: int) -> "Groups":
        shape = types, int(elements["theta"].max()) + 1, int(elements["course"].max()) + 1
        label = elements["theta"].astype(np.int32) * shape[2] + elements["course"]
        label.reshape(types, -1)[1:] += shape[1] * shape[2] * np.arange(1, types)[:, None]
        order = np.argsort(label.astype(np.min_scalar_type(label.max())), kind="stable")
        sizes = np.bincount(label)
        of_type, theta, course = np.unravel_index(np.flatnonzero(sizes), shape)
        starts = np.concatenate([[0], np.cumsum(sizes[sizes > 0])])
        firsts, weights = np.searchsorted(of_type, np.arange(types + 1)), weights[order]
        return cls(order, starts, firsts, theta, course, weights, alias_tables(weights, starts))


class Offer(NamedTuple):
    """A generation, as its receivers see it."""

    choices: Choices
    present: np.ndarray  # [θ, AT or AFTER]: whether it has such a neighbour
    importance: np.ndarray  # [θ, AT or AFTER]: the mean of those


class Neighbours:
    """The chance that an element's transmission reaches one type AT or AFTER each time."""

    def __init__(self, receiver: Experiment) -> None:
        (whole, number, self._channels), times = place_of(receiver), receiver.horizon + 2
        laws = []
        for layer, other in zip(self._channels.layer, self._channels.other, strict=True):
            courses = whole.types[other].planted.disease.courses(whole.horizon)
            laws.append(numbered(courses.delay_laws(whole.planted.rates[layer, number]), courses))
        # Each channel has a row for each course of the type at its other end.
        self._first_rows, delays = np.cumsum([0, *map(len, laws[:-1])]), np.concatenate(laws)
        # By row and by the receiver's θ minus the sender's, whose negative values wrap around.
        self._chances = np.zeros((2, len(delays), 2 * times))
        self._chances[AT, :, : times - 1] = delays[:, :-1]
        self._chances[AFTER, :, :times], self._chances[AFTER, :, times:] = longer_than(delays), 1.0
        self._times = times

    def offer(self, groups: Groups, importance: np.ndarray) -> Offer:
        # A group is on offer once in each channel that leads to its type.
        other, starts = self._channels.other, groups.starts
        counts = np.diff(groups.of_types)[other]
        channel = np.repeat(np.arange(len(other)), counts)
        group = np.arange(len(channel)) + (groups.of_types[other + 1] - np.cumsum(counts))[channel]
        important = groups.weights * importance[groups.order]
        masses = np.stack([np.add.reduceat(x, starts[:-1]) for x in (groups.weights, important)])

        # A node that is never infected has every neighbour arrive after T.
        lag = np.minimum(np.arange(self._times), self._times - 2)[:, None] - groups.theta[group]
        laws = self._chances[:, self._first_rows[channel] + groups.course[group], lag]
        laws = laws.swapaxes(0, 1)[:, :, None] * (masses[:, group] * self._channels.chance[channel])
        tables = alias_tables(laws.ravel(), np.arange(0, laws.size + 1, len(group)))
        members = np.stack([groups.members, alias_tables(important, starts)])
        spans = np.column_stack([starts[group], starts[group + 1], channel])
        plain, favoured = np.moveaxis(laws.sum(axis=-1), -1, 0)
        return Offer(
            Choices(tables.reshape(laws.shape), members, spans, groups.order, importance),
            plain > 0,
            favoured / np.maximum(plain, 1e-300),
        )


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
        self._hazard = np.array([0.0, *map(arrivals.hazard, range(1, times - 1)), 0.0])
        expected = cumulative[:, -1].reshape(times, STRATA)
        self._neighbours = expected[:, :NEITHER] / np.maximum(expected[:, NEITHER:], 1e-300)

    def pools(self, offer: Offer, size: int, favoured_share: float) -> Pools:
        """Share out `size` nodes. A pool stays empty until the neighbours that it needs exist."""
        needed = np.where(self._hazard > 0, AT, AFTER)
        index = np.arange(len(needed))
        possible = offer.present[index, needed] | (self._neighbours[index, needed] == 0)
        law = self.law * (possible & (self.law > NEGLIGIBLE))
        # While no neighbour comes later, as at the start, all of them arrive AT θ.
        early = (self._hazard > 0) & ~offer.present[:, AFTER] & (self._neighbours[:, AFTER] > 0)
        importance = self._neighbours * offer.importance * ~early[:, None]

        shares = np.column_stack([law[:, None] * importance, law + top_up(law)])
        shares[:, :NEITHER] *= favoured_share / max(shares[:, :NEITHER].sum(), 1e-300)
        counts = np.zeros(shares.shape, np.int64)
        counts[:, NEITHER] = law > 0
        ends = np.rint(np.cumsum(shares) * ((size - counts.sum()) / shares.sum()))
        counts += np.diff(ends, prepend=0).astype(np.int64).reshape(counts.shape)

        density = counts / np.maximum(law, NEGLIGIBLE)[:, None]
        density[:, :NEITHER] /= np.maximum(importance, 1e-200)
        starts = np.concatenate([[0], np.cumsum(counts)])
        hazard = np.where(early, 1.0, self._hazard)
        return Pools(starts, self._degrees, self._cumulative, hazard, density, offer.choices)
