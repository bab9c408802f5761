"""A node's own factor w(t, g), and the tables whose expectations give energy and learning."""

import numpy as np

from cavity.kernels.sums import TALLIED
from cavity.model.parameters import Parameters, recovery_trials
from cavity.model.testing import Testing


def source_prior(gamma: float, horizon: int) -> np.ndarray:
    return np.where(np.arange(horizon + 2) == 0, gamma, 1 - gamma)


def outcome_weights(testing: Testing, assumed: Parameters) -> np.ndarray:
    """Prior times likelihood, as [outcome, period, t]."""
    horizon = testing.horizon
    prior = assumed.period_law(horizon)[:, None] * source_prior(assumed.gamma, horizon)
    return testing.likelihood(assumed) * prior


def outcome_tallies(testing: Testing, assumed: Parameters, learning: bool) -> np.ndarray:
    """[outcome, period, tally, t], in the order of cavity/kernels/sums.py."""
    horizon = testing.horizon
    recoveries, chances = recovery_trials(assumed.periods(horizon), horizon)
    factor = testing.likelihood(assumed) * source_prior(assumed.gamma, horizon)
    if assumed.mu is not None:
        # Periods that outlast the horizon are one trajectory.
        factor = factor * assumed.mu**recoveries * (1 - assumed.mu) ** (chances - recoveries)
    tables = [-np.log(np.where(factor > 0, factor, 1.0))]
    if learning:
        trials = {
            "gamma": (np.arange(horizon + 2) == 0, np.ones(horizon + 2)),
            "mu": (recoveries, chances),
        }
        for name, (won, tried) in testing.state_trials(assumed).items():
            trials[name] = (
                testing.by_trajectory(won, assumed),
                testing.by_trajectory(tried, assumed),
            )
        tables += [table for name in TALLIED for table in trials[name]]
    return np.stack(np.broadcast_arrays(*tables), axis=2)
