"""BBM's equations A13 and A14, term by term, with the delays of A14 as A10 implies them."""

import itertools

import numpy as np


def dense_update(incoming, source, xi, s_ij, s_ji, gamma, lam):
    """μ′[σ, τ_j, c, t_j] from the neighbours' μ′ and the observation factor xi[τ_i, t_i]."""
    times = len(xi)
    last = times - 1

    def a(t):
        return (1 - lam) ** max(t, 0)

    def product(sigmas, tau, c, t):
        return np.prod([sum(mu[sigma, tau, c, t] for sigma in sigmas) for mu in incoming])

    nu = np.zeros((times, 3, times, times))
    for tau, sigma, t_i in itertools.product(range(times), range(3), range(times)):
        bracket = [
            source * (tau == 0) * product((0, 1, 2), tau, c, t_i)
            + (not source) * (sigma >= 1) * product((1, 2), tau, c, t_i)
            - (not source) * (tau < last) * (sigma == 2) * product((2,), tau, c, t_i)
            for c in (0, 1)
        ]
        prior, phi = (gamma if t_i == 0 else 1 - gamma), 0 < t_i < last
        for t_j in range(times):
            terms = a(t_i - t_j - 1) * bracket[1] - phi * a(t_i - t_j) * bracket[0]
            nu[tau, sigma, t_i, t_j] = prior * xi[tau, t_i] * terms

    mu = np.zeros((3, times, 2, times))
    for tau_i, tau_j, c, t_j in itertools.product(range(times), range(times), (0, 1), range(times)):
        sigma_ji, sigma_ij = 1 + np.sign(tau_j + s_ji - tau_i), 1 + np.sign(tau_i + s_ij - tau_j)
        for t_i in range(times):
            mu[sigma_ij, tau_j, c, t_j] += a(t_j - t_i - c) * nu[tau_i, sigma_ji, t_i, t_j]
    return mu
