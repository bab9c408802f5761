"""Reproducibility, continuation, error bars and the verdict."""

import numpy as np
import pytest

import popdyn
from cavity import Experiment, InputError, prior_curve
from cavity.kernels import sums as slot
from popdyn.convergence import Judge
from popdyn.kernels.alias import alias_table

EXPERIMENT = Experiment(gamma=0.1, lam=0.2, dilution=0.5)


@pytest.mark.parametrize(("gamma", "plain"), [(0.1, True), (1e-5, False)])
def test_threads_do_not_change_the_numbers_but_seeds_do(gamma, plain):
    experiment, settings = EXPERIMENT.replace(gamma=gamma), {"plain": plain, "population": 3001}
    one, three, other = (
        popdyn.solve(experiment, sweeps=20, seed=seed, threads=threads, **settings)
        for seed, threads in ((5, 1), (5, 3), (6, 1))
    )
    assert one == three
    assert one["mmse"] != other["mmse"]


def test_an_unseeded_run_records_its_seed():
    first = popdyn.solve(EXPERIMENT, population=200, sweeps=3)
    assert first == popdyn.solve(EXPERIMENT, population=200, sweeps=3, seed=first.seed)


@pytest.mark.parametrize(
    ("changes", "plain"),
    [({}, True), ({"gamma": 1e-6, "mu": 0.3}, False), ({"learn": "lam", "assume.lam": 0.4}, False)],
    ids=str,
)
def test_a_saved_population_continues_like_an_unbroken_run(tmp_path, changes, plain):
    solver = popdyn.Solver(population=700, plain=plain)
    run = popdyn.Run(EXPERIMENT.replace(changes), solver, seed=2)
    run.advance(26)
    run.save(tmp_path / "population.h5")
    resumed = popdyn.load_run(tmp_path / "population.h5", threads=1)
    for each in (run, resumed):
        each.advance(12)
    assert resumed.result() == run.result()
    with pytest.raises(InputError, match="population=700"):
        popdyn.load_run(tmp_path / "population.h5", population=800)


def test_it_grows_to_reach_the_precision_and_continues_from_there(tmp_path):
    coarse = popdyn.solve(EXPERIMENT, population=200, precision=0.01, seed=1)
    run = popdyn.Run(EXPERIMENT, popdyn.Solver(population=200, precision=0.0005), seed=1)
    fine = run.solve()
    assert coarse.converged and fine.converged
    assert fine.details["final_population"] > coarse.details["final_population"] == 200
    assert max(fine["mmse"].error.max(), fine["free_energy"].error) < 0.0005
    run.save(tmp_path / "population.h5")
    resumed = popdyn.load_run(tmp_path / "population.h5")
    for each in (run, resumed):
        each.advance(3)
    assert resumed.result() == run.result()


@pytest.mark.parametrize(
    ("gamma", "plain", "name"), [(0.1, True, "infected"), (1e-6, False, "infected_inferred")]
)
def test_two_error_bars_cover_the_exact_curve(gamma, plain, name):
    experiment, runs = EXPERIMENT.replace(gamma=gamma, horizon=4), 80
    settings = {"population": 400, "sweeps": 60, "threads": 1, "plain": plain}
    found = [popdyn.solve(experiment, seed=seed, **settings)[name][3] for seed in range(runs)]
    gaps = np.array([(each.value - prior_curve(experiment)[3]) / each.error for each in found])
    assert np.mean(np.abs(gaps) < 2) > 0.954 - 3 * np.sqrt(0.954 * 0.046 / runs)
    # Nor are they inflated: half the runs miss by over 0.46 of them, given three modes.
    assert np.mean(np.abs(gaps) < 0.46) < 0.5 + 3 * np.sqrt(0.25 / runs)


@pytest.mark.parametrize("gamma", [0.1, 1e-7])
def test_the_verdict_notices_each_fault_however_few_are_infected(gamma):
    experiment, rng = EXPERIMENT.replace(gamma=gamma), np.random.default_rng(1)
    curve = np.append(prior_curve(experiment), 1)
    calm = 0.3 * curve * (1 + 0.003 * rng.standard_normal((200, slot.count(8), 10)))
    calm[:, [slot.TRUTH, slot.BELIEF]] /= 0.3
    calm[:, slot.FIELD] = 0

    def status(index, factor):
        series = calm.copy()
        series[:, np.atleast_1d(index)] *= np.reshape(factor, (-1, 1, 1))
        return Judge(experiment, 0.002, pooled=True)(series, 10_000).status

    assert status(slot.BELIEF, 1) == "converged"
    assert status([slot.SQUARED_ERROR, slot.VARIANCE], np.linspace(1.2, 1, 200)) == "out_of_sweeps"
    assert status(slot.SQUARED_ERROR, 1 + 0.9 * rng.standard_normal(200)) == "out_of_sweeps"
    assert status(slot.VARIANCE, 1.2) == "nishimori_violated"
    assert status([slot.TRUTH, slot.BELIEF], 0.9) == "undersampled"
    assert status(slot.BELIEF, np.exp(2 * np.sin(np.arange(200) / 3))) == "oscillating"


def test_alias_tables_hold_their_law():
    law = np.array([0.0, 0.5, 1e-6, 0.2, 0.0, 0.3 - 1e-6])
    table = alias_table(law)
    kept = (table & 0xFFFFFFFF) / 2**32
    rebuilt = (kept + np.bincount(table >> 32, 1 - kept, len(law))) / len(law)
    np.testing.assert_allclose(rebuilt, law, atol=1e-9)
    assert rebuilt[0] == rebuilt[4] == 0
