import tracemalloc
from itertools import pairwise

import networkx as nx
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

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
    assert "`directed=True`" in " ".join(network.notes)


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
        ("*Vertices 2\n*Network b\n", {}, "line 2: a second network"),
        ("*Vertices 2 1\n*Matrix\n1\n1\n", {}, "line 4.*more than 1 rows"),
        ("graph [ node [ id 1 ] node [ id 01 ] edge [ source 001 target 1 ] ]", {}, "'001'"),
        ("a 2\nb {}\n", {}, "ends before"),
        ("1,0,1,0,0\n0,1,0,1,1\n", {}, "must be square"),
        (",a,b,c\na,0,1,0\nb,1,0,x\nc,0,1,0\n", {}, "only numbers"),
        ("strict graph G {\na -- b\n}\n", {}, "DOT is not read"),
        ("c toy\np edge 2 1\ne 1 2\n", {}, "DIMACS is not read"),
        ("dl n=2\ndata:\n0 1\n1 0\n", {}, "UCINET DL is not read"),
        ("1 oak\n2 elm\n#\n1 2\n", {}, "Trivial Graph Format is not read"),
        ("<graphml>\n<graph>", {}, "line 2: bad XML"),
    ],
)
def test_what_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def named_pairs(network):
    return {frozenset((network.labels[i], network.labels[j])) for i, j in pairs(network)}


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (nx.write_edgelist, {}),
        (nx.write_edgelist, {"delimiter": ","}),
        (nx.write_adjlist, {}),
        (nx.write_multiline_adjlist, {}),
    ],
)
def test_the_text_formats_of_networkx(tmp_path, write, options):
    graph = nx.relabel_nodes(nx.gnm_random_graph(9, 14, seed=1), str)
    graph.add_edge("0", "x", note="a, b {c}", weight=2)
    write(graph, tmp_path / "graph", **options)
    network = read_network(tmp_path / "graph")
    assert (set(network.labels), named_pairs(network)) == ({*graph}, {*map(frozenset, graph.edges)})


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n", "0123"),
        ("0 1 0 0\n0 0 1 0\n0 0 0 1\n0 0 0 0\n", "0123"),
        ("Who met whom\n,i,j,t,u\ni,,1,,\nj,1,,3,\nt,,3,,1\nu,,,1,\n", "ijtu"),
        ('"X1" "X2" "X3" "X4"\n"1" NA 1 0 0\n"2" 1 NA 1 0\n"3" 0 1 NA 1\n"4" 0 0 1 NA\n', "1234"),
        ("a;b;c;d\n0;1;0;0\n1;0;1;0\n0;1;0;1\n0;0;1;0\n", "abcd"),
        ("a\t0\t1\t0\t0\nb\t1\t0\t1\t0\nc\t0\t1\t0\t1\nd\t0\t0\t1\t0\n", "abcd"),
        ("# b\na 0.5\nc 0.2\n# c\nd 0.7\n", "abcd"),
        ("# 2\n1\n3\n# 3\n4\n", "1234"),
        ("a 1\nb {}\nb 1\nc {}\nc 1\nd {}\nd 0\n", "abcd"),
        ('*Vertices 4 2\n1 "a"\n2 "c"\n3 "b"\n4 "d"\n*Matrix\n1 0\n1 1\n', "abcd"),
        ("*Network x\n*Vertices 4\n*Edges\n1 2\n2 3\n3 4\n*Vector v\n*Vertices 4\n1\n.5\n", "1234"),
    ],
)
def test_a_path_of_four_nodes(read, text, labels):
    network = read(text)
    assert sorted(network.labels) == list(labels)
    assert named_pairs(network) == set(map(frozenset, pairwise(labels)))


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=4))
@example([(1, 2), (1, 0), (2, 1)])
def test_two_columns_are_never_a_matrix(tmp_path_factory, edges):
    path = tmp_path_factory.getbasetemp() / "edges"
    path.write_text("".join(f"{i} {j}\n" for i, j in edges))
    assert named_pairs(read_network(path)) == {
        frozenset(map(str, x)) for x in edges if x[0] != x[1]
    }


def test_what_could_be_another_format_says_so(read, tmp_path):
    assert "adjacency matrix" in read("0 1 0\n1 0 1\n0 1 0\n", columns="i,j,t").notes[0]
    assert read("a b {}\nb c {'weight': 2}\n", columns="i,j").labels == ["a", "b", "c"]
    for text, ending, count in ("# 1\n2 5\n# 2\n3 7\n", ".lgl", 2), ("1 2 3\n2 3\n", ".adjlist", 3):
        assert ending in read(text, columns="i,j").notes[0]
        (tmp_path / f"graph{ending}").write_text(text)
        network = read_network(tmp_path / f"graph{ending}")
        assert (network.labels, network.pairs) == (["1", "2", "3"], count)


def test_the_labels_of_yed(read):
    node = (
        '<node id="n{0}"><data key="d5"/><data key="d6"><y:ShapeNode><y:NodeLabel>{1}'
        "<y:LabelModel>\n</y:LabelModel></y:NodeLabel><y:Shape/></y:ShapeNode></data></node>"
    )
    network = read(
        '<graphml xmlns:y="y"><key id="d6" for="node" yfiles.type="nodegraphics"/><graph>'
        f'{node.format(0, "oak")}{node.format(1, "elm")}<edge source="n1" target="n0"/>'
        "</graph></graphml>"
    )
    assert (network.labels, pairs(network)) == (["oak", "elm"], [(1, 0)])
    assert read('graph [ node [ id 0 LabelGraphics [ text "oak" ] ] ]').labels == ["oak"]


def test_the_ids_of_gml_are_numbers(read):
    network = read("graph [ node [ id 1 ] node [ id 002 ] edge [ source 01 target 2 ] ]")
    assert (network.labels, pairs(network)) == (["1", "002"], [(0, 1)])


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ('*Vertices 10000000\n10000000 "end"\n*Edges\n1 2\n', "end"),
        (MTX + "coordinate pattern general\n10000000 10000000 1\n1 2\n", "10000000"),
        (MTX + "coordinate pattern general\n1 9999999 1\n1 1\n", "right:9999999"),
    ],
)
def test_nodes_that_are_only_counted_take_no_memory(read, text, last):
    read(MTX + "coordinate pattern general\n1 1 0\n")  # so that imports are not counted
    tracemalloc.start()
    network = read(text)
    found = network.find([last, "stranger"]).tolist()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (network.nodes, pairs(network), found) == (10**7, [(0, 1)], [10**7 - 1, -1])
    assert peak < 10**7
