"""Limits whose answers are known, and what the status says."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import popdyn
from cavity import Estimate, Experiment, ImpossibleError, InputError, prior_curve
from tests.oracles.agreement import assert_close


def solve(population=1500, init="prior", plain=False, sweeps=None, **fields):
    experiment = Experiment(**{"gamma": 0.1, "lam": 0.3, **fields})
    settings = {"population": population, "init": init, "plain": plain, "sweeps": sweeps}
    return popdyn.solve(experiment, seed=1, threads=1, precision=0.005, **settings)


def binary_entropy(p):
    return -p * np.log(p) - (1 - p) * np.log(1 - p)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"graph": "fat:3,1,60"},
        {"graph": "degrees:0=0.3,2=0.699,1000=0.001", "lam": 0.02, "population": 300},
        {"mu": 0.4},
        {"delta": 2},
        {"infectivity": [0.2, 1, 0.5]},
    ],
    ids=str,
)
def test_without_observations_the_prior_remains(changes):
    result = solve(dilution=1, sweeps=92, **changes)
    assert abs(result["free_energy"].value) < 1e-12
    for key in ("infected", "infected_inferred"):
        assert_close(result[key], prior_curve(result.experiment))
    for key in ("time_mse_rescaled", "time_variance_rescaled", "overlap_rescaled"):
        assert np.max(np.abs(result[key].value)) < 1e-10


def test_a_regular_graph_without_observations_is_exact_and_all_ties():
    result = solve(graph="rr:3", dilution=1)
    curve = prior_curve(result.experiment)
    np.testing.assert_allclose(result["infected_inferred"].value, curve, atol=1e-12)
    assert result["auc"].value.tolist() == [0.5] * 9


def test_coin_toss_tests_tell_nothing():
    result = solve(graph="rr:3", false_rate=0.5)
    curve = prior_curve(result.experiment)
    np.testing.assert_allclose(result["posterior_variance"].value, curve * (1 - curve), atol=1e-12)
    assert result["free_energy"].value == pytest.approx(np.log(2), abs=1e-12)


@pytest.mark.parametrize("gamma", [0, 1])
def test_nobody_or_everybody_is_a_source(gamma):
    result = solve(gamma=gamma, dilution=0.5)
    assert result.converged
    assert_close(result["infected_inferred"], gamma)
    assert_close(result["mmse"], 0)
    assert_close(result["free_energy"], 0)
    assert result["auc"].to_dict()["value"] == [None] * 9


@pytest.mark.parametrize("changes", [{"lam": 0}, {"graph": "er:0"}])
def test_without_transmission_tests_reveal_the_sources(changes):
    result = solve(dilution=0.4, **changes)
    assert_close(result["mmse"], 0.4 * 0.1 * 0.9)
    assert_close(result["free_energy"], 0.6 * binary_entropy(0.1))
    assert_close(result["entropy"], 0.4 * binary_entropy(0.1))
    assert_close(result["auc_unobserved"], 0.5)


def test_one_step_with_sure_transmission_between_pairs():
    result = solve(graph="rr:1", horizon=1, lam=1)
    infected = 1 - 0.9**2
    assert_close(result["mmse"], [0.1 * (1 - 0.1 / infected), 0])
    assert_close(result["free_energy"], binary_entropy(infected) / 2)


def test_observed_hubs_do_not_underflow():
    result = solve(
        graph="degrees:1=0.999,1000=0.001", lam=0.05, test_time="0..8", population=400, sweeps=92
    )
    assert_close(result["mmse"], result["posterior_variance"], precision=0.1)
    assert_close(result["infected_inferred"], prior_curve(result.experiment), precision=0.015)


def test_perfect_recovery_at_few_sources():
    result = solve(graph="rr:3", gamma=0.003, lam=1)
    assert result.converged
    assert result["mmse"].value.max() < 1e-4
    assert_close(result["free_energy"], binary_entropy(0.003), precision=0.12)


def test_oscillation_is_reported():
    result = solve(graph="rr:3", gamma=0.008, lam=1, population=10_000, plain=True)
    assert result.status == "oscillating"
    assert "period" in result.notes[0]


def test_too_few_sweeps_are_reported():
    result = popdyn.solve(Experiment(gamma=0.1, lam=0.2), sweeps=1, seed=1)
    assert (result.status, result.sweeps) == ("out_of_sweeps", 1)
    assert result["free_energy"].error is None


@pytest.mark.parametrize(
    "changes",
    [
        {"assume": {"gamma": 0}},
        {"assume": {"lam": 1}},
        {"false_rate": 0.1, "lam": 1, "assume": {"false_rate": 0}},
    ],
    ids=str,
)
def test_impossible_observations_are_reported(changes):
    with pytest.raises(ImpossibleError, match="impossible under the assumed model"):
        solve(**changes)


def test_a_model_on_the_boundary_that_can_explain_the_tests_is_not_impossible():
    result = solve(assume={"lam": 0})
    assert_close(result["infected_inferred"], prior_curve(result.experiment)[-1])


def test_a_population_that_cannot_fit_is_refused():
    with pytest.raises(InputError, match="GB of memory"):
        solve(population=10**11)


@pytest.mark.parametrize(("one", "other"), [({"mu": 0.0}, {}), ({"mu": 1.0}, {"delta": 1})])
def test_recovery_laws_that_coincide(one, other):
    shared = {"test": "state", "false_rate": 0.1, "test_time": "2..8"}
    first, second = solve(**one, **shared), solve(**other, **shared)
    same_disorder = [solve(**other, **shared, assume=a, plain=True, sweeps=5) for a in (one, {})]
    for key in ("infected", "mmse", "free_energy", "entropy"):
        assert_close(first[key], second[key])
    for key in ("mmse", "free_energy", "time_mse_rescaled"):
        np.testing.assert_allclose(*(each[key].value for each in same_disorder), atol=1e-10)


def test_every_nishimori_partner_agrees():
    result = solve(
        mu=0.3, test="active", test_time="2..8", dilution=0.4, sensors=0.1, symptomatic=0.3
    )
    pairs = [("time_mse", "time_variance"), ("time_mse_rescaled", "time_variance_rescaled")]
    pairs += [
        ("infectious", "infectious_inferred"),
        ("mmse_infectious", "posterior_variance_infectious"),
    ]
    pairs += [
        (key, f"mean_{key}") for key in ("overlap", "overlap_rescaled", "auc", "auc_unobserved")
    ]
    for one, other in pairs:
        assert_close(result[one], result[other], precision=0.02)
    assert_close(result["recovered"][8], result["recovered_inferred"][8])
    joint = result["joint_times"]
    assert joint.value.sum() == pytest.approx(1)
    assert_close(joint, Estimate(joint.value.T, joint.error.T), slack=0)


def test_the_planted_start_knows_the_truth_and_then_forgets_it():
    experiment = Experiment(gamma=0.1, lam=0.3, dilution=1)
    first = {
        init: popdyn.solve(experiment, sweeps=1, seed=1, init=init) for init in ("prior", "planted")
    }
    assert first["planted"]["time_mse"].value < 0.6 * first["prior"]["time_mse"].value
    assert solve(dilution=0.5, init="both").details["same_fixed_point"] is True


def test_starts_that_end_differently_are_told_apart():
    result = solve(graph="rr:3", gamma=0.05, lam=0.3)
    other = solve(graph="rr:3", gamma=0.05, lam=0.4)
    assert popdyn.starts.compare_starts(result, other).details["same_fixed_point"] is False


probabilities = st.sampled_from([0.0, 1.0, 1e-9, 0.5]) | st.floats(0.01, 0.99)


@given(
    st.sampled_from(["rr:0", "rr:2", "rr:7", "er:3"]), st.integers(1, 8),
    st.sampled_from([{}, {"mu": 0.3}, {"delta": 2}]),
    probabilities, probabilities, probabilities, probabilities, probabilities,
)  # fmt: skip
def test_any_valid_experiment_gives_numbers_in_range(
    graph, horizon, recovery, gamma, lam, dilution, f, p
):
    experiment = Experiment(
        graph=graph, horizon=horizon, gamma=gamma, lam=lam, dilution=dilution, false_rate=f,
        symptomatic=p, test="state", **recovery,
    )  # fmt: skip
    result = popdyn.solve(experiment, population=100, sweeps=12, seed=1, threads=1)
    json.dumps(result.to_dict(), allow_nan=False)
    for key in ("mmse", "overlap", "auc", "infected_inferred"):
        values = result[key].value.compressed()
        assert np.all((values >= 0) & (values <= 1 + 1e-12))
