"""What every form of message shares: its scratch space, and its guards against underflow."""

from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined
from cavity.kernels.lanes import Lanes, if_greater, maximum
from cavity.kernels.vectors import Vectors

# Positive entries never fall below this and zeros stay zeros, so a vanishing normaliser means
# impossible observations, never underflow.
FLOOR = 1e-60


class Work(NamedTuple):
    """One thread's scratch space for one node at a time. g counts the courses of the disease."""

    at: np.ndarray  # where each neighbour's H, U₀, U₁, … start in the inbox
    expanded: Vectors  # the inbox of a law that expands its messages
    delays: Vectors  # two tables of a(s), h(s)
    lagged: Vectors  # [s]: whatever one method needs at each delay
    w: Vectors  # [g]: prior times likelihood
    cavity: Vectors  # [g]: I, N, scale
    belief: Vectors  # [g]
    products: Vectors  # [neighbour, g]: U, H, scale


@inlined
def floored(x: Lanes) -> Lanes:
    return if_greater(x, 0.0, maximum(x, FLOOR), 0.0)


@inlined
def divided(x: Lanes, y: Lanes) -> Lanes:
    """x/y, and 0 where y is 0."""
    return if_greater(y, 0.0, x / y, 0.0)


@inlined
def counted(tries: Lanes, factor: float, before: Lanes, h: Lanes, after: Lanes) -> Lanes:
    """What failed contacts count for in learning λ, at a step that takes a(s) from `before`.

    A factor φ < 1 is a trial that takes place with probability φ; this is that, given failure.
    """
    if factor == 1.0:
        return tries
    return tries * divided(maximum(before * factor - h, 0.0), after)
