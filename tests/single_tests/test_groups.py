"""Small groups as exact factors on one graph, and finding them among the contacts."""

import dataclasses
import itertools

import numpy as np
import pytest

import single_instance as one
from cavity.errors import ImpossibleError
from cavity.statistics.learning import gradient
from single_instance.bp.counting import expected_counts
from single_instance.bp.factors import grouped_contacts
from single_instance.bp.inference import prepare
from single_instance.bp.matching import match_outbreak
from single_instance.convert import network_with_groups
from tests.oracles import trees

LAM = {"home": 0.45, "club": 0.7, "contacts": 0.3}
# Pairs, and the groups of each layer.
SHAPES = {
    "one": ([], {"home": [(0, 1, 2, 3)]}),
    "with a pair": ([(2, 3)], {"home": [(0, 1, 2)]}),
    "in two layers": ([(0, 3)], {"home": [(0, 1, 2)], "club": [(2, 1, 0)]}),
    "nested": ([], {"home": [(0, 1, 2, 3), (1, 2, 3), (0, 3)]}),
    "overlapping": ([], {"home": [(0, 1, 2)], "club": [(2, 3, 4)]}),
    "unequal": ([(4, 6)], {"home": [(0, 1, 2, 3), (3, 4, 5)]}),
    "eight": ([], {"home": [tuple(range(8))]}),
    "five": ([], {"home": [tuple(range(5))]}),
}


def grouped(shape, horizon, timed=False):
    pairs, layers = SHAPES[shape]
    rows = [(n, k, name) for name, own in layers.items() for k, x in enumerate(own) for n in x]
    nodes = 1 + max(max(row[0] for row in rows), np.max(pairs, initial=0))
    i, j = np.reshape(pairs, (-1, 2)).T
    contacts = one.Network(range(nodes), i, j, 0 * i + 1 if timed else None, directed=timed)
    network = network_with_groups(contacts, rows, horizon)
    return network, {name: LAM[name] for name in network.layers}


def grouped_case(shape, dynamics, seed, horizon=3):
    rng = np.random.default_rng(seed)
    network, lam = grouped(shape, horizon, timed=seed % 3 == 2)
    fields = {"horizon": horizon, "gamma": 0.2, "lam": lam, "outside": 0.1 * (seed % 4 == 3)}
    fields |= {
        "SI": {},
        "SIR": {"mu": rng.uniform(0.1, 0.9, network.nodes)},
        "any": trees.random_disease(rng) | {"latency": {0: 0.6, 1: 0.4}},
    }[dynamics]
    return trees.Case(network, *trees.any_tests(network, fields, rng))


CASES = [
    *((shape, "SI", seed) for shape in list(SHAPES)[:6] for seed in range(4)),
    *((shape, "SIR", seed) for shape in list(SHAPES)[:5] for seed in range(4)),
    *((shape, "any", seed, 2) for shape in list(SHAPES)[:3] for seed in range(6)),
    ("eight", "SI", 0, 2),
    ("five", "SIR", 0),
]


@pytest.mark.parametrize("case", CASES, ids=str)
def test_inference_equals_enumeration_on_trees_of_groups(case):
    trees.assert_equals_enumeration(grouped_case(*case))


def propagation(network, seen, fields, threads=1):
    model = one.Model(**fields)
    rows = match_outbreak(network, seen, model).readings.rows(model)
    return prepare(network, model, rows, threads, grouped_contacts(network, model)[0])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("dynamics", "horizon"), [("SI", 3), ("SIR", 3), ("any", 2)])
def test_the_counts_for_learning_give_the_exact_gradient(dynamics, horizon, seed):
    shape = "in two layers" if seed % 2 else "with a pair"
    network, seen, fields = grouped_case(shape, dynamics, seed, horizon)
    fields["outside"] = 0.05
    bp, lam = propagation(network, seen, fields), fields["lam"]
    assert bp.converge(1e-14, 100).converged
    values = {f"lam.{name}": x for name, x in lam.items()} | {"gamma": 0.2, "outside": 0.05}
    slopes = gradient(np.array([*values.values()]), expected_counts(bp, None, list(values)))
    for (name, value), slope in zip(values.items(), slopes, strict=True):
        layer, evidence = name.partition(".")[2], []
        for moved in (value - 1e-5, value + 1e-5):
            change = {"lam": lam | {layer: moved}} if layer else {name: moved}
            evidence.append(trees.enumerate_case(network, seen, fields | change).evidence)
        assert slope == pytest.approx(np.log(evidence[1] / evidence[0]) / 2e-5, abs=1e-6)


@pytest.mark.parametrize(("dynamics", "horizon"), [("SI", 3), ("SIR", 3), ("any", 2)])
def test_a_forecast_equals_enumeration(dynamics, horizon):
    network, _, fields = grouped_case("with a pair", dynamics, 3, horizon)
    fields = {name: x for name, x in fields.items() if name in one.keywords.SPREADING}
    exact = trees.enumerate_case(network, one.Observations([], [], []), fields)
    trees.assert_equal_states(one.forecast(network, **fields), exact)


def test_the_ranking_of_sources_equals_enumeration():
    network, lam = grouped("unequal", 3)
    seen = one.Observations([0, 5, 1, 2, 6], [3, 2, 3, 3, 1], [2, 2, 1, 1, 1])
    fields, likelihood = {"horizon": 3, "lam": lam}, np.zeros(network.nodes)
    for node, gamma in enumerate(np.eye(network.nodes)):
        likelihood[node] = trees.enumerate_case(network, seen, fields | {"gamma": gamma}).evidence
    found = one.find_source(network, seen, **fields)
    assert found.scores == pytest.approx(likelihood[found.ranking] / likelihood.sum())
    assert len(found.ranking) == np.count_nonzero(likelihood) == 4


def test_impossible_observations_in_a_group_are_reported():
    seen = [("a", 0, "I"), ("c", 1, "S")]
    with pytest.raises(ImpossibleError):
        one.infer(None, seen, groups=dict.fromkeys("abc", 1), horizon=2, gamma=0.1, lam=1)


def households(people, size):
    contacts = one.random_graph("er:2", people, seed=1)
    return network_with_groups(contacts, {n: n // size for n in range(people)}, 6)


def test_what_is_simulated_in_households_is_learned_back():
    network, lam = households(4000, 4), {"contacts": 0.08, "groups": 0.25}
    outbreak = one.simulate(network, horizon=6, gamma=0.03, lam=lam, seed=1)
    seen = outbreak.observe(1, dilution=0.3, test_time=(1, 6))
    start = {"gamma": 0.1, "lam": dict.fromkeys(lam, 0.15), "learn": "gamma,lam"}
    found = one.infer(network, seen, horizon=6, threads=1, **start)
    assert (found.status, found.notes) == ("converged", ())
    for learned, truth in zip(found.learned.values(), (0.03, *lam.values()), strict=True):
        assert abs(learned.value - truth) < 3 * learned.error < 0.6 * truth


def test_a_law_can_gain_courses_while_it_is_learned():
    network, fields = households(300, 3), {"horizon": 6, "gamma": 0.1, "lam": 0.3}
    outbreak = one.simulate(network, period="gamma:3,0.3", seed=1, **fields)
    seen = outbreak.observe(1, test="state", rounds=[2, 4, 6], false_rate=0.05)
    fields |= {"period": "gamma:2,0.2", "test": "state", "false_rate": 0.05}
    found = one.infer(network, seen, learn="period", threads=1, **fields)
    assert found.status == "converged"
    assert abs(found.learned["period"].value - 3) < 3 * found.learned["period"].error < 0.5


def test_a_perturbation_dies_out_on_a_tree_of_groups():
    network, seen, fields = grouped_case("unequal", "SI", 0)
    assert one.stability(network, seen, **fields)["stable"]
    bp = propagation(network, seen, fields)
    assert bp.converge(1e-14, 100).converged
    fixed = bp.messages.copy()
    moved = fixed.copy()
    moved["lanes"] *= np.random.default_rng(1).uniform(0.5, 1, moved["lanes"].shape)
    for _ in range(4):
        moved = bp.parallel_sweep(moved)
    np.testing.assert_allclose(moved["lanes"], fixed["lanes"], atol=1e-12)


def test_threads_change_no_number():
    network, fields = households(12_000, 4), {"horizon": 6, "gamma": 0.03, "lam": 0.2}
    seen = one.simulate(network, seed=1, **fields).observe(1, dilution=0.5)
    runs = [propagation(network, seen, fields, threads) for threads in (1, 2)]
    for bp in runs:
        bp.start()
    np.testing.assert_array_equal(*(bp.messages for bp in runs))


@pytest.mark.parametrize(
    ("members", "fields", "reason"),
    [
        (20, {}, "an exact group has at most 14 members"),
        (6, {"horizon": 40, "mu": 0.1}, "an exact group has at most 4 members"),
        (4, {"largest_group": 3}, "`largest_group` is 3"),
    ],
)
def test_costly_groups_fall_back_to_pairs_with_a_note(members, fields, reason):
    groups, fields = dict.fromkeys(range(members), 1), {"horizon": 1, "lam": 0.1, **fields}
    found = one.forecast(None, groups=groups, gamma=0.1, **fields)
    assert f"1 group of {members} or more members fell back to pairs, since" in found.notes[0]
    assert reason in found.notes[0]
    pairs = one.forecast(list(itertools.combinations(range(members), 2)), gamma=0.1, **fields)
    np.testing.assert_allclose(found.infectious, pairs.infectious)


def test_groups_that_share_a_pair_count_it_once():
    rows = [(n, k) for k, group in enumerate(["abc", "bcd"]) for n in group]
    found = one.forecast(None, groups=rows, sources=["b"], horizon=1, lam=0.5)
    assert found.infectious[:, 1].tolist() == pytest.approx([0.5, 1, 0.5, 0.5])
    assert "1 of the groups fell back to pairs" in found.notes[0]


def test_a_contact_inside_a_group_is_noted_and_shares_its_row_of_transmissions():
    fields = {"groups": dict.fromkeys("abc", 1), "horizon": 1, "gamma": 0.2, "lam": 0.5}
    found = one.infer([("a", "b")], [], **fields)
    assert "1 of the 3 pairs within groups also meet" in found.notes[0]
    assert len(found.transmissions.sender) == 6


@pytest.mark.parametrize("seed", range(3))
def test_found_groups_are_exact_whatever_their_times_and_lambdas(seed):
    rng, rows = np.random.default_rng(seed), []
    for members in ((0, 1, 2, 3), (3, 4, 5), (5, 6)):
        meetings = [(step, rng.uniform(0.2, 1)) for step in rng.integers(3, size=3)]
        rows += [(*pair, *each) for pair in itertools.combinations(members, 2) for each in meetings]
    network = one.find_groups(one.Network(range(7), *rng.permutation(rows).T))
    assert [each.members.tolist() for each in network.groups] == [[[3, 4, 5]], [[0, 1, 2, 3]]]
    seen, fields = trees.any_tests(network, {"horizon": 3, "gamma": 0.2, "outside": 0}, rng)
    trees.assert_equals_enumeration(trees.Case(network, seen, fields))


def test_households_are_offered_and_found_among_random_contacts():
    listed = households(1200, 4)
    plain, fields = listed.aggregated(), {"horizon": 6, "gamma": 0.03, "lam": 0.2}
    assert any("`find_groups`" in note for note in one.forecast(plain, **fields).notes)
    found = one.find_groups(plain)
    assert sorted(found.groups[-1].members.tolist()) == listed.groups[0].members.tolist()
    assert not any("`find_groups`" in note for note in one.forecast(found, **fields).notes)
    uneven = dataclasses.replace(plain, lam=np.linspace(0.1, 0.2, plain.pairs))
    assert not one.find_groups(uneven).groups
