"""A solver that takes no time, for tests of everything around the solving."""

from dataclasses import dataclass

import numpy as np

from cavity import Estimate, Result


@dataclass(frozen=True)
class Instant:
    """Its numbers follow from the seed, and the length of their path does too."""

    bytes_per_gamma: float = 1.0

    def describe(self):
        return {"name": "instant"}

    def memory(self, experiment):
        return 1 + self.bytes_per_gamma * experiment.gamma

    def __call__(self, experiment, seed, threads):
        random, times = np.random.default_rng(seed), experiment.horizon + 1
        estimates = {
            "mmse": Estimate.of(*random.random((2, times)), ("time",)),
            "free_energy": Estimate(random.random(), None),
        }
        path = {"lam": random.random(1 + seed % 3)}
        return Result(experiment, self.describe(), seed, "converged", 1, estimates, path=path)
