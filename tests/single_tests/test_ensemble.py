"""Generators, the simulator, and finite graphs against the limit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cavity
import popdyn
import single_instance as one
from cavity import DegreeLaw, Experiment, InputError
from tests.oracles.agreement import assert_close
from tests.oracles.trees import enumerate_case, random_case


@given(
    st.sampled_from(["rr:3", "rr:6", "er:4", "fat:3,1,12", "degrees:0=0.5,3=0.5"]),
    st.integers(15, 100),
    st.integers(0, 99),
)
def test_random_graphs_are_simple(graph, half, seed):
    network = one.random_graph(graph, 2 * half, seed)
    assert network.pairs == len(network.i)
    if graph.startswith("rr"):
        assert set(network.degrees) == {int(graph[3:])}


@pytest.mark.parametrize("graph", ["er:3", "fat:3,1,100"])
def test_degrees_follow_their_law(graph):
    law, nodes = DegreeLaw.parse(graph).probabilities[:10], 100_000
    found = one.random_graph(graph, nodes, seed=1).degree_law().probabilities[:10]
    assert np.all(np.abs(found - law) <= 4.5 * np.sqrt(law / nodes))


def test_impossible_graphs_are_refused():
    for graph, nodes, cause in (
        ("rr:3", 11, "even number"),
        ("er:9", 5, "too few"),
        ("er:3", 10**12, "GB"),
    ):
        with pytest.raises(InputError, match=cause):
            one.random_graph(graph, nodes)


@pytest.mark.parametrize("dynamics", ["SI", "dSIR", "SIR"])
@pytest.mark.parametrize("seed", range(3))
def test_the_simulator_follows_the_enumerated_prior(dynamics, seed):
    network, _, fields = random_case(seed, dynamics, nodes=4)
    exact, runs, rng = (
        enumerate_case(network, one.Observations([], [], []), fields),
        1000,
        np.random.default_rng(1),
    )
    outbreaks = [one.simulate(network, seed=rng, **fields) for _ in range(runs)]
    states = np.array([each.states(np.arange(4)[:, None]).T for each in outbreaks])
    for state in range(3):
        law = np.array([exact.state_law(node, state) for node in range(4)])
        assert np.all(
            np.abs((states == state).mean(axis=0) - law)
            <= 4.5 * np.sqrt(law * (1 - law) / runs) + 1e-12
        )


@pytest.mark.parametrize(
    "changes",
    [
        {"assume": {"lam": 0.2}},
        {"delta": 2, "sensors": 0.2, "symptomatic": 0.4, "test": "active"},
        {"mu": 0.3, "false_rate": 0.1, "test": "state", "test_time": "1..5"},
    ],
    ids=str,
)
def test_large_graphs_agree_with_the_limit(changes):
    experiment = Experiment(horizon=5, gamma=0.1, lam=0.3, dilution=0.4, **changes)
    finite, limit = (
        one.average(experiment, 3000, graphs=20, seed=1),
        popdyn.solve(experiment, seed=1),
    )
    assert finite.converged
    assert finite.estimates.keys() == limit.estimates.keys()
    for key in (
        "mmse",
        "auc",
        "auc_unobserved",
        "overlap",
        "free_energy",
        "entropy",
        "time_mse_rescaled",
    ):
        assert_close(finite[key], limit[key], precision=0.03)


def test_a_comparison_learns_stores_and_draws(tmp_path):
    experiment = Experiment(
        horizon=4,
        gamma=0.2,
        lam=0.3,
        false_rate=0.1,
        test_time="0..4",
        assume={"lam": 0.5},
        learn="lam,false_rate",
    )
    solvers = popdyn.Solver(population=2000, precision=0.005), [one.FiniteSolver(1500, graphs=8)]
    found = cavity.compare(experiment, *solvers, out=tmp_path / "both.h5", seed=1)
    assert found.status == "converged"
    assert_close(found.finite[0].learned["lam"], 0.3, precision=0.08)
    gap = found.to_dict()["finite"][0]["differences"]["free_energy"]
    ours, theirs = found.finite[0]["free_energy"], found.limit["free_energy"]
    assert gap == pytest.approx((ours.value - theirs.value) / np.hypot(ours.error, theirs.error))
    assert cavity.load(tmp_path / "both.h5").to_dict() == found.to_dict()
    np.testing.assert_array_equal(
        cavity.plot(found).axes[3].lines[0].get_ydata(), found.limit.path["lam"]
    )
