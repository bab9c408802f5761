"""The default population, which is fitted to the precision."""

import pickle

import numpy as np
import pytest

import popdyn
from cavity import Experiment, InputError
from cavity.status import Status
from popdyn import Solver
from popdyn.bias import Bias
from popdyn.convergence import Verdict, first_window
from popdyn.pooled import PooledPopulation
from popdyn.remedies import apply_remedy

POINT = Experiment(gamma=0.1, lam=0.2, dilution=0.5)


def test_a_finer_precision_starts_with_more_messages_and_is_reached():
    coarse, fine = (popdyn.solve(POINT, precision=each, seed=1) for each in (0.002, 0.0005))
    assert [x.details["final_population"] for x in (coarse, fine)] == [500, 2000]
    assert coarse.converged
    assert fine.converged
    assert max(fine["mmse"].error.max(), fine["free_energy"].error) < 0.0005


@pytest.mark.parametrize(
    ("settings", "size"),
    [({"population": 10_000}, 10_000), ({"sweeps": 5}, 10_000), ({"plain": True}, 10_000),
     ({"population": None}, 500), ({"precision": 1e-9}, 40_000)],
)  # fmt: skip
def test_the_first_size_survives_a_pickle_and_a_description(settings, size):
    solver = pickle.loads(pickle.dumps(Solver(**settings)))
    described = {name: each for name, each in solver.describe().items() if name != "name"}
    assert solver.first_population(POINT) == Solver(**described).first_population(POINT) == size


def test_the_settings_of_a_result_repeat_it():
    result = popdyn.solve(POINT, seed=1)
    settings = {name: each for name, each in result.solver.items() if name != "name"}
    assert popdyn.solve(POINT, seed=1, **settings).estimates == result.estimates


def test_a_scan_begun_with_the_earlier_default_resumes(tmp_path):
    grid = {"vary": {"lam": [0.2]}, "out": tmp_path / "scan.h5", "max_sweeps": 2, "threads": 1}
    begun = popdyn.scan(POINT, population=10_000, **grid)
    assert popdyn.scan(POINT, **grid) == begun
    with pytest.raises(InputError, match="population=10000, not 500"):
        popdyn.scan(POINT, population=500, **grid)


def test_threads_are_fitted_to_the_population_unless_they_are_given(monkeypatch):
    monkeypatch.setattr(popdyn.population, "thread_count", lambda _: 4)
    fitted, given = (popdyn.Run(POINT, seed=1, threads=each).population for each in (None, 3))
    assert (fitted._team.size, given._team.size) == (1, 3)
    for each in (fitted, given):
        each.resize(8000)
    assert (fitted._team.size, given._team.size) == (4, 3)
    assert (fitted.measure() == given.measure()).all()


def test_where_every_time_is_seen_the_free_energy_is_the_energy_within_a_small_error():
    """The balancing fields are large here, but they meet only beliefs that are certain."""
    seen = Experiment(graph="rr:3", gamma=0.0025, lam=0.8, dilution=1, sensors=1)
    result = popdyn.solve(seen, precision=0.01, seed=1)
    assert result.converged
    assert result.details["balance_field"] > 0.1
    assert result.details["final_population"] == Solver(precision=0.01).first_population(seen)
    assert abs(result["entropy"].value) < 3 * result["entropy"].error < 0.02


@pytest.mark.parametrize(("bias", "size"), [(0.0, 100), (0.99, 400), (1.1, 400)])
def test_a_population_grows_at_once_if_its_bias_leaves_no_room(bias, size):
    population = PooledPopulation(POINT, 100, seed=1, threads=1)
    verdict = Verdict(Status.OUT_OF_SWEEPS, 20, "", shortfall=1.5, bias=bias)
    apply_remedy(population, verdict, first_window(), 92, 10_000)
    assert population.size == size


@pytest.mark.parametrize(("dilution", "allowed"), [(0.5, 10 / 800), (1, 0)])
def test_the_pools_have_a_bias_without_balancing_too_unless_nothing_is_observed(dilution, allowed):
    experiment = POINT.replace(dilution=dilution)
    population = PooledPopulation(experiment, 100, seed=1, threads=1)
    population.balance = None
    window = np.array([population.measure(then_sweep=True) for _ in range(3)])
    np.testing.assert_allclose(Bias.of(window, experiment, 100).relative, allowed)
