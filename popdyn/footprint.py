"""How many rows an element has on average, which sets the memory that a population uses.

An element has one row, and another for each planted time τ ≤ θ that is a break: its own tests
change at τ, or those of a neighbour do that it would infect (popdyn/kernels/disorder.py).
"""

import numpy as np

from cavity.model.experiment import Experiment, place_of
from cavity.model.prior import arrival_law, time_law
from popdyn.kernels.disorder import LAST_BIT
from popdyn.pools import top_up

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
