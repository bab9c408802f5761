"""A disease within a horizon, as a table of courses.

States exist at times 0..T. A node infected at t with latency ℓ and period g is exposed at
t..t+ℓ−1, transmits during the next g steps, and is recovered afterwards. Courses that the horizon
cannot tell apart are merged, so ℓ + g ≤ T+1, and one with ℓ + g = T+1 never ends.

Being immune from the start is one more course, the last. It has ℓ = g = 0 and is possible only at
t = 0, where a node needs no infector. That describes someone who is recovered at every time.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# What a test can read.
SUSCEPTIBLE, INFECTIOUS, RECOVERED, EXPOSED = range(4)

# A *condition* is a state, and what else an observation can depend on. The first four are the
# states. Then come I, R and E without symptoms, and immunity from the start.
WITHOUT_SYMPTOMS, IMMUNE = 3, 7
STATE_OF = np.array([0, 1, 2, 3, 1, 2, 3, RECOVERED])
INFECTED = np.array([0, 1, 1, 1, 1, 1, 1, 0], bool)
HAS_SYMPTOMS = np.array([0, 1, 1, 1, 0, 0, 0, 0], bool)


def state_at(
    time: int | np.ndarray, infected: np.ndarray, infectious: np.ndarray, recovered: np.ndarray
) -> np.ndarray:
    """The state at `time`, from the first times at which the node is each of these."""
    ill = np.where(time < infectious, EXPOSED, np.where(time < recovered, INFECTIOUS, RECOVERED))
    return np.where(time < infected, SUSCEPTIBLE, ill)


@dataclass(frozen=True, eq=False)
class Courses:
    """One entry for each course, sorted by group, then latency, then period."""

    horizon: int
    group: np.ndarray
    latency: np.ndarray
    period: np.ndarray
    symptoms: np.ndarray
    factors: np.ndarray  # [group, age]: on λ, at ages 0..T counted from the end of the latency
    has_immune: bool

    def __len__(self) -> int:
        return len(self.group)

    @cached_property
    def immune(self) -> np.ndarray:
        """For each course, whether it is that of the immune."""
        return np.arange(len(self)) >= len(self) - self.has_immune

    @property
    def begins_run(self) -> np.ndarray:
        """For each course, whether it is the first of its group and latency."""
        return np.r_[True, (np.diff(self.group) != 0) | (np.diff(self.latency) != 0)]

    @property
    def conditions(self) -> np.ndarray:
        """[course, state]: the condition of a node in that state."""
        states = np.arange(4)
        table = states + WITHOUT_SYMPTOMS * (states > 0) * ~self.symptoms[:, None]
        return np.where(self.immune[:, None], IMMUNE, table)

    def conditions_at(self, time: int) -> np.ndarray:
        """[course, t]: the condition at `time` of a node infected at t = 0..T+1."""
        t = np.arange(self.horizon + 2)
        onset = t + self.latency[:, None]
        states = state_at(time, t, onset, onset + self.period[:, None])
        return np.take_along_axis(self.conditions, states, axis=1)

    @cached_property
    def infectivity(self) -> np.ndarray:
        """[course, s]: the factor on λ during step t+s of a node infected at t, for s < T."""
        age = np.arange(self.horizon) - self.latency[:, None]
        factors = self.factors[self.group[:, None], np.maximum(age, 0)]
        return factors * ((age >= 0) & (age < self.period[:, None]))

    @property
    def all_or_nothing(self) -> bool:
        """Whether everyone who transmits does so with the full λ."""
        return bool(np.isin(self.infectivity, (0, 1)).all())

    def delay_laws(self, lam: float) -> np.ndarray:
        """[course, s]: P(a contact is infected s = 0..T steps later). s = T+1 is never."""
        rates = lam * self.infectivity
        waiting = np.cumprod(np.c_[np.ones(len(self)), 1 - rates], axis=1)
        return np.c_[np.zeros(len(self)), waiting[:, :-1] * rates, waiting[:, -1]]
