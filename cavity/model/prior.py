"""The law of infection times without observations, which has a closed recursion.

θ is the infection time of the node at the end of a random edge, with that edge removed, and
x = θ + delay is when its transmission arrives. No small number is found by subtracting from 1, so a
probability of 10⁻³⁰ is as precise as one of ½.
"""

from typing import NamedTuple

import numpy as np

from cavity.model.experiment import Experiment


class Arrivals(NamedTuple):
    """The law of x, for t = 0..T."""

    at: np.ndarray  # P(x = t)
    after: np.ndarray  # P(x > t)

    def hazard(self, t: int) -> float:
        """P(x = t), given x ≥ t."""
        return float(self.at[t] / (self.at[t] + self.after[t])) if self.at[t] else 0.0

    def first_at(self, t: int, neighbours: np.ndarray) -> np.ndarray:
        """The probability that the first of so many neighbours to arrive does so at t ≥ 1."""
        if not self.after[t]:
            return self.at[t] ** neighbours * (neighbours > 0)
        log_missed = -np.log1p(self.at[t] / max(self.after[t], 1e-300))
        return self.after[t - 1] ** neighbours * -np.expm1(neighbours * log_missed)


def longer_than(law: np.ndarray) -> np.ndarray:
    """P(> s) from P(= s), along the last axis."""
    tails = np.zeros_like(law)
    tails[..., :-1] = np.cumsum(law[..., :0:-1], axis=-1)[..., ::-1]
    return tails


def arrival_law(experiment: Experiment) -> Arrivals:
    """With h(s) the law of the delay and π that of θ, P(x = t) = Σₛ h(s) π(t−s)."""
    horizon, planted, excess = experiment.horizon, experiment.planted, experiment.graph.excess
    # The immune have a course too, whose delay is "never".
    h = planted.disease.chances(horizon) @ planted.disease.courses(horizon).delay_laws(planted.lam)
    longer, degrees = longer_than(h), np.flatnonzero(excess)
    chances = (1 - planted.gamma) * excess[degrees]
    law = Arrivals(np.zeros(horizon + 1), np.ones(horizon + 1))
    pi = np.full(horizon + 1, planted.gamma)
    for t in range(1, horizon + 1):
        law.at[t] = np.sum(pi[:t] * h[t:0:-1])
        if (arrived := law.at.sum()) < 0.5:
            law.after[t] = 1 - arrived
        else:  # This keeps a small tail precise. Near 1, each step would magnify its rounding.
            spared = np.sum(chances * law.after[t - 1] ** degrees)
            law.after[t] = np.sum(pi[:t] * longer[t:0:-1]) + spared
        pi[t] = np.sum(chances * law.first_at(t, degrees))
    return law


def time_law(gamma: float, arrivals: Arrivals, degree_law: np.ndarray) -> np.ndarray:
    """P(infection time = t) for t = 0..T+1, of a node whose number of neighbours has this law."""
    degrees = np.flatnonzero(degree_law)
    given_degree = [arrivals.first_at(t, degrees) for t in range(1, len(arrivals.at))]
    given_degree.append(arrivals.after[-1] ** degrees)
    later = [np.sum(degree_law[degrees] * each) for each in given_degree]
    return np.concatenate([[gamma], (1 - gamma) * np.array(later)])


def prior_times(experiment: Experiment) -> np.ndarray:
    """The exact law of a node's infection time, for t = 0..T+1. The immune have T+1."""
    law = time_law(experiment.gamma, arrival_law(experiment), experiment.graph.probabilities)
    law *= 1 - experiment.immune
    law[-1] += experiment.immune
    return law


def prior_variance(experiment: Experiment) -> np.ndarray:
    """P(infected)·P(not infected) at each time 0..T: the MMSE of someone who sees nothing."""
    law = prior_times(experiment)
    return (np.cumsum(law) * longer_than(law))[:-1]


def prior_curve(experiment: Experiment) -> np.ndarray:
    """The exact fraction infected by each time 0..T, under the planted parameters.

    With S(t) the probability that an edge has not transmitted by t, and G₀ and G₁ the generating
    functions of the degree and the excess degree, a node is susceptible with probability
    (1−γ) G₀(S(t)), and 1 − S(t) = Σₛ h(s) [1 − (1−γ) G₁(S(t−s))]. If a share is immune, h and
    the curve are smaller by that share.

    >>> prior_curve(Experiment(graph="rr:2", horizon=2, gamma=0.5, lam=1)).tolist()
    [0.5, 0.875, 0.96875]
    """
    return np.minimum(np.cumsum(prior_times(experiment))[:-1], 1.0)
