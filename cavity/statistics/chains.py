"""Whether Markov chains have mixed (Gelman et al., Bayesian Data Analysis, 3rd edition, 11.4–5).

Draws are laid out as [chain, draw, …]. Each chain is split in two, so that a drift shows as a
disagreement between its halves.
"""

import numpy as np

_TINY = 1e-300


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]]).astype(float)


def _variances(halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within a chain, and overall."""
    length, within = halves.shape[1], halves.var(axis=1, ddof=1).mean(axis=0)
    return within, within * (length - 1) / length + halves.mean(axis=1).var(axis=0, ddof=1)


def r_hat(draws: np.ndarray, resolution: float = _TINY) -> np.ndarray:
    """The ratio of the overall spread to that within a chain: 1 once they have mixed.

    resolution: a variance too small to matter.
    """
    within, overall = _variances(_halves(draws))
    return np.sqrt((overall + resolution) / (within + resolution))


def effective_size(draws: np.ndarray) -> np.ndarray:
    """How many independent draws would give as precise a mean."""
    halves = _halves(draws)
    (within, overall), (chains, length) = _variances(halves), halves.shape[:2]
    centred = halves - halves.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(centred, 2 * length, axis=1)) ** 2
    covariance = np.fft.irfft(power, axis=1)[:, : length - length % 2].mean(axis=0) / length
    correlation = 1 - (within - covariance) / (overall + _TINY)
    # Geyer's rule: sums of pairs of lags are positive and falling, until noise takes over.
    pairs = np.minimum.accumulate(np.maximum(correlation[::2] + correlation[1::2], 0), axis=0)
    return chains * length / np.where(overall > 0, np.maximum(2 * pairs.sum(axis=0) - 1, 1), 1)
