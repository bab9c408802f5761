"""A node's own factor w(t, course), and the tables whose expectations give energy and learning.

Tables have one entry for each outcome. A node multiplies the weights of its occasions and adds
their tallies, so only the outcomes of the first occasion include the prior.
"""

from collections.abc import Sequence

import numpy as np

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
    horizon, weights = testing.horizon, testing.likelihood(assumed)
    prior = assumed.disease.chances(horizon)[:, None] * source_prior(assumed, horizon)
    weights[: testing.first_outcomes] *= prior
    return weights


def outcome_tallies(testing: Testing, assumed: Parameters, names: Sequence[str]) -> np.ndarray:
    """[outcome, course, tally, t]: the energy, then the successes and trials of each of `names`."""
    horizon = testing.horizon
    first = (np.arange(len(testing.observed)) < testing.first_outcomes)[:, None, None]
    tables = [surprise(testing.likelihood(assumed)) + first * prior_energy(assumed, horizon)]
    of_courses = trials_of_courses(assumed.disease, horizon, names)
    for name in names:
        if name in of_courses:
            tables += [first * table for table in of_courses[name]]
        else:
            tables += [
                testing.by_trajectory(x, assumed) for x in testing.state_trials(assumed)[name]
            ]
    return np.stack(tables, axis=2)
