"""The best use of a budget: against a grid of plans, and against cases with a known answer."""

from pathlib import Path

import numpy as np
import pytest

import popdyn
import single_instance
from cavity import Experiment, InputError
from popdyn.planning import search
from popdyn.planning.plans import Plans
from tests.oracles.agreement import assert_close

TWO = Experiment(structure=Path(__file__).parents[1] / "reference" / "types.toml", horizon=3)
QUICK = {"population": 600, "precision": 0.02, "seed": 1, "threads": 1}


def loners(**tables):
    """Without contacts, a share x that is tested leaves the MMSE γ(1−γ)(1−x) in its type."""
    types = {"a": {"share": 0.8, "gamma": 0.1}, "b": {"share": 0.2, "gamma": 0.5}}
    structure = {"types": types, "layers": {"none": {"contacts": 0}}, **tables}
    return Experiment(structure=structure, lam=0.5, horizon=1)


def test_the_plan_is_the_best_of_a_grid_and_gains_on_finite_graphs():
    found = popdyn.design(TWO, budget=0.3, **QUICK)
    plans = [
        {"dilution.young": 1 - x, "dilution.old": 1 - (0.3 - 0.6 * x) / 0.4} for x in (0, 0.15, 0.5)
    ]
    assert np.dot([0.6, 0.4], 1 - np.array(list(found.plan.values()))) == pytest.approx(0.3)
    for plan in plans:
        other = popdyn.solve(TWO.replace(plan), **QUICK)["mmse"][3]
        margin = 3 * np.hypot(found.best.error, other.error)
        assert found.best.value - other.value < margin < 0.05 * other.value
    assert found.gain.value > 3 * found.gain.error
    assert (found.status, found.notes) == ("converged", ())
    for plan, limit in ((found.plan, found.best), (dict.fromkeys(found.plan, 0.7), found.uniform)):
        finite = single_instance.average(TWO.replace(plan), 3000, graphs=8, seed=1, threads=1)
        assert_close(finite["mmse"][3], limit, precision=0.03)


def test_a_target_is_reached_for_the_least_budget():
    found = popdyn.design(loners(), target=0.054, **QUICK)
    assert found.reachable
    assert found.plan == pytest.approx({"dilution.a": 0.75, "dilution.b": 0}, abs=0.03)
    assert_close(found.least_budget["best"], 0.2 + 0.8 * 0.25)
    assert_close(found.least_budget["uniform"], 1 - 0.054 / 0.122)
    assert found.least_budget["best"].error < 0.02


def test_a_target_may_be_out_of_reach_or_free():
    noisy = loners().replace(false_rate=0.2)
    beyond, free = (popdyn.design(noisy, target=each, **QUICK) for each in (0.01, 0.2))
    assert (beyond.reachable, beyond.least_budget["best"].value) == (False, None)
    assert "no budget reaches the target" in beyond.notes[0]
    assert (free.reachable, free.budget) == (True, 0)


@pytest.mark.parametrize(("cost", "bought"), [(0.1, "rapid"), (0.9, "pcr")])
def test_a_worse_test_is_bought_if_it_is_cheap_enough(cost, bought):
    """With γ = ½, a test that errs 1 time in 5 gains 0.36 of what an exact one does."""
    tests = {"pcr": {}, "rapid": {"cost": cost, "false_rate": 0.2}}
    experiment = loners(types={"b": {"gamma": 0.5}}, tests=tests)
    found = popdyn.design(experiment, budget=0.08, **QUICK)
    assert [name for name, x in found.plan.items() if x < 0.99] == [f"dilution.b.{bought}"]
    assert_close(found.best, 0.25 * (1 - 0.08 * max(1, 0.36 / cost)))


def test_a_gain_within_its_error_is_said_to_be():
    alike = loners().replace({"gamma.a": 0.5})
    found = popdyn.design(alike, budget=0.5, maximize="overlap", **QUICK)
    assert_close(found.best, 0.75)
    assert "uniform testing" in found.notes[0]


class Diminishing(search.Loss):
    """Σ cost·worth·exp(−3x), whose best plan has x = ln(worth)/3 + a constant, within [0, 1]."""

    worth = np.array([1, 2, 4, 0.1, 3, 60])

    def _run(self, shares, threads):
        return self.plans.costs @ (self.worth * np.exp(-3 * shares))


@pytest.mark.parametrize("level", [0.02, 0.4])
def test_the_search_finds_an_optimum_between_the_corners(level):
    plans = Plans(loners(tests={"pcr": {"cost": 3}, "rapid": {}}).replace({"rounds.b": (0, 1)}))
    loss = Diminishing(plans, None, 0, 0, 1, None)
    exact = np.clip(np.log(loss.worth) / 3 + level, 0, 1)
    budget, least = plans.costs @ exact, loss(exact)
    found = search.best_plan(loss, budget)
    assert plans.costs @ found == pytest.approx(budget)
    assert loss(found) - least < 0.01 * (loss(plans.uniform(budget)) - least)
    assert plans.costs @ search.cheapest_plan(loss, least) == pytest.approx(budget, rel=0.02)


def test_the_cells_are_the_types_tests_and_rounds():
    tests = {"pcr": {"cost": 3}, "rapid": {}}
    plans = Plans(loners(tests=tests).replace({"rounds.b": (0, 1)}))
    assert dict(zip(plans.names, plans.costs, strict=True)) == pytest.approx({
        "dilution.a.pcr": 2.4, "dilution.a.rapid": 0.8, "dilution.b.pcr.0": 0.6,
        "dilution.b.pcr.1": 0.6, "dilution.b.rapid.0": 0.2, "dilution.b.rapid.1": 0.2,
    })  # fmt: skip
    planned = plans.experiment_with(np.arange(6) / 8).structure.types[1].options["dilution"]
    assert planned == {"pcr": [0.75, 0.625], "rapid": [0.5, 0.375]}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"budget": 1.2}, "cannot be spent"),
        ({"budget": -0.1}, "from 0 on"),
        ({"budget": 0.2, "curve": [0.5, 2]}, "cannot be spent"),
        ({}, "either a `budget`"),
        ({"budget": 0.2, "target": 0.1}, "either a `budget`"),
        ({"budget": 0.2, "minimize": "auc"}, "minimize must be one of mmse"),
        ({"budget": 0.2, "of_type": "baby"}, "no type 'baby'"),
        ({"budget": 0.2, "time": 4}, "time is limited to 3"),
    ],
)
def test_what_cannot_be_designed_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        popdyn.design(TWO, **arguments)
