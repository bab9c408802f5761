"""The law of infection times without observations, which has a closed recursion.

θ is the infection time of the node at the end of a random edge, with that edge removed, and
x = θ + delay is when its transmission arrives. No small number is found by subtracting from 1, so a
probability of 10⁻³⁰ is as precise as one of ½.

With a structure, each type has its own law of θ, and its own law of the x that reach it. A layer of
groups is one more neighbour of everyone, with a law of x of its own (group_prior.py).
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cavity.errors import InputError
from cavity.model.experiment import Experiment, place_of
from cavity.model.group_prior import GroupRecursion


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

    def first_beside(self, groups: "Arrivals", t: int, neighbours: np.ndarray) -> np.ndarray:
        """As `first_at`, for someone whom their groups can infect too."""
        by_neighbours = self.first_at(t, neighbours) * groups.after[t - 1]
        return by_neighbours + self.after[t] ** neighbours * groups.at[t]


class PriorLaws(NamedTuple):
    contacts: list[Arrivals]  # for each type
    groups: list[Arrivals]  # for each layer of groups
    hits: list[list[tuple[np.ndarray, np.ndarray]]]  # [layer of groups][step]: see `GroupRecursion`


def earliest(laws: Sequence[Arrivals], horizon: int) -> Arrivals:
    """The law of the first of independent arrivals."""
    at, after = np.zeros(horizon + 1), np.ones(horizon + 1)
    for law in laws:
        at, after = at * (law.at + law.after) + after * law.at, after * law.after
    return Arrivals(at, after)


def require_one_rate_in_groups(experiment: Experiment) -> None:
    """A group is solved by counting who is hit, so its members must be equally at risk."""
    uneven = any(np.ptp(x.rates, axis=1).any() for x in (experiment.planted, experiment.assumed))
    if uneven or any(name.startswith("susceptibility.") for name in experiment.learn):
        raise InputError(
            "a structure with groups can be solved only if all types have one susceptibility; they "
            "may differ in anything else, such as the share who are immune"
        )


def longer_than(law: np.ndarray) -> np.ndarray:
    """P(> s) from P(= s), along the last axis."""
    tails = np.zeros_like(law)
    tails[..., :-1] = np.cumsum(law[..., :0:-1], axis=-1)[..., ::-1]
    return tails


def arrival_law(experiment: Experiment) -> Arrivals:
    """That of a random contact of one of an experiment's `types`."""
    whole, number, _ = place_of(experiment)
    return prior_laws(whole).contacts[number]


def _delay_laws(experiment: Experiment) -> tuple[np.ndarray, np.ndarray]:
    """The chance [b, a] that a contact of type b is of type a; and [b, a, s], with a delay s."""
    horizon, types, rates = experiment.horizon, experiment.types, experiment.planted.rates
    diseases = [each.planted.disease for each in types]

    @functools.cache
    def law(sender: int, rate: float) -> np.ndarray:
        # The immune have a course too, whose delay is "never".
        disease = diseases[sender]
        return disease.chances(horizon) @ disease.courses(horizon).delay_laws(rate)

    met, h = np.zeros((len(types), len(types))), np.zeros((len(types), len(types), horizon + 2))
    for b, each in enumerate(types):
        for layer, a, chance in zip(*place_of(each).channels, strict=True):
            met[b, a] += chance
            h[b, a] += chance * law(a, rates[layer, b])
    return met, h


@functools.lru_cache(maxsize=8)
def prior_laws(experiment: Experiment) -> PriorLaws:
    """With h(s) the law of the delay and π that of θ, P(x = t) = Σₛ h(s) π(t−s)."""
    horizon, types, (met, h) = experiment.horizon, experiment.types, _delay_laws(experiment)
    longer, gammas = longer_than(h), np.array([each.planted.gamma for each in types])
    excess = [each.graph.excess for each in types]
    degrees = list(map(np.flatnonzero, excess))
    chances = [(1 - gamma) * q[d] for gamma, q, d in zip(gammas, excess, degrees, strict=True)]
    laws = [Arrivals(np.zeros(horizon + 1), np.ones(horizon + 1)) for _ in types]
    pi, senders = (
        np.outer(gammas, np.ones(horizon + 1)),
        list(zip(laws, chances, degrees, strict=True)),
    )
    recursions = _group_recursions(experiment)
    groups = [Arrivals(np.zeros(horizon + 1), np.ones(horizon + 1)) for _ in recursions]
    found = PriorLaws(laws, groups, [[] for _ in groups])
    for t in range(1, horizon + 1):
        for layer, recursion in enumerate(recursions):
            _step_in_groups(experiment, found, layer, recursion, t)
        in_groups = earliest(groups, horizon)
        spared = met @ [np.sum(q * law.after[t - 1] ** d) for law, q, d in senders]
        spared *= in_groups.after[t - 1]
        for b, law in enumerate(laws):
            law.at[t] = np.sum(pi[:, :t] * h[b, :, t:0:-1])
            if (arrived := law.at.sum()) < 0.5:
                law.after[t] = 1 - arrived
            else:  # This keeps a small tail precise. Near 1, each step would magnify its rounding.
                law.after[t] = np.sum(pi[:, :t] * longer[b, :, t:0:-1]) + spared[b]
        pi[:, t] = [np.sum(q * law.first_beside(in_groups, t, d)) for law, q, d in senders]
    return found


def _group_recursions(experiment: Experiment) -> list[GroupRecursion]:
    if not (experiment.structure and experiment.has_groups):
        return []
    require_one_rate_in_groups(experiment)
    planted, layers = experiment.planted, experiment.structure.layers
    infectivity = planted.disease.courses(experiment.horizon).infectivity
    return [
        GroupRecursion(infectivity, planted.rates[at, 0], layers[at].groups)
        for at in experiment.structure.group_layers
    ]


def _step_in_groups(
    experiment: Experiment, found: PriorLaws, layer: int, recursion: GroupRecursion, t: int
) -> None:
    """Fill in one layer's law at t, from all the laws up to t−1."""
    assert experiment.structure is not None
    horizon, disease = experiment.horizon, experiment.planted.disease
    others = earliest(found.groups[:layer] + found.groups[layer + 1 :], horizon)
    now, later = np.zeros((2, len(experiment.types)))
    for index, (each, law) in enumerate(zip(experiment.types, found.contacts, strict=True)):
        gamma, d = each.planted.gamma, np.flatnonzero(each.graph.probabilities)
        p = (1 - gamma) * each.graph.probabilities[d]
        now[index] = p @ law.first_beside(others, t - 1, d) if t > 1 else gamma
        later[index] = p @ law.after[t - 1] ** d * others.after[t - 1]
    immune = disease.courses(horizon).immune
    chances = experiment.structure.shares[:, None] * disease.chances(horizon)
    explained = np.where(immune, chances.sum(axis=0) * (t == 1), now @ chances)
    hit, presence = recursion.step(explained, later @ chances * ~immune)
    found.hits[layer].append((hit, presence))
    # The presences add up to P(x ≥ t) but for rounding, which each step would magnify.
    law = found.groups[layer]
    scale = law.after[t - 1] / (presence.sum() or 1)
    law.at[t], law.after[t] = scale * (presence @ hit), scale * (presence @ (1 - hit))


def time_law(
    gamma: float, arrivals: Arrivals, degree_law: np.ndarray, groups: Sequence[Arrivals] = ()
) -> np.ndarray:
    """P(infection time = t) for t = 0..T+1, of a node whose number of neighbours has this law."""
    degrees = np.flatnonzero(degree_law)
    later = [np.sum(degree_law[degrees] * x) for x in times_by_degree(arrivals, degrees, groups)]
    return np.concatenate([[gamma], (1 - gamma) * np.array(later)])


def times_by_degree(
    arrivals: Arrivals, degrees: np.ndarray, groups: Sequence[Arrivals]
) -> list[np.ndarray]:
    """[t−1][degree]: the chance that the first arrival is at t = 1..T+1."""
    in_groups = earliest(groups, len(arrivals.at) - 1)
    found = [arrivals.first_beside(in_groups, t, degrees) for t in range(1, len(arrivals.at))]
    return [*found, arrivals.after[-1] ** degrees * in_groups.after[-1]]


def times_of(experiment: Experiment, degree_law: np.ndarray) -> np.ndarray:
    """The `time_law` of those who are not immune in one of an experiment's `types`."""
    groups = prior_laws(place_of(experiment).whole).groups
    return time_law(experiment.planted.gamma, arrival_law(experiment), degree_law, groups)


def prior_times(experiment: Experiment) -> np.ndarray:
    """The exact law of a node's infection time, for t = 0..T+1. The immune have T+1."""
    if experiment.structure:
        return experiment.structure.shares @ list(map(prior_times, experiment.types))
    whole, number, _ = place_of(experiment)
    return _prior_times_of_type(whole, number).copy()


@functools.lru_cache(maxsize=256)
def _prior_times_of_type(whole: Experiment, number: int) -> np.ndarray:
    experiment = whole.types[number]
    law = times_of(experiment, experiment.graph.probabilities)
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
