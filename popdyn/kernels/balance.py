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
RIDGE = 1e-3  # on the curvature: hypotheses that are never confused do not steer each other
LONGEST_STEP = 1.0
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
def add_shares(sums: np.ndarray, posterior: np.ndarray, curvature: np.ndarray) -> None:
    """From the lanes of `weigh`'s sums, into zeros: the posterior masses, and their derivatives."""
    times, slots = len(posterior) // 2, len(sums) // SHARES
    for base in range(0, len(sums), slots):
        for t in range(times):
            posterior[t] += sums[base, t]
            posterior[times + t] += sums[base + 1, t]
            for u in range(times):
                curvature[t, u] -= sums[base + 2 + 3 * t, u]
                curvature[t, times + u] -= sums[base + 3 + 3 * t, u]
                curvature[times + u, t] -= sums[base + 3 + 3 * t, u]
                curvature[times + t, times + u] -= sums[base + 4 + 3 * t, u]
    for one in range(2 * times):
        curvature[one, one] -= curvature[one].sum()


@kernel
def newton_step(
    live: np.ndarray, gap: np.ndarray, curvature: np.ndarray, fields: np.ndarray
) -> float:
    """Move the `live` fields so as to close the gap, and return half the range of the full step.

    The curvature is positive definite, so elimination needs no pivots. It overwrites both inputs.
    """
    for place, one in enumerate(live):
        curvature[one, one] += RIDGE
        for other in live[place + 1 :]:
            factor = curvature[other, one] / curvature[one, one]
            gap[other] -= factor * gap[one]
            for column in range(one, len(gap)):
                curvature[other, column] -= factor * curvature[one, column]
    low, high = np.inf, -np.inf
    for place in range(len(live) - 1, -1, -1):
        one = live[place]
        for other in live[place + 1 :]:
            gap[one] -= curvature[one, other] * gap[other]
        gap[one] /= curvature[one, one]
        low, high = min(low, gap[one]), max(high, gap[one])
    for one in live:
        fields[one] += gap[one] / max(1.0, (high - low) / 2 / LONGEST_STEP)
    return (high - low) / 2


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
