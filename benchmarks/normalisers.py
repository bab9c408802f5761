"""How the growth rate of a population's perturbation depends on what it is divided by.

The setting is that of arXiv:2502.13249: rr:3, T=8, λ=1, everyone tested at T, dense messages
μ′(σ, τ, c, t) replaced in place, and a perturbation that takes random signs once. A new message is
divided by its sum. Its perturbation is divided by that sum too, or else by the edge normaliser, as
in the code of that paper (LouiseBudzynski/Epid_stab at f741ceb).

The perturbation is the imaginary part of the messages, which makes it an exact derivative.
"""

import numpy as np

TIMES, TINY = 10, 1e-30
SIZE, BATCH, BURN_IN, IGNORED, FOLLOWED = 6000, 100, 50, 15, 50

t = np.arange(TIMES)
INNER, AGREES = (t > 0) & (t < TIMES - 1), (t[:, None] == TIMES - 1) == (t == TIMES - 1)
# With λ=1 every delay is 1. NOT_YET[k][t, u]: a transmission from u has not arrived by t − k.
NOT_YET = [(t[:, None] - t - k <= 0) * 1.0 for k in (0, 1)]
# From the coefficient of NOT_YET[k] in ν, at the sender's time, to μ′(c, receiver's time).
TO_RECEIVER = [np.hstack([NOT_YET[k] * NOT_YET[c].T for c in (0, 1)]) for k in (0, 1)]
# From the sender's (σ, τ) to the receiver's.
PLANTED = np.zeros((3, TIMES, 3, TIMES))
for own, other in np.ndindex(TIMES, TIMES):
    PLANTED[1 + np.sign(own + 1 - other), other, 1 + np.sign(other + 1 - own), own] = 1
PLANTED = PLANTED.reshape(3 * TIMES, -1)


def new_messages(first, second, source, gamma):
    """BBM's A13 and A14 for a batch [element, σ, τ, c, t]: messages, and edge normalisers."""
    tails = [np.cumsum(each[:, ::-1], axis=1)[:, ::-1] for each in (first, second)]
    product, bracket = tails[0] * tails[1], np.zeros_like(first)
    bracket[:, 1:, 1:] = product[:, 1:2, 1:]
    bracket[:, 2, 1:-1] -= product[:, 2, 1:-1]
    bracket[source] = 0
    bracket[source, :, 0] = product[source, :1, 0]
    weight = np.where(t == 0, gamma, 1 - gamma) * AGREES
    late, later = (bracket[:, :, :, c] * weight for c in (1, 0))
    late, later = (each.reshape(len(first), -1, TIMES) for each in (late, later * INNER))
    edge = (late @ NOT_YET[1].sum(axis=1) - later @ NOT_YET[0].sum(axis=1)) @ PLANTED.sum(axis=0)
    messages = PLANTED @ (late @ TO_RECEIVER[1] - later @ TO_RECEIVER[0])
    return messages.reshape(first.shape), edge.reshape(-1, 1, 1, 1, 1)


def growth_rate(gamma, one_normaliser, seed=1):
    """ln of the growth of the squared length in a sweep, as `cavity stability` reports it."""
    rng, logs = np.random.default_rng(seed), []
    population = np.ones((SIZE, 3, TIMES, 2, TIMES))
    for sweep in range(BURN_IN + IGNORED + FOLLOWED):
        if sweep == BURN_IN:
            population = population * (1 + 1j * TINY * rng.choice([-1, 1], population.shape))
        sources = rng.permutation(SIZE) < gamma * SIZE + rng.random() - 1
        for start in range(0, SIZE, BATCH):
            first, second = population[rng.integers(SIZE, size=(2, BATCH))]
            messages, edge = new_messages(first, second, sources[start : start + BATCH], gamma)
            by_sum = messages / messages.sum(axis=(1, 2, 3, 4), keepdims=True)
            if sweep >= BURN_IN and not one_normaliser:
                by_sum.imag = (messages / edge).imag
            population[start : start + BATCH] = by_sum
        if sweep >= BURN_IN:
            length = np.sqrt(np.sum(population.imag**2, axis=(1, 2, 3, 4))).mean() / TINY
            population.imag /= length
            logs.append(2 * np.log(length))
    return np.polyfit(np.arange(FOLLOWED), np.cumsum(logs[IGNORED:]), 1)[0]


if __name__ == "__main__":
    print("γ | by the edge normaliser | by the sum")
    for gamma in (0.014, 0.01525, 0.017):
        rates = (f"{growth_rate(gamma, same):+.3f}" for same in (False, True))
        print(gamma, *rates, sep=" | ", flush=True)
