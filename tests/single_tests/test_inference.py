import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import single_instance as one
from cavity import ImpossibleError, InputError
from tests.oracles.enumeration import Enumeration
from tests.oracles.trees import assert_equals_enumeration, random_case, rates_of

INSTANCES = Path(__file__).parents[1] / "reference" / "instances"


@pytest.mark.parametrize(("dynamics", "nodes"), [("SI", 7), ("dSIR", 7), ("SIR", 5)])
@given(seed=st.integers(0, 10**6))
def test_trees_equal_enumeration(dynamics, nodes, seed):
    assert_equals_enumeration(random_case(seed, dynamics, nodes=nodes))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("dynamics", "horizon", "nodes"), [("SIR", 2, 6), ("SIR", 10, 3)])
def test_hubs_and_wide_vectors_equal_enumeration(dynamics, horizon, nodes, seed):
    assert_equals_enumeration(random_case(seed, dynamics, horizon, nodes))


@pytest.mark.parametrize("folder", sorted(INSTANCES.iterdir()), ids=lambda path: path.name)
def test_graphs_with_loops_equal_sib(folder):
    expected = json.loads((folder / "expected.json").read_text())
    options = {key.replace("-", "_"): value for key, value in expected["options"].items()}
    options["groups"] = next(folder.glob("groups.csv"), None)
    found = one.infer(folder / "contacts.csv", folder / "observations.csv", **options)
    order = [list(found.nodes).index(label) for label in expected["nodes"]]
    assert found.log_evidence == pytest.approx(expected["log_evidence"], abs=1e-6)
    for name in {"susceptible", "exposed", "infectious", "recovered"} & set(expected):
        np.testing.assert_allclose(getattr(found, name)[order], expected[name], rtol=0, atol=1e-6)


def test_biased_testing_makes_the_absence_of_a_test_evidence():
    network = one.Network(range(3), [0, 1], [1, 2])
    fields = {"horizon": 3, "gamma": 0.2, "lam": 0.4, "symptomatic": 0.7, "dilution": 0.9}
    found = one.infer(network, [(0, 3, "I"), (1, 2, "untested")], **fields)
    exact = Enumeration(rates_of(network, 3, 0.4), 0.2)
    exact.observe(0, (exact.t <= 3) * (0.7 + 0.3 * 0.1))
    exact.observe(1, 0.9 * np.where(exact.t <= 2, 0.3, 1))
    exact.observe(2, 0.9 * np.where(exact.t <= 3, 0.3, 1))
    assert found.log_evidence == pytest.approx(np.log(exact.solve().evidence), abs=1e-9)


def test_a_hub_whose_evidence_underflows_a_double():
    # At T=1 the hub is a source or not; 3000 of its leaves are infected, and 3000 are not.
    gamma, lam, half = 0.1, 0.6, 3000
    network = one.Network(range(2 * half + 1), np.zeros(2 * half), np.arange(2 * half) + 1)
    seen = [(leaf + 1, 1, "I" if leaf < half else "S") for leaf in range(2 * half)]
    caught = 1 - (1 - gamma) * (1 - lam)
    cases = [
        np.log(p) + half * np.log(sick * (1 - sick))
        for p, sick in ((gamma, caught), (1 - gamma, gamma))
    ]
    found = one.infer(network, seen, horizon=1, gamma=gamma, lam=lam)
    assert found.log_evidence == pytest.approx(logsumexp(cases), abs=1e-6)


def test_hundreds_of_noisy_tests_of_one_node():
    seen = [(0, 2, "I")] * 300 + [(0, 2, "S")] * 301
    found = one.infer(
        one.Network(range(2), [0], [1]), seen, horizon=2, gamma=0.5, lam=0.0, false_rate=0.1
    )
    assert found.infectious[0, 2] == pytest.approx(0.1)
    assert found.log_evidence == pytest.approx(300 * np.log(0.09) + np.log(0.5))


@pytest.mark.parametrize(
    ("seen", "involved"),
    [
        ([("b", 1, "I"), ("b", 2, "S")], "'b'"),
        ([("a", 0, "I"), ("c", 2, "S")], "'[abc]'"),
        ([("c", 1, "onset"), ("c", 2, "onset")], "'c'"),
    ],
)
def test_contradictions_name_a_node(seen, involved):
    with pytest.raises(ImpossibleError, match=f"around node {involved}"):
        one.infer([("a", "b"), ("b", "c"), ("x", "y")], seen, horizon=3, gamma=0.1, lam=1)


def test_observations_of_strangers_are_counted():
    fields = {"horizon": 3, "gamma": 0.1, "lam": 0.5}
    found = one.infer([("a", "b")], [("a", 1, "I"), ("z", 1, "I"), ("z", 2, "I")], **fields)
    assert found.unmatched_observations == 2
    assert "2 observations of 1 nodes" in found.notes[0]
    with pytest.raises(InputError, match="no observed node is in the network"):
        one.infer([("a", "b")], [("z", 1, "I")], **fields)


@pytest.fixture(scope="module")
def large():
    network = one.random_graph("er:3", 8000, seed=1)
    outbreak = one.simulate(network, horizon=6, gamma=0.1, lam=0.35, mu=0.3, seed=2)
    return network, outbreak, outbreak.observe(3, test="state", test_time="0..6")


def test_threads_and_starts_agree(large):
    network, outbreak, seen = large
    fields = {"horizon": 6, "gamma": 0.1, "lam": 0.35, "mu": 0.3}
    first, second = (one.infer(network, seen, threads=threads, **fields) for threads in (1, 3))
    np.testing.assert_array_equal(first.beliefs, second.beliefs)
    informed = one.infer(network, seen, truth=outbreak.truth, **fields)
    np.testing.assert_allclose(informed.beliefs, first.beliefs, atol=1e-7)
    early = [
        one.infer(network, seen, max_sweeps=1, truth=truth, **fields)
        for truth in (None, outbreak.truth)
    ]
    hits = [each.infection_time[np.arange(8000), outbreak.infected_at].mean() for each in early]
    assert hits[1] > hits[0] + 0.03


def test_learning_finds_the_planted_parameters(large):
    found = one.infer(
        large[0], large[2], horizon=6, gamma=0.5, lam=0.5, mu=0.5, learn="gamma,lam,mu"
    )
    assert found.status == "converged"
    for name, planted in (("gamma", 0.1), ("lam", 0.35), ("mu", 0.3)):
        assert abs(found.learned[name].value - planted) < 4 * found.learned[name].error < 0.06


def test_without_observations_nothing_is_learned():
    found = one.infer(
        one.random_graph("rr:3", 50, seed=1), None, horizon=4, gamma=0.2, lam=0.3, learn="lam"
    )
    assert (found.status, found.learned["lam"].value) == ("unidentifiable", None)


def test_the_default_converges_when_plain_sweeps_oscillate():
    network = one.random_graph("er:3", 2000, seed=1)
    seen = one.simulate(network, horizon=8, gamma=0.03, lam=0.3, seed=1).observe(1)
    fields = {"horizon": 8, "gamma": 0.03, "lam": 0.55, "tolerance": 1e-6, "max_sweeps": 600}
    plain, adaptive = (one.infer(network, seen, damping=damping, **fields) for damping in (0, None))
    assert (plain.status, plain.log_evidence, adaptive.status) == (
        "out_of_sweeps",
        None,
        "converged",
    )
    assert "averages" in plain.notes[-1]
    np.testing.assert_allclose(plain.infection_time.sum(axis=1), 1)


def test_results_round_trip_and_labels_stay_text(tmp_path):
    labels = ["=1+1", "007", "NA", "é$x$"]
    found = one.infer(
        one.Network(labels, [0, 1, 2], [1, 2, 3]), [("007", 2, "I")], horizon=2, gamma=0.1, lam=0.5
    )
    found.save(tmp_path / "result.h5")
    assert one.Marginals.load(tmp_path / "result.h5").to_dict() == found.to_dict()
    found.save(tmp_path / "result.csv")
    lines = (tmp_path / "result.csv").read_text(encoding="utf-8").splitlines()
    assert [line.split(",")[0] for line in lines[1::3]] == ["'=1+1", "'007", "NA", "é$x$"]
    assert not any(tick.get_parse_math() for tick in found.draw().axes[1].get_yticklabels())


def test_two_tests_identify_no_parameter():
    seen = [("a", 2, "I"), ("d", 2, "S")]
    found = one.infer(
        [("a", "b"), ("b", "c"), ("c", "d")], seen, horizon=2, gamma=0.1, lam=0.5, learn="gamma,lam"
    )
    assert (found.status, found.learned["lam"].value) == ("unidentifiable", None)
