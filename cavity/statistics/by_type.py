"""The measurements of an experiment with a structure, and the estimates of each type.

One measurement has the slots of cavity/kernels/sums.py for all nodes, and then again for those of
each type. Last come the successes and the trials of each learned parameter.
"""

from collections.abc import Sequence

import numpy as np

from cavity.kernels import sums as slot
from cavity.model.experiment import Experiment

# A type has no share of these that would mean anything.
OF_THE_WHOLE = ("free_energy", "energy", "entropy")
_RANKINGS = [
    state + ranking + part
    for state in (slot.INFECTED, slot.INFECTIOUS, slot.RECOVERED, slot.EXPOSED)
    for ranking in (slot.RANKING, slot.UNOBSERVED_RANKING)
    for part in (slot.WINS, slot.PAIRS, slot.MEAN_WINS, slot.PAIR_WEIGHT)
]


def measurement_rows(experiment: Experiment) -> int:
    slots = slot.count(experiment.horizon)
    if not experiment.structure:
        return slots
    return slots * (1 + len(experiment.types)) + 2 * len(experiment.learn)


def of_all(series: np.ndarray) -> np.ndarray:
    """[…, slot, t]: the part that every measurement has."""
    return of_type(series, -1)


def of_type(series: np.ndarray, index: int) -> np.ndarray:
    slots = slot.count(series.shape[-1] - 2)
    return series[..., slots * (index + 1) : slots * (index + 2), :]


def counts_of(series: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """[…, parameter, (successes, trials)]"""
    return series[..., -2 * len(names) :, 0].reshape(*series.shape[:-2], len(names), 2)


def pooled_over_types(by_type: np.ndarray, shares: np.ndarray, mixed: np.ndarray) -> np.ndarray:
    """[slot, t] of all nodes. Rankings compare across types, so they are those of `mixed` nodes."""
    sums = np.einsum("k,kst->st", shares, by_type)
    sums[_RANKINGS] = mixed[_RANKINGS]
    return sums


def stacked(overall: np.ndarray, by_type: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """One measurement, from [slot, t], [type, slot, t] and [parameter, 2]."""
    learned = np.zeros((counts.size, overall.shape[1]))
    learned[:, 0] = counts.ravel()
    return np.concatenate([overall, *by_type, learned])
