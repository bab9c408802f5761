"""Holding stated probabilities against the truth.

What is judged is the statement "this node had been infected by this time", for every node and time.
Within one outbreak those are far from independent, so every error comes from the spread between
outbreaks.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from cavity.estimates import Estimate
from cavity.statistics.uncertainty import TWO_SIGMA, standard_error
from single_instance.sampling.tally import binomial_error

EDGES = np.array([0, 0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.99, 1])  # of the bins of probability
FEWEST_IN_BIN = 3  # outbreaks, without which a bin has no error
FEWEST_TO_JUDGE, ERROR_BARS = 20, 3.0
SMALLEST_GAP = 0.05  # of a probability, or as a share of the outbreaks' size


class Scores(NamedTuple):
    """Of one outbreak, or with leading axes such as [method, outbreak]."""

    brier: np.ndarray  # [time]: the mean over the nodes of (probability − truth)²
    expected_brier: np.ndarray  # [time]: of p(1−p), which calibrated probabilities would score
    inferred_size: np.ndarray  # [time]: the number infected by then
    true_size: np.ndarray
    statements: np.ndarray  # [bin]: how many there are
    stated: np.ndarray  # the sum of their probabilities
    came_true: np.ndarray

    @classmethod
    def of(cls, infection_time: np.ndarray, infected_at: np.ndarray) -> "Scores":
        """From the inferred law [node, t] of the infection times, and the true ones [node]."""
        chance = infection_time[:, :-1].cumsum(axis=1).clip(0, 1)
        truth = infected_at[:, None] <= np.arange(chance.shape[1])
        bins = np.searchsorted(EDGES[1:-1], chance.ravel(), side="right")
        return cls(
            np.mean((chance - truth) ** 2, axis=0),
            np.mean(chance * (1 - chance), axis=0),
            chance.sum(axis=0),
            truth.sum(axis=0, dtype=float),
            *(np.bincount(bins, x.ravel(), len(EDGES) - 1) for x in (chance**0, chance, truth)),
        )

    @classmethod
    def stacked(cls, parts: "list[Scores]") -> "Scores":
        return cls(*map(np.stack, zip(*parts, strict=True)))


def over_outbreaks(values: np.ndarray, axes: tuple[str, ...]) -> Estimate:
    """The mean of [method, outbreak, …]."""
    values = values.swapaxes(0, 1)
    return Estimate.of(values.mean(axis=0), standard_error(values, independent=True), axes)


def frequencies(scores: Scores) -> tuple[np.ma.MaskedArray, Estimate]:
    """[method, bin]: the mean stated probability, and how often the statements were true."""
    count, held = scores.statements.sum(axis=1), np.count_nonzero(scores.statements, axis=1)
    defined, count, held = held >= FEWEST_IN_BIN, np.maximum(count, 1), np.maximum(held, 2)
    observed = scores.came_true.sum(axis=1) / count
    residuals = scores.came_true - observed[:, None] * scores.statements
    spread = np.sqrt(np.sum(residuals**2, axis=1) * held / (held - 1)) / count
    error = np.maximum(spread * stdtrit(held - 1, TWO_SIGMA) / 2, binomial_error(observed, count))
    stated = np.ma.masked_where(~defined, scores.stated.sum(axis=1) / count)
    return stated, Estimate.of(observed, error, ("method", "bin"), defined)


def clear_gaps(surprise: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """[method, …]: the gap as a share of `scale` if it is both large and no chance, and else 0.

    surprise, scale: [method, outbreak, …]. Under exact inference the first has a mean of 0, so its
    squares give its variance, and a few odd outbreaks cannot raise an alarm.
    """
    total, noise = np.abs(surprise.sum(axis=1)), np.sqrt(np.sum(surprise**2, axis=1))
    gap = total / np.maximum(scale.sum(axis=1), 1)
    return gap * (total > ERROR_BARS * noise) * (gap > SMALLEST_GAP)
