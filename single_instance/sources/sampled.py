"""The posterior of the sources, by sampling whole epidemics."""

from typing import NamedTuple

import numpy as np

from single_instance.model import per_node
from single_instance.sampling.posterior import Effort, Posterior, sample
from single_instance.sampling.start import ROUGH, target_of
from single_instance.sampling.tally import Epidemics
from single_instance.sources.posterior import source_posterior
from single_instance.sources.problem import Problem, no_source


class SampledSources(NamedTuple):
    """The arrays are [candidate], with the likeliest first."""

    nodes: np.ndarray
    chances: np.ndarray
    errors: np.ndarray
    infection_time: np.ndarray
    posterior: Posterior


def _sole_candidates(problem: Problem, candidates: np.ndarray) -> np.ndarray:
    """Someone who was infected at time 0 for sure is the source."""
    sure = np.flatnonzero(~problem.allowed[:, 1:].any(axis=1))
    if len(sure) > 1:
        first, second = (problem.network.labels[node] for node in sure[:2])
        raise no_source(f"both {first!r} and {second!r} were infected at time 0")
    return sure if len(sure) else candidates


def sampled_sources(
    problem: Problem, candidates: np.ndarray, single: bool, effort: Effort
) -> SampledSources:
    """Candidates that no chain visited are ranked as belief propagation ranks them."""
    network, model, starts = problem.network, problem.model, len(problem.start_times)
    candidates = _sole_candidates(problem, candidates) if single else candidates
    rough = source_posterior(problem, candidates, single, ROUGH, effort.threads, only_guess=True)
    origins = np.zeros(network.nodes)
    origins[candidates] = rough.chances[candidates] / (rough.sources if single else 1) + 1e-12
    if not single and problem.unknown_age:  # as in posterior.py
        gamma = per_node("gamma", model.gamma, network) / starts
        model = model.replace(gamma=gamma, outside=gamma.max())
    guess = rough.end.beliefs[:, 0]
    found = sample(target_of(network, model, problem.rows, guess, origins, starts * single), effort)

    def as_source(draws: Epidemics) -> np.ndarray:
        first = draws.times.min(axis=1, keepdims=True) if single else 0
        later = found.causes(draws)[1] if problem.unknown_age and not single else 0
        return np.sum(draws.times == first, axis=0) + later

    chances, errors = found.mean(as_source)
    errors = found.probability_error(chances, errors)
    nodes = candidates[np.lexsort((-origins[candidates], -chances[candidates]))]
    times = found.pooled.times.mean(axis=0)
    return SampledSources(nodes, chances[nodes].clip(0, 1), errors[nodes], times[nodes], found)
