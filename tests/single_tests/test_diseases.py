"""Every solver on one graph against enumeration, for random diseases and tests."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import single_instance as one
from cavity.model.coins import coins_of, with_coins
from cavity.model.durations import Duration
from cavity.statistics.learning import gradient
from single_instance.bp.counting import expected_counts
from single_instance.bp.inference import prepare
from single_instance.bp.matching import match_outbreak
from tests.oracles.agreement import assert_close
from tests.oracles.trees import (
    TABLES,
    Case,
    assert_equal_states,
    assert_equals_enumeration,
    enumerate_case,
    random_case,
    random_disease,
)

SEEDS = st.integers(0, 10**6)
NOTHING = one.Observations([], [], [])
ON_TESTS = ("false_rate", "sensitivity", "specificity", "symptomatic", "dilution")
LOOPS = one.Network(range(4), [0, 0, 0, 1, 2], [1, 2, 3, 2, 3])
EVERYTHING = {
    "horizon": 3, "gamma": 0.2, "lam": 0.6, "outside": 0.05, "immune": 0.15,
    "latency": {0: 0.5, 1: 0.5}, "period": {0: 0.2, 2: 0.8}, "infectivity": [0.5, 1.0],
    "mixture": [{"share": 0.3, "strength": 0.4, "symptoms": False, "period": {1: 1}}],
}  # fmt: skip


def without_tests(case):
    return {name: value for name, value in case.fields.items() if name not in ON_TESTS}


@pytest.mark.parametrize(("horizon", "nodes"), [(3, 4), (6, 3)])
@given(seed=SEEDS)
def test_trees_equal_enumeration(horizon, nodes, seed):
    assert_equals_enumeration(random_case(seed, "any", horizon, nodes))


@pytest.mark.parametrize("seed", range(4))
def test_hubs_equal_enumeration(seed):
    _, seen, fields = random_case(seed, "any", horizon=1, nodes=6, own_rates=False)
    star = one.Network(range(6), np.zeros(5), np.arange(1, 6))
    assert_equals_enumeration(Case(star, seen, {**fields, "outside": 0.1}))


@given(seed=SEEDS)
def test_forecasts_equal_enumeration(seed):
    case = random_case(seed, "any", horizon=5, nodes=3)
    fields = without_tests(case)
    assert_equal_states(
        one.forecast(case.network, **fields), enumerate_case(case.network, NOTHING, fields)
    )


def test_a_forecast_runs_to_the_longest_horizon():
    fields = {"horizon": 400, "lam": 0.01, "latency": 100, "period": 250}
    found = one.forecast([("a", "b")], sources=["a"], **fields)
    steps = np.clip(np.arange(401) - 100, 0, 250)
    np.testing.assert_allclose(found.susceptible[1], 0.99**steps, rtol=1e-12)


def test_a_recovery_rate_for_each_node_goes_with_latency_and_immunity():
    chain, mu = [(0, 1), (1, 2)], [0.2, 0.5, 1.0]
    fields = {"horizon": 5, "gamma": 0.2, "lam": 0.5, "latency": "table:0=0.3,2=0.7", "mu": mu}
    by_dmp = one.forecast(chain, immune={1: 0.4}, **fields)
    by_bp = one.infer(chain, None, immune=[0, 0.4, 0], tolerance=1e-14, **fields)
    for name in TABLES:
        np.testing.assert_allclose(getattr(by_bp, name), getattr(by_dmp, name), atol=1e-12)
    assert by_bp.immune.tolist() == pytest.approx([0, 0.4, 0])
    assert by_bp.recovered[:, 1] == pytest.approx([0.2 * 0.3 * 0.2, 0.4 + 0.6 * 0.06 * 0.5, 0.06])


@pytest.mark.parametrize("seed", range(8))
def test_simulations_follow_the_enumerated_prior(seed):
    case, copies = random_case(seed, "any", horizon=4, nodes=3), 20_000
    network, fields = case.network, without_tests(case)
    ends = ((3 * np.arange(copies)[:, None] + end).ravel() for end in (network.i, network.j))
    columns = (None if x is None else np.tile(x, copies) for x in (network.step, network.lam))
    many = one.Network(range(3 * copies), *ends, *columns, network.directed)
    outbreak, exact = (
        one.simulate(many, seed=seed, **fields),
        enumerate_case(network, NOTHING, fields),
    )
    states = np.array([outbreak.states(t).reshape(copies, 3) for t in range(5)]).T
    for state in TABLES.values():
        law = np.array([exact.state_law(node, state) for node in range(3)]).clip(0, 1)
        error = np.sqrt(law * (1 - law) / copies)
        assert np.all(np.abs((states == state).mean(axis=1) - law) <= 4.5 * error + 2 / copies)


def test_the_sampler_equals_enumeration_on_loops():
    fields = {
        **EVERYTHING,
        "sensitivity": 0.8,
        "specificity": 0.9,
        "symptomatic": 0.5,
        "dilution": 0.6,
    }
    seen = one.Observations([0, 1, 3], [3, 2, 1], ["IR", "I", "negative"])
    exact = enumerate_case(LOOPS, seen, fields)
    found = one.sample_posterior(LOOPS, seen, sweeps=10_000, seed=1, threads=1, **fields)
    for name, state in TABLES.items():
        assert_close(getattr(found, name), [exact.state_law(node, state) for node in range(4)])


@settings(max_examples=15)
@given(seed=SEEDS, outside=st.sampled_from([0, 1e-4, 0.1]))
def test_sources_equal_enumeration(seed, outside):
    rng, chain = np.random.default_rng(seed), one.Network(range(3), [0, 1], [1, 2])
    fields = {"horizon": 4, "lam": 0.5, "outside": outside, **random_disease(rng)}
    fields |= {"sensitivity": 0.8, "specificity": 0.9}
    seen = one.Observations([0, 1, 2], rng.integers(5, size=3), ["IR", "I", "negative"])
    weights = []
    for source in range(3):
        exact = enumerate_case(chain, seen, {**fields, "gamma": np.eye(3)[source]})
        weights.append(exact.evidence * exact.infection_times(source)[0])
    found = one.find_source(chain, seen, **fields)
    scores = np.bincount(found.ranking, found.scores, 3)
    np.testing.assert_allclose(scores, np.divide(weights, sum(weights)), atol=1e-6)


def _tabulated(model):
    """The keywords of a model, with its laws as the oracle takes them."""

    def table(law):
        return dict(enumerate(law.table(model.horizon)))

    fields = {name: value for name, value in model.to_dict().items() if value is not None}
    fields["mixture"] = [
        {**EVERYTHING["mixture"][0], "share": group.share} for group in model.disease.mixture
    ]
    period = model.disease.period or Duration.parse("period", f"geometric:{1 / fields.pop('mu')}")
    return fields | {"latency": table(model.disease.latency), "period": table(period)}


@pytest.mark.parametrize(
    "changes",
    [
        {"latency": "gamma:1,1", "period": "lognormal:2,1", "sensitivity": 0.7, "specificity": 0.9},
        {"latency": "geometric:1.5", "period": None, "mu": 0.4, "false_rate": 0.2},
        {
            "latency": "lognormal:1,2",
            "period": "geometric:2",
            "false_rate": 0.2,
            "sensitivity": 0.6,
        },
    ],
    ids=str,
)
def test_gradients_equal_finite_differences_of_the_exact_evidence(changes):
    network, seen, _ = random_case(3, "any", nodes=3, own_rates=False)
    model = one.Model(**{**EVERYTHING, "symptomatic": 0.5, "dilution": 0.6, **changes})
    names = ["gamma", "lam", "immune", "outside", "share", "symptomatic"]
    names += [name for name, value in changes.items() if value is not None]
    _assert_exact_gradients(network, seen, model, names, _tabulated)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("dynamics", ["SI", "dSIR", "SIR"])
def test_gradients_of_the_simpler_messages(dynamics, seed):
    network, seen, fields = random_case(seed, dynamics, nodes=4, own_rates=False)
    fields |= {"mu": 0.3} if dynamics == "SIR" else {}
    fields |= {"infectivity": [0.5, 1.0]} if seed % 2 else {}
    names = sorted({"gamma", "lam", "mu"} & set(fields))
    _assert_exact_gradients(
        network,
        seen,
        one.Model(**fields),
        names,
        lambda model: {k: getattr(model, k) for k in fields},
    )


def _assert_exact_gradients(network, seen, model, names, keywords):
    readings = match_outbreak(network, seen, model).readings
    bp = prepare(network, model, readings.rows(model), 1)
    bp.converge(1e-14, 50)
    coins = coins_of(model, names)
    found = gradient(coins, expected_counts(bp, readings, names))
    for name, shift, slope in zip(names, 1e-6 * np.eye(len(names)), found, strict=True):
        low, high = (
            enumerate_case(network, seen, keywords(with_coins(model, names, coins + h))).evidence
            for h in (-shift, shift)
        )
        assert slope == pytest.approx(np.log(high / low) / 2e-6, abs=1e-6), name
