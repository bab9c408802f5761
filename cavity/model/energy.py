"""The energy of a Bayes-optimal experiment in the limit, in closed form.

The truth is then a draw from the posterior, so the energy is −E ln P(trajectories, results) under
the prior. It is needed where neighbours transmit with different probabilities: the chance of the
step at which a node is infected then depends on more than the messages tell.
"""

import functools
from typing import Any

import numpy as np

from cavity.model.experiment import Experiment, place_of
from cavity.model.prior import Arrivals, arrival_law, prior_laws, times_of
from cavity.model.weights import prior_energy, surprise

SUMMED = 200  # terms of the series below; an integral stands for the rest


def is_graded(experiment: Experiment) -> bool:
    """Whether inference assumes groups, several rates, or factors on λ other than 0 and 1."""
    assumed = experiment.assumed
    learned = {name.partition(".")[0] for name in experiment.learn if "." in name}
    if experiment.has_groups or np.ptp(assumed.rates) or learned & {"lam", "susceptibility"}:
        return True
    return not assumed.disease.courses(experiment.horizon).all_or_nothing


def has_energy(experiment: Experiment) -> bool:
    return experiment.bayes_optimal or not is_graded(experiment)


def energy_notes(experiment: Experiment) -> list[str]:
    cause = "an infectivity or a strength between 0 and 1"
    cause = "contacts that transmit with different probabilities" if experiment.structure else cause
    cause = "groups" if experiment.has_groups else cause
    note = (
        f"energy and entropy are not computed: with {cause}, they need the assumed parameters to "
        "be the planted ones"
    )
    return [] if has_energy(experiment) else [note]


def planted_energy(experiment: Experiment) -> float:
    """Per node: that of its own course and results, and of each step at which it is at risk."""
    if experiment.structure:
        return float(experiment.structure.shares @ list(map(planted_energy, experiment.types)))
    horizon, planted, testing = experiment.horizon, experiment.planted, experiment.testing
    arrivals, disease = arrival_law(experiment), planted.disease
    times = times_of(experiment, experiment.graph.probabilities)
    immune = disease.courses(horizon).immune[:, None]
    joint = disease.chances(horizon)[:, None] * np.where(immune, np.arange(horizon + 2) == 0, times)
    chances, outcomes = testing.patterns(planted)
    of_results = np.take_along_axis(surprise(testing.likelihood(planted)), outcomes, axis=0)
    own = prior_energy(planted, horizon) + testing.occasions * np.tensordot(chances, of_results, 1)
    at_risk = (1 - planted.gamma) * (1 - planted.immune)
    return float(np.sum(joint * own)) + at_risk * _contagion_energy(experiment, arrivals)


@functools.cache
def _series() -> tuple[np.ndarray, np.ndarray]:
    """Powers m and weights, with which Σ weight·(x − xᵐ) = −(1−x) ln(1−x)."""
    whole, (nodes, widths) = np.arange(2.0, SUMMED + 1), np.polynomial.legendre.leggauss(160)
    large = (SUMMED + 0.5) * np.exp(20 * (nodes + 1))
    return np.r_[whole, large], np.r_[1 / (whole * (whole - 1)), 20 * widths / (large - 1)]


def _escapes(experiment: Experiment) -> tuple[np.ndarray, np.ndarray]:
    """The chances q of escaping one neighbour in a step, and how often each occurs, as [step, q].

    That is P(the neighbour has not transmitted so far, and the escape is now q).
    """
    (whole, number, channels), horizon = place_of(experiment), experiment.horizon
    levels, presence, lag = [], [], np.subtract.outer(*2 * [np.arange(horizon)])
    for other in np.unique(channels.other):
        sender, chosen = whole.types[other], channels.other == other
        planted, rates = sender.planted, whole.planted.rates[channels.layer[chosen], number]
        times = times_of(sender, sender.graph.excess)
        for rate, chance in zip(rates, channels.chance[chosen], strict=True):
            escapes = 1 - rate * planted.disease.courses(horizon).infectivity
            waiting = np.cumprod(np.c_[planted.disease.chances(horizon), escapes[:, :-1]], axis=1)
            q, level = np.unique(escapes, return_inverse=True)
            by_lag = np.zeros((horizon, len(q)))
            np.add.at(by_lag, (np.arange(horizon), level.reshape(escapes.shape)), waiting)
            levels.append(q)
            presence.append(chance * np.tril(times[lag]) @ by_lag)
    q, level = np.unique(np.concatenate(levels), return_inverse=True)
    return q, np.array([np.bincount(level, row) for row in np.hstack(presence)])


def _contagion_energy(experiment: Experiment, arrivals: Arrivals) -> float:
    """Σₛ E[−x ln x − (1−x) ln(1−x)], where x is the chance that a node at risk escapes step s.

    x is a product over independent neighbours and groups, so its moments follow from theirs.
    """
    (q, presence), (powers, weights) = _escapes(experiment), _series()
    d = np.flatnonzero(experiment.graph.probabilities)
    chances, groups = experiment.graph.probabilities[d], prior_laws(place_of(experiment).whole)
    energy, drops = 0.0, q - q ** powers[:, None]

    def moments(q: np.ndarray, drops: np.ndarray, present: np.ndarray, spared: float) -> Any:
        """E[−q ln q] and ln E[qᵐ], in units of E[q]."""
        lost = np.minimum(drops @ present / max(spared, 1e-300), 1 - 1e-16)
        return present @ (q * surprise(q)) / max(spared, 1e-300), np.log1p(-lost)

    for step, (present, spared) in enumerate(zip(presence, arrivals.after[1:], strict=True)):
        own, kept = (np.multiply.outer(x, d) for x in moments(q, drops, present, spared))
        escaped = chances * spared**d
        for law, by_step in zip(groups.groups, groups.hits, strict=True):
            e, often = 1 - by_step[step][0], by_step[step][1]
            more = moments(e, e - e ** powers[:, None], often, law.after[step + 1])
            own, kept, escaped = (
                own + more[0],
                kept + more[1][:, None],
                escaped * law.after[step + 1],
            )
        energy += (own - weights @ np.expm1(kept)) @ escaped
    return energy
