"""Outbreaks in groups, written out plainly: a simulator, and the posterior by enumeration."""

import itertools
import math
from collections import Counter

import numpy as np
import pandas

from cavity.model.durations import Duration


def simulate_line_list(rng, groups, lam, profile, outside, sources, horizon, incubation=0):
    """A row for everyone. groups: {layer: each person's group}; lam: {layer: λ}.

    The columns `infected`, `infector` (−1 for the outside) and `route` hold the truth. Those whose
    onset is past the horizon are not `ill`.
    """
    people = len(next(iter(groups.values())))
    groups = {"mixing": np.zeros(people, int), **groups}
    infected, infector = np.full(people, horizon + 1), np.full(people, -1)
    infected[rng.choice(people, sources, replace=False)] = 0
    route = np.full(people, "outside", object)
    for step in range(horizon):
        ages = step - infected
        active = np.flatnonzero((ages >= 0) & (ages < len(profile)))
        exerted = {x: -np.log1p(-lam[x] * profile[ages[active]]) for x in groups}
        felt = [np.bincount(g[active], exerted[x], people)[g] for x, g in groups.items()]
        felt = np.array([*felt, np.full(people, -math.log1p(-outside))])
        struck = (infected > horizon) & (rng.random(people) < -np.expm1(-felt.sum(axis=0)))
        for person in np.flatnonzero(struck):
            chances = felt[:, person] / felt[:, person].sum()
            infected[person] = step + 1
            route[person] = layer = [*groups, "outside"][rng.choice(len(felt), p=chances)]
            if layer != "outside":
                shares = exerted[layer] * (groups[layer][active] == groups[layer][person])
                infector[person] = rng.choice(active, p=shares / shares.sum())
    law = Duration.parse("incubation", incubation).table(100)
    onset = infected + rng.choice(len(law), people, p=law / law.sum())
    del groups["mixing"]
    truth = {"infected": infected, "infector": infector, "route": route, "ill": onset <= horizon}
    return pandas.DataFrame({"id": range(people), "onset": onset, **groups, **truth})


def enumerate_infectors(options, hazard, outside, horizon, sources):
    """For each person, P(infector) and P(time of infection), summed over every history.

    options: for each person, (weight, infection, start, stop); one past the horizon is none.
    hazard(source, target, step, age): of one person on another.
    sources[k]: the weight of a history in which k are infected at time 0.
    """
    infectors, times, total = [Counter() for _ in options], [Counter() for _ in options], 0.0
    for history in itertools.product(*options):
        weight, shares = math.prod(each[0] for each in history), []
        weight *= sources[sum(each[1] == 0 for each in history)]
        for target, (_, infection, _, _) in enumerate(history):
            on_target = {None: 1.0}
            for step in range(min(infection, horizon)):
                on_target = {None: -math.log1p(-outside)} | {
                    source: hazard(source, target, step, step - start)
                    for source, (_, _, start, stop) in enumerate(history)
                    if start <= step < stop
                }
                escape = math.exp(-sum(on_target.values()))
                weight *= 1 - escape if step + 1 == infection else escape
            shares.append({x: h / sum(on_target.values()) for x, h in on_target.items()})
        total += weight
        for person, own in enumerate(shares):
            times[person][history[person][1]] += weight
            for source, share in own.items():
                infectors[person][source] += weight * share
    return [[{x: w / total for x, w in own.items()} for own in each] for each in (infectors, times)]
