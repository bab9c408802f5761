"""Layers of groups in the limit: against enumeration, pairs, simulation and finite graphs."""

import pickle

import numpy as np
import pytest

import cavity
import popdyn
import single_instance
from cavity import Experiment, InputError
from cavity.model.energy import planted_energy
from popdyn.grouped.slots import Slots
from tests.oracles.agreement import assert_close
from tests.oracles.households import isolated_households

HOMES = {"lam": 0.3, "groups": {1: 0.2, 2: 0.3, 4: 0.5}}
LAYERS = {"home": HOMES, "work": {"lam": 0.1, "contacts": 2}}
TOWN = Experiment(structure={"layers": LAYERS}, horizon=4, gamma=0.05, dilution=0.5)
TYPES = {
    "young": {"share": 0.7, "gamma": 0.1, "dilution": 0.8, "latency": "table:0=0.5,1=0.5"},
    "old": {"share": 0.3, "mu": 0.5, "immune": 0.2, "sensors": 0.1},
}
CLUBS = {"club": {"lam": 0.15, "groups": 3}}
MIXED = TOWN.replace(structure={"types": TYPES, "layers": LAYERS | CLUBS}, false_rate=0.05)


def solved(experiment, population=1000, sweeps=70, **settings):
    return popdyn.solve(
        experiment, population=population, sweeps=sweeps, seed=1, threads=1, **settings
    )


@pytest.mark.parametrize(
    ("planted", "assumed", "false_rate"),
    [
        ({"gamma": 0.1, "lam": 0.4}, {}, 0.0),
        ({"gamma": 0.1, "lam": 0.4, "mu": 0.5}, {}, 0.1),
        ({"gamma": 0.1, "lam": 0.4, "mu": 0.5}, {"gamma": 0.2, "lam": 0.2, "mu": 0.0}, 0.1),
        ({"gamma": 1e-6, "lam": 0.4}, {}, 0.0),
        ({"gamma": 1e-5, "lam": 0.4, "immune": 0.3}, {}, 0.0),
    ],
    ids=["SI", "SIR", "mismatched", "rare", "rare beside the immune"],
)
def test_isolated_households_equal_enumeration(planted, assumed, false_rate):
    shares, tests = {1: 0.1, 2: 0.2, 4: 0.7}, {"dilution": 0.6, "false_rate": false_rate}
    exact = isolated_households(shares, 3, planted=planted, assumed=planted | assumed, **tests)
    structure = {"layers": {"home": {"groups": shares}}}
    experiment = Experiment(structure=structure, horizon=3, assume=assumed, **planted, **tests)
    np.testing.assert_allclose(cavity.prior_curve(experiment), exact["infected"], rtol=1e-9)
    found = solved(experiment, sweeps=120)
    for name, value in exact.items():
        assert_close(found[name], value, slack=1e-12 * np.max(value), precision=0.02)
    for name in ("infected_inferred", "mmse", "free_energy"):
        assert np.all(found[name].error < 0.03 * exact[name])


@pytest.mark.parametrize("disease", [{}, {"mu": 0.3, "immune": 0.1}, {"gamma": 1e-4, "lam": 0.7}])
def test_three_layers_of_couples_are_a_regular_graph(disease):
    fields = {"horizon": 4, "gamma": 0.1, "lam": 0.3, "dilution": 0.5, **disease}
    couples = Experiment(structure={"layers": {x: {"groups": 2} for x in "abc"}}, **fields)
    regular = Experiment(graph="rr:3", **fields)
    np.testing.assert_allclose(*map(cavity.prior_curve, (couples, regular)), rtol=1e-11)
    assert planted_energy(couples) == pytest.approx(planted_energy(regular), rel=1e-9)
    found, expected = solved(couples, 2500), solved(regular)
    for name in ("mmse", "overlap", "time_mse_rescaled", "free_energy"):
        assert_close(found[name], expected[name], slack=0, precision=0.05)
    assert np.all(found["mmse"].error < 0.04 * expected["mmse"].value)


def test_the_limit_is_that_of_finite_graphs():
    limit = solved(MIXED, 600)
    finite = single_instance.average(MIXED, 2000, graphs=12, seed=1, threads=1, tolerance=1e-3)
    names = "infected", "infected_inferred", "recovered_inferred", "exposed", "mmse", "mmse.old"
    for name in (*names, "auc", "time_mse_rescaled", "free_energy", "energy"):
        assert_close(limit[name], finite[name], precision=0.08)
    assert np.all(np.hypot(limit["mmse"].error, finite["mmse"].error) < 0.004)


def test_what_is_planted_in_households_is_learned_back():
    start = {"gamma": 0.1, "lam.home": 0.15}
    experiment = TOWN.replace(assume=start, learn=list(start), test_time=(0, 4), dilution=0)
    learned = solved(experiment, 500, 100).learned
    for name, truth in ("gamma", 0.05), ("lam.home", 0.3):
        assert abs(learned[name].value - truth) < 4 * learned[name].error < 0.2 * truth


def test_a_run_goes_on_alike_after_saving_or_pickling_and_on_any_threads(tmp_path):
    experiment = MIXED.replace(assume={"lam.home": 0.2}, learn="lam.home")
    run = popdyn.Run(experiment, popdyn.Solver(population=100), seed=1, threads=1)
    run.advance(3)
    run.population.resize(300)
    run.save(tmp_path / "run.h5")
    others = popdyn.load_run(tmp_path / "run.h5", threads=2), pickle.loads(pickle.dumps(run))
    for each in (run, *others):
        each.advance(3)
        np.testing.assert_array_equal(each.series, run.series)


def test_a_slot_holds_the_law_that_the_weights_give():
    """Two values are offered equally often, and the second has three times the weight."""
    rng, slots, held = np.random.default_rng(1), Slots(np.array([1, 400]), np.array([1])), []
    contents, labels = np.zeros(401), np.repeat([0, 1], [1, 400])
    for _ in range(2000):
        values = rng.integers(2, size=len(labels))
        taken = slots.offer(labels, 1 + 2.0 * values, rng)
        contents[taken[taken >= 0]] = values[taken >= 0]
        read, factor = slots.read(labels, np.arange(len(labels)), 9 - 8 * contents, rng)
        held.append([contents[read[0]], np.mean((contents[read] * factor)[1:])])
    assert np.mean(held, axis=0)[0] == pytest.approx(0.75, abs=0.06)
    assert np.mean(held, axis=0)[1] == pytest.approx(0.75, abs=0.005)


def test_a_node_reads_no_message_twice():
    """With one slot for a rare course it did, and SIR inferred 7% too many sources."""
    run = popdyn.Run(TOWN.replace(mu=0.2, horizon=8), popdyn.Solver(population=10), seed=1)
    run.advance(2)
    ((nodes, links),) = run.population._nodes
    own = np.split(links.heard, links.start[1:-1])
    infected = [each for each, t in zip(own, nodes.time, strict=True) if t <= 8 and len(each) <= 7]
    assert len(infected) > 40
    assert all(len(set(each)) == len(each) for each in infected)


def test_the_runs_of_a_design_share_their_draws():
    """Its search hands the importances of one plan to the runs of the others."""
    first, second = (
        popdyn.Run(TOWN.replace(dilution=x), popdyn.Solver(population=100), seed=1).population
        for x in (0.5, 0.2)
    )
    for _ in range(4):
        second.importance = first.importance
        first.sweep(), second.sweep()
    for (_, one), (_, other) in zip(first._factors, second._factors, strict=True):
        np.testing.assert_array_equal(one.heard, other.heard)
    assert not np.allclose(first.messages, second.messages)


def test_what_cannot_be_solved_with_groups_is_refused():
    frail = {"a": {"share": 0.5}, "b": {"share": 0.5, "susceptibility": 2}}
    for changes, cause in (
        ({"structure": {"types": frail, "layers": LAYERS}}, "one susceptibility"),
        ({"structure": {"layers": {"a": HOMES | {"groups": 30}}}}, "'a' has groups of 30.*at most"),
    ):
        for solve in (popdyn.solve, lambda experiment: single_instance.average(experiment, 100)):
            with pytest.raises(InputError, match=cause):
                solve(TOWN.replace(**changes))
    with pytest.raises(InputError, match="only on finite graphs"):
        popdyn.stability(TOWN)
    assert single_instance.FiniteStability(1000)(TOWN, 1, 1).details["stable"]
