"""Nodes of several types, in several layers, against enumeration on the disorder that they drew."""

import numpy as np
import pytest

from cavity import Experiment
from cavity.kernels import sums as slot
from tests.oracles.enumeration import E, Enumeration, I
from tests.oracles.tracing import (
    StructuredTracer,
    flatten,
    likelihood,
    oracle_groups,
    planted_times,
)

NOISY = {"horizon": 3, "dilution": 0.3, "false_rate": 0.15, "test_time": "0..3", "sensors": 0.15}
LAYERS = {
    "near": {"lam": 0.6, "contacts": [[0.3, 0.2], [0.6, 0.0]]},
    "far": {"lam": 0.25, "contacts": [[0.2, 0.1], [0.3, 0.4]]},
}


def enumerate_tree(experiment, root, observed=True):
    (nodes, delays), assumed, horizon = flatten(root), experiment.first_assumed, experiment.horizon
    rates, layers = (
        np.zeros((len(nodes), len(nodes), horizon)),
        [x for n in nodes for x in n.layers],
    )
    for sender, receiver in delays:
        layer = layers[max(sender, receiver) - 1]  # a child comes after its parent
        rates[sender, receiver] = (
            assumed.lams[layer] * assumed.susceptibilities[nodes[receiver].kind]
        )
    groups = [oracle_groups(each.disease, horizon) for each in assumed.types]
    by_node = [
        [x._replace(share=x.share * (k == node.kind)) for k, own in enumerate(groups) for x in own]
        for node in nodes
    ]
    own = [assumed.types[node.kind] for node in nodes]
    exact = Enumeration(
        rates, [x.gamma for x in own], immune=[x.immune for x in own], by_node=by_node
    )
    times = planted_times(nodes, delays, horizon)
    for i, node in enumerate(nodes if observed else []):
        tested = experiment.types[node.kind]
        exact.observe(i, likelihood(tested, node, times[i], exact.t, exact.states, exact.symptoms))
    return exact.solve(), times[0]


@pytest.mark.parametrize(
    ("young", "old", "assume"),
    [
        ({}, {"symptomatic": 0.5}, {"lam.far": 0.4, "gamma.old": 0.3, "susceptibility.young": 0.7}),
        ({"delta": 2}, {"delta": 2, "test": "state"}, {}),
        ({"mu": 0.3, "rounds": [1, 3]}, {"mu": 0.7, "test": "active"}, {}),
        ({}, {"latency": 1, "period": 1, "immune": 0.3, "test": "state"}, {"period.old": 2}),
        ({"infectivity": [0.4, 1]}, {"delta": 1}, {}),
    ],
    ids=["SI", "dSIR", "SIR", "SI and SEIR", "profiles"],
)
def test_a_measured_node_equals_enumeration(young, old, assume):
    types = {
        "young": {"share": 0.75, "gamma": 0.2, **young},
        "old": {"share": 0.25, "gamma": 1e-3, "susceptibility": 1.5, **old},
    }
    structure = {"types": types, "layers": LAYERS}
    experiment = Experiment(structure=structure, assume=assume, learn="lam.near", **NOISY)
    tracer, checked = StructuredTracer(experiment, seed=1), []
    population, courses = tracer.population, experiment.assumed.disease.courses(3)
    for _ in range(3):
        tracer.sweep()
    while len(checked) < 24 or not {(0, 2), (1, 2)} <= set(checked):  # each with two neighbours
        roots, measured = tracer.measure_each()
        for root, sums in zip(roots, measured, strict=True):
            if not 1 < root.size() <= (5 if len(courses) == 1 else 3):
                continue
            checked.append((root.kind, len(root.children)))
            exact, tau = enumerate_tree(experiment, root)
            prior = enumerate_tree(experiment, root, observed=False)[0].infection_times(0)
            expected = [
                (sums[slot.JOINT + tau], exact.infection_times(0)),
                (sums[slot.PRIOR_TIME_ERROR].sum(), (prior @ np.arange(5) - tau) ** 2),
            ]
            if experiment.recovers:
                expected.append((sums[slot.INFECTIOUS + slot.BELIEF, :-1], exact.state_law(0, I)))
            if experiment.has_latency:
                expected.append((sums[slot.EXPOSED + slot.BELIEF, :-1], exact.state_law(0, E)))
            if courses.all_or_nothing:
                alone = measured * (np.arange(2) == root.kind)[:, None, None]
                counts = counted(exact, root, in_si=population.law.size() == 2)
                expected.append((population._transmissions(alone), counts))
            for found, wanted in expected:
                np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-10)


def counted(exact, root, in_si):
    """[layer, the type at risk, (successes, failures)], as far as the root counts them."""
    counts = np.zeros((2, 2, 2))
    for k, ((child, _, _), layer) in enumerate(zip(root.children, root.layers, strict=True), 1):
        counts[layer, root.kind] += np.multiply(exact.transmissions(k, 0), [1, in_si])
        counts[layer, child.kind, 1] += 0 if in_si else exact.transmissions(0, k)[1]
    return counts
