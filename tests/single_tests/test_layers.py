"""A λ for each layer, in inference, learning, forecasts and simulation; and who infected whom."""

import dataclasses

import numpy as np
import pytest

import cavity
import single_instance as one
from cavity.errors import InputError
from cavity.statistics.learning import gradient
from single_instance.bp.counting import expected_counts
from single_instance.bp.inference import prepare_from
from tests.oracles import trees

LAM = {"home": 0.5, "day-care": 0.2}
PAIR = one.Network("ab", [0, 0, 1], [1, 1, 0], layers=tuple(LAM), layer=[0, 1, 1])


def layered_case(seed):
    """A random tree on which some pairs meet in both layers; with exposures, or some own λ."""
    dynamics = ("SI", "SIR", "dSIR", "any")[seed % 4]
    plain, seen, fields = trees.random_case(seed, dynamics, nodes=4, own_rates=False)
    rng, count = np.random.default_rng(seed), len(plain.i)
    again = np.flatnonzero(rng.random(count) < 0.6)
    layer = np.r_[1, 0, rng.integers(2, size=count - 2)]
    layer = np.r_[layer, 1 - layer[again]]
    more = [
        {},
        {"exposure": rng.uniform(0.3, 3, len(layer))},
        {"lam": np.where(layer, rng.uniform(0.1, 0.9, len(layer)), np.nan)},
    ][seed % 3]
    network = dataclasses.replace(
        plain.with_contacts(np.r_[:count, again]), layers=tuple(LAM), layer=layer, **more
    )
    return trees.Case(network, seen, fields | {"lam": {"home": 0.5} if "lam" in more else LAM})


@pytest.mark.parametrize("seed", range(12))
def test_inference_and_its_gradients_equal_enumeration(seed):
    network, seen, fields = case = layered_case(seed)
    trees.assert_equals_enumeration(case)
    _, bp, _ = prepare_from(network, seen, one.Model(**fields), 1)
    assert bp.converge(1e-14, 100).converged
    lam = fields["lam"]
    counts = expected_counts(bp, None, [f"lam.{name}" for name in lam])
    for name, found in zip(lam, gradient(np.array([*lam.values()]), counts), strict=True):
        low, high = (
            trees.enumerate_case(network, seen, fields | {"lam": lam | {name: lam[name] + h}})
            for h in (-1e-5, 1e-5)
        )
        assert found == pytest.approx(np.log(high.evidence / low.evidence) / 2e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("lam", "chance"), [(LAM, 0.6), (0.5, 0.75), ({"home": 1, "day-care": 0}, 1)]
)
def test_a_pair_has_one_chance_in_each_layer(lam, chance):
    found = one.forecast(PAIR, sources=["a"], horizon=1, lam=lam)
    assert found.infectious[1, 1] == pytest.approx(chance)


def test_a_source_is_found_through_groups_beside_contacts_with_their_own_lambda(tmp_path):
    contacts, seen = one.as_network([("a", "b", 0, 0.5)]), [("b", 1, "I"), ("c", 1, "I")]
    found = one.find_source(contacts, seen[:1], groups={"b": 1, "c": 1}, horizon=1, lam=0.25)
    assert found.ranking == ["b", "a", "c"]
    assert found.scores == pytest.approx(np.array([1, 0.5, 0.25]) / 1.75)
    found.save(tmp_path / "found.h5")
    np.testing.assert_array_equal(
        cavity.load(tmp_path / "found.h5").problem.network.lam, [0.5, np.nan]
    )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "one for each of the layers 'home', 'day-care'"),
        ({"lam": {"home": 0.1}}, "lacks 'day-care'"),
        ({"lam": LAM | {"gym": 0.1}}, "'gym', but the layers are"),
        ({"lam": LAM | {"home": 2}}, "lam.home must be a probability"),
        ({"lam": 0.1, "learn": "lam.gym"}, "`learn` names the layer 'gym'"),
    ],
)
def test_a_lam_that_does_not_fit_the_layers_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        one.infer(PAIR, [], horizon=1, gamma=0.1, **fields)


def test_what_is_simulated_with_layers_is_learned_back():
    contacts, truth = one.random_graph("er:2", 3000, seed=1), {"contacts": 0.1, "groups": 0.35}
    common = {"groups": {n: n // 2 for n in range(3000)}, "horizon": 6, "gamma": 0.05}
    outbreak = one.simulate(contacts, lam=truth, seed=1, **common)
    seen = outbreak.observe(1, dilution=0.3, test_time=(2, 6))
    start = dict.fromkeys(truth, 0.2)
    found = one.infer(contacts, seen, lam=start, learn="lam", threads=1, **common)
    assert found.status == "converged"
    for name, value in truth.items():
        learned = found.learned[f"lam.{name}"]
        assert abs(learned.value - value) < 3 * learned.error < 0.4 * value
    assert not found.notes


def test_triangles_in_a_layer_come_with_a_warning():
    pairs = [("a", "b", "home"), ("b", "c", "home"), ("c", "a", "home"), ("c", "d", "work")]
    found = one.infer(one.as_network(pairs, columns="i,j,layer"), [], horizon=2, lam=0.5, gamma=0.1)
    assert "in 'home' form short loops" in found.notes[0]


def test_infectors_and_layers_are_drawn_in_proportion_to_their_hazards():
    copies, outside, strength = 20_000, 0.1, 0.5
    first = 3 * np.arange(copies)  # two sources, of whom one meets the third node in both layers
    network = one.Network(
        range(3 * copies),
        np.r_[first, first + 2, first + 1],
        np.r_[first + 2, first, first + 2],
        layers=("home", "work"),
        layer=np.repeat([0, 1, 1], copies),
    )
    outbreak = one.simulate(
        network, sources=np.r_[first, first + 1].tolist(), horizon=1, seed=1, outside=outside,
        lam={"home": 0.9, "work": 0.4}, infectivity=[strength],
    )  # fmt: skip
    both, single, away = -np.log1p([-strength * (1 - 0.1 * 0.6), -strength * 0.4, -outside])
    at_home, total = np.log(0.1) / np.log(0.1 * 0.6), both + single + away
    expected = np.array([both * at_home, both * (1 - at_home), single, away]) / total
    expected *= 1 - np.exp(-total)
    ill = outbreak.infected_at[first + 2] == 1
    by, layer = outbreak.infector[first + 2], outbreak.infected_in[first + 2]
    routes = [(first, 0), (first, 1), (first + 1, 1), (-1, -1)]
    found = [np.mean(ill & (by == who) & (layer == where)) for who, where in routes]
    assert np.all(np.abs(found - expected) < 4 * np.sqrt(expected / copies))
    assert (outbreak.infector[outbreak.infected_at != 1] == -1).all()


@pytest.mark.parametrize("seed", range(24))
def test_an_infector_was_infectious_and_in_contact(seed):
    network, _, fields = layered_case(seed)
    outbreak = one.simulate(network, seed=seed, **fields | {"outside": 0.0, "gamma": 0.4})
    for node, time in enumerate(outbreak.infected_at):
        sender, layer = outbreak.infector[node], outbreak.infected_in[node]
        assert (sender >= 0) == (layer >= 0) == (0 < time <= outbreak.horizon)
        if sender >= 0:
            met = network.with_contacts(network.layer == layer)
            lam = dict.fromkeys(LAM, 0.5)
            assert trees.rates_of(met, outbreak.horizon, lam)[sender, node, time - 1] > 0
            assert outbreak.states(time - 1)[sender] == trees.I


RING = [(n, (n + 1) % 8) for n in range(8)]


@pytest.mark.parametrize(
    ("contacts", "fields", "infected", "recovered"),
    [
        (RING, {"gamma": 0.2}, "02310110", "55555555"),
        (RING, {"mu": 0.3}, "23555501", "35555533"),
        (
            [(i, j, t) for i, j in RING for t in (0, 1, 1, 2, 3)],
            {"delta": 2, "outside": 0.1},
            "21244201",
            "43455423",
        ),
    ],
)
def test_a_seed_gives_the_epidemic_that_it_gave_in_the_first_release(
    contacts, fields, infected, recovered
):
    outbreak = one.simulate(contacts, horizon=4, lam=0.6, seed=3, **fields)
    assert "".join(map(str, outbreak.infected_at)) == infected
    assert "".join(map(str, outbreak.recovered_at)) == recovered
