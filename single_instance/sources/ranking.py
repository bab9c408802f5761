"""Ranking the possible sources of an outbreak."""

from typing import Any, NamedTuple, Unpack

import numpy as np
from scipy.special import softmax

from cavity.errors import InputError, one_of, refuse_unused
from cavity.resources import thread_count
from cavity.status import Status, finished, overall
from single_instance.bp.factors import grouped_contacts
from single_instance.bp.inference import Iteration, prepare, unconverged_note
from single_instance.bp.likelihood import NO_ROWS
from single_instance.bp.sampled import Sampled
from single_instance.convert import network_with_groups
from single_instance.forecasting import Forward
from single_instance.keywords import FIELDS, Fields, spelled_out
from single_instance.model import Model, gives_gamma
from single_instance.network import Network
from single_instance.sampling.loops import inference_notes, prior_of
from single_instance.sampling.posterior import Effort
from single_instance.sources.baselines import dmp_log_likelihoods, jordan_eccentricities
from single_instance.sources.posterior import source_posterior
from single_instance.sources.problem import Problem, no_source
from single_instance.sources.results import Ranking
from single_instance.sources.sampled import sampled_sources

METHODS = ("bp", "dmp", "dmpr", "jordan", "mcmc")
CHAINS = 8  # each starts from another candidate
SHAPING = ("lam", "mu", "delta", "latency", "period", "infectivity", "mixture")
ITERATION = Iteration(tolerance=1e-6, max_sweeps=400)


def require_single_origin(model: Model, method: str, unknown_age: bool) -> None:
    if model.outside and unknown_age:
        raise InputError(
            "`outside` and `unknown_age` exclude each other: a late source is an infection from "
            "outside"
        )
    if model.outside and method == "jordan":
        raise InputError("jordan has no infection from outside; use the `method` bp or dmp")


def _unused_notes(model: Model, network: Network, method: str, iteration: Iteration) -> list[str]:
    notes = []
    if method == "jordan":
        given = [f"`{name}`" for name in SHAPING if getattr(model, name) is not None]
        given += ["the contacts' own lambda"] * (network.lam is not None)
        if given:
            notes.append(
                f"jordan ranks by distance alone, so the scores ignore {', '.join(given)}; the "
                "model only rules out impossible sources"
            )
    if method in ("dmp", "dmpr") and network.groups:
        notes.append(f"{method} takes groups as pairs, which is approximate; bp is exact in them")
    if method != "bp" and iteration != ITERATION:
        notes.append(
            f"{method} does not iterate, so it ignores `tolerance`, `max_sweeps` and `damping`"
        )
    return notes


def _loop_notes(network: Network, model: Model, method: str, threads: int) -> list[str]:
    def prior(model: Model) -> np.ndarray:
        if method == "bp":
            contacts = grouped_contacts(network, model)[0]
            return prior_of(prepare(network, model, NO_ROWS, threads, contacts), network, model)
        sources = np.asarray(model.gamma)[:, None]
        return Forward(network, model, model.kinds(network)).infection_times(sources)[..., 0]

    return inference_notes(network, model, prior, threads)


class _Scores(NamedTuple):
    nodes: np.ndarray
    scores: np.ndarray
    infection_time: np.ndarray | None = None
    sweeps: int = 0
    status: Status = Status.CONVERGED
    errors: np.ndarray | None = None
    sampled: Sampled | None = None


def _score(
    problem: Problem, method: str, single: bool, iteration: Iteration, cores: int, progress: bool
) -> _Scores:
    nodes = problem.possible_sources(single)
    if method == "jordan":
        return _Scores(nodes, 0.0 - jordan_eccentricities(problem, nodes, cores, progress))
    if method != "bp":
        scores = dmp_log_likelihoods(problem, nodes, method == "dmpr", cores, progress)
        return _Scores(_some(nodes[np.isfinite(scores)]), softmax(scores[np.isfinite(scores)]))
    chances, end, _, sources = source_posterior(problem, nodes, single, iteration, cores, progress)
    nodes = _some(nodes[chances[nodes] > 0])
    scores = chances[nodes] / chances[nodes].sum() if single else chances[nodes].clip(0, 1)
    problem.notes += [] if end.converged else [unconverged_note(end)]
    if single and end.converged and sources > 1.5:
        problem.notes.append(f"BP finds about {sources:.0f} sources; try giving `gamma`")
    times = end.beliefs[nodes, 0] @ np.arange(problem.model.horizon + 2)
    shown = times if problem.unknown_age else None
    return _Scores(nodes, scores, shown, end.sweeps, finished(end.converged))


def _sampled_score(problem: Problem, single: bool, effort: Effort) -> _Scores:
    nodes, scores, errors, times, found = sampled_sources(
        problem, problem.possible_sources(single), single, effort
    )
    problem.notes += found.notes
    shown = times if problem.unknown_age else None
    return _Scores(nodes, scores, shown, found.sweeps, found.status, errors, found.summary()[1])


def _some(nodes: np.ndarray) -> np.ndarray:
    if not len(nodes):
        raise no_source("every node gives the observations probability zero")
    return nodes


@spelled_out(FIELDS)
def find_source(
    contacts: Any,
    observations: Any,
    *,
    groups: Any = None,
    largest_group: int | None = None,
    method: str = "bp",
    unknown_age: bool = False,
    tolerance: float | None = None,
    max_sweeps: int | None = None,
    damping: float | None = None,
    sweeps: int | None = None,
    chains: int | None = None,
    seed: int | None = None,
    loop_check: bool = True,
    threads: int | None = None,
    progress: bool = False,
    model: Model | None = None,
    **fields: Unpack[Fields],
) -> Ranking:
    """Rank the nodes that can have started an outbreak.

    Without gamma there is one source. With it there can be several, under "bp" and "mcmc".

    contacts, observations, groups, largest_group, damping, sweeps, seed, loop_check, threads,
        progress: as for `infer`.
    tolerance, max_sweeps, chains: likewise, but "bp" stops at 1e-6 or after 400 sweeps, and "mcmc"
        has 8 chains.
    method: "bp", "mcmc", or a baseline: "dmp", "dmpr" (restricted) or "jordan".
    unknown_age: the outbreak began at any time up to the horizon.

    Returns a `Ranking`: labels with the best first, and a score for each.

    >>> chain, tests = [("a", "b"), ("b", "c")], [(node, 1, "I") for node in "abc"]
    >>> find_source(chain, tests, horizon=1, lam=0.5).ranking
    ['b']
    """
    model, cores = Model.of(model, fields), thread_count(threads)
    single = not gives_gamma(model, fields)
    if one_of("method", method, METHODS) not in ("bp", "mcmc") and not single:
        raise InputError(f"{method} finds a single source; `gamma` is for the methods bp and mcmc")
    iteration, effort = ITERATION, None
    if method == "mcmc":
        unused = {"largest_group": largest_group, "tolerance": tolerance, "damping": damping}
        refuse_unused('with `method="mcmc"`', **unused)
        chains = CHAINS if chains is None else chains
        effort = Effort.of(chains, sweeps, max_sweeps, seed, cores, progress)
    else:
        refuse_unused('without `method="mcmc"`', sweeps=sweeps, chains=chains, seed=seed)
        iteration = ITERATION.with_given(tolerance, max_sweeps, damping)
    require_single_origin(model, method, unknown_age)
    network = network_with_groups(contacts, groups, model.horizon, largest_group)
    problem = Problem(
        network, observations, model, unknown_age, method != "jordan", method != "mcmc"
    )
    problem.notes += _unused_notes(model, network, method, iteration)
    parts = [
        _sampled_score(each, single, effort)
        if effort
        else _score(each, method, single, iteration, cores, progress)
        for each in (problem.earliest_chains() if single else [problem])
    ]
    if loop_check and method not in ("jordan", "mcmc"):
        problem.notes += _loop_notes(network, problem.model, method, cores)
    nodes, scores, times, lengths, statuses, errors, sampled = zip(*parts, strict=True)
    order = np.argsort(-np.concatenate(scores), kind="stable")
    return Ranking(
        method,
        [network.labels[node] for node in np.concatenate(nodes)[order]],
        np.concatenate(scores)[order],
        problem,
        overall(statuses),
        sum(lengths),
        None if times[0] is None else np.concatenate(times)[order],
        tuple(dict.fromkeys(problem.notes)),
        problem.unexplained,
        None if errors[0] is None else np.concatenate(errors)[order],
        sampled[0] if len(sampled) == 1 else None,
    )
