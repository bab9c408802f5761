"""A test, as the matrix P(result | state): the one definition that is drawn from and inferred with.

A result *fits* the states for which it is the right one. A result that does not fit S is a
positive one. A wrong result is equally likely to be each of the others.
"""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cavity.errors import InputError, one_of, probability
from cavity.model.courses import EXPOSED, RECOVERED

KINDS = ("ever", "active", "state")

Trials = dict[str, tuple[np.ndarray, np.ndarray]]  # for each parameter: successes, and trials


class Results(NamedTuple):
    """Any number of results, of any tests."""

    fits: np.ndarray  # [result, state]
    alternatives: np.ndarray  # how many other results its test has
    sensitivity: np.ndarray  # of that test alone; NaN leaves it to the model
    specificity: np.ndarray


@dataclass(frozen=True)
class Accuracy:
    """How tests err. The sensitivity and specificity are 1 − false_rate unless they are given."""

    false_rate: float = 0.0
    sensitivity: float | None = None
    specificity: float | None = None

    def __post_init__(self) -> None:
        self.__dict__["false_rate"] = probability("false_rate", self.false_rate)
        for name in self.given:
            self.__dict__[name] = probability(name, getattr(self, name))
        if self.false_rate and len(self.given) == 2:
            raise InputError(
                "`false_rate` has no effect beside both `sensitivity` and `specificity`"
            )

    @property
    def given(self) -> list[str]:
        """Which of sensitivity and specificity have their own value."""
        return [name for name in ("sensitivity", "specificity") if getattr(self, name) is not None]

    @property
    def exact(self) -> bool:
        return not self.false_rate and all(getattr(self, name) == 1 for name in self.given)

    def require_two_valued(self, results: Results) -> None:
        if self.given and len(results.fits) and (results.alternatives > 1).all():
            raise InputError(
                f"`{self.given[0]}` is that of a test with two results, and a state test has "
                f"{results.alternatives[0] + 1} here; give `false_rate` instead"
            )

    def _rates(self, results: Results) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """[result, state]: the probability of an error, and where each parameter sets it."""
        should_detect = results.fits != results.fits[:, :1]
        two_valued = (results.alternatives == 1)[:, None]
        error = np.full(should_detect.shape, self.false_rate)
        governed = {"false_rate": np.full(error.shape, True)}
        for name, states in (("sensitivity", should_detect), ("specificity", ~should_detect)):
            own, shared = getattr(results, name)[:, None], getattr(self, name)
            has_own = states & two_valued & ~np.isnan(own)
            governed[name] = states & two_valued & ~has_own & (shared is not None)
            governed["false_rate"] &= ~(has_own | governed[name])
            error = np.where(has_own, 1 - own, np.where(governed[name], 1 - (shared or 0), error))
        return error, governed

    def likelihood(self, results: Results) -> np.ndarray:
        """[result, state]: P(result | state)."""
        error, _ = self._rates(results)
        return np.where(results.fits, 1 - error, error / results.alternatives[:, None])

    def trials(self, results: Results) -> Trials:
        """What each [result, state] counts for in learning. Only sensitivity counts right ones."""
        return {
            name: ((results.fits == (name == "sensitivity")) * where * 1.0, where * 1.0)
            for name, where in self._rates(results)[1].items()
        }


FIELDS = tuple(each.name for each in dataclasses.fields(Accuracy))


@dataclass(frozen=True)
class Assay:
    """A kind of test. `readings` has its right result for each of the states S, I, R and E."""

    readings: tuple[int, ...]

    @classmethod
    def of(cls, kind: str, states: Collection[int]) -> "Assay":
        """A test never shows a state that nobody can be in, even by mistake."""
        recovered, exposed = RECOVERED in states, EXPOSED in states
        if one_of("test", kind, KINDS) == "ever" or not (recovered or exposed):
            return cls((0, 1, 1, 1))
        if kind == "active":
            return cls((0, 1, 0, 0))
        return cls((0, 1, 1 + recovered, 2 + recovered if exposed else 1))

    @property
    def count(self) -> int:
        """The number of results."""
        return max(self.readings) + 1

    @property
    def results(self) -> Results:
        unset = np.full(self.count, np.nan)
        fits = np.arange(self.count)[:, None] == self.readings
        return Results(fits, np.full(self.count, self.count - 1), unset, unset)


def draw_results(likelihood: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """One result for each test, from P(result) as [result, test] and a uniform number for each."""
    return np.sum(np.cumsum(likelihood[:-1], axis=0) <= uniform, axis=0)
