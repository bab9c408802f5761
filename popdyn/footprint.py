"""How many rows an element has on average, which sets the memory that a population uses.

An element has one row, and another for each planted time τ ≤ θ that is a break: its own tests
change at τ, or those of a neighbour do that it would infect (popdyn/kernels/disorder.py).
"""

import numpy as np

from cavity.model.experiment import Experiment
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


def _rows(experiment: Experiment, informed: bool, plain: bool) -> float:
    horizon, planted, excess = experiment.horizon, experiment.planted, experiment.graph.excess
    arrivals, degrees = arrival_law(experiment), np.flatnonzero(excess)
    law = time_law(planted.gamma, arrivals, excess)
    delays = planted.disease.chances(horizon) @ planted.disease.courses(horizon).delay_laws(
        planted.lam
    )

    def generating(x: float) -> float:
        return float(excess[degrees] @ max(x, 0.0) ** degrees)

    reaching, own = _reaching(law), _own_breaks(experiment)
    breaks = np.ones(horizon + 2)  # given θ ≥ τ. Times that have no bit of their own count in full.
    for tau in range(horizon + 1, max(1, horizon + 1 - LAST_BIT), -1) if not informed else ():
        inherited = delays[1 : horizon + 2 - tau] @ (reaching * breaks)[tau + 1 :]
        late = arrivals.after[tau - 1]
        if generating(late) > 0:
            breaks[tau] = 1 - (1 - own[tau]) * generating(late - inherited) / generating(late)
    # Pools top up the rare times, and spend up to as much again on elements that believe in them.
    laws = [law + extra * top_up(law) for extra in ((0,) if plain else (1, 2))]
    return 1 + max(float(breaks[2:] @ _reaching(each)[2:]) for each in laws)


def expected_rows(experiment: Experiment, init: str, plain: bool) -> float:
    """A little more than the mean. The planted start observes every time, so each is a break."""
    return min(MARGIN * _rows(experiment, init != "prior", plain), experiment.horizon + 1)
