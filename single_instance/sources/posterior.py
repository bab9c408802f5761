"""The posterior of the sources, by belief propagation (Altarelli et al., 2014).

A single source is the limit of a vanishing source probability. On graphs with loops BP converges
poorly there, so a small probability only picks the leaders. Each leader is then made the one
source in turn, where BP converges well, and is weighed by its Bethe evidence.

An unknown age makes infection from outside as likely, at every step, as being a source at time 0.
Where the model has such infection of its own, the one source is the node infected at time 0.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from cavity.errors import ImpossibleError
from single_instance.bp.contacts import Contacts
from single_instance.bp.factors import grouped_contacts
from single_instance.bp.inference import Iteration, assume, prepare
from single_instance.bp.propagation import ContradictionError, Convergence, Propagation
from single_instance.grouping import without_contacts_among
from single_instance.model import per_node
from single_instance.sources.problem import Problem, no_source

VANISHING = 1e-12
EXPECTED_SOURCES = 0.1  # under the prior that picks the leaders
LEADERS, LEADER_SWEEPS = 16, 120
NEGLIGIBLE = 1e-3  # of the best leader's probability
DOUBTS = 2  # so many leaders in a row must prove negligible before the rest are taken to be
AVERAGED_SURVEYS = 20


class Posterior(NamedTuple):
    chances: np.ndarray  # for each node, of being a source
    end: Convergence
    # For one source drawn uniformly. It is meaningful if BP converged, and None after underflow.
    log_likelihood: float | None
    sources: float  # how many BP believes in


def _is_forest(contacts: Contacts, escaped: np.ndarray) -> bool:
    """Whether edges and groups close no loop. Nothing passes through a node that surely escaped."""
    from scipy.sparse import coo_array, csgraph

    ends, count = [np.array([contacts.low, contacts.high])], contacts.nodes
    for members, _ in contacts.groups:  # each is one more node, linked to its members
        centres = count + np.arange(len(members)).repeat(members.shape[1])
        ends.append(np.array([centres, members.ravel()]))
        count += len(members)
    links = np.hstack(ends)
    links = links[:, ~np.pad(escaped, (0, count - contacts.nodes))[links].any(axis=0)]
    graph = coo_array((np.ones(links.shape[1]), links), (count, count))
    return links.shape[1] + csgraph.connected_components(graph, directed=False)[0] == count


def source_posterior(
    problem: Problem,
    candidates: np.ndarray,
    single: bool,
    iteration: Iteration,
    threads: int,
    progress: bool = False,
    only_guess: bool = False,
) -> Posterior:
    """only_guess: for the sampler, which needs no notes, nor the leaders weighed one by one."""
    network, starts = problem.network, len(problem.start_times)
    escaped, outside = problem.allowed[:, :-1].sum(axis=1) == 0, problem.model.outside
    network = without_contacts_among(network, escaped)
    contacts, notes = grouped_contacts(network, problem.model)
    problem.notes += [] if only_guess else notes
    exact = _is_forest(contacts, escaped)
    rare = VANISHING if exact else EXPECTED_SOURCES / network.nodes / starts
    if exact and outside:
        rare *= max(outside, VANISHING)  # a second source must cost more than any such infection
    if problem.unknown_age:
        rare = min(rare, 1e-6)  # no second stage will remove explanations with several sources
    gamma = np.zeros(network.nodes)
    gamma[candidates] = rare
    if not single:
        gamma = per_node("gamma", problem.model.gamma, network) / starts
    model = problem.model.replace(gamma=gamma, outside=outside or gamma.max() * problem.unknown_age)
    bp = prepare(network, model, problem.rows, threads, contacts)
    bp.start()
    try:
        end = iteration.run(bp, progress)
    except ContradictionError as error:
        raise (no_source(error.cause) if single else error) from None
    if single and outside and end.converged:
        end = _settle_sources(bp, end, iteration)
    found = bp.survey()
    chances = end.beliefs[:, 0, 0] + found.from_outside * problem.unknown_age
    if single and not chances.any():
        raise no_source("no node can have been infected at time 0")
    if problem.unknown_age and not end.converged:
        chances = end.beliefs[:, 0, 0].copy()
        for _ in range(AVERAGED_SURVEYS):
            bp.sweep(end.damping)
            chances += bp.survey().from_outside / AVERAGED_SURVEYS
    log_likelihood = found.log_evidence.sum() - np.log(rare * network.nodes * starts)
    if single and outside:  # the evidence includes explanations without a source
        log_likelihood += np.log(min(chances.sum(), 1.0))
    trusted = None if found.collapsed else float(log_likelihood)
    first = Posterior(chances, end, trusted, float(chances.sum()))
    exact = rare <= VANISHING and first.sources < 1.001
    if exact or problem.unknown_age or only_guess or not single:
        return first
    return _weigh_leaders(bp, problem, candidates, first, iteration)


def _settle_sources(bp: Propagation, end: Convergence, iteration: Iteration) -> Convergence:
    """Sweep on until the sources' probabilities settle, though all may be below the tolerance."""
    for more in range(1, iteration.max_sweeps + 1):
        before = end.beliefs[:, 0, 0]
        bp.sweep(end.damping)
        end = end._replace(beliefs=bp.beliefs(), sweeps=end.sweeps + 1)
        change = np.abs(end.beliefs[:, 0, 0] - before).max() / max(before.sum(), 1e-300)
        if change <= iteration.tolerance and more > 1:
            return end
    return end._replace(converged=False, change=change)


def _evidence_alone(
    bp: Propagation, problem: Problem, node: int, iteration: Iteration
) -> float | None:
    """ln P(observations | this is the one source); None if BP does not converge, or collapses."""
    alone = problem.model.replace(gamma=np.arange(problem.network.nodes) == node)
    assume(bp, problem.network, alone, problem.rows)
    bp.reset()
    try:
        bp.start()
        sweeps = min(LEADER_SWEEPS, int(iteration.max_sweeps))
        end = bp.converge(100 * iteration.tolerance, sweeps, bp.steering(iteration.damping))
        if not end.converged:
            return None
        found = bp.survey()
        return None if found.collapsed else found.log_evidence.sum()
    except ImpossibleError:
        return -np.inf


def _trail_far(nodes: list[int], evidences: dict[int, float]) -> bool:
    """Whether none of these rivals the best. Loops make the first run too sure to tell that."""
    least = max(evidences.values()) + np.log(NEGLIGIBLE)
    return all(evidences.get(node, -np.inf) < least for node in nodes)


def _weigh_leaders(
    bp: Propagation,
    problem: Problem,
    candidates: np.ndarray,
    first: Posterior,
    iteration: Iteration,
) -> Posterior:
    """The leaders on which BP converges share their probability by evidence; others keep theirs."""
    chances = first.chances / first.sources
    possible: list[int] = []
    evidences: dict[int, float] = {}
    for node in candidates[np.argsort(-chances[candidates], kind="stable")]:
        if len(possible) == LEADERS or (
            evidences
            and chances[node] < NEGLIGIBLE * chances[possible[0]]
            and (not chances[node] or _trail_far(possible[-DOUBTS:], evidences))
        ):
            break
        evidence = _evidence_alone(bp, problem, node, iteration)
        if evidence == -np.inf:
            chances[node] = 0.0
            continue
        possible.append(node)
        if evidence is not None:
            evidences[node] = evidence
    if not possible:
        raise no_source("every node that can reach the infected contradicts some observation")
    if stuck := len(possible) - len(evidences):
        problem.notes.append(
            f"belief propagation did not converge with {stuck} of the {len(possible)} leading "
            "candidates as the only source; their probabilities are rougher, from a run that "
            "allows several sources"
        )
    if not evidences:
        return first._replace(chances=chances)
    weighed, total = list(evidences), logsumexp(list(evidences.values()))
    share = chances[weighed].sum()
    log_likelihood = total - np.log(share / chances.sum() * problem.network.nodes)
    chances[weighed] = share * np.exp(np.maximum(np.array(list(evidences.values())) - total, -600))
    return Posterior(chances, first.end, float(log_likelihood), 1.0)
