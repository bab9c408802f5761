"""Reconstructing a network: from the user's input to the result."""

import numbers
from typing import Any, Unpack

import numpy as np

from cavity.errors import InputError, positive, whole
from cavity.estimates import Estimate, masked
from cavity.resources import require_memory, thread_count
from cavity.status import finished
from single_instance.convert import as_network, as_observations
from single_instance.keywords import FIELDS, OtherFields, spelled_out
from single_instance.model import Model, gives_gamma
from single_instance.reconstruction.hidden import find_edges
from single_instance.reconstruction.known import find_strengths
from single_instance.reconstruction.observed import FEWER_PAIRS, Observed
from single_instance.reconstruction.paths import Paths
from single_instance.reconstruction.problem import Problem
from single_instance.reconstruction.propagation import bytes_needed
from single_instance.reconstruction.result import Reconstruction
from single_instance.reconstruction.runs import Stop

FIRST_MU = 0.5
LEAST_PROBABILITY = 0.01  # of a pair that stays in the network
NOTED_SOURCES = 1.2


def _starting_model(model: Model) -> tuple[Model, bool]:
    """The model with a first value for μ if that is to be learned, and whether it is."""
    if model.lam is not None:
        raise InputError("reconstruct learns lam for each edge, so the model must have none")
    if any(law is not None for law in (model.mu, model.delta, model.period)):
        return model, False
    if any(group.period for group in model.disease.mixture):
        if all(group.period for group in model.disease.groups):
            return model, False
        raise InputError(
            "mu is not learned beside a group's own period; give `mu`, `delta` or `period`"
        )
    return model.replace(mu=FIRST_MU), True


@spelled_out(FIELDS, without=("lam", "mu", "gamma"))
def reconstruct(
    observations: Any,
    *,
    candidates: Any = None,
    network: Any = None,
    debias: bool = True,
    seed: int = 0,
    mu: float | None = None,
    gamma: float | None = None,
    truth: Any = None,
    tolerance: float = 0.02,
    max_sweeps: int = 400,
    threads: int | None = None,
    progress: bool = False,
    model: Model | None = None,
    **fields: Unpack[OtherFields],
) -> Reconstruction:
    """Learn which pairs are edges, their λ and each node's μ, from many cascades.

    observations: as for `infer`, with a cascade column.
    candidates: the possible edges, as any network; by default every pair of observed nodes.
    network: a known network instead, of which only the strengths are learned.
    debias: simulate cascades from the answer, to measure the bias of belief propagation on loops.
        That corrects a known network's strengths, and tempers a hidden one's probabilities.
    seed: of those simulations, and of the search for a hidden network.
    mu: fixes the recovery, as delta and period do. Without any of them, μ is learned.
    gamma: the prior probability of being a source. By default, one node of each cascade is.
    truth: the true network, for `roc_area` and the figure.
    tolerance: stop when no sweep changes a probability by more than this.
    max_sweeps, threads, progress: as for `infer`.

    Returns a `Reconstruction`, with `probability` and `strength` [candidate edge], and `mu` [node].

    >>> from single_instance import simulate_cascades
    >>> chain = [("a", "b"), ("b", "c")]
    >>> _, seen = simulate_cascades(chain, 200, horizon=2, lam=0.6, mu=0.5, seed=1)
    >>> reconstruct(seen, horizon=2, mu=0.5, truth=chain).roc_area
    1.0
    """
    if candidates is not None and network is not None:
        raise InputError("give `candidates` or a known `network`, not both")
    keywords = {**fields, "mu": mu, "gamma": gamma}
    model, learns_mu = _starting_model(Model.of(model, keywords))
    if gives_gamma(model, keywords):
        if not isinstance(model.gamma, numbers.Real) or not 0 < float(model.gamma) < 1:
            raise InputError("`gamma` must be one number, strictly between 0 and 1")
        gamma = float(model.gamma)
    seed, threads = whole("seed", seed, 0), thread_count(threads)
    stop = Stop(positive("tolerance", tolerance), whole("max_sweeps", max_sweeps, 1))
    given = candidates if network is None else network
    pairs, seen = (
        None if given is None else as_network(given).aggregated(),
        as_observations(observations),
    )
    observed = Observed(seen, pairs, model, gamma)
    pairs, true = observed.candidates, None if truth is None else as_network(truth)
    if true is not None and (pairs.find(true.labels) < 0).all():
        raise InputError("no node of the true network is among the observed ones")

    paths = Paths(observed)
    require_memory(bytes_needed(observed, paths), observed.size, FEWER_PAIRS)
    problem = Problem(observed, paths, learns_mu)
    if network is None:
        answer = find_edges(problem, stop, debias, seed, threads, progress)
    else:
        answer = find_strengths(problem, stop, debias, seed, progress)

    notes, tested = [*observed.notes, *answer.notes], problem.tested
    if true is not None and (strangers := int(np.sum(pairs.find(true.labels) < 0))):
        notes.append(
            f"{strangers} nodes of the true network are unknown; the ROC area leaves them out"
        )
    if seed and network is not None and not debias:
        notes.append("`seed` has no effect on a known `network` without `debias`")
    if not tested.all():
        notes.append(
            f"no cascade tests {np.sum(~tested):,} of the candidate edges; they are left out"
        )
    if gamma is None and (usual := answer.sources.sum(axis=1).mean()) > NOTED_SOURCES:
        notes.append(f"the cascades seem to have {usual:.1f} sources each, not one; give `gamma`")
    probability, strength = answer.probability, answer.strength
    learned = learns_mu & problem.ever_infectious
    return Reconstruction(
        pairs,
        masked(probability * strength.value * (probability >= LEAST_PROBABILITY), tested),
        masked(answer.mu.value, learned) if learns_mu else masked(problem.mu, model.mu is not None),
        observed.names,
        answer.sources,
        finished(answer.converged),
        answer.sweeps,
        tuple(notes),
        true,
        masked(probability, tested),
        Estimate.of(strength.value, strength.error, ("pair",), tested),
        masked(answer.mu.error, learned),
    )
