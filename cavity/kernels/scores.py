"""Adding one node's belief and truth to the sums of cavity/kernels/sums.py.

The AUC compares each node with the latest one of the other class. For nodes in random order
that is unbiased, handles ties exactly, and needs neither sorting nor bins.
"""

from cavity.kernels import sums as slot
from cavity.kernels.jit import inlined
from cavity.kernels.lanes import (
    Lanes,
    following,
    if_greater,
    load,
    maximum,
    scan_backward,
    scan_forward,
    store,
    total,
)
from cavity.kernels.vectors import Vectors

TIE = 1.0 + 1e-9  # odds this close are equal but for rounding


@inlined
def add(sums: Vectors, index: int, x: Lanes) -> None:
    store(sums, index, load(sums, index) + x)


@inlined
def _wins(odds: Lanes, rival: Lanes) -> Lanes:
    return if_greater(odds, rival * TIE, 1.0, if_greater(rival, odds * TIE, 0.0, 0.5))


@inlined
def _rank(sums: Vectors, at: int, p: Lanes, not_p: Lanes, odds: Lanes, x: Lanes) -> None:
    positive, negative = load(sums, at + slot.LAST_POSITIVE), load(sums, at + slot.LAST_NEGATIVE)
    positive, negative = if_greater(x, 0.5, odds, positive), if_greater(x, 0.5, negative, odds)
    store(sums, at + slot.LAST_POSITIVE, positive)
    store(sums, at + slot.LAST_NEGATIVE, negative)
    paired = if_greater(positive, 0.0, if_greater(negative, 0.0, 1.0, 0.0), 0.0)
    add(sums, at + slot.WINS, paired * _wins(positive, negative))
    add(sums, at + slot.PAIRS, paired)

    # The Nishimori partner: the same node and the one before, their classes drawn from p.
    ahead, behind = p * load(sums, at + slot.LAST_NOT_P), not_p * load(sums, at + slot.LAST_P)
    store(sums, at + slot.LAST_P, p)
    store(sums, at + slot.LAST_NOT_P, not_p)
    add(sums, at + slot.MEAN_WINS, maximum(ahead, behind))
    add(sums, at + slot.PAIR_WEIGHT, ahead + behind)


@inlined
def _score_state(sums: Vectors, at: int, p: Lanes, not_p: Lanes, x: Lanes, observed: bool) -> None:
    error = if_greater(x, 0.5, not_p, p)
    add(sums, at + slot.TRUTH, x)
    add(sums, at + slot.BELIEF, p)
    add(sums, at + slot.SQUARED_ERROR, error * error)
    add(sums, at + slot.VARIANCE, p * not_p)
    add(sums, at + slot.OVERLAP, if_greater(p, not_p * TIE, x, 1.0 - x))
    add(sums, at + slot.MEAN_OVERLAP, maximum(p, not_p))
    odds = (p + 1e-150) / (not_p + 1e-150)
    _rank(sums, at + slot.RANKING, p, not_p, odds, x)
    if not observed:
        add(sums, at + slot.UNOBSERVED_TRUTH, x)
        add(sums, at + slot.UNOBSERVED_FALSEHOOD, 1.0 - x)
        _rank(sums, at + slot.UNOBSERVED_RANKING, p, not_p, odds, x)


@inlined
def score_node(
    sums: Vectors,
    base: int,
    times: Lanes,
    belief: Lanes,
    recovery: Lanes,
    prior_susceptible: Lanes,
    tau: int,
    rho: int,
    observed: bool,
    recovers: bool,
) -> None:
    """Score the laws of a node's infection and recovery times against the true τ and ρ.

    `times` is the vector 0, 1, 2, …, and `prior_susceptible` is 0 beyond T.
    """
    p, not_p = scan_forward(belief, 1.0), following(scan_backward(belief, 1.0))
    x = if_greater(times, tau - 0.5, 1.0, 0.0)
    _score_state(sums, base + slot.INFECTED, p, not_p, x, observed)
    if recovers:
        gone, x_gone = scan_forward(recovery, 1.0), if_greater(times, rho - 0.5, 1.0, 0.0)
        active = maximum(p - gone, 0.0)
        _score_state(sums, base + slot.INFECTIOUS, active, not_p + gone, x - x_gone, observed)
        _score_state(sums, base + slot.RECOVERED, gone, not_p + active, x_gone, observed)

    doubt = (1.0 - prior_susceptible) - prior_susceptible * TIE
    add(sums, base + slot.PRIOR_OVERLAP, if_greater(doubt, 0.0, x, 1.0 - x))
    add(sums, base + slot.PRIOR_MEAN_OVERLAP, if_greater(doubt, 0.0, p, not_p))
    mean, prior_mean = total(not_p), total(prior_susceptible)
    add(sums, base + slot.TIME_ERROR, belief * ((mean - tau) * (mean - tau)))
    add(sums, base + slot.TIME_VARIANCE, belief * (times - mean) * (times - mean))
    add(sums, base + slot.PRIOR_TIME_ERROR, belief * ((prior_mean - tau) * (prior_mean - tau)))
    add(sums, base + slot.PRIOR_TIME_VARIANCE, belief * (times - prior_mean) * (times - prior_mean))
    add(sums, base + slot.JOINT + tau, belief)
