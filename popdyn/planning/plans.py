"""A plan of testing is the share that is tested in each *cell*: a type, a test and a round."""

from typing import Any

import numpy as np

from cavity.errors import InputError, whole
from cavity.model.experiment import Experiment
from cavity.model.structured import schedule
from cavity.model.structured.structure import factor

MAX_CELLS = 64
ROUNDING = 1e-9


def with_a_structure(experiment: Experiment) -> Experiment:
    """An experiment without one gets one type, "all", so that its rounds can differ."""
    if experiment.structure:
        return experiment
    return experiment.replace(structure={"layers": {"all": {"graph": experiment.graph}}})


class Plans:
    """`names` has each cell's dilution, and `costs` what testing all of it costs per node."""

    def __init__(self, experiment: Experiment) -> None:
        assert experiment.structure is not None
        self.experiment, structure = experiment, experiment.structure
        self.names: list[str] = []
        self._shapes, costs, tests = [], [], schedule.tests_of(structure)
        for own, each in zip(structure.types, experiment.types, strict=True):
            rounds: list[Any] = sorted(set(each.testing.times)) if each.testing.in_rounds else []
            rounds = rounds if len(rounds) > 1 else [""]
            for test in tests:
                parts = (("dilution", own.name, test.name, str(time)) for time in rounds)
                self.names += [".".join(filter(None, words)) for words in parts]
                costs += [own.share * test.cost] * len(rounds)
            self._shapes.append((len(tests), len(rounds)))
        whole("the number of types times tests times rounds", len(costs), 1, MAX_CELLS)
        self.costs, self.most = np.array(costs), float(np.sum(costs))

    def checked(self, name: str, budget: Any) -> float:
        if factor(f"`{name}`", budget) > self.most * (1 + ROUNDING):
            raise InputError(
                f"a budget of {budget:g} cannot be spent: to give everyone every test in every "
                f"round costs {self.most:g} per node; lower `{name}`, or add `rounds`"
            )
        return min(float(budget), self.most)

    def uniform(self, budget: float) -> np.ndarray:
        return np.full(len(self.costs), budget / self.most)

    def favouring(self, cell: int, budget: float) -> np.ndarray:
        """As much as possible in one cell, and what is left uniformly in the others."""
        own = min(budget, self.costs[cell])
        shares = np.full(
            len(self.costs), (budget - own) / max(self.most - self.costs[cell], 1e-300)
        )
        shares[cell] = own / self.costs[cell]
        return shares.clip(0, 1)

    def tidied(self, shares: np.ndarray, budget: float) -> np.ndarray:
        """The plan without an optimiser's rounding: at 0 or 1 where it nearly is, and on budget."""
        near = 1e-6 * budget / self.most
        shares = np.where(shares < near, 0.0, np.where(shares > 1 - near, 1.0, shares))
        inside = (shares > 0) & (shares < 1)
        if inside.any():
            shares[inside] += (budget - self.costs @ shares) / self.costs[inside].sum()
        return shares.clip(0, 1)

    def dilutions(self, shares: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, (1 - shares).round(12).tolist(), strict=True))

    def experiment_with(self, shares: np.ndarray) -> Experiment:
        return self.experiment.replace(self.dilutions(shares))
