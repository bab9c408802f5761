"""Belief propagation in which each pair's λ is a variable, shared by all cascades.

A node's path has the weight `open` − `missed`. Both are the chance that it escapes infection until
the path's time, and the second also that it escapes in the step that ends then. Each is a product
of one message from every other node.

Only the earlier of two nodes can infect the other. So all that a cascade needs to know of a pair is
its law of delays, averaged over what the other cascades say of its λ.

Here the lanes of a vector are not times but cascades, BLOCK of them.
"""

import math
from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined, kernel
from cavity.kernels.lanes import Lanes, exponent, load, maximum, power_of_two, store, total
from cavity.kernels.vectors import CHUNK, Vectors

BLOCK = CHUNK
VECTOR = np.dtype([("lanes", np.float64, (BLOCK,))])
FLOOR = 1e-10  # of a message, which is a difference of numbers near 1
NEGLIGIBLE = 1e-18  # the posterior probability of a value of λ


class Chances(NamedTuple):
    """A *chance* is one step in which a path could transmit. Chance 0 stands for none."""

    time: np.ndarray  # [path]: of infection, where T+1 is never
    last: np.ndarray  # [path]: its last chance
    previous: np.ndarray  # [chance]: the one before it, which has a lower number
    step: np.ndarray  # [chance]: the time at which it ends
    delay: np.ndarray  # [chance]: its column in `laws`
    laws: np.ndarray  # [value of λ, delay]: the probability of the first transmission


class Messages(NamedTuple):
    """A message is `open` for each path, and then for each time what `missed` has less than it."""

    ends: np.ndarray  # [pair, end]
    sent: np.ndarray  # [pair, block, receiving end, row × lane], in single precision
    totals: Vectors  # [node, block, (open, missed), path]
    real: Vectors  # [block]: 1 for a cascade, and 0 for the padding after the last


class Work(NamedTuple):
    message: Vectors  # [row]
    numbers: np.ndarray  # the same memory, as [row × lane]
    cavity: Vectors  # [block, end, (open, missed), path]: the totals without this pair
    alive: Vectors  # [block, end, chance]: the probability of having that chance
    harm: Vectors  # [block, end, time]: the weight that the end loses if it is hit then
    scale: Vectors  # [block, end]: the inverse of the end's total weight
    likelihood: Vectors  # [block, value of λ]
    product: Vectors  # [value of λ]: over the blocks, less a power of two
    factors: np.ndarray  # the same memory, as [value of λ, lane]
    by_time: Vectors
    loss: Vectors  # [chance]
    delays: Vectors


@inlined
def _clear(vectors: Vectors) -> None:
    for index in range(len(vectors)):
        store(vectors, index, 0.0)


@inlined
def _add(vectors: Vectors, index: int, x: Lanes) -> None:
    store(vectors, index, load(vectors, index) + x)


@inlined
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inlined
def _less(whole: Lanes, part: Lanes) -> Lanes:
    return maximum(whole - part, FLOOR * whole)


@inlined
def _take_out(
    chances: Chances, messages: Messages, work: Work, pair: int, block: int, end: int
) -> None:
    """Summarise one end of a pair as it would be without the other."""
    totals, cavity = messages.totals[messages.ends[pair, end], block], work.cavity[block, end]
    alive, harm, by_time = work.alive[block, end], work.harm[block, end], work.by_time
    _copy(work.numbers, messages.sent[pair, block, end])
    hit = work.message[len(chances.time) :]
    _clear(alive)
    _clear(harm)
    _clear(by_time)
    for path in range(len(chances.time)):
        t, sent = chances.time[path], load(work.message, path)
        open_ = load(totals[0], path) / sent
        missed = load(totals[1], path) / _less(sent, load(hit, t))
        store(cavity[0], path, open_)
        store(cavity[1], path, missed)
        _add(by_time, t, _less(open_, missed))
        _add(alive, chances.last[path], _less(open_, missed))
        _add(harm, t, missed)
    weight = load(by_time, 0)
    for t in range(1, len(by_time)):
        weight += load(by_time, t)
    scale, later = 1 / weight, 0 * weight
    store(work.scale[block], end, scale)
    for t in range(len(by_time) - 1, 0, -1):
        store(harm, t, (later - load(harm, t)) * scale)
        later += load(by_time, t)
    for chance in range(len(alive) - 1, 0, -1):
        _add(alive, chances.previous[chance], load(alive, chance))
        store(alive, chance, load(alive, chance) * scale)


@inlined
def _weigh_strengths(
    chances: Chances, work: Work, block: int, real: Lanes, powers: np.ndarray
) -> None:
    """Each cascade's likelihood at every λ, which joins work.product × 2^powers."""
    _clear(work.delays)
    for end in range(2):
        alive, harm = work.alive[block, end], work.harm[block, 1 - end]
        for chance in range(1, len(alive)):
            harmed = load(alive, chance) * load(harm, chances.step[chance])
            _add(work.delays, chances.delay[chance], harmed)
    for k in range(len(powers)):
        lost = 0 * real
        for delay in range(len(work.delays)):
            lost += chances.laws[k, delay] * load(work.delays, delay)
        likelihood = maximum(1 - lost * real, FLOOR)
        store(work.likelihood[block], k, likelihood)
        product = load(work.product, k) * likelihood
        power = exponent(product)
        store(work.product, k, product * power_of_two(0 - power))
        powers[k] += total(power)


@inlined
def _normalise(work: Work, log_prior: np.ndarray, law: np.ndarray) -> None:
    """Turn the powers of two in `law` into the posterior."""
    largest, whole = -math.inf, 0.0
    for k in range(len(law)):
        law[k] = log_prior[k] + law[k] * math.log(2)
        largest = max(largest, law[k])
    for k in range(len(law)):
        law[k] = math.exp(law[k] - largest)
        for lane in range(BLOCK):
            law[k] *= work.factors[k, lane]
        whole += law[k]
    for k in range(len(law)):
        law[k] /= whole


@inlined
def _average_delays(chances: Chances, work: Work, block: int, posterior: np.ndarray) -> Lanes:
    """For each cascade, the law of delays given all the others. Returns its total weight."""
    _clear(work.delays)
    whole = load(work.delays, 0)
    for k in range(len(posterior)):
        if posterior[k] > NEGLIGIBLE:
            share = posterior[k] / load(work.likelihood[block], k)
            whole += share
            for delay in range(len(work.delays)):
                _add(work.delays, delay, share * chances.laws[k, delay])
    return whole


@inlined
def _compose(
    chances: Chances, work: Work, block: int, end: int, whole: Lanes, damping: float
) -> None:
    """Move work.message toward the one that this end should receive."""
    alive, harm = work.alive[block, 1 - end], work.harm[block, 1 - end]
    by_time, loss, hit = work.by_time, work.loss, work.message[len(chances.time) :]
    _clear(by_time)
    for chance in range(1, len(loss)):
        step, law = chances.step[chance], load(work.delays, chances.delay[chance])
        _add(by_time, step, law * load(alive, chance))
        store(loss, chance, load(loss, chances.previous[chance]) + law * load(harm, step))
    spared = whole
    for t in range(len(by_time)):
        now = load(by_time, t)
        store(hit, t, damping * load(hit, t) + (1 - damping) * now)
        store(by_time, t, spared)
        spared -= now
    for path in range(len(chances.time)):
        new = load(by_time, chances.time[path]) - load(loss, chances.last[path])
        new = maximum(new, FLOOR * whole)
        store(work.message, path, damping * load(work.message, path) + (1 - damping) * new)


@inlined
def _put_back(
    chances: Chances, messages: Messages, work: Work, pair: int, block: int, end: int
) -> None:
    """Keep work.message, and give it to its end as it was kept, so that it divides out again."""
    totals, cavity = messages.totals[messages.ends[pair, end], block], work.cavity[block, end]
    _copy(messages.sent[pair, block, end], work.numbers)
    _copy(work.numbers, messages.sent[pair, block, end])
    scale, hit = load(work.scale[block], end), work.message[len(chances.time) :]
    for path in range(len(chances.time)):
        sent = load(work.message, path)
        missed = _less(sent, load(hit, chances.time[path]))
        store(totals[0], path, load(cavity[0], path) * scale * sent)
        store(totals[1], path, load(cavity[1], path) * scale * missed)


@kernel
def update_pairs(
    chances: Chances,
    messages: Messages,
    work: Work,
    pairs: np.ndarray,
    log_prior: np.ndarray,
    posterior: np.ndarray,
    damping: float,
) -> None:
    """Update these pairs in turn. The two tables are [pair, value of λ]."""
    for pair in pairs:
        law = posterior[pair]
        for k in range(len(law)):
            law[k] = 0.0
            store(work.product, k, 1.0)
        for block in range(len(messages.real)):
            for end in range(2):
                _take_out(chances, messages, work, pair, block, end)
            _weigh_strengths(chances, work, block, load(messages.real, block), law)
        _normalise(work, log_prior[pair], law)
        for block in range(len(messages.real)):
            whole = _average_delays(chances, work, block, law)
            for end in range(2):
                _copy(work.numbers, messages.sent[pair, block, end])
                _compose(chances, work, block, end, whole, damping)
                _put_back(chances, messages, work, pair, block, end)
