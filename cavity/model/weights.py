"""A node's own factor w(t, course), and the tables whose expectations give energy and learning."""

import numpy as np

from cavity.errors import InputError
from cavity.kernels.sums import TALLIED
from cavity.model.coins import trials_of_courses
from cavity.model.parameters import Parameters
from cavity.model.testing import Testing


def surprise(chance: np.ndarray) -> np.ndarray:
    """−ln of a probability; 0 for what cannot happen, which has no weight in any average."""
    return -np.log(np.where(chance > 0, chance, 1.0))


def source_prior(assumed: Parameters, horizon: int) -> np.ndarray:
    """[course, t]: γ for a source and 1−γ for the others. The immune have t = 0."""
    first = np.arange(horizon + 2) == 0
    immune = assumed.disease.courses(horizon).immune[:, None]
    return np.where(immune, first, np.where(first, assumed.gamma, 1 - assumed.gamma))


def prior_energy(assumed: Parameters, horizon: int) -> np.ndarray:
    """[course, t]: the energy of being a source or not, and of the course as far as it is seen."""
    return surprise(source_prior(assumed, horizon) * assumed.disease.seen_chances(horizon))


def outcome_weights(testing: Testing, assumed: Parameters) -> np.ndarray:
    """Prior times likelihood, as [outcome, course, t]."""
    horizon = testing.horizon
    assumed.periods(horizon)
    if testing.in_rounds:
        raise InputError("the limit takes no rounds")
    prior = assumed.disease.chances(horizon)[:, None] * source_prior(assumed, horizon)
    return testing.likelihood(assumed) * prior


def outcome_tallies(testing: Testing, assumed: Parameters, learning: bool) -> np.ndarray:
    """[outcome, course, tally, t], in the order of cavity/kernels/sums.py."""
    horizon = testing.horizon
    tables = [surprise(testing.likelihood(assumed)) + prior_energy(assumed, horizon)]
    if learning:
        trials = trials_of_courses(assumed.disease, horizon, TALLIED)
        for name, (won, tried) in testing.state_trials(assumed).items():
            trials[name] = (
                testing.by_trajectory(won, assumed),
                testing.by_trajectory(tried, assumed),
            )
        tables += [table for name in TALLIED for table in trials[name]]
    return np.stack(np.broadcast_arrays(*tables), axis=2)
