"""Epidemics, drawn step by step. It shares the model with the message passing, and no algebra."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from cavity.errors import InputError, whole
from cavity.model.assays import draw_results
from cavity.model.courses import RECOVERED
from cavity.resources import require_memory
from single_instance.convert import network_with_groups
from single_instance.grouping import distinct_contacts
from single_instance.keywords import FIELDS, TESTING, Fields, spelled_out
from single_instance.layers import Lam, contact_chances
from single_instance.model import Kinds, Model, gives_gamma, per_node
from single_instance.network import Network
from single_instance.observations import Observations
from single_instance.synthetic.generators import Seed
from single_instance.synthetic.infectors import with_infectors
from single_instance.synthetic.outbreak import Outbreak, Protocol


def _directed_contacts(network: Network, lam: Lam | None, merged: bool) -> list[np.ndarray]:
    """Senders, receivers, λ and steps (−1 for every step).

    merged: whether a pair's contacts in one step become one, as a graded infectivity needs.
    """
    network = distinct_contacts(network)
    i, j, chance = network.i, network.j, contact_chances(network, lam)
    step = np.full(len(i), -1) if network.step is None else network.step
    keys = network.edges[2] * 2 + ((i > j) & network.directed)
    if network.step is not None:
        keys += 2 * network.pairs * np.unique(step, return_inverse=True)[1]
    _, once, same = np.unique(keys, return_index=True, return_inverse=True)
    if network.step is None or (merged and len(once) < len(keys)):
        escape = np.ones(len(once))
        np.multiply.at(escape, same, 1 - chance)
        i, j, step, chance = i[once], j[once], step[once], 1 - escape
    if network.directed:
        return [i, j, chance, step]
    return [np.r_[i, j], np.r_[j, i], np.r_[chance, chance], np.r_[step, step]]


def draw_courses(chances: np.ndarray, kind: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each node's course, from the probabilities [kind, course] and its kind."""
    uniform = rng.random(len(kind))
    if len(chances) == 1:
        return np.searchsorted(np.cumsum(chances[0, :-1]), uniform, side="right")
    return draw_results(chances[kind].T, uniform)


def spread(
    network: Network,
    model: Model,
    sources: np.ndarray,
    rng: np.random.Generator,
    kinds: Kinds | None = None,
    stepwise: bool = False,
) -> Outbreak:
    """Those of `sources` who are not immune start the epidemic.

    stepwise: for SI, SIR and dSIR, toss for recovery at each step instead of drawing courses. The
        law is the same; the order of the draws is that on which published seeds depend.
    """
    never, nodes, disease = model.horizon + 1, network.nodes, model.disease
    courses, kinds = disease.courses(model.horizon), kinds or model.kinds(network)
    sender, receiver, chance, when = _directed_contacts(
        network, model.lam, merged=not (stepwise and courses.all_or_nothing)
    )
    course = np.full(nodes, len(courses) - 1)  # the longest; that of a period g is g − 1
    if not stepwise:
        course = draw_courses(kinds.chances(model), kinds.of_node, rng)
    immune, infectivity = courses.immune[course], courses.infectivity
    infected_at, hit = np.full(nodes, never), sources
    for step in range(never):
        hit = hit[~immune[hit]]
        infected_at[hit] = np.minimum(infected_at[hit], step)
        if step == model.horizon:
            break
        factor, ill = np.zeros(nodes), np.flatnonzero(infected_at <= step)
        factor[ill] = infectivity[course[ill], step - infected_at[ill]]
        active = factor > 0
        if stepwise:
            active[ill] = step - infected_at[ill] < courses.period[course[ill]]
        live = np.flatnonzero(active[sender] & ((when == step) | (when < 0)))
        hit = receiver[live[rng.random(len(live)) < chance[live] * factor[sender[live]]]]
        if model.outside or stepwise:
            hit = np.r_[hit, np.flatnonzero(rng.random(nodes) < model.outside)]
        if stepwise and model.delta is None:
            ends = active & (rng.random(nodes) < kinds.mu[kinds.of_node])
            course[ends] = step - infected_at[ends]
    onset = infected_at + courses.latency[course]
    return Outbreak(
        network,
        model.horizon,
        infected_at,
        np.minimum(onset + courses.period[course], never),
        RECOVERED in disease.states,
        np.minimum(onset, never) if disease.has_latency else None,
        immune if courses.has_immune else None,
        courses.symptoms[course],
        course,
    )


@spelled_out(FIELDS)
def simulate(
    contacts: Any,
    *,
    groups: Any = None,
    sources: Sequence[Hashable] | None = None,
    seed: Seed = None,
    model: Model | None = None,
    **fields: Unpack[Fields],
) -> Outbreak:
    """Run one epidemic.

    It starts from `sources`, or from nodes drawn with `gamma`, or with neither from one at random.
    The keywords from `test` on are kept for the outbreak's `observe`.

    contacts, groups: as for `infer`.
    sources: the labels of the nodes that are infected at time 0.
    seed: a number, or a numpy generator.

    Returns an `Outbreak`, whose arrays are [node] in the order of the network's labels.

    >>> chain = [("a", "b"), ("b", "c")]
    >>> simulate(chain, horizon=5, lam=1, latency=1, delta=1, sources=["a"]).truth
    {'a': 0, 'b': 2, 'c': 4}
    """
    given: dict[str, Any] = dict(fields)
    protocol = {name: given.pop(name, getattr(model, name, None)) for name in TESTING}
    protocol = {name: value for name, value in protocol.items() if value is not None}
    model = Model.of(model, given)
    network, rng = network_with_groups(contacts, groups, model.horizon), np.random.default_rng(seed)
    model.check_contacts(network)
    Protocol(**protocol).testing(model.horizon, model.disease.states)  # refuses a bad one now
    laws = (model.latency, model.period, model.mixture)
    stepwise = not (any(laws) or model.disease.courses(model.horizon).has_immune)
    if gives_gamma(model, fields):
        if sources is not None:
            raise InputError("give `sources` or `gamma`, not both")
        first = np.flatnonzero(rng.random(network.nodes) < per_node("gamma", model.gamma, network))
        outbreak = spread(network, model, first, rng, None, stepwise)
    else:
        first = (
            _one_source(model, network, rng)
            if sources is None
            else network.require(sources, "source")
        )
        outbreak = spread(network, model, first, rng, model.kinds(network, first), stepwise)
    return dataclasses.replace(with_infectors(outbreak, model, rng), protocol=protocol)


def _one_source(model: Model, network: Network, rng: np.random.Generator) -> np.ndarray:
    susceptible = 1 - per_node("immune", model.immune, network, 0.0)
    if not susceptible.any():
        raise InputError("everyone is immune, so nobody can be the source")
    if susceptible.min() == 1:
        return rng.integers(network.nodes, size=1)
    return rng.choice(network.nodes, 1, p=susceptible / susceptible.sum())


@spelled_out(FIELDS)
def simulate_cascades(
    contacts: Any,
    count: int,
    *,
    groups: Any = None,
    sources: Sequence[Hashable] | None = None,
    snapshots: Sequence[int] | None = None,
    protocol: Mapping[str, Any] | None = None,
    seed: Seed = None,
    model: Model | None = None,
    **fields: Unpack[Fields],
) -> tuple[list[Outbreak], Observations]:
    """Independent runs of `simulate`, numbered from 0, and their observations.

    contacts, groups, sources, seed: as for `simulate`.
    count: how many.
    snapshots: the times at which nodes are tested; by default the horizon.
    protocol: more keywords of `Outbreak.observe`. Tests tell the state unless `test` is given.

    Returns the outbreaks, and all their observations with a cascade column.

    >>> simulate_cascades([("a", "b")], 3, horizon=2, lam=0.5, mu=0.5, seed=1)[1]
    <Observations: 6 rows>
    """
    horizon = Model.of(model, {"horizon": fields.get("horizon")}).horizon
    network, rng = network_with_groups(contacts, groups, horizon), np.random.default_rng(seed)
    count = whole("count", count, 1)
    require_memory(
        300.0 * count * network.nodes * len(snapshots or [0]), f"{count:,} cascades", "use fewer"
    )
    outbreaks = [
        simulate(network, sources=sources, seed=rng, model=model, **fields) for _ in range(count)
    ]
    protocol = {"test": "state", **outbreaks[0].protocol, **(protocol or {})}
    if snapshots is not None and {"test_time", "rounds", "sensors"} & set(protocol):
        raise InputError("`snapshots` take the place of `test_time`, `rounds` and `sensors`")
    rounds: list[Any] = [{}] if snapshots is None else [{"test_time": time} for time in snapshots]
    seen = [
        (c, each.observe(rng, **protocol, **when))
        for c, each in enumerate(outbreaks)
        for when in rounds
    ]
    return outbreaks, Observations(
        [label for _, part in seen for label in part.node],
        np.concatenate([part.time for _, part in seen]),
        np.concatenate([part.state for _, part in seen]),
        [cascade for cascade, part in seen for _ in part.node],
        test=[kind for _, part in seen for kind in part.test or ()] or None,
    )
