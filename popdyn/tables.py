"""Turning an experiment into the tables of the population kernels."""

import numpy as np

from cavity.kernels import vectors
from cavity.kernels.tables import last_step
from cavity.model.experiment import Experiment
from cavity.model.parameters import Parameters
from cavity.model.weights import outcome_tallies, outcome_weights
from popdyn.kernels.alias import alias_table
from popdyn.kernels.disorder import LAST_BIT, Planted
from popdyn.kernels.gather import Assumed

LEAST_NORMALISER = 1e-20  # keeps the entries of a message far from overflow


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


def assumed_tables(
    experiment: Experiment, assumed: Parameters, receiver: np.ndarray | None = None
) -> Assumed:
    """Messages are normalised by their likelihood beside `receiver`, if there is one."""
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
        vectors.pack(np.zeros((2, 1)) if receiver is None else receiver, horizon),
        1.0 if receiver is None else LEAST_NORMALISER,
    )
