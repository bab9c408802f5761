"""Metropolis moves of every unknown date, given the rates.

Moving one person changes the hazard on everyone whom they meet. To keep that cheap in a large
group, each infection is first given a moment within its step, and a route: one of its groups, or
else NEAR, which is all its links and the outside. The likelihood of a group is then
Π force^infections · exp(−force · at_risk) over the steps, whoever its members are.
"""

import math
from typing import NamedTuple

import numpy as np

from cavity.kernels.draws import stream
from cavity.kernels.jit import inlined, kernel
from single_instance.investigation.kernels.dates import (
    Evidence,
    draw_course,
    quantile,
    results_weight,
)
from single_instance.investigation.kernels.tables import (
    INFECTED,
    ONSET,
    START,
    STOP,
    Links,
    Rates,
    hazard_at,
    link_dose,
    link_hazard,
    uniform,
)

NEAR, NO_ROUTE = -1, -2
LONGEST_SHIFT = 3
SLIGHT = 0.01  # below it, four terms give log(1 + x) within 2·10⁻¹¹


class Routes(NamedTuple):
    force: np.ndarray  # [group, step]: the hazard on each member
    at_risk: np.ndarray  # [group, step]: members not yet infected, counting parts of a step
    infections: np.ndarray  # [group, step]: by this route
    route: np.ndarray  # [person]
    moment: np.ndarray  # [person]: until when they were at risk
    near: np.ndarray  # [person]: the hazard by NEAR, in the step that infected them


class Problem(NamedTuple):
    links: Links
    rates: Rates
    history: np.ndarray
    routes: Routes


@inlined
def _force_on(problem: Problem, person: int, group: int, step: int) -> float:
    """Without the person's own share, which belongs to the dates that a move would replace."""
    links, rates, history, routes = problem
    layer = links.group_layer[group]
    own = hazard_at(rates, layer, history[person, START], history[person, STOP], step)
    return max(routes.force[group, step] - own, 0.0)


@inlined
def _hazards(problem: Problem, person: int, step: int) -> tuple[float, float]:
    """The hazard on a person by NEAR, and in all."""
    links, rates, history, _ = problem
    near = rates.external[step]
    for k in range(links.in_start[person], links.in_start[person + 1]):
        link = links.incoming[k]
        other = links.source[link]
        near += link_hazard(links, rates, link, history[other, START], history[other, STOP], step)
    total = near
    for k in range(links.own_start[person], links.own_start[person + 1]):
        total += _force_on(problem, person, links.own_group[k], step)
    return near, total


@inlined
def _draw_route(problem: Problem, person: int, random: np.uint64) -> np.uint64:
    links, rates, history, routes = problem
    step = history[person, INFECTED] - 1
    routes.route[person], routes.moment[person] = NO_ROUTE, step
    if step == len(rates.external):
        return random
    near, total = _hazards(problem, person, step)
    random, level = uniform(random)
    routes.moment[person] = step - math.log1p(level * math.expm1(-total)) / total
    random, level = uniform(random)
    left, route = level * total - near, NEAR
    for k in range(links.own_start[person], links.own_start[person + 1]):
        force = _force_on(problem, person, links.own_group[k], step)
        if left > 0 and force > 0:
            left, route = left - force, links.own_group[k]
    routes.route[person], routes.near[person] = route, near
    if route != NEAR:
        routes.infections[route, step] += 1
    return random


@inlined
def _add_force(problem: Problem, person: int, sign: float) -> None:
    links, rates, history, routes = problem
    start = history[person, START]
    ages = min(history[person, STOP], start + rates.reach, len(rates.external)) - start
    for k in range(links.own_start[person], links.own_start[person + 1]):
        group = links.own_group[k]
        force, hazard = routes.force[group, start:], rates.hazard[links.group_layer[group]]
        for age in range(ages):
            force[np.uint32(age)] += sign * hazard[np.uint32(age)]


@inlined
def _draw_all_routes(problem: Problem, random: np.uint64) -> np.uint64:
    links, rates, history, routes = problem
    steps = len(rates.external)
    for group in range(len(links.group_layer)):
        for step in range(steps):
            routes.force[group, step] = routes.at_risk[group, step] = 0.0
            routes.infections[group, step] = 0.0
    for person in range(len(history)):
        _add_force(problem, person, 1.0)
    for person in range(len(history)):
        random = _draw_route(problem, person, random)
    for group in range(len(links.group_layer)):
        at_risk = routes.at_risk[group]  # first its drops from one step to the next
        for k in range(links.group_start[group], links.group_start[group + 1]):
            moment = routes.moment[links.member[k]]
            step = min(int(moment), steps - 1)
            at_risk[step] += moment - step
            if step:
                at_risk[step - 1] += 1 - (moment - step)
        for step in range(steps - 2, -1, -1):
            at_risk[step] += at_risk[step + 1]
    for step in range(steps):
        routes.at_risk[0, step] += links.unlisted[step]
    return random


@inlined
def _own_change(problem: Problem, person: int, infected: int) -> float:
    """The change in the log-probability of the person's own infection, if it were at this time."""
    links, rates, history, _ = problem
    old, new, steps = history[person, INFECTED] - 1, infected - 1, len(rates.external)
    if old == new:
        return 0.0
    first, last, dose = min(old, new), max(old, new), 0.0
    for step in range(first, last):
        dose += rates.external[step]
        for k in range(links.own_start[person], links.own_start[person + 1]):
            dose += _force_on(problem, person, links.own_group[k], step)
    for k in range(links.in_start[person], links.in_start[person + 1]):
        link = links.incoming[k]
        start, stop = history[links.source[link], START], history[links.source[link], STOP]
        dose += link_dose(links, rates, link, start, stop, 1.0 * last)
        dose -= link_dose(links, rates, link, start, stop, 1.0 * first)
    now = 1.0 if new == steps else -math.expm1(-_hazards(problem, person, new)[1])
    before = 1.0 if old == steps else -math.expm1(-_hazards(problem, person, old)[1])
    return math.log(now / before) + (dose if new < old else -dose)


@inlined
def _group_change(problem: Problem, person: int, start: int, stop: int) -> float:
    """The change for the person's groups, if they transmitted during start..stop−1."""
    links, rates, history, routes = problem
    was, moment, change = int(np.int64(history[person, START])), routes.moment[person], 0.0
    until, end = min(history[person, STOP], was + rates.reach), min(stop, start + rates.reach)
    last = min(max(end, until), len(rates.external))
    for k in range(links.own_start[person], links.own_start[person + 1]):
        group = links.own_group[k]
        layer = links.group_layer[group]
        own_step = history[person, INFECTED] - 1 if routes.route[person] == group else -1
        force, at_risk, hits = routes.force[group], routes.at_risk[group], routes.infections[group]
        hazard, product = rates.hazard[layer], 1.0
        for step in range(min(start, was), last):
            more = hazard[np.uint32(step - start)] if start <= step < end else 0.0
            more -= hazard[np.uint32(step - was)] if was <= step < until else 0.0
            at = np.uint32(step)
            change -= more * (at_risk[at] - min(max(moment - step, 0.0), 1.0))
            infections = hits[at] - (step == own_step)
            if infections > 0 and more != 0:
                gain = max(more / force[at], -1.0)
                if abs(gain) < SLIGHT:
                    change += infections * gain * (1 - gain * (1 / 2 - gain * (1 / 3 - gain / 4)))
                elif infections == 1 and 1e-100 < product < 1e100:
                    product *= 1 + gain
                else:
                    change += infections * math.log1p(gain)
        change += math.log(product)
    return change


@inlined
def _link_change(problem: Problem, person: int, start: int, stop: int, apply: bool) -> float:
    """The same for those whom the person's links lead to. `apply` updates their `near`."""
    links, rates, history, routes = problem
    was, until, change, more = history[person, START], history[person, STOP], 0.0, 0.0
    end = links.out_start[person + 1]
    for link in range(links.out_start[person], end):
        other = links.target[link]
        change -= link_dose(links, rates, link, start, stop, routes.moment[other])
        change += link_dose(links, rates, link, was, until, routes.moment[other])
        if routes.route[other] == NEAR:
            step = history[other, INFECTED] - 1
            more += link_hazard(links, rates, link, start, stop, step)
            more -= link_hazard(links, rates, link, was, until, step)
        if more != 0 and (link + 1 == end or links.target[link + 1] != other):
            near = max(routes.near[other] + more, rates.external[history[other, INFECTED] - 1])
            if apply:
                routes.near[other] = near
            else:
                change += math.log(near / routes.near[other])
            more = 0.0
    return change


@inlined
def _move_to(
    problem: Problem, person: int, infected: int, start: int, stop: int, random: np.uint64
) -> np.uint64:
    links, rates, history, routes = problem
    _link_change(problem, person, start, stop, True)
    _add_force(problem, person, -1.0)
    if routes.route[person] >= 0:
        routes.infections[routes.route[person], history[person, INFECTED] - 1] -= 1
    history[person, INFECTED], history[person, START], history[person, STOP] = infected, start, stop
    _add_force(problem, person, 1.0)
    old = routes.moment[person]
    random = _draw_route(problem, person, random)
    new = routes.moment[person]
    for step in range(int(min(old, new)), min(int(max(old, new)) + 1, len(rates.external))):
        more = min(max(new - step, 0.0), 1.0) - min(max(old - step, 0.0), 1.0)
        for k in range(links.own_start[person], links.own_start[person + 1]):
            routes.at_risk[links.own_group[k], step] += more
    return random


@inlined
def _propose(
    evidence: Evidence, kind: int, old: int, random: np.uint64
) -> tuple[np.uint64, int, float]:
    """A time of infection, near the old one or anywhere, and its odds before transmission."""
    weight, law = evidence.weight[kind], evidence.proposal[kind]
    random, level = uniform(random)
    if level < 0.7:
        new = quantile(law, level / 0.7)
        odds = (law[old] - law[old - 1]) / (law[new] - law[new - 1])
    else:
        shift = int((level - 0.7) / 0.3 * 2 * LONGEST_SHIFT) - LONGEST_SHIFT
        new, odds = old + shift + (shift >= 0), 1.0
        if not 0 < new < len(weight) or weight[new] == 0:
            new = old
    return random, new, odds * weight[new] / weight[old]


@kernel
def sweep(
    links: Links, evidence: Evidence, rates: Rates, history: np.ndarray, routes: Routes, key: int
) -> None:
    problem = Problem(links, rates, history, routes)
    random = _draw_all_routes(problem, stream(key, 0))
    for person in range(len(history)):
        now = history[person]
        for _ in range(evidence.moves[person]):
            random, infected, odds = _propose(
                evidence, evidence.kind[person], now[INFECTED], random
            )
            random, onset, start, stop = draw_course(evidence, person, infected, random)
            if infected == now[INFECTED] and start == now[START] and stop == now[STOP]:
                now[ONSET] = onset
                continue
            odds *= results_weight(evidence, person, infected, start, stop)
            odds /= results_weight(evidence, person, now[INFECTED], now[START], now[STOP])
            if odds == 0:
                continue
            change = _own_change(problem, person, infected)
            change += _group_change(problem, person, start, stop)
            change += _link_change(problem, person, start, stop, False)
            random, level = uniform(random)
            if level < odds * math.exp(change):
                now[ONSET] = onset
                random = _move_to(problem, person, infected, start, stop, random)
