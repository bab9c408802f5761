"""Whether chains over epidemics have mixed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cavity.statistics.chains import effective_size, r_hat
from single_instance.sampling.kernels.contagion import Contagion
from single_instance.sampling.tally import Epidemics

LARGEST_R_HAT, FEWEST_EFFECTIVE = 1.05, 200
LEAST_VARIANCE = 0.01  # what happens in under 1% of the draws, or fails to, is not judged
BLOCK = 2_000_000  # draws × nodes judged at once


class Mixing(NamedTuple):
    """The worst values over everything that is watched."""

    r_hat: float
    effective_size: float

    @property
    def mixed(self) -> bool:
        return self.r_hat <= LARGEST_R_HAT and self.effective_size >= FEWEST_EFFECTIVE

    def __str__(self) -> str:
        return (
            f"R-hat is {self.r_hat:.3g} and the effective sample size {self.effective_size:,.0f}, "
            f"where at most {LARGEST_R_HAT} and at least {FEWEST_EFFECTIVE} are needed"
        )


def _watched(net: Contagion, draws: Epidemics) -> Iterator[np.ndarray]:
    """Series [chain, draw, …]: four totals, and three events for each node."""
    times, never = draws.times, net.horizon + 1
    first, totals = times.min(axis=2, keepdims=True), np.zeros((*times.shape[:2], 4))
    width = max(1, BLOCK // times[..., 0].size)
    for begin in range(0, times.shape[2], width):
        part = Epidemics(*(each[..., begin : begin + width] for each in draws))
        time, recovery = part.times, part.histories(net).recovered_at
        for k, each in enumerate((time < never, time == 0, time, recovery)):
            totals[..., k] += each.sum(axis=2)
        median = np.median(time, axis=(0, 1))
        yield from (time < median, time > median, (time == first) & (time < never))
    yield totals


def mixing_of(net: Contagion, draws: Epidemics) -> Mixing:
    """Of draws [chain, draw, node]."""
    worst, fewest = 1.0, float(draws.times[..., 0].size)
    for series in _watched(net, draws):
        series = series[..., series.var(axis=(0, 1)) >= LEAST_VARIANCE]
        if series.size:
            worst = max(worst, float(r_hat(series, 0.01 * LEAST_VARIANCE).max()))
            fewest = min(fewest, float(effective_size(series).min()))
    return Mixing(worst, fewest)
