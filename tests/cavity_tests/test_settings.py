"""A setting acts, is refused, or is noted as idle. None is ignored in silence."""

import pytest

import cavity
import popdyn
from cavity import Experiment, InputError

EXPERIMENT = Experiment(gamma=0.1, lam=0.2, dilution=0.5)


@pytest.mark.parametrize(
    "changes",
    [{"mu": 0.3}, {"delta": 2}, {"infectivity": (1, 0.5)}, {"latency": 2}, {"symptomatic": 0.5}],
    ids=str,
)
def test_a_population_refuses_another_kind_of_model_and_stays_whole(changes):
    population, twin = (popdyn.Population(EXPERIMENT, 100, seed=1, threads=1) for _ in range(2))
    with pytest.raises(InputError, match="another kind"):
        population.assume(EXPERIMENT.replace(changes).assumed)
    with pytest.raises(InputError, match="takes parameters"):
        population.assume(EXPERIMENT)
    assert (population.measure() == twin.measure()).all()
    population.assume(EXPERIMENT.replace(lam=0.6).assumed)
    assert (population.measure() != twin.measure()).any()


def test_every_way_to_a_result_measures_the_stability_that_was_asked_for():
    solver = popdyn.Solver(population=100, sweeps=3, stability=True)
    run = popdyn.Run(EXPERIMENT, solver, seed=1, threads=1)
    run.advance(3)
    assert "growth_rate" in run.result().estimates
    assert run.result() == solver(EXPERIMENT, 1, 1)


def test_a_loaded_run_obeys_a_new_limit_in_place_of_its_saved_count(tmp_path):
    run = popdyn.Run(EXPERIMENT, popdyn.Solver(population=100, sweeps=5), seed=1, threads=1)
    run.save(path := tmp_path / "population.h5")
    counts = [{}, {"sweeps": 3}, {"max_sweeps": 2}]
    assert [popdyn.load_run(path, threads=1, **c).solve().sweeps for c in counts] == [5, 3, 2]
    with pytest.raises(InputError, match="no sweep yet"):
        run.result()
    with pytest.raises(InputError, match="sweeps must be"):
        run.advance(-1)


@pytest.mark.parametrize("setting", [{"max_sweeps": 2}, {"learn_method": "gradient"}], ids=str)
def test_an_idle_setting_is_noted(setting):
    quick = {"population": 100, "sweeps": 3, "seed": 1, "threads": 1}
    usual, given = (popdyn.solve(EXPERIMENT, **quick, **each).notes for each in ({}, setting))
    (extra,) = set(given) - set(usual)
    assert extra.startswith(f"`{next(iter(setting))}` has no effect")


def test_a_scan_refuses_what_none_of_its_points_could_run():
    with pytest.raises(InputError, match="fixed parameters"):
        cavity.scan(EXPERIMENT.replace(learn="lam"), {"lam": [0.2]}, popdyn.StabilitySolver())
