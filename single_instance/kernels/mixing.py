"""The two passes of Anderson mixing over a flat array of non-negative numbers.

Steps are relative, so that entries of 10⁻³⁰ move as surely as those near 1. The step from a to b
is 2(b−a)/(b+a): that is ln(b/a) to second order, and unlike a logarithm it vectorises.

Threads take whole blocks and each block has its own sums, so no result depends on their number.
"""

import math

import numpy as np

from cavity.kernels.jit import inlined, kernel
from cavity.kernels.machine import claim

BLOCK = 1024  # entries; a block of each array stays in the nearest cache
BATCH = 16  # blocks that a thread takes at a time
TINY = 1e-300
LONGEST_CORRECTION = 1.0


@kernel
def record(
    before: np.ndarray,
    after: np.ndarray,
    steps: np.ndarray,
    residuals: np.ndarray,
    slot: int,
    known: int,
    overlaps: np.ndarray,
    next_block: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Note in `slot` what one application of the map did.

    `residuals` and `steps` are [slot, block, entry]. overlaps[block, k] becomes the product of the
    new residual with that of slot k, for k < known.
    """
    while True:
        first = claim(next_block, BATCH)
        if first >= len(overlaps):
            return
        for block in range(first, min(first + BATCH, len(overlaps))):
            start = block * BLOCK
            old, new = before[start : start + BLOCK], after[start : start + BLOCK]
            residual, step = residuals[slot, block], steps[slot, block]
            for i in range(len(new)):
                gap, inverse = new[i] - old[i], 1.0 / (new[i] + old[i] + TINY)
                residual[i] = gap * math.sqrt(inverse)
                step[i] += 2.0 * gap * inverse
            for k in range(known):
                overlaps[block, k] = _dot(residual, residuals[k, block], scratch)


@inlined
def _dot(x: np.ndarray, y: np.ndarray, partial: np.ndarray) -> float:
    """Many running sums, since the compiler may not reorder a single one."""
    width = len(partial)
    partial[:] = 0.0
    for start in range(0, BLOCK, width):
        a, b = x[start : start + width], y[start : start + width]
        for i in range(width):
            partial[i] += np.float64(a[i]) * np.float64(b[i])
    total = 0.0
    for i in range(width):
        total += partial[i]
    return total


@kernel
def correct(
    before: np.ndarray,
    after: np.ndarray,
    steps: np.ndarray,
    weights: np.ndarray,
    slot: int,
    next_block: np.ndarray,
    correction: np.ndarray,
) -> None:
    """Move `after` by the weighted sum of the steps, and copy it to `before`. Zeros stay zeros.

    That move is the first part of the next step, so it goes to `slot`.
    """
    while True:
        first = claim(next_block, BATCH)
        if first >= steps.shape[1]:
            return
        for block in range(first, min(first + BATCH, steps.shape[1])):
            correction[:] = 0.0
            for k in range(len(weights)):
                weight, step = weights[k], steps[k, block]
                for i in range(BLOCK):
                    correction[i] += weight * step[i]
            start, step = block * BLOCK, steps[slot, block]
            old, new = before[start : start + BLOCK], after[start : start + BLOCK]
            for i in range(len(new)):
                move = min(max(correction[i], -LONGEST_CORRECTION), LONGEST_CORRECTION)
                step[i] = move
                new[i] *= (2.0 + move) / (2.0 - move)
            for i in range(len(new)):
                old[i] = new[i]
