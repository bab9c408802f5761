"""Alias tables, from which `pick` draws an index in constant time."""

import numpy as np

from cavity.kernels.draws import LOW_32
from cavity.kernels.jit import kernel


@kernel
def _fill(mass: np.ndarray, starts: np.ndarray, table: np.ndarray, stack: np.ndarray) -> None:
    """Vose's construction. Light entries stack up from one end, and heavy ones from the other."""
    for segment in range(len(starts) - 1):
        first, count = starts[segment], starts[segment + 1] - starts[segment]
        light, heavy = 0, count
        for index in range(count):
            table[first + index] = (index << 32) | LOW_32
            is_light = mass[first + index] < 1
            stack[light if is_light else heavy - 1] = index
            light, heavy = light + is_light, heavy - (not is_light)
        while light > 0 and heavy < count:
            short, donor = stack[light - 1], stack[heavy]
            table[first + short] = (donor << 32) | int(mass[first + short] * 2.0**32)
            mass[first + donor] -= 1 - mass[first + short]
            if mass[first + donor] < 1:
                stack[light - 1] = donor
                heavy += 1
            else:
                light -= 1


def alias_tables(weights: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """One table for each segment weights[starts[k]:starts[k+1]]. None may be empty."""
    counts, totals = np.diff(starts), np.add.reduceat(weights, starts[:-1])
    mass = weights / np.repeat(np.maximum(totals, 1e-300) / counts, counts)
    table = np.empty(len(mass), np.int64)
    _fill(mass, starts, table, np.empty(counts.max(), np.int64))
    return table


def alias_table(probabilities: np.ndarray) -> np.ndarray:
    return alias_tables(probabilities, np.array([0, len(probabilities)]))
