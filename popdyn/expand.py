"""One element of an SI population, in BBM's dense form."""

import numpy as np

from cavity.errors import InputError, whole
from cavity.kernels import vectors
from cavity.kernels.laws import Geometric
from popdyn.kernels.disorder import LAST_BIT
from popdyn.population import Population


def dense_message(breaks: int, theta: int, rows: np.ndarray, s_ij: int, s_ji: int) -> np.ndarray:
    """μ′[σ, τ_j, c, t_j] from an element's rows [H, U, H, U, …]."""
    times = rows.shape[1]
    base = max(0, times - 1 - LAST_BIT)
    mu = np.zeros((3, times, 2, times))
    for tau_j in range(times):
        tau_i = min(theta, tau_j + s_ji)
        bits = (max(0, tau - base) for tau in range(2, tau_i + 1))
        row = sum(breaks >> bit & 1 for bit in bits)
        H, U = rows[2 * row : 2 * row + 2]
        mu[1 + np.sign(tau_i + s_ij - tau_j), tau_j] = U, U + H
    return mu


def expand(population: Population, index: int, s_ij: int, s_ji: int) -> np.ndarray:
    """Element `index` as the message μ′[σ, τ_j, c, t_j] from i to j (BBM, equation A12).

    s_ij and s_ji are the planted delays to and from the receiver j. Each τ_j has its own
    normalisation. At t_j = T+1 both c hold the weight of c=1, the only one that is read.

    >>> from cavity import Experiment
    >>> expand(Population(Experiment(gamma=0.1, lam=0.2, horizon=4), 100), 0, 1, 2).shape
    (3, 6, 2, 6)
    """
    experiment = population.experiment
    plain = not (experiment.recovers or experiment.has_latency or experiment.immune)
    if experiment.structure or not (plain and isinstance(population.law, Geometric)):
        raise InputError("the dense message μ′ is defined for SI without a structure only")
    elements, rows, _ = population.generation
    element = elements[whole("index", index, 0, population.size - 1)]
    own = vectors.unpack(rows[int(element["start"]) + 1 :], experiment.horizon)
    delays = whole("s_ij", s_ij, 1), whole("s_ji", s_ji, 1)
    return dense_message(int(element["breaks"]), int(element["theta"]), own, *delays)
