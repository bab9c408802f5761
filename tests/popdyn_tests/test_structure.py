"""Types and layers in the limit: against sib, against one type, and against finite graphs."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import cavity
import popdyn
import single_instance
from cavity import Experiment
from cavity.model.energy import planted_energy
from popdyn.footprint import MARGIN, expected_rows
from popdyn.structured import StructuredPopulation
from tests.oracles.agreement import assert_close
from tests.oracles.tracing import measure_the_energy

REFERENCE = Path(__file__).parents[1] / "reference"
TWO = Experiment(structure=REFERENCE / "types.toml", horizon=6)
COMPARED = ("infected", "mmse", "overlap", "auc", "auc_unobserved", "time_mse_rescaled")


def solved(experiment, population=1500, sweeps=70, seed=1, **settings):
    return popdyn.solve(
        experiment, population=population, sweeps=sweeps, seed=seed, threads=1, **settings
    )


def test_large_graphs_solved_by_sib():
    case, result = json.loads((REFERENCE / "types.json").read_text()), solved(TWO, 3000, None)
    assert result.converged
    assert list(result.by_type) == list(case["by_type"])
    for found, wanted in zip(
        (result.estimates, *result.by_type.values()),
        (case["estimates"], *case["by_type"].values()),
        strict=True,
    ):
        for key, expected in wanted.items():
            slack = 0.004 + 4 * np.array(expected["error"])
            assert_close(found[key], expected["value"], slack, error_bars=0)


@pytest.mark.parametrize(
    ("structure", "changes"),
    [
        ({"types": {"many": {"share": 0.999}, "few": {"share": 0.001}},
          "layers": {"a": {"contacts": 2}, "b": {"graph": "er:1"}}}, {"gamma": 1e-4, "lam": 0.6}),
        ({"degrees": [3, 6], "layers": {"a": {"graph": "fat:3,1,12"}}},
         {"graph": "fat:3,1,12", "assume": {"lam": 0.2}}),
        ({"layers": {"a": {"contacts": 3}}}, {}),
    ],
    ids=["rare", "classes", "one"],
)  # fmt: skip
def test_identical_types_give_the_answer_of_one(structure, changes):
    one = Experiment(**{"horizon": 5, "gamma": 0.1, "lam": 0.3, "dilution": 0.6, **changes})
    alike = one.replace(structure=structure)
    np.testing.assert_allclose(cavity.prior_curve(alike), cavity.prior_curve(one), rtol=1e-11)
    expected, found = solved(one, 1000, 100), solved(alike, 1000, 100, seed=2)
    for key in (*COMPARED, "free_energy", "energy"):
        assert_close(found[key], expected[key], precision=0.1)
    if "few" in found.by_type:  # it has pools of its own
        assert_close(found["mmse.few"], expected["mmse"], precision=0.03)
        assert np.ma.median(found["mmse.few"].error / found["mmse.many"].error) < 1.5


def test_the_limit_is_that_of_finite_graphs():
    """With everything that a type can have of its own."""
    structure = {
        "types": {
            "a": {"share": 0.7, "mu": 0.2, "dilution": {"quick": [0.3, 1], "good": 0.9}},
            "b": {"share": 0.3, "mu": 0.6, "susceptibility": 1.6, "symptomatic": 0.3, "gamma": 0.2},
        },
        "degrees": {"few": {}, "many": {"from": 4, "sensors": 0.1}},
        "tests": {"good": {"dilution": 0.7}, "quick": {"sensitivity": 0.7, "specificity": 0.9}},
        "layers": {
            "near": {"lam": 0.5, "contacts": [[0.4, 0.3], [0.7, 0.8]]},
            "far": {"lam": 0.15, "contacts": 1.5},
        },
    }
    experiment = Experiment(
        structure=structure, horizon=4, gamma=0.05, rounds=(2, 4), test="active", dilution=0.6
    )
    limit, finite = solved(experiment), single_instance.average(experiment, 4000, graphs=10, seed=1)
    assert finite.converged
    assert list(limit.by_type) == ["a:few", "a:many", "b:few", "b:many"]
    assert set(limit) == set(finite)
    for key in (*COMPARED, "mmse_infectious", "recovered"):
        for name in (key, *(f"{key}.{owner}" for owner in limit.by_type)):
            assert_close(finite[name], limit[name], precision=0.1)
    for name in ("free_energy", "energy"):
        assert_close(finite[name], limit[name], precision=0.015)


def test_the_closed_form_of_the_energy_is_what_the_messages_give():
    alike = TWO.replace({"lam.work": 0.3})
    run = popdyn.Run(alike, popdyn.Solver(population=1500, sweeps=70), seed=1, threads=1)
    measure_the_energy(run.population)
    summed = run.solve()["energy"]
    assert summed.error > 1e-4
    assert_close(summed, planted_energy(alike))


def test_learning_ends_at_the_planted_values():
    planted = {"gamma.young": 0.1, "lam.leisure": 0.3, "susceptibility.old": 1.5}
    start = {"gamma.young": 0.2, "lam.leisure": 0.15, "susceptibility.old": 1}
    experiment = TWO.replace(
        planted, horizon=4, test_time="0..4", sensors=0.3, assume=start, learn=list(planted)
    )
    limit = solved(experiment, None, None)
    assert limit.converged
    finite = single_instance.average(experiment, 6000, graphs=3, seed=1, threads=1)
    for name, value in planted.items():
        assert_close(limit.learned[name], value, precision=0.015)
        assert_close(finite.learned[name], value, precision=0.3)
        assert limit.learned[name].error < 0.06 * value
        assert finite.learned[name].error < 0.2 * value


def test_a_name_without_a_dot_learns_one_value_for_all():
    experiment = TWO.replace(
        horizon=3, test_time="0..3", false_rate=0.05, sensors=0.5, assume={"false_rate": 0.2},
        learn="false_rate",
    )  # fmt: skip
    learned = single_instance.average(experiment, 2000, graphs=5, seed=1, threads=1).learned
    assert_close(learned["false_rate"], 0.05, precision=0.12)
    assert learned["false_rate"].error < 0.01


def test_both_starts_agree_and_the_fixed_point_is_stable():
    both = popdyn.solve(TWO, population=500, precision=0.01, init="both", seed=1, threads=1)
    assert both.details["same_fixed_point"]
    judged = popdyn.stability(TWO.replace(horizon=3), population=300, sweeps=120, seed=1, threads=1)
    assert judged.details["stable"]


def test_a_run_depends_neither_on_threads_nor_on_being_stored(tmp_path):
    experiment = TWO.replace(assume={"lam.work": 0.2})
    runs = [popdyn.Run(experiment, popdyn.Solver(900), seed=1, threads=n) for n in (1, 2)]
    for run in runs:
        run.advance(3)
    runs[0].save(tmp_path / "run.h5")
    runs += [popdyn.load_run(tmp_path / "run.h5"), pickle.loads(pickle.dumps(runs[0]))]
    for run in runs:
        run.advance(3)
    assert all(run.result() == runs[0].result() for run in runs)


def test_the_estimate_of_rows_is_a_little_above_the_use():
    experiment = TWO.replace(test_time="2..6")
    sample = StructuredPopulation(experiment, 1000, seed=1, threads=1)
    for _ in range(8):
        sample.sweep()
    used = (sample.generation.used[0] / (2 * sample.size) - 1) / sample.row_size
    assert used < expected_rows(experiment, "prior", plain=False) < 1.4 * MARGIN * used
