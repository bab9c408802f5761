import itertools

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

import cavity
import single_instance as one
from cavity import ImpossibleError, InputError
from single_instance.convert import as_observations
from single_instance.reconstruction.observed import Observed
from single_instance.reconstruction.paths import Paths
from single_instance.reconstruction.priors import Density, Grid
from single_instance.reconstruction.problem import Problem
from single_instance.reconstruction.propagation import Propagation
from single_instance.reconstruction.result import roc_area
from tests.oracles.trees import any_tests, enumerate_case, random_disease

GRID, EDGE = Grid(2), 0.3
PRIOR = np.r_[1 - EDGE, EDGE * GRID.flat]


def propagated(network, cascades, fields, learns_mu=False):
    """BP with fixed priors. cascades: the observations of each."""
    columns = {
        name: np.concatenate([getattr(each, name) for each in cascades])
        for name in ("time", "state", "sensitivity", "specificity", "likelihood")
        if getattr(cascades[0], name) is not None
    }
    nodes, names = zip(*((n, c) for c, each in enumerate(cascades) for n in each.node), strict=True)
    seen = one.Observations(list(nodes), cascade=list(names), **columns)
    observed = Observed(seen, network, one.Model(**fields), fields["gamma"])
    problem = Problem(observed, Paths(observed), learns_mu)
    bp = Propagation(problem, np.arange(len(cascades)), GRID, EDGE)
    odds = np.full(network.pairs, np.log(EDGE / (1 - EDGE)))
    for _ in range(50):
        bp.update_pairs(np.flatnonzero(problem.tested), odds, GRID.flat, 0.3)
        bp.update_nodes(GRID.flat)
    return bp


def enumerated(network, cascades, fields, learns_mu=False):
    """The posteriors of each pair's value of λ, and then of each node's value of μ."""
    priors = [PRIOR] * network.pairs + [GRID.flat] * (network.nodes * learns_mu)
    joint = np.zeros([len(each) for each in priors])
    for index in np.ndindex(joint.shape):
        lam = np.r_[0, GRID.values][list(index[: network.pairs])]
        own = {"mu": GRID.values[list(index[network.pairs :])]} if learns_mu else {}
        weighted = one.Network(network.labels, *network.edges[:2], lam=lam)
        with np.errstate(invalid="ignore"):
            evidence = [enumerate_case(weighted, each, fields | own).evidence for each in cascades]
        joint[index] = np.prod([*evidence, *(p[k] for p, k in zip(priors, index, strict=True))])
    others = (tuple(np.delete(range(joint.ndim), axis)) for axis in range(joint.ndim))
    return [joint.sum(axis=axes) / joint.sum() for axes in others]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("nodes", "count"), [(2, 11), (3, 1)], ids=["one pair", "one cascade"])
def test_where_there_are_no_loops_the_posterior_equals_enumeration(seed, nodes, count):
    rng, chain = (
        np.random.default_rng(seed),
        one.Network(range(nodes), range(nodes - 1), range(1, nodes)),
    )
    fields = {"horizon": 3, "gamma": 0.3, "outside": rng.choice([0, 0.1]), **random_disease(rng)}
    cascades, settings = zip(
        *(any_tests(chain, {**fields, "lam": 0.6}, rng) for _ in range(count)), strict=True
    )
    fields = {name: value for name, value in settings[0].items() if name != "lam"}
    found = propagated(chain, cascades, fields).posterior
    np.testing.assert_allclose(found, enumerated(chain, cascades, fields), atol=1e-5)


def test_learned_recoveries_equal_enumeration():
    chain, fields = one.Network(range(3), [0, 1], [1, 2]), {"horizon": 3, "gamma": 0.2, "mu": 0.5}
    cascades = [as_observations([(0, 2, "R"), (1, 0, "S"), (1, 3, "I"), (2, 3, "S")])]
    bp, exact = (each(chain, cascades, fields, True) for each in (propagated, enumerated))
    np.testing.assert_allclose(bp.posterior, exact[:2], atol=1e-5)
    np.testing.assert_allclose(bp.mu, exact[2:], atol=1e-5)


def test_among_all_pairs_of_three_nodes_the_posterior_is_near_enumeration():
    pairs, fields = (
        one.Network(range(3), [0, 0, 1], [1, 2, 2]),
        {"horizon": 2, "gamma": 0.2, "mu": 0.4},
    )
    chain = one.Network(range(3), [0, 1], [1, 2])
    cascades = [
        one.simulate(chain, lam=0.7, seed=s, **fields).observe(s, test="state") for s in range(12)
    ]
    exact = np.array(enumerated(pairs, cascades, fields))
    gap = np.abs(propagated(pairs, cascades, fields).posterior - exact).max()
    assert gap < 0.1 * np.abs(PRIOR - exact).max()


def test_the_prior_learns_the_density_and_the_hubs():
    ends = np.array(list(itertools.combinations(range(40), 2)))
    edges, density = (ends[:, 0] == 0) | (np.diff(ends)[:, 0] == 1), Density(ends, 40)
    for _ in range(100):
        density.learn(edges.astype(float))
    prior = 1 / (1 + np.exp(-density.log_odds))
    assert prior.sum() == pytest.approx(edges.sum(), rel=0.02)
    assert prior[ends[:, 0] == 0].min() > 3 * prior[ends[:, 0] > 0].max()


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
    assert found.converged
    assert len(found.network.i) < found.candidates.pairs
    if snapshots == range(5):
        assert list(found.sources.values()) == [each.sources for each in outbreaks]
        assert found.lam[found.is_true].mean() == pytest.approx(0.6, abs=4 * 0.5 / np.sqrt(1000))


def test_few_cascades_give_calibrated_probabilities_and_beat_correlation():
    leads, pairs = [], []
    for seed in range(4):
        network = one.random_graph("er:3", 24, seed=seed)
        outbreaks, seen = one.simulate_cascades(network, 24, horizon=3, lam=0.6, mu=0.4, seed=seed)
        found = one.reconstruct(seen, horizon=3, truth=network)
        assert found.converged
        infected = np.array([each.infected_at <= 3 for each in outbreaks])
        with np.errstate(invalid="ignore"):
            similar = np.nan_to_num(np.corrcoef(infected[:, found.candidates.labels].T))
        leads.append(found.roc_area - roc_area(similar[found.candidates.edges[:2]], found.is_true))
        pairs.append(np.c_[found.probability.filled(0), found.is_true])
    assert np.mean(leads) > 0
    probability, true = np.concatenate(pairs).T
    for low, high in ((0, 0.2), (0.2, 0.6), (0.6, 1)):
        p, edges = (
            each[(low < probability) & (probability <= high)] for each in (probability, true)
        )
        assert len(p) > 30
        assert abs(edges.sum() - p.sum()) < 4 * np.sqrt(p @ (1 - p))


@pytest.mark.parametrize("known", [True, False])
def test_the_errors_of_strengths_cover_and_are_not_inflated(known):
    gaps = []
    for seed in range(4):
        pairs = one.random_graph("rr:3", 14, seed=seed).aggregated()
        lam = np.random.default_rng(seed).uniform(0.2, 0.8, pairs.pairs)
        network = one.Network(pairs.labels, *pairs.edges[:2], lam=lam)
        _, seen = one.simulate_cascades(network, 120, horizon=3, mu=0.4, seed=seed)
        given = {"network" if known else "candidates": pairs}
        strength = one.reconstruct(seen, horizon=3, mu=0.4, **given).strength
        assert np.mean(strength.error) < lam.std()  # which the prior alone would give
        gaps += list((strength.value - lam) / strength.error)
    assert np.mean(np.abs(gaps) < 2) > 0.954 - 3 * np.sqrt(0.954 * 0.046 / len(gaps))
    assert np.std(gaps) > 0.6


@pytest.mark.parametrize(("lam", "fields"), [(1, {"mu": 0}), (1, {"delta": 1}), (0, {"mu": 0.5})])
def test_sure_and_absent_transmission(lam, fields):
    ring = one.random_graph("rr:2", 12, seed=1)
    _, seen = one.simulate_cascades(ring, 60, horizon=2, lam=lam, seed=1, **fields)
    found = one.reconstruct(seen, horizon=2, truth=ring, **fields)
    assert found.converged
    np.testing.assert_array_equal(found.lam.filled(0).round(), lam * found.is_true)
    strength = found.strength[found.probability.filled(0) > 0.5]
    assert np.all(np.abs(strength.value - lam) < np.minimum(3 * strength.error, 0.2))


def test_a_seed_gives_one_result_and_a_hurried_run_says_so():
    _, seen = one.simulate_cascades(one.random_graph("rr:3", 8, 1), 20, horizon=2, lam=0.5, seed=1)
    first, second, other = (
        one.reconstruct(seen, horizon=2, max_sweeps=4, threads=threads, seed=seed)
        for threads, seed in ((1, 1), (3, 1), (1, 2))
    )
    assert first.to_dict() == second.to_dict() != other.to_dict()
    assert first.status == "out_of_sweeps"
    assert "raise `max_sweeps`" in first.notes[-1]


def test_a_file_without_probabilities_still_opens():
    _, seen = one.simulate_cascades([(0, 1), (1, 2)], 30, horizon=2, lam=0.6, seed=1)
    found = one.reconstruct(seen, horizon=2, truth=[(0, 1), (1, 2)])
    contents = found.to_contents()
    older = {k: v for k, v in contents.arrays.items() if not k.startswith(("prob", "str", "mu_"))}
    again = one.Reconstruction.from_contents(contents._replace(arrays=older))
    edge = again.to_dict()["edges"][0]
    assert (edge["lam"], edge["edge_probability"], edge["lam_error"]) == (
        found.lam.max(),
        None,
        None,
    )
    assert (again.roc_area, "edges remain" in str(again)) == (1, True)
    assert cavity.plot(again).axes


@pytest.mark.slow
def test_simulations_remove_the_bias_of_a_triangle():
    lam = np.array([0.8, 0.8, 0.3, 0.5, 0.5])
    network = one.Network(range(5), [0, 0, 1, 2, 3], [1, 2, 2, 3, 4], lam=lam)
    _, seen = one.simulate_cascades(network, 1000, horizon=4, mu=0.4, seed=1)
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


def test_a_node_cannot_be_the_only_infector_at_two_times_that_it_cannot_span():
    def rows(second):
        onsets = [("a", 0, "S"), ("a", 1, "I"), ("c", second - 1, "S"), ("c", second, "I")]
        return [(*row, "x") for row in onsets]

    fields = {"horizon": 3, "delta": 1, "network": [("a", "b"), ("b", "c")], "debias": False}
    assert one.reconstruct(rows(1), **fields).sources["x"][0] == "b"
    with pytest.raises(ImpossibleError, match="cascade 'x'"):
        one.reconstruct(rows(3), **fields)


def test_a_problem_that_cannot_fit_is_refused_with_advice():
    seen = [(node, 1, "I", node % 100) for node in range(50_000)]
    with pytest.raises(InputError, match=r"100 cascades × 1,249,975,000 .* GB .*`candidates`"):
        one.reconstruct(seen, horizon=5)
