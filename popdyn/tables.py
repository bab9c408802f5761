"""Turning an experiment into the tables of the population kernels."""

import numpy as np

from cavity.kernels import vectors
from cavity.kernels.draws import LOW_32
from cavity.kernels.tables import last_step
from cavity.model.experiment import Experiment
from cavity.model.parameters import Parameters
from cavity.model.weights import outcome_tallies, outcome_weights
from popdyn.kernels.disorder import LAST_BIT, Planted
from popdyn.kernels.gather import Assumed


def alias_table(probabilities: np.ndarray) -> np.ndarray:
    """Vose's construction, packed for `pick`."""
    mass = (probabilities * (len(probabilities) / probabilities.sum())).tolist()
    table = [(index << 32) | LOW_32 for index in range(len(mass))]
    light = [index for index, each in enumerate(mass) if each < 1]
    heavy = [index for index, each in enumerate(mass) if each >= 1]
    while light and heavy:
        short, donor = light.pop(), heavy[-1]
        table[short] = (donor << 32) | int(mass[short] * 2**32)
        mass[donor] -= 1 - mass[short]
        if mass[donor] < 1:
            light.append(heavy.pop())
    return np.array(table, np.int64)


def planted_tables(experiment: Experiment, reveal_periods: bool = False) -> Planted:
    horizon, planted = experiment.horizon, experiment.planted
    chances, outcomes = experiment.testing.patterns(planted)
    changes = outcomes[..., 1:] != outcomes[..., :-1]
    base = max(0, horizon + 1 - LAST_BIT)
    bits = 1 << np.maximum(np.arange(1, horizon + 2) - base, 0)
    cumulative = np.cumsum(experiment.graph.excess)
    cumulative[-1] = np.inf
    return Planted(
        horizon,
        base,
        planted.gamma,
        experiment.sensors,
        reveal_periods,
        alias_table(experiment.graph.probabilities),
        cumulative,
        alias_table(planted.delay_law(horizon)),
        alias_table(np.bincount(planted.periods(horizon), planted.period_law(horizon))),
        alias_table(chances),
        outcomes,
        np.array([np.bitwise_or.reduce(pattern * bits, axis=-1) for pattern in changes]),
    )


def assumed_tables(experiment: Experiment, assumed: Parameters) -> Assumed:
    horizon, testing = experiment.horizon, experiment.testing
    t = np.arange(vectors.width_for(horizon))
    steps = t < horizon
    constants = [assumed.lam * steps, t, steps, (1 - assumed.gamma) * (t <= horizon), t == 0]
    tallies = outcome_tallies(testing, assumed, learning=bool(experiment.learn))
    return Assumed(
        vectors.pack(np.array(constants), horizon),
        vectors.pack(outcome_weights(testing, assumed), horizon),
        testing.observed,
        vectors.pack(tallies, horizon),
        tallies.shape[2],
        experiment.recovers,
        last_step(assumed.lam, len(experiment.graph.probabilities)),
    )
