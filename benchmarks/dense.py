"""The baseline: population dynamics on BBM's dense messages μ′(σ, τ, c, t), in O(T³).

It follows their equations A13–A15 for SI with exact tests at T, in plain compiled loops with
cumulative sums, contiguous inner loops and no allocation per element.
"""

import numba
import numpy as np

compiled = numba.njit(fastmath=True, error_model="numpy")


@compiled
def multiply_neighbours(old, degree, products):
    """products[j, τ, c, t]: over neighbours, the sum over σ ≥ j of μ′."""
    flat = products.reshape(3, -1)
    flat[:] = 1.0
    for _ in range(degree):
        mu = old[np.random.randint(len(old))].reshape(3, -1)
        for i in range(flat.shape[1]):
            flat[0, i] *= mu[0, i] + mu[1, i] + mu[2, i]
            flat[1, i] *= mu[1, i] + mu[2, i]
            flat[2, i] *= mu[2, i]


@compiled
def node_factor(products, source, tested, gamma, tau, sigma, t):
    """The coefficients of a(t−t_j−1) and a(t−t_j) in A13."""
    last = products.shape[1] - 1
    if (tested and (tau == last) != (t == last)) or (source and tau > 0):
        return 0.0, 0.0
    if source:
        late, later = products[0, 0, 1, t], products[0, 0, 0, t]
    else:
        late, later = products[1, tau, 1, t], products[1, tau, 0, t]
        if sigma == 2 and tau < last:
            late, later = late - products[2, tau, 1, t], later - products[2, tau, 0, t]
    prior = gamma if t == 0 else 1 - gamma
    return prior * late, prior * later * (0 < t < last)


@compiled
def update(old, new, mean_degree, gamma, lam, dilution):
    """One sweep. Returns the mean of ln z."""
    times = old.shape[2]
    a = np.empty((2, times, times))  # a[c, t, u] = a(t−u−c)
    for c, t, u in np.ndindex(a.shape):
        a[c, t, u] = (1 - lam) ** max(0, t - u - c)
    a_back = np.ascontiguousarray(a.transpose(0, 2, 1))
    products, summed = np.empty((3, times, 2, times)), np.empty((2, times, 2, times))
    running = np.zeros((times + 1, 2, times))
    log_z = 0.0
    for mu in new:
        multiply_neighbours(old, np.random.poisson(mean_degree), products)
        source, tested = np.random.random() < gamma, np.random.random() >= dilution
        s_ij, s_ji = np.random.geometric(lam), np.random.geometric(lam)
        summed[:] = 0.0
        for tau in range(times):
            for sigma in range(1, 3):
                for t in range(times):
                    late, later = node_factor(products, source, tested, gamma, tau, sigma, t)
                    for u in range(times):
                        nu = late * a[1, t, u] - later * a[0, t, u]
                        summed[sigma - 1, tau, 0, u] += nu * a_back[0, t, u]
                        summed[sigma - 1, tau, 1, u] += nu * a_back[1, t, u]
            for c in range(2):
                for u in range(times):
                    running[tau + 1, c, u] = running[tau, c, u] + summed[1, tau, c, u]
        z = 0.0
        for tau in range(times):
            tie, caused = tau - s_ij, tau + s_ji
            for c in range(2):
                for u in range(times):
                    mu[0, tau, c, u] = running[max(tie, 0), c, u]
                    mu[1, tau, c, u] = summed[1, tie, c, u] if tie >= 0 else 0.0
                    rest = running[min(caused, times), c, u] - running[max(tie + 1, 0), c, u]
                    if caused < times:
                        rest += summed[0, caused, c, u]
                    mu[2, tau, c, u] = rest
                    z += mu[0, tau, c, u] + mu[1, tau, c, u] + rest
        mu *= 1 / z
        log_z += np.log(z)
    return log_z / len(new)


@compiled
def measure(population, mean_degree, gamma, dilution):
    """The MMSE at each time, and the site term of the free energy."""
    times = population.shape[2]
    products, belief = np.empty((3, times, 2, times)), np.empty((times, times))
    mmse, site = np.zeros(times), 0.0
    for _ in range(len(population)):
        degree = np.random.poisson(mean_degree)
        multiply_neighbours(population, degree, products)
        source, tested = np.random.random() < gamma, np.random.random() >= dilution
        for tau in range(times):
            for t in range(times):
                late, later = node_factor(products, source, tested, gamma, tau, 2, t)
                belief[tau, t] = late - later
        Z = belief.sum()
        site += (degree / 2 - 1) * np.log(Z)
        p = x = 0.0
        for t in range(times):
            p += belief[:, t].sum() / Z
            x += belief[t].sum() / Z
            mmse[t] += (p - x) ** 2
    return mmse[:-1] / len(population), site / len(population)


class DensePopulation:
    def __init__(self, experiment, size):
        self.experiment, times = experiment, experiment.horizon + 2
        self.old, self.new = np.zeros((2, size, 3, times, 2, times))
        self.old[:, 2] = 1.0

    def sweep(self):
        e = self.experiment
        update(self.old, self.new, e.graph.mean, e.gamma, e.lam, e.dilution)
        self.old, self.new = self.new, self.old

    def measure_and_sweep(self):
        e = self.experiment
        mmse, _ = measure(self.old, e.graph.mean, e.gamma, e.dilution)
        self.sweep()
        return mmse
