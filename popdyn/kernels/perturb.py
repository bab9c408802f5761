"""The difference between two populations that have drawn the same disorder."""

import numpy as np

from cavity.kernels.draws import draw, stream
from cavity.kernels.jit import kernel
from cavity.kernels.lanes import largest, load, maximum, store, total
from cavity.kernels.vectors import Vectors
from popdyn.kernels.disorder import row_index
from popdyn.kernels.update import Generation

LARGEST_SHARE = 0.05  # of an entry that its perturbation may reach


@kernel
def rescale_difference(
    base: Generation,
    twin: Generation,
    weights: np.ndarray,
    message_size: int,
    mask_base: int,
    factor: float,
    sign_key: int,
    summed: Vectors,
) -> tuple[float, float]:
    """Multiply twin − base by `factor`, and by a random sign per element unless `sign_key` is 0.

    Returns the weighted sums over elements of the new difference's squared length and of its
    length, with each message in units of its largest entry. summed[0] becomes the weighted sum of
    the differences themselves.
    """
    state, squares, lengths = stream(sign_key, 0), 0.0, 0.0
    plain = load(summed, 0) * 0.0
    for index in range(len(base.elements)):
        element, other = base.elements[index], twin.elements[index]
        state, coin, _ = draw(state)
        signed = -factor if sign_key and coin & 1 else factor
        rows = 1 + row_index(element.breaks, element.theta, element.theta, mask_base)
        square = 0.0
        for first in range(1, 1 + message_size * rows, message_size):
            top = 1e-300
            for vector in range(first, first + message_size):
                top = max(top, largest(load(base.rows, element.start + vector)))
            for vector in range(first, first + message_size):
                x = load(base.rows, element.start + vector)
                delta = (load(twin.rows, other.start + vector) - x) * signed
                limit = x * LARGEST_SHARE
                delta = 0.0 - maximum(0.0 - maximum(delta, 0.0 - limit), 0.0 - limit)
                store(twin.rows, other.start + vector, x + delta)
                delta *= 1.0 / top
                square += total(delta * delta)
                plain += delta * weights[index]
        squares += square * weights[index]
        lengths += square**0.5 * weights[index]
    store(summed, 0, plain)
    return squares, lengths
