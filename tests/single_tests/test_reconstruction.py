import numpy as np
import pytest
from scipy.stats import mannwhitneyu

import single_instance as one
from cavity import ImpossibleError, InputError
from cavity.statistics.learning import gradient
from single_instance.reconstruction.cascades import Cascades
from single_instance.reconstruction.result import roc_area
from tests.oracles.trees import enumerate_case


def test_gradients_equal_finite_differences_of_the_exact_evidence():
    tree, lam, mu = (
        one.Network(range(4), [0, 1, 1], [1, 2, 3]),
        np.array([0.3, 0.5, 0.7]),
        np.array([0.2, 0.4, 0.5, 0.6]),
    )
    _, seen = one.simulate_cascades(
        tree, 6, horizon=3, lam=0.4, mu=0.4, snapshots=[1, 3], protocol={"dilution": 0.2}, seed=1
    )
    cascades = Cascades(seen, tree, one.Model(horizon=3, mu=0.5), 0.1, threads=1)
    cascades.assume(lam, mu)
    cascades.bp.converge(1e-14, 30)
    counts, values = cascades.counts(), np.r_[lam, mu]

    def log_evidence(point):
        network, fields = (
            one.Network(range(4), tree.i, tree.j, lam=point[:3]),
            {"horizon": 3, "gamma": 0.1, "mu": point[3:]},
        )
        parts = (np.array(seen.cascade) == cascade for cascade in range(6))
        each = (
            one.Observations(np.array(seen.node)[part], seen.time[part], seen.state[part])
            for part in parts
        )
        return sum(np.log(enumerate_case(network, rows, fields).evidence) for rows in each)

    numeric = [
        (log_evidence(values + h) - log_evidence(values - h)) / 2e-6 for h in 1e-6 * np.eye(7)
    ]
    np.testing.assert_allclose(
        gradient(values, np.r_[counts.edges, counts.recoveries]), numeric, atol=1e-6
    )


def test_the_roc_area_equals_the_rank_statistic():
    rng = np.random.default_rng(1)
    scores, true = rng.integers(4, size=50) / 4, rng.random(50) < 0.4
    hits, misses = np.r_[scores[true], 0], np.r_[scores[~true], 0, 0, 0]
    assert roc_area(scores, true, 1, 3) == pytest.approx(
        mannwhitneyu(hits, misses).statistic / len(hits) / len(misses)
    )


@pytest.mark.parametrize(
    ("snapshots", "protocol"),
    [(None, {}), ([2, 4], {"dilution": 0.2, "false_rate": 0.02}), (range(5), {})],
)
def test_a_hidden_graph_is_found_better_than_by_correlation(snapshots, protocol):
    network = one.random_graph("rr:3", 16, seed=1)
    outbreaks, seen = one.simulate_cascades(
        network, 150, horizon=4, lam=0.6, mu=0.4, snapshots=snapshots, protocol=protocol, seed=1
    )
    found = one.reconstruct(
        seen, horizon=4, truth=network, false_rate=protocol.get("false_rate", 0)
    )
    infected = np.array([each.infected_at <= 4 for each in outbreaks])[:, found.candidates.labels]
    assert found.roc_area > roc_area(
        np.corrcoef(infected.T)[found.candidates.edges[:2]], found.is_true
    )
    assert len(found.network.i) < found.candidates.pairs
    if snapshots == range(5):
        assert list(found.sources.values()) == [each.sources for each in outbreaks]
        assert found.lam[found.is_true].mean() == pytest.approx(0.6, abs=4 * 0.5 / np.sqrt(1000))


def test_simulations_remove_the_bias_of_a_triangle():
    lam = np.array([0.8, 0.8, 0.3, 0.5, 0.5])
    network = one.Network(range(5), [0, 0, 1, 2, 3], [1, 2, 2, 3, 4], lam=lam)
    _, seen = one.simulate_cascades(network, 3000, horizon=4, mu=0.4, seed=1)
    raw, corrected = (
        one.reconstruct(seen, horizon=4, network=network, debias=each) for each in (False, True)
    )
    assert np.mean((corrected.lam - lam) ** 2) < np.mean((raw.lam - lam) ** 2) / 3


def test_what_no_cascade_tests_is_undefined():
    seen = [
        (node, 2, "I" if node in "ab" else "S", cascade) for node in "abcd" for cascade in (1, 2)
    ]
    found = one.reconstruct(seen, horizon=2, candidates=[("a", "b"), ("c", "d")])
    assert found.lam.mask.tolist() == [False, True]
    assert found.to_dict()["mu"]["c"] is None


def test_inconsistent_cascades_are_all_named():
    seen = [("a", 2, "I", name) for name in "xyz"] + [("a", 3, "S", "x"), ("b", 0, "R", "z")]
    with pytest.raises(ImpossibleError, match="cascade 'x' at node 'a'; cascade 'z' at node 'b'"):
        one.reconstruct(seen, horizon=3)


def test_a_problem_that_cannot_fit_is_refused_with_advice():
    seen = [(node, 1, "I", node % 100) for node in range(50_000)]
    with pytest.raises(InputError, match=r"100 cascades × 1,249,975,000 .* GB .*`candidates`"):
        one.reconstruct(seen, horizon=5)
