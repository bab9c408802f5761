"""One history to stand for the beliefs: each node's median times.

A node has passed each stage from the first time at which that is more likely than not. Such times
are in order, fit every exact observation, and miss the true ones by the fewest steps on average.
"""

from typing import NamedTuple

import numpy as np

from single_instance.bp.beliefs import IMMUNITY, INFECTION, ONSET, RECOVERY

HALF = 0.5 + 1e-9  # an even chance is no majority, whatever the rounding


class History(NamedTuple):
    """Each is [node], as in an `Outbreak`. A time of T+1 is "not by T"."""

    infected_at: np.ndarray
    infectious_at: np.ndarray
    recovered_at: np.ndarray
    immune: np.ndarray

    @classmethod
    def of(cls, beliefs: np.ndarray) -> "History":
        immunity = beliefs[:, IMMUNITY:, 0].sum(axis=1)
        immune, never = immunity > HALF, beliefs.shape[2] - 1

        def median(law: int) -> np.ndarray:
            """Given that the node is not immune."""
            early = np.cumsum(beliefs[:, law, :-1], axis=1) <= HALF * (1 - immunity[:, None])
            return np.where(immune, never, early.sum(axis=1))

        onset = ONSET if beliefs.shape[1] > ONSET else INFECTION
        return cls(median(INFECTION), median(onset), median(RECOVERY), immune)
