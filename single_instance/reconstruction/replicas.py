"""Simulated cascades that are observed as the real ones were, to see what a fit makes of them."""

import dataclasses

import numpy as np

from cavity.model.assays import Assay, Results, draw_results
from cavity.model.courses import STATE_OF
from single_instance.model import Kinds, Model
from single_instance.network import Network
from single_instance.observations import E, I, Observations, R, S
from single_instance.reconstruction.observed import Observed
from single_instance.reconstruction.problem import Problem
from single_instance.synthetic.outbreak import result_codes
from single_instance.synthetic.simulation import spread

SHOWN_BY = {"state": (S, I, R, E), "ever": (S, I | R), "active": (S | R, I)}


def _common_test(seen: Observations, model: Model) -> Assay | None:
    """The one test that every observation is a result of, if there is one."""
    named = {kind or model.test for kind in seen.test or [None]}
    fitting = [kind for kind, codes in SHOWN_BY.items() if np.isin(seen.state, codes).all()]
    if len(named) > 1 or not fitting:
        return None
    assay = Assay.of(named.pop() or fitting[0], model.disease.states)
    two_valued = model.accuracy.given or not (seen.sensitivity is seen.specificity is None)
    return None if two_valued and assay.count > 2 else assay


def _retested(
    seen: Observations, assay: Assay, model: Model, states: np.ndarray, rng: np.random.Generator
) -> Observations:
    """The same tests, of nodes in these states."""
    rows, unset = np.arange(len(seen)), np.full(len(seen), np.nan)
    own = [unset if column is None else column for column in (seen.sensitivity, seen.specificity)]
    alternatives = np.full(len(seen), assay.count - 1)
    each = (
        Results(np.tile(fits, (len(seen), 1)), alternatives, *own) for fits in assay.results.fits
    )
    chances = np.array([model.accuracy.likelihood(results)[rows, states] for results in each])
    drawn = draw_results(chances, rng.random(len(seen)))
    return dataclasses.replace(seen, state=result_codes(assay)[drawn])


def obstacle(observed: Observed) -> str:
    """Why observations like these cannot be simulated, or nothing if they can."""
    if observed.model.symptomatic:
        return "who is tested depends on symptoms"
    return (
        "" if _common_test(observed.seen, observed.model) else "the observations mix kinds of test"
    )


def uncorrected_note(observed: Observed) -> str:
    return (
        f"{obstacle(observed) or '`debias` is off'}, so no simulations measured the bias of belief "
        "propagation on loops. The answer may be surer of itself than it should be"
    )


def replica(
    problem: Problem, network: Network, lam: np.ndarray, mu: np.ndarray, rng: np.random.Generator
) -> Problem:
    """Cascades on this network, which has the candidates' nodes. There must be no `obstacle`.

    mu: each node's, which is used only if the problem learns it.
    """
    observed, mu = problem.observed, mu if problem.learns_mu else problem.mu
    assay = _common_test(observed.seen, observed.model)
    assert assay is not None
    count, nodes = observed.count, observed.nodes
    first = nodes * np.arange(count)
    low, high = ((first[:, None] + end).ravel() for end in network.edges[:2])
    copies = Network(range(count * nodes), low, high, lam=np.tile(lam, count))
    immune = np.tile(observed.immune, count)
    if observed.gamma is None:
        susceptible = 1 - observed.immune
        sources = first + rng.choice(nodes, count, p=susceptible / susceptible.sum())
        immune[sources] = 0.0
    else:
        sources = np.flatnonzero(rng.random(count * nodes) < observed.gamma)
    outbreak = spread(copies, observed.model, sources, rng, Kinds.of(np.tile(mu, count), immune))
    states = STATE_OF[outbreak.conditions(observed.seen.time, observed.node_of_row)]
    seen = _retested(observed.seen, assay, observed.model, states, rng)
    again = Observed(seen, network, observed.model, observed.gamma)
    return Problem(again, problem.paths, problem.learns_mu)
