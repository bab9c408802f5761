"""The numbers of a model, and the dynamics that they define.

States exist at times 0..T. A node infected at t with infectious period g transmits during steps
t..t+g−1 and is recovered from time t+g. A period of T+1 never ends within the horizon.
"""

from dataclasses import dataclass

import numpy as np

from cavity.errors import InputError, probability, whole

MAX_HORIZON = 126


@dataclass(frozen=True)
class Parameters:
    gamma: float
    lam: float
    mu: float | None = None
    delta: int | None = None
    infectivity: tuple[float, ...] | None = None
    dilution: float = 0.0
    false_rate: float = 0.0
    symptomatic: float = 0.0

    def __post_init__(self) -> None:
        if self.mu is not None and self.delta is not None:
            raise InputError("mu and delta exclude each other: recovery is random or it is fixed")
        for name in ("gamma", "lam", "mu", "dilution", "false_rate", "symptomatic"):
            if name != "mu" or self.mu is not None:
                checked = probability(name.replace("_", "-"), getattr(self, name))
                object.__setattr__(self, name, checked)
        if self.delta is not None:
            object.__setattr__(self, "delta", whole("delta", self.delta, 1))
        if self.infectivity is not None:
            if np.ndim(self.infectivity) != 1 or len(self.infectivity) == 0:
                raise InputError("infectivity must list a factor on lam for ages 0, 1, …")
            factors = tuple(probability("an infectivity", each) for each in self.infectivity)
            object.__setattr__(self, "infectivity", factors)

    @property
    def recovers(self) -> bool:
        return self.mu is not None or self.delta is not None

    def periods(self, horizon: int) -> np.ndarray:
        """The infectious periods that the model allows."""
        if self.mu is not None:
            return np.arange(1, horizon + 2)
        return np.array([min(self.delta or horizon + 1, horizon + 1)])

    def period_law(self, horizon: int) -> np.ndarray:
        if self.mu is None:
            return np.ones(1)
        return geometric_periods(np.array(self.mu), horizon)

    def survival(self, horizon: int) -> np.ndarray:
        """P(still infectious) at ages 0, 1, …, up to the longest period."""
        return (1.0 - (self.mu or 0.0)) ** np.arange(self.periods(horizon)[-1])

    def age_factors(self, horizon: int) -> np.ndarray:
        """The factor on λ at ages 0, 1, …, up to the longest period."""
        longest = self.periods(horizon)[-1]
        if self.infectivity is None:
            return np.ones(longest)
        return np.pad(self.infectivity, (0, longest))[:longest]

    def delay_law(self, horizon: int) -> np.ndarray:
        """P(delay = s) for s = 0..T+1, ignoring the sender's period. T+1 stands for all beyond."""
        rates = np.pad(self.lam * self.age_factors(horizon), (0, horizon))[:horizon]
        waiting = np.concatenate([[1.0], np.cumprod(1 - rates)])
        return np.concatenate([[0.0], waiting[:-1] * rates, waiting[-1:]])


def geometric_periods(mu: np.ndarray, horizon: int) -> np.ndarray:
    """P(g) for g = 1..T+1, along a new last axis."""
    law = (1.0 - mu[..., None]) ** np.arange(horizon + 1)
    law[..., :-1] *= mu[..., None]
    return law


def recovery_trials(periods: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """For each [period, t]: recoveries within the horizon (0 or 1), and chances to recover."""
    left = np.maximum(horizon - np.arange(horizon + 2), 0)
    return (periods[:, None] <= left).astype(float), np.minimum(periods[:, None], left) * 1.0
