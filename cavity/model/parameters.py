"""The numbers of a model: those that are planted, or those that inference assumes."""

from dataclasses import dataclass

import numpy as np

from cavity.errors import probability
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
        self.__dict__.update(self.disease.plain(), **vars(self.accuracy))

    @property
    def types(self) -> tuple["Parameters", ...]:
        """Those of each type of people. Without a structure there is one."""
        return (self,)

    @property
    def rates(self) -> np.ndarray:
        """[layer, type]: the probability that a contact infects someone of that type in a step."""
        return np.full((1, 1), self.lam)

    @property
    def disease(self) -> Disease:
        return Disease.of(**{name: getattr(self, name) for name in disease.FIELDS})

    @property
    def accuracy(self) -> Accuracy:
        return Accuracy(*(getattr(self, name) for name in assays.FIELDS))

    @property
    def recovers(self) -> bool:
        return self.disease.recovers
