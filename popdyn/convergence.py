"""Judging a run from its series of measurements."""

from typing import NamedTuple

import numpy as np

from cavity.kernels import sums as slot
from cavity.model.experiment import Experiment
from cavity.statistics.estimators import nishimori_violation
from cavity.statistics.uncertainty import (
    MIN_MODES,
    SWEEPS_PER_MODE,
    autocorrelation,
    standard_error,
    transient_length,
)

SHORTEST_WINDOW = MIN_MODES * SWEEPS_PER_MODE


class Verdict(NamedTuple):
    status: str
    burn_in: int
    note: str = ""


def least_burn_in(horizon: int) -> int:
    return horizon + SWEEPS_PER_MODE


def swing(beliefs: np.ndarray, size: int) -> tuple[float, int] | None:
    """The amplitude and period of an oscillation too large to be driven by sampling noise."""
    series = beliefs[:, np.argmax(beliefs.std(axis=0))]
    amplitude = min(half.std() for half in np.array_split(series, 2))
    correlation = autocorrelation(series)
    if amplitude < min(4 / np.sqrt(size), 0.15) or correlation.min() > -0.25:
        return None
    power = np.abs(np.fft.rfft(series - series.mean()))[1:]
    return float(amplitude), round(len(series) / (1 + np.argmax(power)))


def judge(
    series: np.ndarray, disturbed: int, experiment: Experiment, size: int, precision: float
) -> Verdict:
    """`series` is [sweep, slot, t], and `disturbed` the last sweep at which parameters jumped."""
    sweeps = len(series)
    watched = [slot.SQUARED_ERROR, slot.VARIANCE, slot.BELIEF, slot.FREE_ENERGY]
    disturbed = disturbed if disturbed + SWEEPS_PER_MODE < sweeps else 0
    calm = series[disturbed:]
    transient = transient_length(calm[:, watched].mean(axis=-1), precision / 20)
    burn_in = max(least_burn_in(experiment.horizon), transient * 3 // 2)
    burn_in = disturbed + min(burn_in, len(calm) // 2)
    window = series[burn_in:]
    if len(window) < SHORTEST_WINDOW:
        return Verdict("out_of_sweeps", burn_in, f"{sweeps} sweeps are too few to judge the errors")
    if found := swing(window[:, slot.BELIEF], size):
        note = "infected_inferred swings by {:.2g} with a period of about {} sweeps".format(*found)
        return Verdict(
            "oscillating", burn_in, f"{note}; the estimates average over that. See --anchor"
        )
    if transient > 0.4 * len(calm):
        return Verdict("out_of_sweeps", burn_in, "the estimates are still drifting")
    if experiment.bayes_optimal and (broken := nishimori_violation(window, precision)):
        return Verdict("nishimori_violated", burn_in, f"{broken}; try a larger population")
    error = max(
        standard_error(window[:, slot.SQUARED_ERROR, :-1]).max(),
        standard_error(window[:, slot.FREE_ENERGY, 0]),
    )
    if error >= precision:
        note = f"the largest error is {error:.2g}, above the precision {precision:g}"
        return Verdict("out_of_sweeps", burn_in, note)
    return Verdict("converged", burn_in)
