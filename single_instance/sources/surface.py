"""The likelihood of λ and μ, given one outbreak from a single source."""

import dataclasses
from collections.abc import Sequence
from itertools import product
from typing import Any, Unpack

import numpy as np
from scipy.special import logsumexp

from cavity.errors import ImpossibleError, InputError, one_of
from cavity.estimates import masked
from cavity.resources import map_on_threads, thread_count
from cavity.scans.axes import parse_values
from single_instance.convert import as_observations, network_with_groups
from single_instance.keywords import FIELDS, OtherFields, spelled_out
from single_instance.model import Model, gives_gamma
from single_instance.sources.baselines import dmp_log_likelihoods
from single_instance.sources.posterior import source_posterior
from single_instance.sources.problem import Problem
from single_instance.sources.ranking import ITERATION, METHODS, require_single_origin
from single_instance.sources.results import Surface

GRID = "0.05:0.95:10"


@spelled_out(FIELDS, without=("gamma", "lam", "mu", "delta", "period"))
def likelihood_surface(
    contacts: Any,
    observations: Any,
    *,
    groups: Any = None,
    lam: str | Sequence[float] = GRID,
    mu: str | Sequence[float] = GRID,
    method: str = "bp",
    unknown_age: bool = False,
    threads: int | None = None,
    progress: bool = False,
    model: Model | None = None,
    **fields: Unpack[OtherFields],
) -> Surface:
    """ln P(observations | λ, μ) on a grid, with the source uniform over the nodes.

    contacts, observations, groups, method, unknown_age, threads, progress: as for `find_source`.
    lam, mu: the values of each, as a sequence or as "START:STOP:COUNT". All layers share that lam.

    Returns a `Surface`, whose table is [lam, mu].

    >>> tests = [("a", 1, "I"), ("b", 1, "R")]
    >>> found = likelihood_surface([("a", "b")], tests, horizon=1, lam=[0.2, 0.8], mu=[0.1, 0.5])
    >>> found.maximum["lam"], found.maximum["mu"]
    (0.8, 0.5)
    """
    base = Model.of(model, fields)
    require_single_origin(base, method, unknown_age)
    one_of("the method of a likelihood surface", method, METHODS[:3])
    if gives_gamma(base, fields):
        raise InputError(
            "the likelihood surface is for a single source; drop `gamma`, or infer with `learn`"
        )
    if base.delta or base.period:
        raise InputError(
            "the likelihood surface is over lam and mu, so it excludes `delta` and `period`"
        )
    network = network_with_groups(contacts, groups, base.horizon)
    seen = as_observations(observations, network=network)
    lams, mus = np.sort(parse_values("lam", lam)), np.sort(parse_values("mu", mu))
    if min(len(lams), len(mus)) < 2:
        raise InputError("a likelihood surface needs at least two values of lam and of mu")

    def evaluate(model: Model) -> tuple[float, bool]:
        chains = Problem(network, seen, model, unknown_age).earliest_chains()
        values, converged = zip(*map(of_chain, chains), strict=True)
        return sum(values), all(converged)

    def of_chain(problem: Problem) -> tuple[float, bool]:
        try:
            candidates = problem.possible_sources(single=True)
            if method == "bp":
                found = source_posterior(problem, candidates, True, ITERATION, 1)
                if found.log_likelihood is None:
                    return -np.inf, False
                return found.log_likelihood, found.end.converged
        except ImpossibleError:
            return -np.inf, True
        each = dmp_log_likelihoods(problem, candidates, method == "dmpr", 1)
        return logsumexp(each) - np.log(network.nodes), True

    models = [base.replace(lam=a, mu=b) for a, b in product(lams.tolist(), mus.tolist())]
    found = map_on_threads(evaluate, models, thread_count(threads), progress, "point")
    values, converged = np.array(found).T.reshape(2, len(lams), len(mus))
    if not (usable := np.isfinite(values) & (converged > 0)).any():
        raise ImpossibleError(
            "at every point of the grid, there is no possible source or BP does not converge"
        )
    surface = Surface(lams, mus, masked(values, usable), converged == 0)
    problem = Problem(network, seen, models[0], unknown_age)
    problem.earliest_chains()
    return dataclasses.replace(surface, notes=(*_doubts(surface), *problem.notes))


def _doubts(surface: Surface) -> list[str]:
    notes, best = [], surface.maximum
    if stuck := int(surface.unconverged.sum()):
        notes.append(
            f"belief propagation did not converge, or underflowed, at {stuck} of the "
            f"{surface.unconverged.size} points of the surface; its maximum is that of the others"
        )
    for name, values in (("lam", surface.lam), ("mu", surface.mu)):
        if 0 < best[name] < 1 and best[name] in (values[0], values[-1]):
            notes.append(f"the best {name} is at the edge of the grid, so a better may lie beyond")
    return notes
