"""Layers and groups, as files and Python objects give them."""

import networkx as nx
import pandas as pd
import pytest

import single_instance as one
from cavity.errors import InputError
from single_instance.convert import network_with_groups
from single_instance.report import network_arrays, stored_network

ROWS = [("a", "b", "home"), ("b", "c", "work"), ("c", "c", "work"), ("b", "a", "work")]


def layered(network):
    ends = zip(network.i, network.j, network.layer, strict=True)
    labels = network.labels
    return sorted((*sorted([labels[i], labels[j]]), network.layers[k]) for i, j, k in ends)


def read(tmp_path, text, **options):
    (tmp_path / "contacts.csv").write_text(text)
    return one.read_network(tmp_path / "contacts.csv", **options)


def test_every_form_of_contacts_keeps_its_layers(tmp_path):
    body = "".join(f"{i},{j}, {layer}\n" for i, j, layer in ROWS)
    graph = nx.MultiGraph([(i, j, {"layer": layer}) for i, j, layer in ROWS])
    nx.write_graphml(graph, tmp_path / "g.graphml")
    for network in (
        read(tmp_path, "i,j,Layer\n" + body),
        read(tmp_path, "i,j,setting\n" + body, columns="layer=setting"),
        read(tmp_path, body, columns="i,j,layer"),
        one.as_network(ROWS, columns="i,j,layer"),
        one.as_network(pd.DataFrame(ROWS, columns=["i", "j", "layer"])),
        one.as_network(graph),
        one.as_network(tmp_path / "g.graphml"),
        stored_network(network_arrays(one.as_network(graph))),
    ):
        assert network.layers == ("home", "work")
        assert layered(network) == [("a", "b", "home"), ("a", "b", "work"), ("b", "c", "work")]
    assert layered(network.with_contacts(network.layer == 0)) == [("a", "b", "home")]


def test_contacts_without_layers_have_none(tmp_path):
    network = read(tmp_path, "i,j,setting\na,b,home\n")
    assert (network.layers, network.layer) == ((), None)
    assert 'columns="layer=setting"' in network.notes[0]


def test_doubtful_layers_are_noted(tmp_path):
    network = read(tmp_path, "i,j,layer\na,b,1\nb,c,1.0\nc,d\nd,e,NA\ne,f,Gym\nf,g,gym.\n")
    assert network.layers == ("1", "unnamed", "Gym", "gym.")
    assert network.layer.tolist() == [0, 0, 1, 1, 2, 3]
    assert "2 rows, from line 4 on" in network.notes[0] and "letter case" in network.notes[1]


def test_a_pair_has_one_lambda_in_each_layer(tmp_path):
    text = "i,j,lambda,layer\na,b,0.5,home\na,b,0.1,work\n"
    assert read(tmp_path, text).lam.tolist() == [0.5, 0.1]
    with pytest.raises(InputError, match="line 4"):
        read(tmp_path, text + "b,a,0.2,work\n")


@pytest.mark.parametrize(
    "layers", [{"layer": [0]}, {"layers": ["x"]}, {"layers": "xx", "layer": [0]},
               {"layers": ["x"], "layer": [1]}]
)  # fmt: skip
def test_a_network_checks_its_layers(layers):
    with pytest.raises(InputError, match="layer"):
        one.Network("ab", [0], [1], **layers)


HOMES = [("a", "b", "home"), ("a", "c", "home"), ("b", "c", "home"), ("c", "d", "class")]
LONG = [("a", 1, "home"), ("b", 1, "home"), ("c", 1, "home"), ("c", 1, "class"), ("d", 1, "class"),
        ("a", 1, "home"), ("e", 2, "home")]  # fmt: skip


def test_every_form_of_groups_gives_the_same_pairs(file):
    wide = "Case ID;age;home;class\na;3;1;\nb;4;1.0;NA\nc;5;1;x\nd;6;;x\ne;7;2\n"
    for groups in (
        LONG,
        pd.DataFrame(LONG, columns=["node", "group", "layer"]),
        file("person,Group,layer\n" + "".join(f"{x},{y},{z}\n" for x, y, z in LONG), "long.csv"),
        file(wide, "wide.csv"),
        pd.DataFrame(
            {"id": [*"abcde"], "home": [1, 1, 1, None, 2], "class": [None, None, 1, 1, 2]}
        ),
    ):
        network = network_with_groups(None, groups, 3)
        assert (list(network.labels), layered(network)) == ([*"abcde"], HOMES)


def test_groups_join_contacts_of_every_kind():
    groups = {"b": "x", "2.0": "x", "new": "y"}
    static = network_with_groups([(2, "a")], groups, 2)
    assert (static.labels, static.layers) == ([2, "a", "b", "new"], ("contacts", "groups"))
    assert (static.i.tolist(), static.j.tolist()) == ([0, 0], [1, 2])
    timed = one.as_network([(2, "a", 1, 5)], columns="i,j,t,exposure", directed=True)
    found = network_with_groups(timed, groups, 2).columns()
    columns = (found[name].tolist() for name in ("i", "j", "step", "exposure"))
    assert sorted(zip(*columns, strict=True)) == [
        (0, 1, 1, 5), (0, 2, 0, 1), (0, 2, 1, 1), (2, 0, 0, 1), (2, 0, 1, 1),
    ]  # fmt: skip
    twice = [(x, group) for x in "ab" for group in "xy"]
    assert len(network_with_groups([("a", "c", 0)], twice, 2).i) == 1 + 2


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("node,group\na,H1\nb,h1\n", "letter case"),
        ("node,group\n" + "".join(f"{x},0\n" for x in "abcdefg"), "if it means none"),
        ("node,group\nx,1\ny,1\n", "no member of a group is among the contacts"),
        ("node,group\nA,1\nb,1\n", "'A' differs from the network's 'a'"),
    ],
)
def test_doubtful_groups_are_noted(file, text, note):
    assert note in "".join(network_with_groups([("a", "b")], file(text), 2).notes)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (dict.fromkeys(range(1001), "all"), "1,001 members, and the limit is 1,000"),
        ({"home": ["a", "b"]}, "not a collection"),
        ([("a", None)], "nobody is in a group"),
        (None, "give contacts, or `groups`"),
    ],
)
def test_what_is_no_table_of_groups_is_refused(groups, message):
    with pytest.raises(InputError, match=message):
        network_with_groups(None, groups, 2)
