"""The numbers of a model: those that are planted, or those that inference assumes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cavity.errors import InputError, probability
from cavity.model import assays, disease
from cavity.model.assays import Accuracy
from cavity.model.disease import Disease
from cavity.model.groups import Profile


@dataclass(frozen=True)
class Parameters:
    """Plain values, with laws as their text. `cavity.Experiment` describes each."""

    gamma: float
    lam: float
    mu: float | None = None
    delta: int | None = None
    infectivity: Profile | None = None
    dilution: float = 0.0
    false_rate: float = 0.0
    symptomatic: float = 0.0
    latency: str | None = None
    period: str | None = None
    mixture: str | None = None
    immune: float = 0.0
    sensitivity: float | None = None
    specificity: float | None = None

    def __post_init__(self) -> None:
        for name in ("gamma", "lam", "dilution", "symptomatic", "immune"):
            self.__dict__[name] = probability(name, getattr(self, name))
        if self.mu is not None:
            probability("mu", self.mu)
        self.__dict__.update(self._parse_disease().plain(), **vars(self.accuracy))

    def _parse_disease(self) -> Disease:
        return Disease.of(**{name: getattr(self, name) for name in disease.FIELDS})

    @property
    def disease(self) -> Disease:
        return _parsed(self)

    @property
    def accuracy(self) -> Accuracy:
        return Accuracy(*(getattr(self, name) for name in assays.FIELDS))

    @property
    def recovers(self) -> bool:
        return self.disease.recovers

    def periods(self, horizon: int) -> np.ndarray:
        """The infectious period of each course."""
        if self.latency or self.period or self.mixture or self.immune:
            raise InputError("ensembles take neither latency, period, mixture nor immune")
        return self.disease.courses(horizon).period

    def period_law(self, horizon: int) -> np.ndarray:
        return self.disease.chances(horizon)

    def survival(self, horizon: int) -> np.ndarray:
        """P(still infectious) at ages 0, 1, …, up to the longest period."""
        return (1.0 - (self.mu or 0.0)) ** np.arange(self.periods(horizon)[-1])

    def age_factors(self, horizon: int) -> np.ndarray:
        """The factor on λ at ages 0, 1, …, up to the longest period."""
        return self.disease.courses(horizon).factors[0, : self.periods(horizon)[-1]]

    def delay_law(self, horizon: int) -> np.ndarray:
        """P(delay = s) for s = 0..T+1, ignoring the sender's period. T+1 stands for all beyond."""
        return self.disease.courses(horizon).delay_laws(self.lam)[-1]


# Kept outside the instances, so that vars() of one holds its fields alone.
_parsed = lru_cache(maxsize=32)(Parameters._parse_disease)
