"""Removing the bias that short loops give BP's estimates, by the iterative bootstrap (Kuk, 1995).

The corrected parameters are those whose simulated cascades, observed like the real ones and fitted
the same way, give the estimates that the real ones gave.
"""

import numpy as np

from cavity.progress import progress_bar
from single_instance.network import Network
from single_instance.observations import I, Observations, R, S
from single_instance.reconstruction.cascades import Cascades
from single_instance.reconstruction.em import Optimum, Plan, maximise
from single_instance.synthetic.simulation import spread

ROUNDS, AVERAGED = 12, 7
# The most biased estimates respond least to their parameters, so each has its own gain.
GROWTH, LARGEST_GAIN = 1.6, 10.0
START_EDGE = 0.02  # keeps the start of a fit away from 0 and 1, where EM is slow

# What each kind of test shows for the states S, I and R.
TESTS = ((S, I, R), (S, I | R, I | R), (S | R, I, S | R))


def _simulated(
    cascades: Cascades,
    seen: Observations,
    shows: np.ndarray,
    lam: np.ndarray,
    mu: np.ndarray,
    rng: np.random.Generator,
) -> Observations:
    count, nodes = len(cascades.names), cascades.nodes
    first = nodes * np.arange(count)
    low, high = ((first[:, None] + end).ravel() for end in cascades.candidates.edges[:2])
    copies = Network(range(count * nodes), low, high, lam=np.tile(lam, count))
    model = (
        cascades.model
        if cascades.model.mu is None
        else cascades.model.replace(mu=np.tile(mu, count))
    )
    sources = first + rng.integers(nodes, size=count)
    if cascades.gamma is not None:
        sources = np.flatnonzero(rng.random(count * nodes) < cascades.gamma)
    outbreak, node = spread(copies, model, sources, rng), cascades.observed
    shown = shows[
        (outbreak.infected_at[node] <= seen.time) * 1 + (outbreak.recovered_at[node] <= seen.time)
    ]
    results = np.unique(shows)
    slip = (rng.random(len(shown)) < model.false_rate) * rng.integers(1, len(results), len(shown))
    return Observations(
        seen.node,
        seen.time,
        results[(np.searchsorted(results, shown) + slip) % len(results)],
        seen.cascade,
    )


def remove_bias(
    cascades: Cascades,
    seen: Observations,
    raw: Optimum,
    plan: Plan,
    rng: np.random.Generator,
    progress: bool,
) -> tuple[Optimum, str]:
    """The corrected optimum, and a note on what was done."""
    shows = next((np.array(test) for test in TESTS if np.isin(seen.state, test).all()), None)
    if shows is None:
        return raw, "the observations mix kinds of test, so the bias of BP on loops is not removed"
    target, edges = np.r_[raw.lam, raw.mu], len(raw.lam)
    start = (
        raw.lam.clip(START_EDGE, 1 - START_EDGE),
        raw.mu.clip(START_EDGE, 1 - START_EDGE) if plan.learns_mu else raw.mu,
    )
    path, gain, miss = [target], np.ones(len(target)), np.zeros(len(target))
    with progress_bar(progress, ROUNDS, "simulation") as bar:
        for _ in range(ROUNDS):
            fake = _simulated(cascades, seen, shows, path[-1][:edges], path[-1][edges:], rng)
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
