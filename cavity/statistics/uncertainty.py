"""Error bars for the mean of a series, and how much of its start to discard.

The variance of the mean is the spectrum at frequency zero, estimated from the ν slowest cosine
modes (Lazarus, Lewis, Stock and Watson, 2018). That allows for any correlation shorter than the
modes, including the damped oscillations of population dynamics, whose negative lobes mislead
windowed sums. The result is widened by Student's t, so that two error bars cover 95% for any ν.
"""

import functools

import numpy as np
from scipy.special import stdtrit

SWEEPS_PER_MODE = 12
MIN_MODES, MAX_MODES = 3, 40
TWO_SIGMA = 0.97725
_STUDENT = stdtrit(np.arange(1, MAX_MODES + 1), TWO_SIGMA) / 2


@functools.lru_cache(maxsize=8)
def _slowest_modes(length: int, count: int) -> np.ndarray:
    orders = np.arange(1, count + 1)[:, None]
    return np.sqrt(2 / length) * np.cos(np.pi * orders * (np.arange(length) + 0.5) / length)


def standard_error(series: np.ndarray, independent: bool = False) -> np.ndarray:
    """The error of the mean along axis 0, which needs at least two entries."""
    n = len(series)
    centred = (series - series.mean(axis=0)).reshape(n, -1)
    variance = np.sum(centred**2, axis=0) / (n - 1)
    if independent:
        factors, spectrum = stdtrit(n - 1, TWO_SIGMA) / 2, variance
    else:
        fewest = min(MIN_MODES, n - 1)
        most = max(fewest, min(n // SWEEPS_PER_MODE, MAX_MODES))
        powers = np.einsum("jn,nk->jk", _slowest_modes(n, most), centred) ** 2
        spectra = np.cumsum(powers, axis=0) / np.arange(1, most + 1)[:, None]
        modes, columns = np.full(len(variance), most), np.arange(len(variance))
        for _ in range(3):  # a long correlation time leaves fewer modes that are slower than it
            inflation = spectra[modes - 1, columns] / (variance + 1e-300)
            if (4 * inflation * modes < n - 1).all():
                break
            modes = np.clip(n / (4 * inflation + 1e-9), fewest, modes).astype(int)
        # Below an oscillation the spectrum falls steeply, so the faster modes overstate it.
        oscillating = spectra[-1] < 0.25 * variance
        modes = np.where(oscillating, np.maximum(fewest, modes // 2), modes)
        factors, spectrum = _STUDENT[modes - 1], spectra[modes - 1, columns]
    return (np.sqrt(spectrum / n) * factors).reshape(series.shape[1:])


def transient_length(series: np.ndarray, resolution: float) -> int:
    """The start whose removal makes the means of [sweep, quantity] most precise (White's MSER).

    It is at most half the series. Changes below `resolution` do not count.
    """
    backwards = series[::-1] - series[-1]
    kept = np.arange(1, len(series) + 1)[:, None]
    variance = np.cumsum(backwards**2, axis=0) / kept - (np.cumsum(backwards, axis=0) / kept) ** 2
    score = np.log((np.maximum(variance, 0) + resolution**2) / kept).sum(axis=1)[::-1]
    return int(np.argmin(score[: len(series) // 2 + 1]))


def autocorrelation(series: np.ndarray) -> np.ndarray:
    """For lags up to a third of the series."""
    centred = series - series.mean()
    power = np.abs(np.fft.rfft(centred, 2 * len(series))) ** 2
    covariance = np.fft.irfft(power)[: len(series) // 3 + 1]
    return covariance / (covariance[0] + 1e-300)
