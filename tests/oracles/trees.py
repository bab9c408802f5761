"""Random small trees with every feature of the model, and their exact posterior."""

from typing import NamedTuple

import numpy as np

import single_instance as one
from single_instance.observations import NEVER, ONSET
from tests.oracles.enumeration import Enumeration


class Case(NamedTuple):
    network: one.Network
    seen: one.Observations
    fields: dict


def random_case(seed, dynamics, horizon=3, nodes=5, own_rates=None):
    rng = np.random.default_rng(seed)
    timed, directed, coin, star = rng.random(4) < 0.5
    own_rates = coin if own_rates is None else own_rates
    pairs = [(child, 0 if star else rng.integers(child)) for child in range(1, nodes)]
    pairs += [(j, i) for i, j in pairs if directed and rng.random() < 0.6]
    i, j = np.array(pairs * (3 if timed else 1)).T
    step = rng.integers(horizon, size=len(i)) if timed else None
    lam = rng.choice([0.2, 0.5, 0.9, 1.0], len(i)) if own_rates else None
    network = one.Network(range(nodes), i, j, step, lam, bool(directed))
    fields = {"horizon": horizon, "gamma": 0.25, "outside": rng.choice([0, 0.1])}
    fields |= {} if own_rates else {"lam": 0.45}
    fields |= {"SI": {}, "dSIR": {"delta": 2}, "SIR": {"mu": rng.uniform(0, 1, nodes)}}[dynamics]
    fields |= {"infectivity": [0.5, 1.0]} if dynamics != "SI" and rng.random() < 0.2 else {}
    outbreak, false_rate = one.simulate(network, seed=rng, **fields), rng.choice([0, 0.15])
    protocol = {
        "dilution": 0.5,
        "test_time": (0, horizon),
        "false_rate": false_rate,
        "sensors": 0.1,
    }
    rounds = [outbreak.observe(rng, test=test, **protocol) for test in ("ever", "active", "state")]
    columns = (
        np.concatenate([getattr(each, name) for each in rounds])
        for name in ("node", "time", "state")
    )
    node, time, state = columns
    return Case(
        network,
        one.Observations(node.astype(int).tolist(), time, state),
        {**fields, "false_rate": false_rate},
    )


def rates_of(network, horizon, lam):
    escape = np.ones((network.nodes, network.nodes, horizon))
    for row, (i, j) in enumerate(zip(network.i, network.j, strict=True)):
        steps = slice(None) if network.step is None else network.step[row]
        for pair in [(i, j)] if network.directed else [(i, j), (j, i)]:
            escape[(*pair, steps)] *= 1 - (lam if network.lam is None else network.lam[row])
    return 1 - escape


def enumerate_case(network, seen, fields):
    dynamics = {
        key: fields[key] for key in ("mu", "delta", "infectivity", "outside") if key in fields
    }
    exact = Enumeration(
        rates_of(network, fields["horizon"], fields.get("lam")), fields["gamma"], **dynamics
    )
    f = fields.get("false_rate", 0)
    for node, time, state in zip(seen.node, seen.time, seen.state, strict=True):
        if state in (ONSET, NEVER):
            exact.observe(node, exact.t == time if state == ONSET else exact.t > time)
        else:
            exact.observe(node, np.where(state >> exact.states[:, time] & 1, 1 - f, f))
    return exact.solve()
