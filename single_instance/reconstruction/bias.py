"""Removing the bias that short loops give BP's estimates, by the iterative bootstrap (Kuk, 1995).

The corrected parameters are those whose simulated cascades, observed like the real ones and fitted
the same way, give the estimates that the real ones gave.
"""

import dataclasses

import numpy as np

from cavity.model.assays import Assay, Results, draw_results
from cavity.model.courses import STATE_OF
from cavity.progress import progress_bar
from single_instance.model import Kinds, Model
from single_instance.network import Network
from single_instance.observations import E, I, Observations, R, S
from single_instance.reconstruction.cascades import Cascades
from single_instance.reconstruction.em import Optimum, Plan, maximise
from single_instance.synthetic.outbreak import result_codes
from single_instance.synthetic.simulation import spread

ROUNDS, AVERAGED = 12, 7
# The most biased estimates respond least to their parameters, so each has its own gain.
GROWTH, LARGEST_GAIN = 1.6, 10.0
START_EDGE = 0.02  # keeps the start of a fit away from 0 and 1, where EM is slow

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


def _simulated(
    cascades: Cascades,
    seen: Observations,
    assay: Assay,
    lam: np.ndarray,
    mu: np.ndarray,
    rng: np.random.Generator,
) -> Observations:
    count, nodes = len(cascades.names), cascades.nodes
    first = nodes * np.arange(count)
    low, high = ((first[:, None] + end).ravel() for end in cascades.candidates.edges[:2])
    copies = Network(range(count * nodes), low, high, lam=np.tile(lam, count))
    immune = np.tile(cascades.immune, count)
    if cascades.gamma is None:
        susceptible = 1 - cascades.immune
        sources = first + rng.choice(nodes, count, p=susceptible / susceptible.sum())
        immune[sources] = 0.0
    else:
        sources = np.flatnonzero(rng.random(count * nodes) < cascades.gamma)
    outbreak = spread(copies, cascades.model, sources, rng, Kinds.of(np.tile(mu, count), immune))
    states = STATE_OF[outbreak.conditions(seen.time, cascades.observed)]
    return _retested(seen, assay, cascades.model, states, rng)


def remove_bias(
    cascades: Cascades,
    seen: Observations,
    raw: Optimum,
    plan: Plan,
    rng: np.random.Generator,
    progress: bool,
) -> tuple[Optimum, str]:
    """The corrected optimum, and a note on what was done."""
    if cascades.model.symptomatic:
        return raw, "who is tested depends on symptoms, so the bias of BP on loops is not removed"
    if (assay := _common_test(seen, cascades.model)) is None:
        return raw, "the observations mix kinds of test, so the bias of BP on loops is not removed"
    target, edges = np.r_[raw.lam, raw.mu], len(raw.lam)
    start = (
        raw.lam.clip(START_EDGE, 1 - START_EDGE),
        raw.mu.clip(START_EDGE, 1 - START_EDGE) if plan.learns_mu else raw.mu,
    )
    path, gain, miss = [target], np.ones(len(target)), np.zeros(len(target))
    with progress_bar(progress, ROUNDS, "simulation") as bar:
        for _ in range(ROUNDS):
            fake = _simulated(cascades, seen, assay, path[-1][:edges], path[-1][edges:], rng)
            again = Cascades(
                fake, cascades.candidates, cascades.model, cascades.gamma, cascades.threads
            )
            fitted = maximise(again, start[0], start[1], plan)
            before, miss = miss, target - np.r_[fitted.lam, fitted.mu]
            gain = np.where(miss * before > 0, gain * GROWTH, gain / 3).clip(1, LARGEST_GAIN)
            path.append((path[-1] + gain * miss).clip(0, 1))
            bar.update()
    corrected = np.mean(path[-AVERAGED:], axis=0)
    moved = np.sqrt(np.mean((corrected - target)[:edges] ** 2))
    note = (
        f"simulations corrected the bias of BP on loops, moving λ by {moved:.2g} (root mean square)"
    )
    return raw._replace(lam=corrected[:edges], mu=corrected[edges:]), note
