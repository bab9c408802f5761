"""Real diseases and tests in the limit: beside finite graphs, their energy, and learning."""

import itertools

import numpy as np
import pytest

import popdyn
import single_instance as one
from cavity import Experiment, InputError, prior_curve
from cavity.model.coins import coins_of, with_coins
from cavity.model.energy import planted_energy
from cavity.statistics.learning import expected_counts, gradient
from tests.oracles.agreement import assert_close
from tests.oracles.enumeration import Enumeration, Group

SEIR = Experiment(
    graph="er:3", horizon=6, gamma=0.1, lam=0.5, latency="table:0=0.3,2=0.7",
    period="table:1=0.4,3=0.6", immune=0.15, test="active", rounds=(2, 4, 6), dilution=0.5,
    sensitivity=0.8, specificity=0.95,
)  # fmt: skip
CARRIERS = {"mixture": "share=0.4 strength=0.3 symptoms=no", "symptomatic": 0.4}


def solve(experiment, **settings):
    return popdyn.solve(experiment, **{"population": 1500, "seed": 1, "threads": 1, **settings})


@pytest.mark.parametrize("changes", [{}, CARRIERS, {"assume": {"latency": 1, "lam": 0.4}}], ids=str)
def test_seir_in_the_limit_agrees_with_finite_graphs(changes):
    experiment = SEIR.replace(changes)
    limit = solve(experiment, precision=0.004)
    finite = one.average(experiment, 2000, graphs=10, seed=1, threads=1)
    assert limit.converged
    assert finite.converged
    assert_close(limit["infected"], prior_curve(experiment))
    for name in (
        "infected", "exposed", "infectious", "recovered_inferred", "mmse", "mmse_exposed",
        "auc_exposed", "time_mse_rescaled", "free_energy", "energy", "entropy",
    ):  # fmt: skip
        assert_close(finite[name], limit[name], precision=0.08)


def test_the_immune_do_not_hide_rare_sources():
    experiment = SEIR.replace(gamma=1e-6, immune=0.4, specificity=1)
    found, curve = solve(experiment, sweeps=100), prior_curve(experiment)
    for name in ("infected", "infected_inferred"):
        assert_close(found[name], curve, slack=0, precision=0.015)
        assert np.all(found[name].error < 0.1 * curve)
    assert_close(found["mmse"], found["posterior_variance"], slack=0, precision=0.02)


def test_both_starts_meet_and_a_saved_run_continues(tmp_path):
    assert solve(SEIR, init="both", precision=0.01).details["same_fixed_point"] is True
    run = popdyn.Run(SEIR, popdyn.Solver(population=300), seed=1, threads=1)
    run.advance(3)
    run.save(tmp_path / "run.h5")
    continued = popdyn.load_run(tmp_path / "run.h5", threads=1)
    for each in (run, continued):
        each.advance(2)
    assert continued.result() == run.result()


def test_the_closed_form_of_the_energy_equals_the_posterior_average():
    experiment = SEIR.replace(symptomatic=0.3, mixture="share=0.3 period=0 symptoms=no")
    measured = solve(experiment, sweeps=150, plain=True)["energy"]  # pools use the closed form
    assert measured.error > 0
    assert_close(measured, planted_energy(experiment))


@pytest.mark.parametrize("lam", [0.003, 0.6, 1.0])
def test_the_energy_under_a_profile_equals_enumeration_on_stars(lam):
    """Up to T=1 the leaves of a star are as good as any neighbours."""
    mixture = [{"share": 0.3, "strength": 0.2}, {"share": 0.2, "infectivity": [0.7]}]
    groups = [
        Group(p, {0: 1}, {2: 1}, [factor]) for p, factor in ((0.3, 0.2), (0.2, 0.7), (0.5, 1))
    ]
    rates = np.zeros((5, 5, 1))
    rates[0, 1:] = rates[1:, 0] = lam
    exact = Enumeration(rates, 0.4, groups=groups, immune=0.1).solve()
    experiment = Experiment(
        graph="rr:4", horizon=1, gamma=0.4, lam=lam, mixture=mixture, immune=0.1
    )
    assert planted_energy(experiment) == pytest.approx(exact.energy(0), abs=1e-8)


def test_the_energy_of_pairs_equals_enumeration_over_all_results():
    experiment = Experiment(
        graph="rr:1", horizon=4, gamma=0.3, lam=0.7, latency={0: 0.5, 1: 0.5}, delta=2,
        infectivity=[0.4, 1.0], test="active", test_time=3, sensitivity=0.7, specificity=0.9,
    )  # fmt: skip
    groups, entropy = [Group(1, {0: 0.5, 1: 0.5}, {2: 1}, [0.4, 1.0])], 0.0
    for results in itertools.product((0, 1), repeat=2):
        exact = Enumeration(0.7 * (1 - np.eye(2))[:, :, None].repeat(4, 2), 0.3, groups=groups)
        for node, result in enumerate(results):
            positive = np.where(exact.states[:, 3] == 1, 0.7, 0.1)
            exact.observe(node, positive if result else 1 - positive)
        entropy += exact.solve().evidence * exact.entropy() / 2
    assert_close(solve(experiment, sweeps=100)["entropy"], entropy)
    mismatched = solve(experiment.replace(assume={"lam": 0.5}), sweeps=5)
    assert mismatched["entropy"].value is None
    assert "energy and entropy are not computed" in mismatched.notes[-1]


def test_the_gradient_vanishes_at_the_planted_values_and_points_to_them():
    names = ("sensitivity", "specificity", "immune", "share", "latency", "period")
    experiment = SEIR.replace(latency="gamma:1.5,1", period="geometric:2", learn=names, **CARRIERS)
    planted = coins_of(experiment.planted, names)

    def slopes(coins):
        population = popdyn.Population(experiment, 400, seed=1, threads=1)
        population.assume(with_coins(experiment.planted, names, coins))
        series = np.array([population.measure(then_sweep=True) for _ in range(35)])[10:]
        return gradient(coins, expected_counts(series, names))

    at_truth = slopes(planted)
    error = at_truth.std(axis=0) / len(at_truth) ** 0.5
    assert np.all(np.abs(at_truth.mean(axis=0)) < 4.5 * error)
    for index, shift in enumerate(0.1 * np.diag(planted)):
        assert (slopes(planted + shift) - at_truth)[:, index].mean() < 0, names[index]


def test_a_mean_and_a_specificity_are_learned_and_reported_as_such():
    experiment = Experiment(
        horizon=5, gamma=0.2, lam=0.4, period="geometric:2.5", test="active", rounds=(1, 3, 5),
        specificity=0.9, assume={"period_mean": 4, "specificity": 0.8}, learn="period,specificity",
    )  # fmt: skip
    found = solve(experiment, sweeps=80, population=500)
    assert_close(found.learned["period"], 2.5, precision=0.015)
    assert_close(found.learned["specificity"], 0.9)
    assert found.learned["period"].error < 0.1
    assert (found.path["period"][0], found.path["specificity"][0]) == pytest.approx((4, 0.8))


def test_a_population_takes_another_law_only_if_its_messages_fit():
    population = popdyn.Population(SEIR, 200, seed=1, threads=1)
    population.sweep()
    population.assume(SEIR.replace(latency="geometric:2", period="gamma:3,2").planted)
    assert np.isfinite(population.measure(then_sweep=True)[:, 0]).all()
    with pytest.raises(InputError, match="another kind of disease"):
        population.assume(Experiment(gamma=0.1, lam=0.2).planted)
