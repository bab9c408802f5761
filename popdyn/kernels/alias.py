"""Alias tables, from which `pick` draws an index in constant time."""

from typing import NamedTuple

import numpy as np

from cavity.kernels.draws import LOW_32
from cavity.kernels.jit import inlined, kernel


class AliasWork(NamedTuple):
    mass: np.ndarray  # the weights of the next table, which building it overwrites
    stack: np.ndarray

    @classmethod
    def of(cls, longest: int) -> "AliasWork":
        return cls(np.empty(longest), np.empty(longest, np.int64))


@inlined
def build_alias(work: AliasWork, table: np.ndarray) -> float:
    """Fill the table from work.mass by Vose's construction, and return the total weight."""
    (mass, stack), count, total = work, len(table), 0.0
    for index in range(count):
        total += mass[np.uint64(index)]
    # Light entries stack up from one end, and heavy ones from the other.
    light, heavy, mean = 0, count, max(total, 1e-300) / count
    for index in range(count):
        table[np.uint64(index)] = (index << 32) | LOW_32
        mass[np.uint64(index)] /= mean
        is_light = mass[np.uint64(index)] < 1
        stack[np.uint64(light if is_light else heavy - 1)] = index
        light, heavy = light + is_light, heavy - (not is_light)
    while light > 0 and heavy < count:
        short, donor = np.uint64(stack[np.uint64(light - 1)]), stack[np.uint64(heavy)]
        table[short] = (donor << 32) | int(mass[short] * 2.0**32)
        left = mass[np.uint64(donor)] - (1 - mass[short])
        mass[np.uint64(donor)] = left
        # A donor that has become light takes the place of the entry that it filled.
        stack[np.uint64(light - 1)] = donor
        light, heavy = light - (left >= 1), heavy + (left < 1)
    return total


@kernel
def _build(work: AliasWork, table: np.ndarray) -> None:
    build_alias(work, table)


def alias_table(probabilities: np.ndarray) -> np.ndarray:
    work, table = AliasWork.of(len(probabilities)), np.empty(len(probabilities), np.int64)
    work.mass[:] = probabilities
    _build(work, table)
    return table
