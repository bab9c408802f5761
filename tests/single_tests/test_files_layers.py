"""Layers and groups, as files and Python objects give them."""

import networkx as nx
import pandas as pd
import pytest

import single_instance as one
from cavity.errors import InputError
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
    network = read(tmp_path, "i,j,layer\na,b,1\nb,c,1.0\nc,d\nd,e,NA\ne,f,Gym\nf,g,gym\n")
    assert network.layers == ("1", "unnamed", "Gym", "gym")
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
