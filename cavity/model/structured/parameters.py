"""The numbers of a model with types and layers: those that are planted, or those assumed."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cavity.errors import InputError
from cavity.model.disease import Disease
from cavity.model.parameters import Parameters
from cavity.model.structured.diseases import Diseases
from cavity.model.structured.structure import Structure


@dataclass(frozen=True, kw_only=True)
class StructuredParameters(Parameters):
    """Of the inherited fields, `gamma` is the mean over the types and `lam` the largest rate.

    A contact in layer l infects someone of type b with probability lams[l] × susceptibilities[b].
    """

    gamma: float = field(default=0.0, compare=False)
    lam: float = field(default=0.0, compare=False)
    structure: Structure = field(compare=False)
    by_type: tuple[Parameters, ...]  # their own `lam` is not used
    lams: tuple[float, ...]
    susceptibilities: tuple[float, ...]
    # While parameters are learned: diseases with every course that can come up, and the largest
    # susceptibility, whose inverse is then the largest λ.
    foreseen: tuple[Disease, ...] = field(default=(), compare=False)
    ceiling: float = field(default=1.0, compare=False)

    def __post_init__(self) -> None:
        layer, receiver = int(np.argmax(self.lams)), int(np.argmax(self.susceptibilities))
        if (rate := self.lams[layer] * self.susceptibilities[receiver]) > 1 + 1e-12:
            raise InputError(
                f"lam.{self.structure.layers[layer].name} times susceptibility."
                f"{self.structure.names[receiver]} is {rate:g}, but a probability is at most 1"
            )
        gamma = self.structure.shares @ [each.gamma for each in self.by_type]
        self.__dict__.update(gamma=float(gamma), lam=min(rate, 1.0))

    @property
    def types(self) -> tuple[Parameters, ...]:
        return self.by_type

    @property
    def rates(self) -> np.ndarray:
        return np.minimum(np.outer(self.lams, self.susceptibilities), 1.0)

    @cached_property
    def disease(self) -> Diseases:
        return Diseases.joined([each.disease for each in self.by_type], self.foreseen)
