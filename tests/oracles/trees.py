"""Random small trees with every feature of the model, and their exact posterior."""

from typing import NamedTuple

import numpy as np

import single_instance as one
from single_instance.observations import GIVEN, NEVER, ONSET, UNTESTED
from tests.oracles.enumeration import E, Enumeration, Group, I, R, S

EXACT = {"rtol": 0, "atol": 1e-10}
TABLES = {"susceptible": S, "exposed": E, "infectious": I, "recovered": R}
# The states that each code stands for.
SETS = {1: [S], 2: [I], 4: [R], 64: [E], 6: [I, R, E], 5: [S, R, E], 3: [S, I, E]}


class Case(NamedTuple):
    network: one.Network
    seen: one.Observations
    fields: dict


def random_law(rng):
    steps = rng.choice(5, rng.integers(1, 3), replace=False)
    return dict(zip(steps.tolist(), rng.dirichlet(np.ones(len(steps))).tolist(), strict=True))


def random_disease(rng):
    """Keywords for a disease with some of everything."""

    def traits():
        options = {
            "latency": random_law(rng),
            "period": random_law(rng),
            "infectivity": rng.choice([0, 0.4, 1], rng.integers(1, 4)).tolist(),
        }
        return {name: value for name, value in options.items() if rng.random() < 0.6}

    fields = {"period": random_law(rng), **traits(), "immune": rng.choice([0, 0.2])}
    if rng.random() < 0.5:
        own = {"strength": rng.choice([0.3, 1]), "symptoms": bool(rng.random() < 0.5)}
        fields["mixture"] = [{"share": 0.3, **own, **traits()}]
    return fields


def groups_of(fields):
    """The oracle's own reading of such keywords."""
    never, listed = fields["horizon"] + 1, fields.get("mixture", [])
    groups = []
    for own in [*listed, {"share": 1 - sum(each["share"] for each in listed)}]:
        merged = {"latency": {0: 1}, "period": {never: 1}, "infectivity": [1] * never}
        merged |= {**fields, **own}
        factors = np.multiply(merged["infectivity"], own.get("strength", 1))
        laws = merged["latency"], merged["period"]
        groups.append(Group(own["share"], *laws, factors, own.get("symptoms", True)))
    return groups


def random_case(seed, dynamics, horizon=3, nodes=5, own_rates=None, loops=False):
    rng = np.random.default_rng(seed)
    timed, directed, coin, star = rng.random(4) < 0.5
    own_rates = coin if own_rates is None else own_rates
    pairs = [(child, 0 if star else rng.integers(child)) for child in range(1, nodes)]
    if loops:
        pairs = [(i, j) for i in range(nodes) for j in range(i)][: 2 * nodes - 3]
    pairs += [(j, i) for i, j in pairs if directed and rng.random() < 0.6]
    i, j = np.array(pairs * (3 if timed else 1)).T
    step = rng.integers(horizon, size=len(i)) if timed else None
    lam = rng.choice([0.2, 0.5, 0.9, 1.0], len(i)) if own_rates else None
    network = one.Network(range(nodes), i, j, step, lam, bool(directed))
    fields = {"horizon": horizon, "gamma": 0.25, "outside": rng.choice([0, 0.1])}
    fields |= {} if own_rates else {"lam": 0.45}
    if dynamics == "any":
        fields |= random_disease(rng)
        return Case(network, *any_tests(network, fields, rng))
    fields |= {"SI": {}, "dSIR": {"delta": 2}, "SIR": {"mu": rng.uniform(0, 1, nodes)}}[dynamics]
    fields |= {"infectivity": [0.5, 1.0]} if dynamics != "SI" and rng.random() < 0.2 else {}
    outbreak, false_rate = one.simulate(network, seed=rng, **fields), rng.choice([0, 0.15])
    seen = one.Observations(*_tests_of_each_kind(outbreak, rng, false_rate=false_rate))
    return Case(network, seen, {**fields, "false_rate": false_rate})


def _tests_of_each_kind(outbreak, rng, **protocol):
    protocol |= {"dilution": 0.5, "test_time": (0, outbreak.horizon), "sensors": 0.1}
    rounds = [outbreak.observe(rng, test=test, **protocol) for test in ("ever", "active", "state")]
    node, time, state = (
        np.concatenate([getattr(each, name) for each in rounds])
        for name in ("node", "time", "state")
    )
    return node.astype(int).tolist(), time, state


def any_tests(network, fields, rng):
    """Tests with errors of every kind, some with their own, and one row with any likelihood."""
    outbreak = one.simulate(network, seed=rng, **fields)
    node, time, state = _tests_of_each_kind(outbreak, rng)
    node, time, state = [*node, 0], np.r_[time, rng.integers(outbreak.horizon)], np.r_[state, GIVEN]
    likelihood = np.where((state == GIVEN)[:, None], rng.uniform(0.1, 3, 4), np.nan)
    own = np.where(rng.random((2, len(node))) < 0.3, rng.uniform(0.5, 1, (2, len(node))), np.nan)
    seen = one.Observations(node, time, state, None, (), *own, likelihood)
    errors = [{}, {"false_rate": 0.15}, {"sensitivity": 0.7, "specificity": 0.9}][rng.integers(3)]
    bias = {"symptomatic": 0.6, "dilution": 0.7} if rng.random() < 0.4 else {}
    return seen, fields | errors | bias


def rates_of(network, horizon, lam):
    escape = np.ones((network.nodes, network.nodes, horizon))
    for row, (i, j) in enumerate(zip(network.i, network.j, strict=True)):
        steps = slice(None) if network.step is None else network.step[row]
        chance = lam.get(network.layers[network.layer[row]]) if isinstance(lam, dict) else lam
        if network.lam is not None and not np.isnan(network.lam[row]):
            chance = network.lam[row]
        if network.exposure is not None:
            chance = 1 - (1 - chance) ** network.exposure[row]
        for pair in [(i, j)] if network.directed else [(i, j), (j, i)]:
            escape[(*pair, steps)] *= 1 - chance
    return 1 - escape


def _likelihood(seen, row, fields):
    """P(a row's result | S, I, R, E)."""
    if seen.state[row] == GIVEN:
        return seen.likelihood[row]
    inside, accuracy = np.isin(range(4), SETS[seen.state[row]]), []
    for name in ("sensitivity", "specificity"):
        own = np.nan if getattr(seen, name) is None else getattr(seen, name)[row]
        accuracy.append(fields.get(name, 1 - fields.get("false_rate", 0)) if np.isnan(own) else own)
    sensitivity, specificity = accuracy
    if inside[S]:
        return np.where(inside, specificity, 1 - sensitivity)
    return np.where(inside, sensitivity, 1 - specificity)


def enumerate_case(network, seen, fields):
    horizon, plain = fields["horizon"], not {"latency", "period", "mixture"} & set(fields)
    dynamics = {
        key: fields[key]
        for key in ("mu", "delta", "infectivity", "outside", "immune")
        if key in fields
    }
    rates, groups = (
        rates_of(network, horizon, fields.get("lam")),
        None if plain else groups_of(fields),
    )
    exact = Enumeration(rates, fields["gamma"], groups=groups, **dynamics)

    def missed(time):
        ill = (exact.t <= time) & exact.symptoms
        return fields.get("dilution", 0) * (1 - fields.get("symptomatic", 0) * ill)

    absent = set(range(network.nodes) if fields.get("symptomatic") else ())
    for row, (node, time, state) in enumerate(zip(seen.node, seen.time, seen.state, strict=True)):
        if state in (ONSET, NEVER):
            exact.observe(node, exact.t == time if state == ONSET else exact.t > time)
            continue
        absent.discard(node)
        if state == UNTESTED:
            exact.observe(node, missed(time))
        else:
            exact.observe(
                node, _likelihood(seen, row, fields)[exact.states[:, time]] * (1 - missed(time))
            )
    for node in absent:
        exact.observe(node, missed(horizon))
    return exact.solve()


def assert_equal_states(found, exact):
    for node in range(exact.nodes):
        np.testing.assert_allclose(found.infection_time[node], exact.infection_times(node), **EXACT)
        np.testing.assert_allclose(found.immune[node], exact.marginal(node) @ exact.immune, **EXACT)
        for name, state in TABLES.items():
            np.testing.assert_allclose(
                getattr(found, name)[node], exact.state_law(node, state), **EXACT
            )


def assert_equals_enumeration(case):
    found = one.infer(case.network, case.seen, tolerance=1e-14, **case.fields)
    exact = enumerate_case(*case)
    assert found.status == "converged"
    np.testing.assert_allclose(found.log_evidence, np.log(exact.evidence), **EXACT)
    assert_equal_states(found, exact)
    if not case.fields["outside"]:
        for sender, receiver, chance in zip(*found.transmissions, strict=True):
            np.testing.assert_allclose(chance, exact.transmissions(sender, receiver)[0], **EXACT)
