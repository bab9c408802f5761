"""The memory that a population uses, which is set by the rows that an element has on average.

An element has one row, and another for each planted time τ ≤ θ that is a break: its own tests
change at τ, or those of a neighbour do that it would infect (popdyn/kernels/disorder.py).
"""

import numpy as np

from cavity.kernels import vectors
from cavity.kernels.tables import work_bytes
from cavity.model.experiment import Experiment, place_of
from cavity.model.prior import arrival_law, time_law
from cavity.resources import USABLE, address_limit
from popdyn.grouped.footprint import grouped_bytes
from popdyn.kernels.disorder import BATCH, ELEMENT, LAST_BIT, LINK
from popdyn.pools import top_up
from popdyn.tables import is_relayed, law_of, row_size

SMALL_BYTES = 2e7  # a generation below this is not worth a closer estimate
MARGIN = 1.2  # pools also favour elements near rare events, which have more breaks


def _reaching(law: np.ndarray) -> np.ndarray:
    """P(θ ≥ τ) from the law of θ."""
    return np.cumsum(law[::-1])[::-1] / law.sum()


def _own_breaks(experiment: Experiment) -> np.ndarray:
    """[τ]: at most the chance that a node's own observations change at τ."""
    chances, outcomes = experiment.testing.patterns(experiment.planted)
    courses = experiment.planted.disease.chances(experiment.horizon)
    changes = np.einsum("p,c,pct->t", chances, courses, outcomes[..., 1:] != outcomes[..., :-1])
    return np.minimum(np.r_[0, changes] + experiment.sensors, 1)


def _outward_delays(experiment: Experiment) -> np.ndarray:
    """[type, s]: the chance that a contact of one type is of that type, and has the delay s."""
    (whole, _, channels), disease = place_of(experiment), experiment.planted.disease
    chances, courses = disease.chances(whole.horizon), disease.courses(whole.horizon)
    delays = np.zeros((len(whole.types), whole.horizon + 2))
    for layer, other, chance in zip(*channels, strict=True):
        delays[other] += chance * (chances @ courses.delay_laws(whole.planted.rates[layer, other]))
    return delays


def _rows(experiment: Experiment, informed: bool, plain: bool) -> float:
    horizon, types = experiment.horizon, experiment.types
    arrivals, excess = list(map(arrival_law, types)), [each.graph.excess for each in types]
    laws = list(map(time_law, (each.planted.gamma for each in types), arrivals, excess))
    reaching, own, delays = (
        np.array(list(each))
        for each in (map(_reaching, laws), map(_own_breaks, types), map(_outward_delays, types))
    )

    def generating(index: int, x: float) -> float:
        degrees = np.flatnonzero(excess[index])
        return float(excess[index][degrees] @ max(x, 0.0) ** degrees)

    breaks = np.ones(own.shape)  # given θ ≥ τ. Times that have no bit of their own count in full.
    for tau in range(horizon + 1, max(1, horizon + 1 - LAST_BIT), -1) if not informed else ():
        later = (reaching * breaks)[:, tau + 1 :]
        for index, inherited in enumerate(np.tensordot(delays[..., 1 : horizon + 2 - tau], later)):
            late = arrivals[index].after[tau - 1]
            if (spared := generating(index, late)) > 0:
                unbroken = (1 - own[index, tau]) * generating(index, late - inherited) / spared
                breaks[index, tau] = 1 - unbroken
    # Pools top up the rare times, and spend up to as much again on elements that believe in them.
    drawn = [
        [_reaching(x + extra * top_up(x)) for x in laws] for extra in ((0,) if plain else (1, 2))
    ]
    return 1 + float(np.sum((breaks * drawn)[..., 2:], axis=-1).mean(axis=1).max())


def expected_rows(experiment: Experiment, init: str, plain: bool) -> float:
    """A little more than the mean. The planted start observes every time, so each is a break."""
    return min(MARGIN * _rows(experiment, init != "prior", plain), experiment.horizon + 1)


def worst_case_vectors(experiment: Experiment, size: int) -> int:
    row = row_size(experiment.first_assumed, experiment.horizon)
    return len(experiment.types) * size * (1 + row * (experiment.horizon + 1))


def relayed_vectors(experiment: Experiment) -> int:
    """The most that the messages to one node take, where they are relayed."""
    law, degree = (
        law_of(experiment.first_assumed, experiment.horizon),
        len(experiment.graph.probabilities),
    )
    return is_relayed(experiment.planted) * degree * (1 + law.size() * (experiment.horizon + 1))


def bytes_needed(
    experiment: Experiment, size: int, threads: int, init: str = "prior", plain: bool = False
) -> int:
    """A little more than it uses. Rows are reserved for the worst case, but cost only if used."""
    if experiment.has_groups:
        return grouped_bytes(experiment, size)
    horizon, degree, types = (
        experiment.horizon,
        len(experiment.graph.probabilities),
        experiment.types,
    )
    law, vector = law_of(experiment.first_assumed, horizon), 8 * vectors.width_for(horizon)
    courses = max(law.periods(), *(len(x.planted.disease.courses(horizon)) for x in types))
    tables = (
        sum((10 + 6 * len(x.learn)) * len(x.testing.observed) for x in types) * courses * vector
    )
    scratch = work_bytes(law, horizon, degree) + BATCH * degree * LINK.itemsize
    scratch += relayed_vectors(experiment) * vector
    rows, elements = worst_case_vectors(experiment, size) * vector, len(types) * size
    erratic = plain and experiment.planted.gamma * size < 100  # its epidemic may be late, or none
    if not erratic and SMALL_BYTES < rows < USABLE * address_limit() / 4:
        row = row_size(experiment.first_assumed, horizon)
        rows = int(elements * (1 + row * expected_rows(experiment, init, plain)) * vector)
    generation = rows + elements * ELEMENT.itemsize
    pools, groups = elements * (vector + 200), min(size, courses * horizon)
    channels = [len(place_of(each).channels.chance) for each in types]
    pools += (horizon + 2) * (
        150 * len(types) * degree + (86 * max(channels) + 64 * sum(channels)) * groups
    )
    if len(types) > 1:  # every type's view of the elements, and the records of the nodes
        pools += elements * (64 * len(types) + 3 * vector * (4 if experiment.learn else 2))
    return 2 * generation + threads * scratch + tables + pools
