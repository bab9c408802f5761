"""Reading a structure, and the names of its parameters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cavity import Experiment, InputError, prior_curve, read_structure
from cavity.scans.axes import parse_axes
from popdyn import Solver
from single_instance import as_network, random_graph
from single_instance.synthetic.structured import structured_network

TYPES = {"young": {"share": 0.6, "gamma": 0.1}, "old": {"share": 0.4, "dilution": 0.2}}
MATRIX = [[2.0, 0.4], [0.6, 0.5]]


def tables(types=TYPES, **layer):
    return {"types": types, "layers": {"work": {"lam": 0.1, "contacts": MATRIX, **layer}}}


def with_old(**keys):
    return tables({**TYPES, "old": {"share": 0.4, **keys}})


@pytest.mark.parametrize(
    ("structure", "cause"),
    [
        (with_old(share=0.3), "sum to 0.9, not 1"),
        (with_old(share=0), "type 'old': it needs a share"),
        (with_old(gama=0.1), "type 'old': unknown key 'gama'"),
        (with_old(gamma=2), "type 'old': gamma must be a probability"),
        (with_old(susceptibility=11), "lam.work times susceptibility.old is 1.1"),
        (with_old(dilution=[0.1, 0.2]), "each of the `rounds`: 1, not 2"),
        (with_old(dilution={"pcr": 0.1}), "no test 'pcr'"),
        (with_old(graph="rr:3"), "mean degree 3, but"),
        (tables({"a.b": {}}, contacts=1), "without any of"),
        (tables({"A": {"share": 0.5}, "a": {"share": 0.5}}), "same name"),
        (tables(contacts=[[1, 2, 3], [1, 2, 3]]), "must be 2 by 2.* 2 by 3"),
        (tables(contacts=[[1, 2], [3]]), "differ in length"),
        (tables(contacts=[[1, -2], [3, 1]]), "numbers from 0 on"),
        (tables(contacts=[[2, 0.4], [3, 0.5]]), "not reciprocal.*check the shares"),
        (tables(contacts=np.transpose(MATRIX)), "looks transposed"),
        (tables(contacts="nowhere.csv"), "no such file"),
        (tables(lam=None), "layer 'work' has no lam"),
        (tables(groups={1: 0.5, 2: 0.5}), "either contacts or a graph, or else groups"),
        ({"layers": {"a": {"groups": {1: 0.5, 4: 0.4}}}}, "groups sum to 0.9, not 1"),
        ({"layers": {"a": {"groups": {0: 1}}}}, "size of a group"),
        ({"layers": {"a": {"groups": {2: 0.5, "2": 0.5}}}}, "size 2 twice"),
        ({"layers": {"a": {"groups": [2, 3]}}}, "a size, or the share of people"),
        ({"layers": {"a": {"groups": 3, "transposed": True}}}, "transposed has no effect"),
        (tables(graph="er:3"), "either contacts or a graph"),
        ({"layers": {"a": {"graph": "rr:3"}, "b": {"contacts": 1}}}, "must be the only layer"),
        ({"degrees": {"a": {}, "b": {"from": 5}}, "layers": {"a": {"graph": "rr:3"}}}, "nobody"),
        ({"types": TYPES}, "it needs layers"),
        ({**tables(), "layer": {}}, "unknown key 'layer'"),
    ],
)
def test_a_bad_structure_is_refused_with_its_cause(structure, cause):
    with pytest.raises(InputError, match=cause):
        Experiment(structure=structure, gamma=0.05)


def test_a_survey_matrix_is_symmetrised_with_a_note():
    found = read_structure(tables(contacts=[[2.0, 0.42], [0.57, 0.5]]))
    np.testing.assert_allclose(found.contacts[0], MATRIX)
    assert "symmetrised" in found.notes[0]
    assert not read_structure(found.spec).notes
    for advised in (
        {"contacts": np.transpose(MATRIX), "transposed": True},
        {"contacts": [[2.0, 0.0], [1.2, 0.5]], "symmetrise": True},
    ):
        np.testing.assert_allclose(read_structure(tables(**advised)).contacts[0], MATRIX)


@pytest.mark.parametrize(
    "text",
    [
        "2,0.4\n0.6,0.5\n",
        "young,old\r\n2,0.4\r\n0.6,0.5",
        "young,2,0.4\nold,.6,5e-1\n",
        '"","X1","X2"\n"1",2,0.4\n"2",0.6,0.5\n',
        ",0,1\n0,2.0,0.4\n1,0.6,0.5\n",
        "age,Old,young\nOld,0.5,0.6\nyoung,0.4,2\n",
        "age,old,young\nyoung,0.4,2\nold,0.5,0.6\n",
        "Contacts at work;;\n\n;young;old\nyoung;2;0,4\nold;0,6;0,5\n;;\n",
        "place,own,other,mean\nx,old,old,0.5\nx,old,young,0.6\nx,young,old,0.4\nx,young,young,2",
        "# from a survey\n  2   0.4\n0.6   0.5\n",
        "\tyoung\told\t\nyoung\t2\t0.4\t\nold\t0.6\t0.5\t\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_matrix_is_read_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "work.csv").write_bytes(text.encode(encoding))
    lines = "types = {young.share = 0.6, old.share = 0.4}\nlayers.work.contacts = 'work.csv'"
    (tmp_path / "ages.toml").write_text(lines, encoding)
    assert read_structure(tmp_path / "ages.toml").contacts[0].tolist() == MATRIX


@pytest.mark.parametrize(
    "text", ["1,2,3\n4,5,6\n7,8,9\n", "1.5,2,0.4\n0.5,0.6,0.5", "2,0.4\n", "a,b\n2,\n0.6,NA", ""]
)
def test_a_file_of_another_shape_is_refused(tmp_path, text):
    (tmp_path / "work.csv").write_text(text)
    with pytest.raises(InputError, match="must be 2 by 2"):
        read_structure(tables(contacts=tmp_path / "work.csv"))


def test_a_type_takes_from_the_options_what_it_leaves_out():
    experiment = Experiment(
        structure=with_old(period={2: 0.5, 3: 0.5}, rounds=[1, 2], sensitivity=0.8),
        gamma=0.05, mu=0.3, test_time=4, false_rate=0.1,
        assume={"gamma": 0.2, "gamma.OLD": 0.3, "delta.young": 2, "lam": 0.4},
    )  # fmt: skip
    young, old = experiment.types
    assert (young.gamma, young.mu, young.test_time) == (0.1, 0.3, (4, 4))
    assert (old.gamma, old.mu, old.period, old.rounds) == (0.05, None, "table:2=0.5,3=0.5", (1, 2))
    assert (old.false_rate, old.sensitivity) == (0.1, 0.8)
    assert (young.assumed.gamma, young.assumed.delta, old.assumed.gamma) == (0.2, 2, 0.3)
    assert experiment.assumed.rates.tolist() == [[0.4, 0.4]]
    assert Experiment(**experiment.to_dict()) == experiment


def test_every_number_can_be_replaced_by_its_name():
    experiment = Experiment(structure=tables(), gamma=0.05, period="gamma:4,2", rounds=(3, 5))
    changes = {"lam.work": 0.2, "period-mean.old": 6, "dilution.old.5": 0.7, "share.old": 0.1}
    changed = experiment.replace(changes | {"degree.work": 4, "susceptibility.old": 2})
    assert changed.planted.rates.tolist() == [[0.2, 0.4]]
    assert [each.period for each in changed.types] == ["gamma:4,2", "gamma:6,2"]
    assert changed.structure.types[1].options["dilution"] == [0.2, 0.7]
    assert (changed.graph.mean, *changed.structure.shares) == pytest.approx((4, 0.9, 0.1))
    assert not read_structure(changed.structure.spec).notes  # it is still reciprocal
    for name in ("lam.old", "gamma.work", "dilution.old.4", "horizon.old", "degree"):
        with pytest.raises(InputError):
            experiment.replace({name: 0.5})
    with pytest.raises(InputError, match="needs a `structure`"):
        Experiment(gamma=0.1, lam=0.2, assume={"lam.work": 0.3})


def test_a_type_keeps_the_hyphen_in_its_name():
    ages = tables({"0-4": {"share": 0.6}, "5+": {"share": 0.4}})
    experiment = Experiment(structure=ages, gamma=0.1, learn="false-rate.0_4")
    assert experiment.learn == ("false_rate.0-4",)
    axes = parse_axes({"assume.false-rate.0-4": [0.1]}, Solver())
    assert list(axes) == ["assume.false_rate.0-4"]


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.lists(st.integers(1, 6), max_size=3))
def test_classes_of_degrees_change_no_epidemic(seed, starts):
    rng = np.random.default_rng(seed)
    shares, pairs = rng.dirichlet([2, 2, 2]), rng.random((2, 3, 3)) * (rng.random((2, 3, 3)) < 0.7)
    types = {
        name: {"share": share, "gamma": 0.1 * rng.random(), "mu": rng.random()}
        for name, share in zip("abc", shares, strict=True)
    }
    layers = {
        name: {"lam": rng.random(), "contacts": (each + each.T) / (3 * shares[:, None])}
        for name, each in zip("xy", pairs, strict=True)
    }
    whole, split = (
        Experiment(structure={"types": types, "layers": layers, **more})
        for more in ({}, {"degrees": starts})
    )
    np.testing.assert_allclose(prior_curve(split), prior_curve(whole), rtol=1e-10)
    assert read_structure(split.structure.spec) == split.structure


def test_classes_keep_the_joint_degrees_of_a_network():
    stars = as_network([(f"hub{k // 5}", k) for k in range(10)] + [("a", "b")])
    structure = {"degrees": [2], "layers": {"all": {"graph": stars}}}
    found = read_structure(structure)
    assert found.names == ["0-1", "2+"]
    np.testing.assert_allclose(found.contacts[0], [[2 / 12, 10 / 12], [5, 0]])
    structure["layers"]["all"]["correlated"] = False
    np.testing.assert_allclose(read_structure(structure).contacts[0, 1], [5 * 12 / 22, 5 * 10 / 22])


@pytest.mark.parametrize("fixed_degrees", [False, True])
def test_a_drawn_network_has_the_contacts_of_its_structure(fixed_degrees):
    grown = {"degrees": [3, 6], "layers": {"all": {"graph": random_graph("ba:2", 300, seed=1)}}}
    structure = read_structure(grown if fixed_degrees else tables())
    network, of_node = structured_network(structure, 20_000, np.random.default_rng(1))
    assert network.pairs == len(network.i)
    counts = np.zeros(structure.contacts[0].shape)
    np.add.at(counts, (of_node[network.i], of_node[network.j]), 1)
    expected = 20_000 * structure.shares[:, None] * structure.contacts[0]
    left_over = fixed_degrees * np.sqrt(expected.sum())  # ends that are paired at random
    assert np.all(np.abs(counts + counts.T - expected) < 8 * np.sqrt(expected) + left_over)
