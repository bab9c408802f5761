"""The epidemic curve without observations, which has a closed recursion."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from cavity.model.experiment import Experiment


def prior_curve(experiment: Experiment) -> np.ndarray:
    """The exact fraction infected by each time 0..T, under the planted parameters.

    With A(t) the probability that an edge has not transmitted by t, and G₀ and G₁ the generating
    functions of the degree and the excess degree, a node is susceptible with probability
    (1−γ) G₀(A(t)), and 1 − A(t) = Σₛ h(s) [1 − (1−γ) G₁(A(t−s))].
    """
    horizon, planted, excess = experiment.horizon, experiment.planted, experiment.graph.excess
    survival = np.pad(planted.survival(horizon), (0, horizon))[:horizon]
    h = planted.delay_law(horizon)[1:-1] * survival
    A, senders = np.ones(horizon + 1), np.zeros(horizon + 1)
    for t in range(horizon + 1):
        A[t] = 1 - np.sum(h[:t] * senders[:t][::-1])
        senders[t] = 1 - (1 - planted.gamma) * polyval(A[t], excess)
    return np.clip(1 - (1 - planted.gamma) * polyval(A, experiment.graph.probabilities), 0, 1)
