"""Reproducibility, continuation, error bars and the verdict."""

import numpy as np
import pytest

import popdyn
from cavity import Experiment, InputError, prior_curve
from cavity.kernels import sums as slot
from popdyn.convergence import judge
from popdyn.tables import alias_table

EXPERIMENT = Experiment(gamma=0.1, lam=0.2, dilution=0.5)


def test_threads_do_not_change_the_numbers_but_seeds_do():
    one, three, other = (
        popdyn.solve(EXPERIMENT, population=3001, sweeps=20, seed=seed, threads=threads)
        for seed, threads in ((5, 1), (5, 3), (6, 1))
    )
    assert one == three
    assert one["mmse"] != other["mmse"]


def test_an_unseeded_run_records_its_seed():
    first = popdyn.solve(EXPERIMENT, population=200, sweeps=3)
    assert first == popdyn.solve(EXPERIMENT, population=200, sweeps=3, seed=first.seed)


@pytest.mark.parametrize("changes", [{}, {"mu": 0.3}, {"learn": "lam", "assume.lam": 0.4}], ids=str)
def test_a_saved_population_continues_like_an_unbroken_run(tmp_path, changes):
    run = popdyn.Run(EXPERIMENT.replace(changes), popdyn.Solver(population=700), seed=2)
    run.advance(26)
    run.save(tmp_path / "population.h5")
    resumed = popdyn.load_run(tmp_path / "population.h5", threads=1)
    for each in (run, resumed):
        each.advance(12)
    assert resumed.result() == run.result()
    with pytest.raises(InputError, match="population=700"):
        popdyn.load_run(tmp_path / "population.h5", population=800)


def test_it_stops_at_the_precision():
    coarse, fine = (
        popdyn.solve(EXPERIMENT, population=1000, precision=e, seed=1) for e in (0.01, 0.001)
    )
    assert fine.converged
    assert fine.sweeps > coarse.sweeps
    assert max(fine["mmse"].error.max(), fine["free_energy"].error) < 0.001


def test_two_error_bars_cover_the_exact_curve():
    exact, runs = prior_curve(EXPERIMENT)[6], 150
    found = [
        popdyn.solve(EXPERIMENT, population=500, sweeps=92, seed=seed, threads=1)["infected"][6]
        for seed in range(runs)
    ]
    covered = np.mean([abs(each.value - exact) < 2 * each.error for each in found])
    assert 0.954 - 3 * np.sqrt(0.954 * 0.046 / runs) < covered < 1


def test_the_verdict_notices_drift_and_broken_identities():
    rng = np.random.default_rng(1)
    calm = 0.2 + 0.002 * rng.standard_normal((200, slot.count(8), 10))
    drifting, unequal = calm.copy(), calm.copy()
    drifting[:, slot.FREE_ENERGY] += np.linspace(0, 0.05, 200)[:, None]
    unequal[:, slot.VARIANCE, 4] += 0.01
    verdicts = [judge(each, 0, EXPERIMENT, 10_000, 0.01 / 2) for each in (calm, drifting, unequal)]
    assert [v.status for v in verdicts] == ["converged", "out_of_sweeps", "nishimori_violated"]


def test_alias_tables_hold_their_law():
    law = np.array([0.0, 0.5, 1e-6, 0.2, 0.0, 0.3 - 1e-6])
    table = alias_table(law)
    kept = (table & 0xFFFFFFFF) / 2**32
    rebuilt = (kept + np.bincount(table >> 32, 1 - kept, len(law))) / len(law)
    np.testing.assert_allclose(rebuilt, law, atol=1e-9)
    assert rebuilt[0] == rebuilt[4] == 0
