"""Observations as rows of likelihoods over a node's conditions (cavity/model/courses.py)."""

from typing import NamedTuple

import numpy as np

from cavity.model.assays import Results, Trials
from cavity.model.courses import INFECTED, STATE_OF
from cavity.model.testing import chance_untested, symptom_trials
from single_instance.model import Model


class Rows(NamedTuple):
    node: np.ndarray
    time: np.ndarray
    likelihood: np.ndarray  # [row, condition]

    @classmethod
    def alike(cls, node: np.ndarray, time: np.ndarray, likelihood: np.ndarray) -> "Rows":
        return cls(node, time, np.broadcast_to(likelihood * 1.0, (len(node), len(STATE_OF))))

    @classmethod
    def joined(cls, *parts: "Rows") -> "Rows":
        return cls(*map(np.concatenate, zip(NO_ROWS, *parts, strict=True)))

    @property
    def surely_susceptible(self) -> np.ndarray:
        """For each row, whether it rules out that the node has been infected."""
        return self.likelihood[:, INFECTED].sum(axis=1) == 0

    def where(self, chosen: np.ndarray) -> "Rows":
        return Rows(*(column[chosen] for column in self))


NO_ROWS = Rows(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, len(STATE_OF))))


def sensor_rows(node: np.ndarray, infected_at: np.ndarray, horizon: int) -> Rows:
    """Exact infection times: not infected just before, and infected at that time."""
    before = Rows.alike(node, np.minimum(infected_at - 1, horizon), ~INFECTED)
    at = Rows.alike(node, infected_at, INFECTED)
    return Rows.joined(before.where(infected_at > 0), at.where(infected_at <= horizon))


class Readings(NamedTuple):
    """One outbreak's observations, in a form that does not depend on the model's numbers.

    `node` and `time` list the tests that have `results`, then those that have a `given`
    likelihood, then the occasions on which a node went untested, if that is evidence.
    """

    node: np.ndarray
    time: np.ndarray
    results: Results
    given: np.ndarray  # [row, state]
    sensed: Rows

    @property
    def _tested(self) -> np.ndarray:
        return np.arange(len(self.node)) < len(self.results.fits) + len(self.given)

    def rows(self, model: Model) -> Rows:
        """In the order of `node`, and then the sensors."""
        tested = self._tested[:, None]
        likelihood = np.ones((len(self.node), len(STATE_OF)))
        by_state = np.r_[model.accuracy.likelihood(self.results), self.given]
        likelihood[: len(by_state)] = by_state[:, STATE_OF]
        if model.symptomatic or not tested.all():
            missed = chance_untested(model.dilution, model.symptomatic)
            likelihood *= np.where(tested, 1 - missed, missed)
        return Rows.joined(Rows(self.node, self.time, likelihood), self.sensed)

    def trials(self, model: Model) -> Trials:
        """What each [row, condition] counts for in learning. Later rows count for nothing."""
        of_results = model.accuracy.trials(self.results).items()
        return {
            **{name: (won[:, STATE_OF], tried[:, STATE_OF]) for name, (won, tried) in of_results},
            "symptomatic": symptom_trials(self._tested, model.dilution, model.symptomatic),
        }
