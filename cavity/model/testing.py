"""Who is tested and when, as tables.

A node has one occasion for a test, or one in each round. It is tested then at random, or because
it has been infected and has symptoms. An *outcome* is an occasion's time with a result or with
"untested". A *pattern* is the disorder that, with the node's true course, fixes that outcome.
"""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cavity.errors import InputError, whole
from cavity.model.assays import Assay, Trials
from cavity.model.courses import HAS_SYMPTOMS, STATE_OF, Courses
from cavity.model.parameters import Parameters

MAX_OCCASIONS = 128


def chance_untested(dilution: float, symptomatic: float) -> np.ndarray:
    """For each condition, the probability of going without a test on one occasion."""
    return dilution * (1 - symptomatic * HAS_SYMPTOMS)


def symptom_trials(
    tested: np.ndarray, dilution: float, symptomatic: float
) -> tuple[np.ndarray, np.ndarray]:
    """[occasion, condition]: expected successes and trials of `symptomatic`."""
    caught = 1 - dilution * (1 - symptomatic)
    by_symptoms = symptomatic / caught if caught else 0.0
    return np.outer(by_symptoms * tested, HAS_SYMPTOMS), np.outer(
        np.ones(len(tested)), HAS_SYMPTOMS
    )


@dataclass(frozen=True)
class Testing:
    horizon: int
    times: Sequence[int]
    assay: Assay
    biased: bool  # whether being tested is itself evidence
    in_rounds: bool = False  # every time is an occasion, and not one drawn from among them
    # For each of the times, or for none: the parameters that it has of its own, as (name, value).
    variants: tuple[tuple[tuple[str, Any], ...], ...] = ()

    @property
    def readings(self) -> tuple[int, ...]:
        return self.assay.readings

    @property
    def results(self) -> int:
        return self.assay.count

    @property
    def occasions(self) -> int:
        return len(self.times) if self.in_rounds else 1

    @property
    def observed(self) -> np.ndarray:
        """For each outcome, whether a test took place."""
        return np.tile(np.arange(self.results + 1) < self.results, len(self.times))

    @property
    def first_outcomes(self) -> int:
        """How many outcomes belong to a node's first occasion. They come first."""
        return len(self.observed) // self.occasions

    def _by_time(self, table: Callable[[Parameters], Any], parameters: Parameters) -> list[Any]:
        """What a function gives for the parameters of each of the times."""
        if not self.variants:
            return [table(parameters)] * len(self.times)
        return [table(dataclasses.replace(parameters, **dict(own))) for own in self.variants]

    def takes_place(self, planted: Parameters) -> bool:
        """Whether anyone is tested at all."""
        return any(self._by_time(lambda own: own.dilution < 1 or own.symptomatic, planted))

    def _conditions(self, courses: Courses) -> np.ndarray:
        """[test time, course, t]"""
        return np.array([courses.conditions_at(time) for time in self.times])

    def _slips(self, planted: Parameters) -> list[tuple[float, np.ndarray]]:
        """The ways in which a test can go: each one's probability, and its result in each state.

        One uniform number decides for all states, so that most patterns have no error in any.
        """
        shown = (np.arange(self.results)[:, None] + self.readings) % self.results
        matrix = planted.accuracy.likelihood(self.assay.results)
        # Summed from the last slip back, so that a tiny error rate keeps its digits.
        beyond = np.cumsum(np.take_along_axis(matrix, shown, axis=0)[:0:-1], axis=0)
        cuts = np.unique(np.r_[0.0, beyond.clip(0, 1).ravel(), 1.0])[::-1]
        return [
            (high - low, shown[np.sum(beyond > low, axis=0), np.arange(4)])
            for high, low in itertools.pairwise(cuts)
        ]

    def _ways(self, planted: Parameters) -> list[tuple[float, np.ndarray]]:
        """The patterns of one occasion: each one's probability, and its result by condition."""
        dilution, symptomatic = planted.dilution, planted.symptomatic
        selections = (
            (1 - dilution, True),
            (dilution * symptomatic, HAS_SYMPTOMS),
            (dilution * (1 - symptomatic), False),
        )
        return [
            (selected * slipped, np.where(tested, result[STATE_OF], self.results).astype(np.int16))
            for (selected, tested), (slipped, result) in itertools.product(
                selections, self._slips(planted)
            )
            if selected * slipped > 0
        ]

    def patterns(self, planted: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """The probability of each pattern, and its outcomes [pattern, course, τ].

        Each test time has the same number of patterns, and the times come in order.
        """
        conditions = self._conditions(planted.disease.courses(self.horizon))
        by_time, chances, outcomes = self._by_time(self._ways, planted), [], []
        for when, ways in enumerate(by_time):
            filling = [(0.0, ways[0][1])] * (max(map(len, by_time)) - len(ways))
            for chance, shown in ways + filling:
                chances.append(chance / len(self.times))
                outcomes.append(when * (self.results + 1) + shown[conditions[when]])
        return np.array(chances), np.array(outcomes, np.int16)

    def state_likelihood(self, assumed: Parameters) -> np.ndarray:
        """[test time, result or untested, condition]: its probability in that condition."""

        def table(own: Parameters) -> np.ndarray:
            matrix = own.accuracy.likelihood(self.assay.results)[:, STATE_OF]
            if not self.biased:
                return np.vstack([matrix, np.ones(len(STATE_OF))])
            missed = chance_untested(own.dilution, own.symptomatic)
            return np.vstack([matrix * (1 - missed), missed])

        return np.array(self._by_time(table, assumed))

    def state_trials(self, assumed: Parameters) -> Trials:
        """Expected successes and trials of the protocol's parameters, laid out likewise.

        A time that has its own value of a parameter says nothing of the common one.
        """
        variants = [dict(own) for own in self.variants] or [{}] * len(self.times)
        tested, trials = self.observed[: self.results + 1], {}
        for name, pair in assumed.accuracy.trials(self.assay.results).items():
            trials[name] = np.pad(np.array(pair)[..., STATE_OF], [(0, 0), (0, 1), (0, 0)])[None]
        dilutions = (own.get("dilution", assumed.dilution) for own in variants)
        by_time = [symptom_trials(tested, each, assumed.symptomatic) for each in dilutions]
        trials["symptomatic"] = np.array(by_time)
        for name, table in trials.items():
            trials[name] = table * np.reshape([name not in own for own in variants], (-1, 1, 1, 1))
        return {name: (table[:, 0], table[:, 1]) for name, table in trials.items()}

    def by_trajectory(self, table: np.ndarray, assumed: Parameters) -> np.ndarray:
        """Such a table as [outcome, course, t]."""
        conditions = self._conditions(assumed.disease.courses(self.horizon))
        return np.concatenate([own[:, at] for own, at in zip(table, conditions, strict=True)])

    def likelihood(self, assumed: Parameters) -> np.ndarray:
        return self.by_trajectory(self.state_likelihood(assumed), assumed)


def time_range(given: Any, horizon: int) -> tuple[int, int] | None:
    """The ends of `test_time`."""
    if given is None:
        return None
    try:
        if isinstance(given, str):
            ends = [int(end) for end in given.split("..")]
        else:
            ends = list(given) if isinstance(given, tuple | list) else [given]
        first, last = ends * 2 if len(ends) == 1 else ends
    except ValueError:
        raise InputError(f"`test_time` {given!r} is malformed; write 4, or 2..6") from None
    first, last = whole("test_time", first, 0), whole("test_time", last, 0)
    if first > last:
        raise InputError(f"the `test_time` range {first}..{last} is empty")
    if last > horizon:
        raise InputError(f"`test_time` {last} is past the horizon {horizon}")
    return first, last


def round_times(given: Any, test_time: Any, horizon: int) -> tuple[int, ...] | None:
    """The times of `rounds`, in order."""
    if given is None:
        return None
    if test_time is not None:
        raise InputError(
            "`rounds` and `test_time` exclude each other: each says when tests take place"
        )
    try:
        listed = map(int, given.split(",")) if isinstance(given, str) else np.ravel(given).tolist()
        times = sorted(whole("the time of a round", time, 0) for time in list(listed))
    except InputError:
        raise
    except ValueError:
        raise InputError(f"`rounds` {given!r} is malformed; write 3,5,7") from None
    if not times or len(set(times)) < len(times):
        raise InputError(f"`rounds` {given!r} must list at least one time, and none twice")
    if times[-1] > horizon:
        raise InputError(f"the round at time {times[-1]} is past the horizon {horizon}")
    return tuple(times)
