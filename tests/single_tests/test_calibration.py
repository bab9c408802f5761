"""`check`: its scores, its verdicts, and that it infers with the plan that it simulates."""

import numpy as np
import pytest

import single_instance as one
from cavity import InputError
from single_instance.calibration.plan import Plan
from single_instance.calibration.scores import EDGES, Scores, clear_gaps, frequencies
from tests.oracles.agreement import assert_close

TREE = one.random_graph("ba:1", 150, 1)
MODEL = {"horizon": 3, "gamma": 0.1, "lam": 0.4, "seed": 1, "threads": 1}
HOMES = {node: node // 4 for node in range(200)}


def test_scores_equal_a_plain_count():
    rng = np.random.default_rng(0)
    law, truth = rng.dirichlet(np.full(5, 0.3), 50), rng.integers(5, size=50)
    found = Scores.of(law, truth)
    said = [(t, min(law[n, : t + 1].sum(), 1), truth[n] <= t) for n in range(50) for t in range(4)]
    for time in range(4):
        errors = [(p - true) ** 2 for t, p, true in said if t == time]
        assert found.brier[time] == pytest.approx(np.mean(errors))
    for k, (low, high) in enumerate(zip(EDGES, [*EDGES[1:-1], 2], strict=False)):
        inside = [(1, p, true) for _, p, true in said if low <= p < high]
        sums = found.statements[k], found.stated[k], found.came_true[k]
        assert sums == pytest.approx(np.sum(inside, axis=0))


def test_errors_cover_and_alarms_are_rare_when_all_nodes_of_an_outbreak_agree():
    """Each of 2000 "methods" says 0.3 of 100 nodes, of which an outbreak infects most or few."""
    rng = np.random.default_rng(0)
    true = rng.binomial(100, rng.beta(0.9, 2.1, (2000, 40, 1))) * 1.0
    count = np.full(true.shape, 100.0)
    observed = frequencies(Scores(*[count] * 5, 0.3 * count, true))[1]
    covered = np.abs(observed.value - 0.3) < 2 * observed.error
    assert covered.mean() == pytest.approx(0.954, abs=4 * np.sqrt(0.05 * 0.95 / 2000))
    assert np.mean(clear_gaps(true - 0.3 * count, count) > 0) < 0.01
    assert np.mean(clear_gaps(true - 0.55 * count, count) > 0) > 0.95


@pytest.mark.parametrize(
    "plan",
    [
        {"dilution": 0.6, "sensors": 0.1},
        {"dilution": 0.9, "symptomatic": 0.7, "test_time": "1..3"},
        {"dilution": 0.7, "symptomatic": 0.5, "rounds": (1, 3), "sensitivity": 0.7},
        {"mu": 0.4, "test": "state", "false_rate": 0.3, "symptomatic": 0.5},
        {"mu": 0.4, "test": "active", "like": [(node, node % 4, "S") for node in range(90)]},
    ],
    ids=lambda plan: ",".join(plan),
)
def test_on_a_tree_every_plan_is_calibrated(plan):
    found = one.check(TREE, outbreaks=100, **MODEL, **plan)
    assert (found.calibrated, found.status, found.notes) == ({"bp": True}, "converged", ())
    assert_close(found.size_bias, 0, scale=TREE.nodes)
    assert_close(found.brier, found.expected_brier, precision=0.05)
    defined = ~found.stated.mask
    assert_close(found.observed[defined], found.stated[defined], precision=0.03)


def test_households_taken_as_pairs_are_found_biased():
    fields = MODEL | {"horizon": 6, "gamma": 0.03, "lam": 0.25, "mu": 0.3, "dilution": 1}
    found = one.check(None, groups=HOMES, method="bp,pairs", **fields)
    assert found.calibrated == {"bp": True, "pairs": False}
    assert found.notes[0].startswith("pairs is biased here")
    prior = {name: fields[name] for name in ("horizon", "gamma", "lam", "mu")}
    exact, rough = (one.forecast(None, groups=HOMES, largest_group=n, **prior) for n in (4, 2))
    gap = np.sum(exact.susceptible - rough.susceptible, axis=0)
    assert np.diff(found.size_bias.value, axis=0)[0].data == pytest.approx(gap, abs=1e-4)


def test_a_plan_repeats_the_tests_of_a_table():
    plan = Plan(TREE, 3, {}, [(5, 1, "I"), (7, 3, "S"), (7, 1, "S"), (9, 2, "onset")])
    outbreak = one.simulate(TREE, horizon=3, lam=0.0, sources=[7])
    seen = plan.draw(outbreak, np.random.default_rng(0))
    rows = zip(seen.node, seen.time.tolist(), (seen.state > 1).tolist(), strict=True)
    assert sorted(rows) == [(5, 1, False), (7, 1, True), (7, 3, True)]
    assert "1 rows of `like` are no tests" in plan.notes[0]


def test_one_seed_gives_one_result_and_what_is_unsure_is_said():
    fields = MODEL | {"method": ["bp", "mcmc"], "outbreaks": 3, "max_sweeps": 20}
    first, same = (one.check(TREE, **fields | {"threads": n}) for n in (1, 2))
    assert first.to_dict() == same.to_dict()
    assert (first.status, first.unconverged) == ("out_of_sweeps", [0, 3])
    assert first.calibrated == {"bp": None, "mcmc": None}
    assert "mcmc did not converge on 3 of the 3" in first.notes[0]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"gamma": None}, "give a positive `gamma`"),
        ({"gamma": 1e-12, "outbreaks": 2}, "nobody was infected"),
        ({"method": "pairs"}, "there are none"),
        ({"method": "dmp"}, "must be one of bp, pairs, mcmc"),
        ({"outbreaks": 1}, "outbreaks must be"),
        ({"like": [(0, 1, "S")], "dilution": 0.5}, "`dilution` has no effect"),
        ({"like": [(0, 1, "onset")]}, "no results of tests"),
    ],
)
def test_bad_arguments_are_named(given, cause):
    with pytest.raises(InputError, match=cause):
        one.check(TREE, **MODEL | given)
