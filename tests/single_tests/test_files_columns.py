"""Which columns are the two ends, the times and the weights. Advice is followed here."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from cavity import InputError
from single_instance.bp.contacts import Contacts
from single_instance.convert import as_network
from single_instance.files import read_network
from tests.single_tests.reading import CHAIN, advised, notes, pairs


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{header}\noak,elm\nelm,fir\n"
            for header in ("infector,infectee", "Case,Contact", "index_case,contact_id", "p1,p2")
        ),
        "case_id,contact_id,date_last_contact\noak,elm,2024-03-01\nelm,fir,2024-03-03\n",
        "id,infected_by\nelm,oak\nfir,elm\n",
        "p1,p2,beta\noak,elm,1.0\nelm,fir,1.0\n",
        "cow_a,cow_b,day\noak,elm,1\nelm,fir,2\n",
        "source,target,from,to\noak,elm,08:00,09:00\nelm,fir,10:00,11:30\n",
        "Case contact list\ncase\tcontact\tward\noak\telm\tA\nelm\tfir\tB\n",
    ],
)
def test_headers_of_tracing(file, text):
    assert pairs(read_network(file(text))) == CHAIN


@pytest.mark.parametrize(
    "text", ["n1 n2\nn2 n3\n", "p3 p1\np1 p2\n", "host_a,host_b\nhost_b,host_c\n"]
)
def test_labels_that_look_like_a_header(file, text):
    assert read_network(file(text)).pairs == 2


@pytest.mark.parametrize("columns", [None, "i,j"])
def test_a_header_that_cannot_be_told_from_data(file, columns):
    path = file("Who is it,whom\noak,elm\nelm,fir\n")
    network = read_network(path, columns=columns)
    assert network.pairs == 3
    (advice,) = advised(notes(network), "columns")
    assert pairs(read_network(path, columns=advice)) == CHAIN


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("who,whom\nP1,P2\nP2,P3\n", [("P1", "P2"), ("P2", "P3")]),
        ("a,b,from,to\noak,elm,2024-03-01,2024-03-01\n", CHAIN[:1]),
        ("case,contact,from,to\noak,elm,1,4\nelm,fir,2,6\n", CHAIN),
        ("id1,id2,from,to\noak,elm,1,4\n", [("1", "4")]),
        ("i,j,time,timestamp\noak,elm,1,4\n", CHAIN[:1]),
    ],
)
def test_what_is_ambiguous_is_refused_with_advice_that_works(file, text, expected):
    with pytest.raises(InputError) as caught:
        read_network(file(text))
    advice = advised(caught.value, "columns")[-1]
    assert pairs(read_network(file(text), columns=advice)) == expected


def test_from_and_to_as_dates(file):
    text = "case,contact,from,to\noak,elm,01/03/2024,02/03/2024\nelm,fir,12/03/2024,14/03/2024\n"
    for form in file(text), pd.read_csv(file(text)):
        network = as_network(form)
        assert (network.labels, network.pairs) == (["oak", "elm", "fir"], 2)
        assert network.step.tolist() == [0, 1, 11, 12, 13]
    assert read_network(file(text), step="1w", start="2024-03-02").step.tolist() == [0, 1]
    path = file("oak elm 1 3\n")
    assert read_network(path, columns="i,j,t,until").step.tolist() == [1, 2, 3]


def test_the_column_named_t_wins(file):
    path = file("t\ti\tj\tDateTime\n1700000000\toak\telm\tx\n1700090000\telm\tfir\ty\n")
    network = read_network(path, step="1d")
    assert (network.step.tolist(), network.reading["ignored"]) == ([0, 1], ["DateTime"])


def test_an_ignored_date_can_be_used(file):
    path = file("case,contact,Last seen\noak,elm,2024-03-01\nelm,fir,2024-03-03\n")
    network = read_network(path)
    assert network.step is None
    (advice,) = advised(notes(network), "columns")
    assert read_network(path, columns=advice).step.tolist() == [0, 2]


WEIGHTED = nx.Graph([(0, 1, {"weight": 0.4}), (1, 2, {"weight": 0.1})])


@pytest.mark.parametrize(
    "form",
    [
        "i,j,weight\n0,1,0.4\n1,2,0.1\n",
        "% sym positive\n0 1 0.4\n1 2 0.1\n",
        "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 0.4\n3 2 0.1\n",
        "0 .4 0\n.4 0 .1\n0 .1 0\n",
        "# a\nb 0.4\n# b\nc 0.1\n",
        *(
            "\n".join(write(WEIGHTED))
            for write in (
                nx.generate_pajek,
                nx.generate_gml,
                nx.generate_graphml,
                nx.generate_edgelist,
                nx.generate_multiline_adjlist,
            )
        ),
        WEIGHTED,
        WEIGHTED.edges(data=True),
        WEIGHTED.edges(data="weight"),
        nx.to_pandas_edgelist(WEIGHTED),
    ],
)
def test_a_weight_can_be_an_exposure_or_a_lambda(file, form):
    form = file(form) if isinstance(form, str) else form
    network = as_network(form)
    assert (network.pairs, network.lam, network.exposure, network.step) == (2, None, None, None)
    exposure, lam = advised(notes(network), "columns")
    assert as_network(form, columns=exposure).exposure.tolist() == [0.4, 0.1]
    assert as_network(form, columns=lam).lam.tolist() == [0.4, 0.1]


def test_exposures_set_the_rates(file):
    static = read_network(file("oak elm 30\nelm fir 0.5\nfir yew 0\n"), columns="i,j,exposure")
    contacts = Contacts.of(static, 2)
    for lam in 0.1, 1.0:
        expected = [1 - (1 - lam) ** w for w in (30, 0.5, 0)]
        assert contacts.rates(lam)[contacts.rows[:, 0], 1] == pytest.approx(expected)
    timed = as_network([("a", "b", 1, 2), ("b", "a", 1, 3)], columns="i,j,t,exposure")
    assert Contacts.of(timed, 2).rates(0.1)[0] == pytest.approx([0, 1 - 0.9**5])
    both = as_network([("a", "b", 0.5, 3)], columns="i,j,lambda,exposure")
    assert (both.lam.tolist(), both.exposure) == ([pytest.approx(0.875)], None)


def test_weighted_triples_are_not_silently_times():
    triples = [("oak", "elm", 3), ("elm", "fir", 1)]
    network = as_network(triples)
    assert network.step.tolist() == [3, 1]
    assert "read as its time" in repr(network)
    weighted, bare = (as_network(triples, columns=x) for x in advised(notes(network), "columns"))
    assert (weighted.step, weighted.exposure.tolist(), bare.exposure) == (None, [3, 1], None)
    assert not as_network([*triples, ("oak", "elm", 4)]).notes


@pytest.mark.parametrize("names", ["uvw", "ijt", ["source", "target", "x"], [5, 6, 7], [0, 1, 2]])
def test_an_adjacency_data_frame(names):
    a, b, c = names
    frame = nx.to_pandas_adjacency(nx.path_graph(names))
    for form in frame, frame.astype(int).iloc[::-1], frame.reset_index():
        network = as_network(form)
        assert set(map(frozenset, pairs(network))) == {frozenset((a, b)), frozenset((b, c))}
        assert (network.step, network.lam, network.directed) == (None, None, False)
    assert as_network(frame / 4).lam.tolist() == [0.25, 0.25]


def test_a_square_frame_of_contacts_stays_one():
    frame = pd.DataFrame(np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]), columns=[*"ijt"])
    network = as_network(frame)
    assert network.step.tolist() == [0, 1, 0]
    assert "if it is an adjacency matrix" in notes(network)


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("a,b,w\n1,2,3\n", "i=a,j=c", "'c', which is not among"),
        ("a,b,w\n1,2,3\n", "i=a", "both i and j"),
        ("a,b,w\n1,2,3\n", "i=a,j=a", "two roles"),
        ("a,b,w\n1,2,3\n", "i,j,t=w", "either by place"),
        ("1 2 3\n", "i,j,weight", "not one of .*lambda, exposure"),
        ("1 2 -3\n", "i,j,exposure", "line 1.*negative"),
        ("1 2 3\n2 1 4\n", "i,j,exposure", "line 2.*exposure 4 here and 3"),
        ("1 2 3 2\n", "i,j,t,until", "ends before it begins"),
        ("1 2 0 1e15\n", "i,j,t,until", "memory"),
        ("1 2 3\n", "i,j,until", "must name t"),
    ],
)
def test_what_is_refused(file, text, columns, message):
    with pytest.raises(InputError, match=message):
        read_network(file(text), columns=columns)
