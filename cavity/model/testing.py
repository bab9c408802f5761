"""The testing protocol of an ensemble, as tables.

Every node has a test time. It is tested then at random, or because it has been infected and is
symptomatic. An *outcome* is that time with a result or with "untested". A *pattern* is the
disorder that, with the node's true times, fixes its outcome.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from cavity.model.parameters import Parameters

# What each kind of test reads for the states S, I and R.
READINGS = {"ever": (0, 1, 1), "active": (0, 1, 0), "state": (0, 1, 2)}
AT_RANDOM, IF_INFECTED, NEVER = range(3)


def states_at(time: np.ndarray, t: np.ndarray, period: np.ndarray) -> np.ndarray:
    """0, 1 or 2 for S, I or R."""
    return (t <= time).astype(np.int8) + (t + period <= time)


@dataclass(frozen=True)
class Testing:
    horizon: int
    times: range
    readings: tuple[int, ...]
    biased: bool  # whether being tested is itself evidence

    @property
    def results(self) -> int:
        return max(self.readings) + 1

    @property
    def observed(self) -> np.ndarray:
        """For each outcome, whether a test took place."""
        return np.tile(np.arange(self.results + 1) < self.results, len(self.times))

    def _states(self, periods: np.ndarray) -> np.ndarray:
        """[test time, period, t]"""
        times = np.array(self.times)[:, None, None]
        return states_at(times, np.arange(self.horizon + 2), periods[:, None])

    def patterns(self, planted: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """The probability of each pattern, and its outcomes [pattern, period, τ]."""
        dilution, symptomatic, f = planted.dilution, planted.symptomatic, planted.false_rate
        selections = (1 - dilution, dilution * symptomatic, dilution * (1 - symptomatic))
        slips = [1 - f] + [f / (self.results - 1)] * (self.results - 1)
        states = self._states(np.arange(self.horizon + 2))
        chances, outcomes = [], []
        for when, (selection, selected), (slip, slipped) in itertools.product(
            range(len(self.times)), enumerate(selections), enumerate(slips)
        ):
            if selected * slipped > 0:
                tested = states[when] > 0 if selection == IF_INFECTED else selection == AT_RANDOM
                result = (np.array(self.readings)[states[when]] + slip) % self.results
                chances.append(selected * slipped / len(self.times))
                outcomes.append(when * (self.results + 1) + np.where(tested, result, self.results))
        return np.array(chances), np.array(outcomes, np.int16)

    def _facts(self) -> list[np.ndarray]:
        """Whether the node is tested, infected and misread, each [result or untested, state]."""
        shown = np.arange(self.results + 1)[:, None]
        tested = shown < self.results
        return list(
            np.broadcast_arrays(tested, np.arange(3) > 0, tested & (self.readings != shown))
        )

    def state_likelihood(self, assumed: Parameters) -> np.ndarray:
        """P(result or untested | state)."""
        tested, infected, misread = self._facts()
        f = assumed.false_rate
        likelihood = np.where(misread, f / (self.results - 1), np.where(tested, 1 - f, 1.0))
        if self.biased:
            missed = assumed.dilution * (1 - assumed.symptomatic * infected)
            likelihood *= np.where(tested, 1 - missed, missed)
        return likelihood

    def state_trials(self, assumed: Parameters) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Expected successes and trials of the protocol's parameters, laid out likewise."""
        tested, infected, misread = self._facts()
        caught = 1 - assumed.dilution * (1 - assumed.symptomatic)
        by_symptoms = assumed.symptomatic / caught if caught else 0.0
        return {
            "false_rate": (misread * 1.0, tested * 1.0),
            "symptomatic": (by_symptoms * (tested & infected), infected * 1.0),
        }

    def by_trajectory(self, table: np.ndarray, assumed: Parameters) -> np.ndarray:
        """Such a table as [outcome, period, t]."""
        states = self._states(assumed.periods(self.horizon))
        return table[:, states].swapaxes(0, 1).reshape(-1, *states.shape[1:])

    def likelihood(self, assumed: Parameters) -> np.ndarray:
        return self.by_trajectory(self.state_likelihood(assumed), assumed)
