"""The rows of a held generation as samples of 2T+2 hypotheses (docs/method.md, "Balance").

A row's sample is its I and N, and the hypothesis that drew it is "explained at θ" for τ = θ, or
"infected at τ by the receiver" for τ < θ. A vector over hypotheses is a pair: I's part, then N's.
"""

from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import kernel
from cavity.kernels.lanes import load, store, total
from cavity.kernels.laws import Law, Work
from cavity.kernels.machine import claim, fetch_ahead
from cavity.kernels.scores import add
from cavity.kernels.vectors import Vectors
from popdyn.kernels.disorder import next_row_time, row_index
from popdyn.kernels.gather import RATE, Assumed
from popdyn.kernels.update import Generation, send_balanced

AHEAD = 4  # elements between a prefetch and its use
SHARES = 8  # parts of the population that are summed apart, whatever the number of threads


class Hypotheses(NamedTuple):
    explained: np.ndarray  # [θ]: 1/π(θ)
    caused: np.ndarray  # [τ]: the sum of 1/P(θ > τ′) over 0 < τ′ < τ


@kernel
def weigh(
    held: Generation,
    weights: np.ndarray,
    size: int,
    mask_base: int,
    hypotheses: Hypotheses,
    odds: Vectors,
    own_stride: int,
    other_stride: int,
    next_share: np.ndarray,
    sums: Vectors,
    spare: np.ndarray,
    spare_vectors: Vectors,
) -> None:
    """Add up each row's posterior s over the hypotheses, which is its sample times `odds`.

    Each share of `sums` gets Σ weight·s, and then for each hypothesis σ the pair Σ weight·s_σ·s,
    from every `own_stride`-th row with τ = θ and every `other_stride`-th of the rest. `spare` and
    `spare_vectors` are two views of one scratch pair.
    """
    count, slots, times = len(held.elements), len(sums) // SHARES, len(hypotheses.explained)
    while True:
        share = claim(next_share, 1)
        if share >= SHARES:
            return
        base, own_wait, other_wait = share * slots, share % own_stride, share % other_stride
        for index in range(base, base + slots):
            store(sums, index, 0.0)
        explained = caused = load(sums, base)
        for index in range(count * share // SHARES, count * (share + 1) // SHARES):
            fetch_ahead(held.rows, held.elements[min(index + AHEAD, count - 1)].start + 1, 2 * size)
            element, weight = held.elements[np.uint64(index)], weights[np.uint64(index)]
            theta, at = int(np.int64(element.theta)), element.start + 1
            tau = min(1, theta)
            while tau <= theta:
                later = next_row_time(element.breaks, theta, tau, mask_base)
                drawn = hypotheses.caused[min(later, theta)] - hypotheses.caused[tau]
                drawn += hypotheses.explained[theta] if later > theta else 0.0
                I, N = load(held.rows, at) * load(odds, 0), load(held.rows, at + 1) * load(odds, 1)
                scale = 1.0 / (total(I + N) + 1e-300)
                I, N, drawn = I * scale, N * scale, drawn * weight
                explained += I * drawn
                caused += N * drawn
                own = later > theta
                own_wait, other_wait = own_wait - own, other_wait - (not own)
                if own_wait < 0 or other_wait < 0:
                    stride = own_stride if own else other_stride
                    own_wait, other_wait = own_wait + stride * own, other_wait + stride * (not own)
                    store(spare_vectors, 0, I * (drawn * stride))
                    store(spare_vectors, 1, N * (drawn * stride))
                    for t in range(times):
                        add(sums, base + 2 + 3 * t, I * spare[0, t])
                        add(sums, base + 3 + 3 * t, N * spare[0, t])
                        add(sums, base + 4 + 3 * t, N * spare[1, t])
                tau, at = later, at + size
        store(sums, base, explained)
        store(sums, base + 1, caused)


@kernel
def release(
    law: Law,
    assumed: Assumed,
    held: Generation,
    mask_base: int,
    factors: Vectors,
    next_share: np.ndarray,
    work: Work,
) -> None:
    """Send the held rows. This needs a law with one course, whose I and N are all there is."""
    count, delays = len(held.elements), law.delays(load(assumed.constants, RATE), work, 0)
    while True:
        share = claim(next_share, 1)
        if share >= SHARES:
            return
        for index in range(count * share // SHARES, count * (share + 1) // SHARES):
            coming = held.elements[min(index + AHEAD, count - 1)].start + 1
            fetch_ahead(held.rows, coming, 2 * law.size())
            element = held.elements[np.uint64(index)]
            for row in range(
                1 + row_index(element.breaks, element.theta, element.theta, mask_base)
            ):
                at = element.start + 1 + row * law.size()
                store(work.cavity, 0, load(held.rows, at))
                store(work.cavity, 1, load(held.rows, at + 1))
                send_balanced(law, work, 1.0, factors, delays, held.rows, at)
