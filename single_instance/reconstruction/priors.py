"""The priors that are learned with a hidden network: how dense it is, and how strong its edges."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from single_instance.reconstruction.observed import Observed

FLAT = 0.1  # the least share of a learned law that stays uniform on [0, 1]
BLUR = 0.1  # of a learned law, in arcsin √λ. It keeps BP's bias from passing for precision.
FIRST_DEGREE = 4.0
FIRST_DISPERSION, LEAST_DISPERSION, MOST_DISPERSION = 0.3, 0.05, 1.0


class Laws(NamedTuple):
    """The priors of an edge's λ and of a node's μ, on a grid."""

    lam: np.ndarray
    mu: np.ndarray


class Grid:
    """Values of a probability, evenly spaced in arcsin √p, where all errors are equally large."""

    def __init__(self, size: int) -> None:
        angles = np.linspace(0, np.pi / 2, 2 * size + 1)
        self.values, self.flat = np.sin(angles[1::2]) ** 2, np.diff(np.sin(angles[::2]) ** 2)
        blur = np.exp(-0.5 * ((angles[1::2, None] - angles[1::2]) / BLUR) ** 2) * self.flat
        self._blur = blur / blur.sum(axis=1, keepdims=True)

    @classmethod
    def suited_to(cls, observed: Observed) -> "Grid":
        """Enough values that neighbours lie within about one error of a well-tested edge."""
        return cls(int(np.clip(0.7 * np.sqrt(observed.count * observed.model.horizon), 16, 100)))

    def learned(self, posteriors: np.ndarray) -> np.ndarray:
        """The law of a family, from its members' [member, value]. A doubtful one sums below 1.

        A member speaks for the flat law as far as it is in doubt. Few cascades cannot tell many
        weak edges from a few strong ones, and BP would drift to the former.
        """
        present = posteriors.sum(axis=1)
        sure = (1 - FLAT) * present @ posteriors / (present.sum() + 1)
        return sure @ self._blur + (1 - sure.sum()) * self.flat

    def moments(self, laws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of each row, with the width of the grid's cells."""
        total = laws.sum(axis=1, keepdims=True)
        laws = np.divide(laws, total, out=np.tile(self.flat, (len(laws), 1)), where=total > 0)
        mean = laws @ self.values
        return mean, np.sqrt(laws @ (self.values**2 + self.flat**2 / 12) - mean**2)


class Density:
    """The odds of an edge are a common factor times the activities of its two ends.

    Activities follow a gamma law with mean 1, whose variance, the dispersion, is learned too. So a
    network with hubs is not held to the degrees of a uniform one.
    """

    def __init__(self, ends: np.ndarray, nodes: int) -> None:
        self._ends, self._nodes = ends, nodes
        self._absent = max(1.0, 2 * len(ends) / (FIRST_DEGREE * nodes) - 1)  # for each edge
        self._common, self._activity = -np.log(self._absent), np.ones(nodes)
        self._dispersion = FIRST_DISPERSION

    @property
    def log_odds(self) -> np.ndarray:
        return self._common + np.log(self._activity)[self._ends].sum(axis=1)

    def _by_node(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._ends.ravel(), np.repeat(values, 2), self._nodes)

    def learn(self, probability: np.ndarray) -> None:
        """One step toward the prior that expects these probabilities of being an edge."""
        prior = expit(self.log_odds)
        found, expected = (
            logit((each.sum() + 1) / (len(each) + 1 + self._absent))
            for each in (probability, prior)
        )
        self._common += found - expected
        degree, usual = self._by_node(probability), self._by_node(prior) / self._activity
        usual *= degree.sum() / usual.sum()
        excess = (degree - usual) ** 2 + self._by_node(probability * (1 - probability)) - usual
        dispersion = np.clip(excess.sum() / (usual @ usual + 1), LEAST_DISPERSION, MOST_DISPERSION)
        self._dispersion += 0.2 * (dispersion - self._dispersion)
        activity = (1 + self._dispersion * degree) / (1 + self._dispersion * usual)
        self._activity = np.sqrt(self._activity * activity)
