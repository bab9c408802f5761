"""The kernels against the dense equations and against enumeration, on the disorder they drew."""

import numpy as np
import pytest

import popdyn
from cavity import Experiment
from cavity.kernels import sums as slot
from popdyn.kernels.disorder import BATCH
from tests.oracles.agreement import assert_close
from tests.oracles.dense import dense_update
from tests.oracles.enumeration import E, Enumeration, I, R
from tests.oracles.tracing import Tracer, flatten, likelihood, oracle_groups, planted_times

SMALL = {"graph": "degrees:1=0.5,2=0.35,3=0.15", "horizon": 3, "gamma": 0.25, "lam": 0.45}
NOISY = {"dilution": 0.3, "false_rate": 0.15, "test_time": "0..3"}
ROUNDS = {"dilution": 0.4, "rounds": (0, 2, 3), "sensitivity": 0.8, "specificity": 0.9}
SEIR = {"latency": {0: 0.4, 1: 0.6}, "period": {1: 0.5, 2: 0.5}}
CARRIERS = "share=0.4 strength=0.5 symptoms=no period=1"


def enumerate_tree(experiment, root, observed=True):
    nodes, delays = flatten(root)
    assumed, horizon = experiment.assumed, experiment.horizon
    rates = np.zeros((len(nodes), len(nodes), horizon))
    for pair in delays:
        rates[pair] = assumed.lam
    groups = oracle_groups(assumed.disease, horizon)
    exact = Enumeration(rates, assumed.gamma, groups=groups, immune=assumed.immune)
    times = planted_times(nodes, delays, horizon)
    for i, node in enumerate(nodes if observed else []):
        exact.observe(
            i, likelihood(experiment, node, times[i], exact.t, exact.states, exact.symptoms)
        )
    return exact.solve(), times[0]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"lam": 1.0},
        {"horizon": 1},
        {**NOISY, "assume": {"gamma": 0.1, "lam": 0.7, "false_rate": 0.3}},
        {**NOISY, "sensors": 0.3, "symptomatic": 0.5},
        {"graph": "degrees:1=0.85,5=0.15", "horizon": 2, "dilution": 0.3},
        {**NOISY, "delta": 1},
        {**NOISY, "delta": 2, "test": "state", "sensors": 0.2},
        {**NOISY, "mu": 0.35, "test": "state"},
        {**NOISY, "mu": 0.35, "test": "active", "sensors": 0.2, "assume": {"mu": 0.6}},
        {"graph": "degrees:1=0.85,5=0.15", "horizon": 2, "mu": 0.5, "test": "state"},
        {**NOISY, "mu": 0.35, "test": "state", "assume": {"delta": 2}},
        {**NOISY, "infectivity": [0.3, 1.0]},
        {**NOISY, "infectivity": [0.0, 1.0, 0.5], "mu": 0.3},
        {**NOISY, "latency": 1, "sensors": 0.2, "test": "active"},
        {**NOISY, **SEIR, "test": "state", "sensors": 0.2},
        {**NOISY, "period": {0: 0.3, 2: 0.7}, "immune": 0.3, "sensors": 0.3, "symptomatic": 0.5},
        {**NOISY, "delta": 2, "mixture": CARRIERS, "symptomatic": 0.5},
        {**NOISY, **SEIR, "immune": 0.2, "assume": {"latency": 0, "mu": 0.4, "immune": 0}},
        {**NOISY, "assume": {**SEIR, "immune": 0.2}},
        {**ROUNDS, "symptomatic": 0.4},
        {**ROUNDS, **SEIR, "test": "active", "immune": 0.2, "assume": {"sensitivity": 0.6}},
        {"horizon": 13, "lam": 0.15, "test_time": "0..13", "sensors": 0.2},
        pytest.param(
            {"horizon": 66, "lam": 0.02, "test_time": "50..66", "sensors": 0.2},
            marks=pytest.mark.slow,
        ),
    ],
    ids=str,
)
def test_a_measured_node_equals_enumeration(changes):
    compare_with_enumeration(Experiment(**{**SMALL, **changes}), pooled=False)


@pytest.mark.parametrize(
    "changes",
    [
        {**NOISY, "gamma": 1e-7, "sensors": 0.2},
        {**NOISY, "gamma": 1e-4, "mu": 0.35, "test": "state", "assume": {"gamma": 0.1}},
        {**ROUNDS, "gamma": 1e-4, "delta": 2, "immune": 0.3, "sensors": 0.2},
    ],
    ids=str,
)
def test_a_node_drawn_from_the_pools_equals_enumeration(changes):
    compare_with_enumeration(Experiment(**{**SMALL, **changes}), pooled=True)


def compare_with_enumeration(experiment, pooled):
    horizon, assumed = experiment.horizon, experiment.assumed
    courses = assumed.disease.courses(horizon)
    trajectories = (horizon + 2) * (1 + len(courses)) // 2
    tracer, degrees = Tracer(experiment, seed=1, pooled=pooled), []
    for _ in range(3):
        tracer.sweep()
    while len(degrees) < 40:
        root, sums = tracer.measure_one()
        if root.size() * np.log(trajectories) > np.log(4e5):
            continue
        degrees.append(len(root.children))
        exact, tau = enumerate_tree(experiment, root)
        neighbours = range(1, 1 + len(root.children))
        inward = np.sum([exact.transmissions(k, 0) for k in neighbours], axis=0)
        outward = np.sum([exact.transmissions(0, k) for k in neighbours], axis=0)
        prior = enumerate_tree(experiment, root, observed=False)[0].infection_times(0)
        expected = [
            (sums[slot.JOINT + tau], exact.infection_times(0)),
            (sums[slot.SUCCESSES].sum(), inward[0]),
            (sums[slot.PRIOR_TIME_ERROR].sum(), (prior @ np.arange(horizon + 2) - tau) ** 2),
        ]
        if experiment.recovers or experiment.has_latency:
            expected.append((sums[slot.INFECTIOUS + slot.BELIEF, :-1], exact.state_law(0, I)))
            recovered = exact.state_law(0, R) - exact.marginal(0) @ exact.immune
            expected.append((sums[slot.RECOVERED + slot.BELIEF, :-1], recovered))
        if experiment.has_latency:
            expected.append((sums[slot.EXPOSED + slot.BELIEF, :-1], exact.state_law(0, E)))
        if courses.all_or_nothing:
            # Except in SI, a node counts the failures that it causes, not those that it suffers.
            failures = (inward if tracer.population.law.size() == 2 else outward)[1]
            moved = (inward[1] - failures) * np.log(1 - assumed.lam) if assumed.lam < 1 else 0
            expected.append((sums[slot.FAILURES].sum(), failures))
            expected.append((sums[slot.ENERGY].sum(), exact.energy(0) + moved))
        for found, wanted in expected:
            np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-10)
    assert max(degrees) >= (5 if "5=" in experiment.graph.spec else 2)


@pytest.mark.parametrize("changes", [{}, NOISY, {"sensors": 0.4, "assume": {"lam": 0.2}}], ids=str)
def test_an_expanded_element_equals_the_dense_update(changes):
    experiment = Experiment(**{**SMALL, "graph": "er:2", "horizon": 4, **changes})
    assumed, t = experiment.assumed, np.arange(experiment.horizon + 2)
    states = (t[:, None] <= t[:-1]) * 1

    def dense(node, s_ij, s_ji):
        xi = np.array([likelihood(experiment, node, tau, t, states) for tau in t])
        incoming = [dense(*child) for child in node.children]
        return dense_update(incoming, node.source, xi, s_ij, s_ji, assumed.gamma, assumed.lam)

    tracer, rng = Tracer(experiment, seed=2), np.random.default_rng(2)
    for _ in range(3):
        tracer.sweep()
    for index, node in zip(range(BATCH), tracer.trees.values(), strict=True):
        s_ij, s_ji = rng.integers(1, 5, size=2).tolist()
        compact, literal = (
            popdyn.expand(tracer.population, index, s_ij, s_ji),
            dense(node, s_ij, s_ji),
        )
        for mu in (compact, literal):
            mu[:, :, 0, -1] = 0  # never read: A13 multiplies it by φ(T+1) = 0
            mu /= mu.sum(axis=(0, 2, 3), keepdims=True)
        np.testing.assert_allclose(compact, literal, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("gamma", "f"), [(0.3, 0.2), (3e-7, 0.0)])
def test_ensemble_of_pairs_equals_enumeration_over_all_outcomes(gamma, f):
    experiment = Experiment(
        graph="rr:1", horizon=3, gamma=gamma, lam=0.4, mu=0.3, test="state", false_rate=f,
        assume={"gamma": gamma * 2 / 3, "lam": 0.6, "mu": 0.5, "false_rate": f / 2},
    )  # fmt: skip

    def pair(model, results):
        exact = Enumeration(
            model.lam * (1 - np.eye(2))[:, :, None].repeat(3, 2), model.gamma, model.mu
        )
        for node, result in enumerate(results):
            f = model.false_rate
            exact.observe(node, np.where(exact.states[:, 3] == result, 1 - f, f / 2))
        return exact.solve()

    free_energy = entropy = 0
    for results in np.ndindex(3, 3):
        chance, inferred = (
            pair(experiment.planted, results).evidence,
            pair(experiment.assumed, results),
        )
        free_energy -= chance * np.log(inferred.evidence) / 2
        entropy += chance * inferred.entropy() / 2
    result = popdyn.solve(experiment, seed=3, population=2000)
    for name, exact in (
        ("free_energy", free_energy), ("entropy", entropy), ("energy", entropy + free_energy)
    ):  # fmt: skip
        assert_close(result[name], exact, slack=0, precision=0.015)
        assert result[name].error < 0.02 * exact
