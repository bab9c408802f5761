"""What a message about one graph advises works when it is followed."""

import pytest

import single_instance as one
from cavity import Experiment, ImpossibleError, InputError, resources

CHAIN, SURE = [("a", "b"), ("b", "c")], {"horizon": 3, "gamma": 0.1, "lam": 1}


def test_a_false_rate_resolves_contradicting_tests_and_is_not_advised_twice():
    tests, sensors = [("a", 0, "I"), ("c", 2, "S")], [("c", 1, "onset"), ("c", 2, "onset")]
    with pytest.raises(ImpossibleError, match="give a `false_rate`"):
        one.infer(CHAIN, tests, **SURE)
    assert one.infer(CHAIN, tests, false_rate=0.01, **SURE).status == "converged"
    with pytest.raises(ImpossibleError, match=r"'c'; sensors \(onset, never\) are exact"):
        one.infer(CHAIN, sensors, false_rate=0.01, **SURE)


def test_an_impossible_truth_is_not_blamed_on_the_observations():
    with pytest.raises(ImpossibleError, match=r"true infection times .* start from the prior"):
        one.infer(CHAIN, [("a", 1, "I")], truth={"a": 0, "b": 3}, **SURE)
    assert one.infer(CHAIN, [("a", 1, "I")], **SURE).status == "converged"


def test_a_smaller_problem_fits_the_memory(monkeypatch):
    network, experiment = one.random_graph("rr:3", 1000, seed=1), Experiment(gamma=0.1, lam=0.2)
    monkeypatch.setattr(resources, "memory_limit", lambda: 5e6)
    with pytest.raises(InputError, match="use a shorter horizon"):
        one.infer(network, None, horizon=100, gamma=0.1, lam=0.2)
    assert one.infer(network, None, horizon=8, gamma=0.1, lam=0.2).status == "converged"
    with pytest.raises(InputError, match="use fewer nodes"):
        one.average(experiment, 5000)
    assert one.average(experiment, 200, graphs=1, seed=1).converged


def test_more_sweeps_finish_graphs_that_are_settling():
    experiment = Experiment(gamma=0.1, lam=0.2)
    short, longer = (one.average(experiment, 500, graphs=1, seed=1, max_sweeps=n) for n in (6, 60))
    assert short.notes[-1].endswith("raise `FiniteSolver.max_sweeps`")
    assert longer.converged


def test_stability_takes_learned_values_as_assumed_ones():
    solver, experiment = one.FiniteStability(300, graphs=6), Experiment(gamma=0.1, lam=0.2)
    with pytest.raises(InputError, match="give learned ones with `assume`"):
        solver(experiment.replace(learn="lam"), 1, 1)
    assert solver(experiment.replace(assume={"lam": 0.21}), 1, 1).details["stable"] is True
