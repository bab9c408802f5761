"""Maximum likelihood on one graph."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import single_instance as one
from cavity import Experiment
from single_instance.bp.ascent import Ascent, Evaluation, errors_at


def climbed(counts, start):
    ascent = Ascent(
        lambda values, _: Evaluation(True, counts(values)), np.array(start), np.ones(len(start))
    )
    curvature = ascent.climb()
    return ascent.path[-1], *errors_at(ascent.path[-1], curvature)


@given(st.floats(-6, -0.3), st.floats(-9, -0.1), st.floats(0.01, 1))
def test_a_coin_that_is_mostly_hidden_gets_its_binomial_error(log_truth, log_start, seen):
    truth, tosses = 10**log_truth, 1e10

    def counts(values):
        return np.array([[tosses * (seen * truth + (1 - seen) * values[0]), tosses]])

    value, error, known = climbed(counts, [10**log_start])
    assert known.all()
    assert error[0] == pytest.approx(np.sqrt(truth * (1 - truth) / (seen * tosses)), rel=0.03)
    assert abs(value[0] - truth) < 0.02 * error[0]


def test_a_coin_that_never_wins_is_bounded_by_its_likelihood():
    value, error, known = climbed(lambda _: np.array([[0.0, 1000.0]]), [0.3])
    assert known.all()
    assert 1000 * np.log1p(-(value[0] + 2 * error[0])) == pytest.approx(-2, abs=0.05)


def test_two_coins_seen_only_together_are_not_identified():
    def counts(values):  # both won in 300 of 10,000 tosses
        alone = values * (1 - values[::-1]) / (1 - values.prod())
        return np.c_[300 + 9700 * alone, [1e4, 1e4]]

    values, _, known = climbed(counts, [0.5, 0.7])
    assert values.prod() == pytest.approx(0.03, abs=0.001)
    assert not known.any()


def test_errors_are_those_of_the_curvature_of_the_evidence():
    network, fields = one.random_graph("er:3", 2000, seed=1), {"horizon": 5, "threads": 1}
    outbreak = one.simulate(network, horizon=5, gamma=0.1, lam=0.3, seed=1)
    seen = outbreak.observe(1, test_time="0..5")
    learned = one.infer(network, seen, gamma=0.4, lam=0.05, learn="gamma,lam", **fields).learned
    best = np.array([learned[name].value for name in ("gamma", "lam")])

    def evidence(shift):
        gamma, lam = best + 1e-3 * shift
        return one.infer(
            network, seen, gamma=gamma, lam=lam, tolerance=1e-13, **fields
        ).log_evidence

    axes = np.eye(2)
    slope = [(evidence(a) - evidence(-a)) / 2e-3 for a in axes]
    curvature = [
        [
            (evidence(a - b) + evidence(b - a) - evidence(a + b) - evidence(-a - b)) / 4e-6
            for a in axes
        ]
        for b in axes
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(curvature)))
    np.testing.assert_allclose([each.error for each in learned.values()], errors, rtol=0.03)
    assert np.all(np.abs(np.linalg.solve(curvature, slope)) < 0.02 * errors)


@pytest.mark.parametrize("start", [1e-9, 1e-4, 0.3])
def test_a_tiny_source_probability_is_learned_from_any_start(start, capsys):
    network, fields = one.random_graph("rr:3", 10_000, seed=1), {"horizon": 4, "lam": 0.4}
    seen = one.simulate(network, sources=[1, 2, 3, 4], seed=1, **fields).observe(1)
    found = one.infer(network, seen, gamma=start, learn="gamma", progress=True, **fields)
    assert found.status == "converged"
    assert found.learned["gamma"].value == pytest.approx(4e-4, rel=0.05)
    assert found.learned["gamma"].error == pytest.approx(2e-4, rel=0.1)
    assert "sweeps" in capsys.readouterr().err


def test_the_false_rate_does_not_end_in_the_mirror_solution():
    experiment = Experiment(
        graph="rr:3",
        gamma=0.1,
        lam=0.2,
        false_rate=0.1,
        assume={"gamma": 0.01, "false_rate": 0.9},
        learn="gamma,false_rate",
    )
    found = one.average(experiment, 2000, graphs=4, seed=1, threads=1)
    assert found.converged
    for each in found.learned.values():
        assert abs(each.value - 0.1) < 4 * each.error < 0.1


def test_learning_says_when_belief_propagation_failed_it():
    network, fields = (
        one.random_graph("er:3", 300, seed=1),
        {"horizon": 5, "gamma": 0.1, "lam": 0.3},
    )
    seen = one.simulate(network, seed=1, **fields).observe(1)
    found = one.infer(network, seen, learn="lam", max_sweeps=1, **fields)
    assert (found.status, found.learned["lam"].error) == ("out_of_sweeps", None)
    assert "did not converge" in found.notes[0]
