"""Forecasts and patient zero."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import cavity
import single_instance as one
from cavity import ImpossibleError, InputError
from tests.oracles.enumeration import I, R, S
from tests.oracles.trees import enumerate_case, random_case

NOTHING = one.Observations([], [], [])
DYNAMICS = st.sampled_from(["SI", "dSIR", "SIR"])


@given(st.integers(0, 10**6), DYNAMICS)
def test_forecasts_on_trees_equal_enumeration(seed, dynamics):
    network, _, fields = random_case(seed, dynamics, horizon=4, nodes=4)
    found, exact = one.forecast(network, **fields), enumerate_case(network, NOTHING, fields)
    for table, state in ((found.susceptible, S), (found.infectious, I), (found.recovered, R)):
        np.testing.assert_allclose(table, [exact.state_law(n, state) for n in range(4)], atol=1e-12)


@pytest.mark.parametrize(("scheme", "recovery"), [("swap", {"mu": 0.5}), ("move", {"delta": 2})])
def test_forecasts_on_changing_graphs_equal_monte_carlo(scheme, recovery):
    network = one.rewire(one.random_graph("rr:4", 3000, seed=1), 5, 0.2, scheme, seed=1)
    fields, runs = {"horizon": 5, "gamma": 0.05, "lam": 0.5, **recovery}, 400
    p = one.forecast(network, **fields).infectious[:, 5]
    seen = np.array(
        [one.simulate(network, seed=seed, **fields).states(5) == I for seed in range(runs)]
    )
    assert abs(seen.mean() - p.mean()) < 4 * seen.mean(axis=1).std() / np.sqrt(runs)
    z = (seen.mean(axis=0) - p)[p > 0.02] / np.sqrt(p * (1 - p) / runs)[p > 0.02]
    assert abs(np.mean(z**2) - 1) < 5 * np.sqrt(2 / len(z))


def test_a_forecast_from_named_sources():
    found = one.forecast([("a", "b"), ("b", "c")], sources=["a"], horizon=2, lam=0.5, delta=1)
    np.testing.assert_allclose(found.infectious, [[1, 0, 0], [0, 0.5, 0], [0, 0, 0.25]])


def single_source_posterior(network, seen, fields):
    exact = enumerate_case(network, seen, {**fields, "gamma": 0.5})
    if exact.evidence == 0:
        return np.zeros(network.nodes)
    starts = [exact.along(node, exact.t == 0) for node in range(network.nodes)]
    weights = np.array([exact.expect(start * (sum(starts) == 1)) for start in starts])
    return weights * exact.evidence * 2**network.nodes


def scores_by_node(ranking, nodes):
    return np.bincount(ranking.ranking, ranking.scores, nodes)


@given(st.integers(0, 10**6), DYNAMICS)
def test_on_trees_bp_equals_enumeration_or_says_that_no_source_is_possible(seed, dynamics):
    network, seen, fields = random_case(seed, dynamics, nodes=4)
    assume(np.isin(seen.state, [2, 4, 6, 8]).any())
    fields = {name: value for name, value in fields.items() if name not in ("gamma", "outside")}
    weights = single_source_posterior(network, seen, fields)
    if weights.sum() == 0:
        with pytest.raises(ImpossibleError, match="no possible single source"):
            one.find_source(network, seen, **fields)
    else:
        found = one.find_source(network, seen, tolerance=1e-12, **fields)
        np.testing.assert_allclose(scores_by_node(found, 4), weights / weights.sum(), atol=1e-4)


def test_a_tree_on_which_dmp_is_wrong_and_bp_is_right():
    """After Altarelli's figure 5a: DMP counts the leaves behind a susceptible node as evidence."""
    network = one.Network(range(8), [0, 1, 2, 3, 3, 3, 3], [1, 2, 3, 4, 5, 6, 7])
    seen = one.Observations(range(8), [4] * 8, [2, 2, 2, 1, 1, 1, 1, 1])
    fields = {"horizon": 4, "lam": 0.35}
    weights = single_source_posterior(network, seen, fields)
    bp, dmp, jordan = (
        one.find_source(network, seen, method=m, **fields) for m in ("bp", "dmp", "jordan")
    )
    np.testing.assert_allclose(scores_by_node(bp, 8), weights / weights.sum(), atol=1e-7)
    assert dmp.ranking[0] != bp.ranking[0] == weights.argmax()
    assert (jordan.ranking, jordan.scores.tolist()) == ([1, 0, 2], [-1, -2, -2])


def test_restricted_dmp_is_dmp_without_the_nodes_behind_the_spared():
    states = [(0, 4, "I"), (1, 4, "I"), (2, 4, "I"), (3, 4, "S"), (4, 4, "S")]
    chain, fields = [(0, 1), (1, 2), (2, 3), (3, 4)], {"horizon": 4, "lam": 0.5, "mu": 0.2}
    restricted = one.find_source(chain, states, method="dmpr", **fields)
    np.testing.assert_allclose(
        restricted.scores, one.find_source(chain[:3], states[:4], method="dmp", **fields).scores
    )
    products = [
        np.prod(one.forecast(chain[:3], sources=[n], **fields).infectious[:3, 4]) for n in range(3)
    ]
    products *= np.array(
        [one.forecast(chain[:3], sources=[n], **fields).susceptible[3, 4] for n in range(3)]
    )
    np.testing.assert_allclose(scores_by_node(restricted, 3), products / products.sum())


def test_unknown_age_sums_over_the_ages():
    network = one.Network(range(4), [0, 1, 2], [1, 2, 3])
    states, fields = [4, 2, 2, 1], {"lam": 0.6, "mu": 0.4}
    weights = sum(
        single_source_posterior(
            network, one.Observations(range(4), [age] * 4, states), {"horizon": age, **fields}
        )
        for age in (2, 3, 4)
    )
    found = one.find_source(
        network, one.Observations(range(4), [4] * 4, states), horizon=4, unknown_age=True, **fields
    )
    np.testing.assert_allclose(scores_by_node(found, 4), weights / weights.sum(), atol=1e-6)


def test_several_sources_need_gamma():
    contacts, seen = [("a", "b"), ("x", "y")], [("a", 0, "I"), ("y", 1, "I"), ("x", 1, "S")]
    with pytest.raises(ImpossibleError, match="`gamma`"):
        one.find_source(contacts, seen, horizon=1, lam=0.5)
    found = one.find_source(contacts, seen, horizon=1, lam=0.5, gamma=0.1)
    assert dict(zip(found.ranking, found.scores, strict=True)) == pytest.approx(
        {"a": 1, "y": 1, "b": 0.1}
    )


@pytest.mark.parametrize("method", ["bp", "dmp", "dmpr", "jordan"])
def test_without_infected_nodes_there_is_no_ranking(method):
    with pytest.raises(InputError, match="nobody is observed infected"):
        one.find_source([("a", "b")], [("a", 2, "negative")], horizon=2, lam=0.5, method=method)


def test_the_likelihood_surface_on_a_tree_is_exact():
    network = one.Network(range(4), [0, 1, 1], [1, 2, 3])
    seen, grid = one.Observations(range(4), [3] * 4, [4, 2, 2, 1]), [0.2, 0.5, 1.0]
    surface = one.likelihood_surface(network, seen, horizon=3, lam=grid, mu=[0.3, 0.6])
    exact = [
        [
            single_source_posterior(network, seen, {"horizon": 3, "lam": a, "mu": b}).mean()
            for b in (0.3, 0.6)
        ]
        for a in grid
    ]
    np.testing.assert_allclose(np.exp(surface.log_likelihood.filled(-np.inf)), exact, atol=1e-8)
    assert surface.maximum["log_likelihood"] == pytest.approx(np.log(np.max(exact)), abs=1e-6)
    assert cavity.plot(surface).axes[0].lines[-1].get_xdata() == [surface.maximum["lam"]]


def test_rewiring_keeps_what_it_should():
    network = one.random_graph("rr:4", 500, seed=1)
    for scheme, changed in (("swap", 2), ("move", 1)):
        timed = one.rewire(network, 2, 0.1, scheme, seed=1)
        last = one.Network(range(500), timed.i[timed.step == 1], timed.j[timed.step == 1])
        assert last.pairs == 1000
        assert (set(last.degrees) == {4}) == (scheme == "swap")
        assert abs(timed.pairs - 1000 - 50 * changed) < 4 * changed * np.sqrt(50)


def test_barabasi_albert_and_proximity_networks():
    degrees = one.random_graph("ba:2", 20_000, seed=1).degrees
    for degree in (2, 3, 4):
        expected = 12 / (degree * (degree + 1) * (degree + 2))
        assert np.mean(degrees == degree) == pytest.approx(
            expected, abs=4 * np.sqrt(expected / 20_000)
        )
    points = np.random.default_rng(1).random((2, 10**6, 2)) * 100
    expected = 20_000 * np.exp(-np.linalg.norm(points[0] - points[1], axis=1) / 50).mean()
    assert one.random_graph("proximity:4,50", 10_000, seed=1).pairs == pytest.approx(
        expected, abs=4 * np.sqrt(expected)
    )


def test_long_forecasts_on_dense_graphs_stay_probabilities():
    found = one.forecast(
        one.random_graph("rr:30", 100, seed=1), horizon=60, gamma=0.01, lam=0.01, mu=0.2
    )
    np.testing.assert_allclose(found.infection_time.sum(axis=1), 1, atol=1e-12)
    curve = cavity.prior_curve(
        cavity.Experiment(graph="rr:30", horizon=60, gamma=0.01, lam=0.01, mu=0.2)
    )
    np.testing.assert_allclose(1 - found.susceptible[0], curve, atol=1e-10)


def test_several_cascades_are_not_mistaken_for_one_outbreak():
    with pytest.raises(InputError, match="several cascades"):
        one.find_source([("a", "b")], [("a", 1, "I", 1), ("b", 1, "I", 2)], horizon=1, lam=0.5)


def test_a_rival_that_the_first_run_writes_off_is_still_weighed():
    """With several sources allowed, the loops leave node 7, the true source, only 6e-5."""
    network, model = one.random_graph("rr:4", 300, seed=1), {"horizon": 5, "lam": 0.6, "mu": 0.5}
    outbreak = one.simulate(network, sources=[7], seed=1, **model)
    seen = outbreak.observe(seed=2, test="state", dilution=0.2)
    found = one.find_source(network, seen, **model)
    assert found.ranking == [198, 7]
    alone = [one.infer(network, seen, gamma=np.arange(300) == x, **model) for x in found.ranking]
    odds = np.exp(alone[1].log_evidence - alone[0].log_evidence)
    assert odds > 0.1
    assert found.scores[1] / found.scores[0] == pytest.approx(odds, rel=1e-4)
