"""The parameters that an experiment learns, as coins (cavity/model/coins.py), in one order."""

import dataclasses
from typing import Any

import numpy as np

from cavity.model import coins
from cavity.model.experiment import Experiment
from cavity.model.parameters import Parameters
from cavity.model.prior import prior_curve
from cavity.model.structured import coins as structured
from cavity.statistics import by_type, learning


class Unknowns:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.names = experiment, experiment.learn
        self.false_alarms = np.isin(
            list(map(structured.parameter_of, self.names)), coins.FALSE_ALARMS
        )

    @property
    def _coins(self) -> Any:
        """The module whose functions serve this experiment's parameters."""
        return structured if self.experiment.structure else coins

    def coins_of(self, assumed: Parameters) -> np.ndarray:
        return self._coins.coins_of(assumed, self.names)

    def with_coins(self, assumed: Parameters, values: np.ndarray) -> Parameters:
        return self._coins.with_coins(assumed, self.names, values)

    def reported(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the coins […, parameter] stand for, and the factors from their errors to those."""
        return self._coins.reported(self.experiment.first_assumed, self.names, values)

    def counts(self, sums: np.ndarray) -> np.ndarray:
        """[…, parameter, (successes, trials)] from measurements […, slot, t]."""
        read = by_type.counts_of if self.experiment.structure else learning.expected_counts
        return read(sums, self.names)

    def scales(self) -> np.ndarray:
        """Sources and false positives matter beside the few who are infected, however rare."""
        experiment, scales = self.experiment, []
        for name, alarm in zip(self.names, self.false_alarms, strict=True):
            own = experiment
            if experiment.structure and "." in name and not name.startswith("lam."):
                own = experiment.types[experiment.structure.owners(name)[1][0]]
            sources = own.planted.gamma * (structured.parameter_of(name) == "gamma")
            scales.append((prior_curve(own)[-1] if alarm else sources) or 1.0)
        return np.array(scales)

    def planted_coins(self) -> np.ndarray | None:
        """Those that make the assumed model the planted one, if any do."""
        start = self.experiment.first_assumed
        planted = self._coins.with_own_accuracy(self.experiment.planted, self.names)
        if self.experiment.structure:
            planted = dataclasses.replace(planted, ceiling=vars(start)["ceiling"])
            obstacles = (structured.obstacle(planted, x, self.names) for x in self.names)
            if any(obstacles) or not structured.are_shared(planted, self.names):
                return None
        elif any(coins.obstacle(planted, name) for name in self.names):
            return None
        values = self.coins_of(start)
        alike = self.with_coins(planted, values) == self.with_coins(start, values)
        return self.coins_of(planted) if alike else None
