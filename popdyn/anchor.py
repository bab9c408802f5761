"""Holding a plain population at the fixed point that its collective mode would leave.

Each sweep multiplies every node's factor by exp h(t), where h(t) is a fraction of the log-ratio
between the planted law of infection times and the mean belief. At the fixed point h is only
sampling noise, so it vanishes as the population grows.
"""

import numpy as np

from cavity.kernels import sums as slot
from popdyn.population import Population

GAIN = 0.4
PSEUDO_COUNT = 20  # nodes; it keeps rare times from steering


class Anchor:
    """A Bayes-optimal population aims at its planted times, as the Nishimori identities demand."""

    def __init__(self, population: Population) -> None:
        self.population = population

    def steer(self) -> tuple[np.ndarray, np.ndarray]:
        """A measurement without the field, and the field for the coming sweep."""
        self.population.tilt(None)
        sums = self.population.measure()
        joint, floor = sums[slot.JOINT :], PSEUDO_COUNT / self.population.size
        believed, target = joint.sum(axis=0) + floor, joint.sum(axis=1) + floor
        field = np.clip(GAIN * np.log(target / believed), -1, 1)
        self.population.tilt(field)
        return sums, field

    def measure_and_sweep(self) -> np.ndarray:
        sums, field = self.steer()
        # The Bethe formula is first-order in the change that a sweep makes. Taken with the field
        # that the sweep uses, those terms cancel between sweeps; the field's own work is removed.
        tilted = self.population.measure(then_sweep=True)
        believed = (sums + tilted)[slot.JOINT :].sum(axis=0) / 2
        sums[slot.FREE_ENERGY, 0] = tilted[slot.FREE_ENERGY, 0] + np.sum(field * believed)
        sums[slot.FIELD] = field**2 / len(field)
        return sums
