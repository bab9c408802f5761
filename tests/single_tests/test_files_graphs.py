import networkx as nx
import pytest

from cavity import InputError
from single_instance.files import read_network

MTX = "%%MatrixMarket matrix "


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "graph").write_text(text, encoding="utf-8")
        return read_network(tmp_path / "graph", **options)

    return read_text


def pairs(network):
    return list(zip(network.i.tolist(), network.j.tolist(), strict=True))


@pytest.mark.parametrize("write", [nx.generate_gml, nx.generate_graphml, nx.generate_pajek])
def test_what_networkx_writes(read, write):
    graph = nx.MultiGraph()
    graph.add_nodes_from(["alone", "007", "Zoë B"])
    graph.add_edge("007", "Zoë B", t="1", lam="0.25", weight=3.0)
    graph.add_edge("007", "Zoë B", t="2", lam="0.5", weight=3.0)
    network = read("\n".join(write(graph)))
    assert (network.labels, pairs(network)) == (["alone", "007", "Zoë B"], [(1, 2), (1, 2)])
    assert (network.step.tolist(), network.lam.tolist()) == ([1, 2], [0.25, 0.5])
    assert "weight" in network.reading["ignored"]


def test_shared_labels_do_not_merge_nodes(read):
    network = read('graph [ node [ id 01 label "a" ] node [ id 2 label "a" ] ]')
    assert network.labels == ["01", "2"]
    assert "ids" in network.notes[0]


def test_pajek_lists_and_directions(read):
    network = read('*Vertices 4\n2 "b"\n*Arcslist\n1 2 3\n*Edges\n3 4\n', directed=True)
    assert network.labels == ["1", "b", "3", "4"]
    assert pairs(network) == [(0, 1), (0, 2), (2, 3), (3, 2)]


def test_konect(read):
    network = read("% bip unweighted\n1 1\n1 2\n")
    assert (network.labels, network.pairs) == (["left:1", "right:1", "right:2"], 2)
    network = read("% asym positive\n% 2 3 3\n1 2 5 300\n2 3 1 200\n", step=100)
    assert (network.step.tolist(), network.lam, network.directed) == ([1, 0], None, False)
    assert "--directed" in " ".join(network.notes)


def test_matrix_market(read):
    network = read(MTX + "coordinate real symmetric\n% toy\n4 4 2\n2 1 0.5\n3 2 0\n")
    assert (network.nodes, pairs(network), network.lam) == (4, [(1, 0)], None)
    assert pairs(read(MTX + "array integer symmetric\n2 2\n0\n1\n0\n")) == [(1, 0)]
    assert pairs(read(MTX + "coordinate pattern general\n1 2 1\n1 1\n")) == [(0, 1)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (MTX + "coordinate pattern general\n99999999999 9 1\n1 2\n", {}, "limit is 10,000,000"),
        (MTX + "coordinate pattern general\n3 3 99999999999\n1 2\n", {}, "but 1 follow"),
        (MTX + "array real general\n900000 900000\n1\n", {}, "but 1 follow"),
        (MTX + "coordinate pattern general\n%\n3 3 1\n1 4\n", {}, "line 4"),
        ("*Vertices 99999999999\n", {}, "limit is"),
        ("*Vertices 2\n*Edges\n1 3\n", {}, "line 3.*not a node"),
        ("graph [ node [ id 1 ]", {}, "ends before"),
        ("graph [ node [ id 1 ] ]", {"columns": "i,j"}, "no effect"),
        ("% sym unweighted\n1 2\n", {"directed": True}, "undirected"),
        ('<!DOCTYPE graphml [<!ENTITY a "b">]><graphml>&a;</graphml>', {}, "entities"),
        ("<graphml>\n<graph>", {}, "line 2: bad XML"),
    ],
)
def test_what_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
