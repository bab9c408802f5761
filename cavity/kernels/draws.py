"""Random numbers whose state is one integer, which a kernel keeps in a register."""

import numpy as np

from cavity.kernels.jit import inlined

LOW_32 = 0xFFFFFFFF


@inlined
def _scramble(x: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inlined
def stream(key: int, index: int) -> np.uint64:
    return _scramble(np.uint64(key) + _scramble(np.uint64(index + 1)))


@inlined
def draw(state: np.uint64) -> tuple[np.uint64, int, int]:
    """The next state, and two uniform 32-bit numbers."""
    state += np.uint64(0x9E3779B97F4A7C15)
    bits = _scramble(state)
    return state, int(np.int64(bits >> np.uint64(32))), int(np.int64(bits) & LOW_32)


@inlined
def pick(table: np.ndarray, uniform: int) -> int:
    """Walker's alias method. An entry packs the alias above a 32-bit threshold."""
    scaled = uniform * len(table)
    entry = table[np.uint64(scaled >> 32)]
    return scaled >> 32 if (scaled & LOW_32) < (entry & LOW_32) else entry >> 32
