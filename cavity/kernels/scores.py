"""Adding one node's belief and truth to the sums of cavity/kernels/sums.py.

The AUC compares each node with the latest one of the other class. For nodes in random order,
with the product of their weights, that is unbiased, handles ties exactly, and needs neither
sorting nor bins.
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
def _remember(sums: Vectors, at: int, x: Lanes, value: Lanes | float) -> tuple[Lanes, Lanes]:
    """Note this node's value under its class; return those of the latest positive and negative."""
    positive = if_greater(x, 0.5, value, load(sums, at))
    negative = if_greater(x, 0.5, load(sums, at + 1), value)
    store(sums, at, positive)
    store(sums, at + 1, negative)
    return positive, negative


@inlined
def _rank(
    sums: Vectors, at: int, rivals: int, p: Lanes, not_p: Lanes, odds: Lanes, x: Lanes, w: float
) -> None:
    positive, negative = _remember(sums, at + slot.LAST_POSITIVE, x, odds)
    one_weight, other_weight = _remember(sums, rivals, x, w)
    paired = one_weight * other_weight
    add(sums, at + slot.WINS, paired * _wins(positive, negative))
    add(sums, at + slot.PAIRS, paired)

    # The Nishimori partner: the same node and the one before, their classes drawn from p.
    p, not_p = p * w, not_p * w
    ahead, behind = p * load(sums, at + slot.LAST_NOT_P), not_p * load(sums, at + slot.LAST_P)
    store(sums, at + slot.LAST_P, p)
    store(sums, at + slot.LAST_NOT_P, not_p)
    add(sums, at + slot.MEAN_WINS, maximum(ahead, behind))
    add(sums, at + slot.PAIR_WEIGHT, ahead + behind)


@inlined
def _score_state(
    sums: Vectors, at: int, rivals: int, p: Lanes, not_p: Lanes, x: Lanes, observed: bool, w: float
) -> None:
    error = if_greater(x, 0.5, not_p, p)
    add(sums, at + slot.TRUTH, x * w)
    add(sums, at + slot.BELIEF, p * w)
    add(sums, at + slot.SQUARED_ERROR, error * error * w)
    add(sums, at + slot.VARIANCE, p * not_p * w)
    add(sums, at + slot.OVERLAP, if_greater(p, not_p * TIE, x, 1.0 - x) * w)
    add(sums, at + slot.MEAN_OVERLAP, maximum(p, not_p) * w)
    odds = (p + 1e-150) / (not_p + 1e-150)
    _rank(sums, at + slot.RANKING, rivals, p, not_p, odds, x, w)
    if not observed:
        add(sums, at + slot.UNOBSERVED_TRUTH, x * w)
        add(sums, at + slot.UNOBSERVED_FALSEHOOD, (1.0 - x) * w)
        _rank(sums, at + slot.UNOBSERVED_RANKING, rivals + 2, p, not_p, odds, x, w)


@inlined
def score_node(
    sums: Vectors,
    base: int,
    times: Lanes,
    laws: tuple[Lanes, Lanes, Lanes],
    prior_susceptible: Lanes,
    truth: tuple[int, int, int],
    observed: bool,
    states: int,
    w: float = 1.0,
) -> None:
    """Score the laws of a node's times of infection, onset and recovery against the true ones.

    `times` is the vector 0, 1, 2, …, and `prior_susceptible` is 0 beyond T. The first so many
    `states` of infected, infectious, recovered and exposed are scored, with the weight w.
    """
    (belief, onset, recovery), tau = laws, truth[0]
    p, not_p = scan_forward(belief, 1.0), following(scan_backward(belief, 1.0))
    x = if_greater(times, tau - 0.5, 1.0, 0.0)
    rivals = base + slot.RIVAL_WEIGHTS
    _score_state(sums, base + slot.INFECTED, rivals, p, not_p, x, observed, w)
    if states > 1:
        begun, x_begun = scan_forward(onset, 1.0), if_greater(times, truth[1] - 0.5, 1.0, 0.0)
        gone, x_gone = scan_forward(recovery, 1.0), if_greater(times, truth[2] - 0.5, 1.0, 0.0)
        latent, active = maximum(p - begun, 0.0), maximum(begun - gone, 0.0)
        at, x_active = base + slot.INFECTIOUS, x_begun - x_gone
        _score_state(sums, at, rivals + 4, active, not_p + (latent + gone), x_active, observed, w)
        at = base + slot.RECOVERED
        _score_state(sums, at, rivals + 8, gone, not_p + (latent + active), x_gone, observed, w)
        if states > 3:
            at = base + slot.EXPOSED
            _score_state(sums, at, rivals + 12, latent, not_p + begun, x - x_begun, observed, w)

    doubt = (1.0 - prior_susceptible) - prior_susceptible * TIE
    add(sums, base + slot.PRIOR_OVERLAP, if_greater(doubt, 0.0, x, 1.0 - x) * w)
    add(sums, base + slot.PRIOR_MEAN_OVERLAP, if_greater(doubt, 0.0, p, not_p) * w)
    mean, prior_mean, belief = total(not_p), total(prior_susceptible), belief * w
    add(sums, base + slot.TIME_ERROR, belief * ((mean - tau) * (mean - tau)))
    add(sums, base + slot.TIME_VARIANCE, belief * (times - mean) * (times - mean))
    add(sums, base + slot.PRIOR_TIME_ERROR, belief * ((prior_mean - tau) * (prior_mean - tau)))
    add(sums, base + slot.PRIOR_TIME_VARIANCE, belief * (times - prior_mean) * (times - prior_mean))
    add(sums, base + slot.JOINT + tau, belief)
