"""One node under several spellings, and missing values where a label should be."""

import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cavity import InputError
from single_instance.convert import as_network, as_observations
from single_instance.files import read_network, read_node_values, read_observations
from single_instance.labels import Numbered
from tests.single_tests.reading import notes, pairs, rows

COMPOSED, DECOMPOSED = "Ros\u00e9", "Rose\u0301"


@pytest.mark.parametrize(
    "text",
    [
        "from,to\n1.0,2\n2.0,3\n3.0,4\n",
        "from,to\n1,2.00\n2.0,3\n3,4.0\n",
        "from;to\n1,0;2\n2,0;3\n3,0;4\n",
        "".join(f"{n:.18e} {n + 1:.18e}\n" for n in (1, 2, 3)),
        "from,to\n,1\n1.0,2\n2.0,3\n3.0,4\n",
        "1.0 2 {}\n2.0 3 {}\n3.0 4 {}\n",
    ],
)
def test_whole_numbers_written_as_floats(file, text):
    network = read_network(file(text))
    assert (network.labels, network.pairs) == (["1", "2", "3", "4"], 3)
    assert "whole numbers" in notes(network)


@pytest.mark.parametrize("dtype", [float, str, "Float64"])
def test_a_data_frame_with_a_column_of_floats(dtype):
    frame = pd.read_csv(io.StringIO("from,to\n1.0,2\n2.0,3\n,1\n"), dtype={"from": dtype})
    network = as_network(frame)
    assert (list(map(str, network.labels)), network.pairs) == (["1", "2", "3"], 2)
    assert "whole numbers" in notes(network)


def test_spellings_match_across_files(file):
    network = read_network(file(f"i,j\n100000,2\n2,{COMPOSED}\n"))
    tests = file(f"node,time,state\n1e+05,0,I\n2.0,1,I\n{DECOMPOSED},2,I\n02,2,I\n")
    seen = read_observations(tests, network=network)
    assert network.find(seen.node).tolist() == [0, 1, 2, -1]
    assert "were matched" in notes(seen)
    assert "'02' differs from the network's '2' only in leading zeros" in notes(seen)
    seen = as_observations(pd.DataFrame({"id": [2.0], "t": 0, "state": "I"}), network=network)
    assert network.find(seen.node).tolist() == [1]
    assert read_node_values(file("node,mu\n2.0,0.5\n"), "mu") == {"2": 0.5}


@pytest.mark.parametrize(
    ("text", "labels", "said"),
    [
        ("007,7\n7,8", ["007", "7", "8"], "only in leading zeros"),
        ("1.0,1.1\n1,1.10", ["1.0", "1.1", "1", "1.10"], "'1.0' and '1' differ only"),
        ("'7.0,7", ["7.0", "7"], "different nodes"),
        ("oak,Elm\nelm,fir", ["oak", "Elm", "elm", "fir"], "only in letter case"),
        (f"{COMPOSED},Rose", [COMPOSED, "Rose"], "different nodes"),
        ("1.23457E+11,a", ["1.23457E+11", "a"], "lost digits"),
        ("NA,oak", ["NA", "oak"], "'NA' was read as a node"),
        ('NA,"oak, old"', ["NA", "oak, old"], "'NA' was read as a node"),
        ('"NA","oak"', ["NA", "oak"], "'NA' was read as a node"),
    ],
)
def test_what_stays_apart_is_pointed_out(file, text, labels, said):
    network = read_network(file(f"i,j\n{text}\n"))
    assert network.labels == labels
    assert said in notes(network)
    seen = read_observations(file(f"node,time,state\n{labels[0]},0,I\n"), network=network)
    assert network.find(seen.node).tolist() == [0]


@pytest.mark.parametrize("twin", [DECOMPOSED, f"\u200b{COMPOSED}", f"\ufeff{COMPOSED}"])
def test_labels_that_look_the_same_are_one(file, twin):
    contacts = [(COMPOSED, "elm"), (twin, "fir")]
    for form in contacts, file("i,j\n" + "".join(f"{i},{j}\n" for i, j in contacts)):
        network = as_network(form)
        assert network.labels == [COMPOSED, "elm", "fir"]
        assert "look the same" in notes(network)


@pytest.mark.parametrize(
    "text",
    [
        '"from","to"\nNA,"oak"\n"oak","elm"\nNA,"fir"\n"fir","yew"\n',
        '"","i","j","t"\n"1",NA,"oak",NA\n"2","oak","elm",1\n"3","fir",NA,NA\n"4","fir","yew",2\n',
        'NA "oak"\n"oak" "elm"\nNA "fir"\n"fir" "yew"\n',
        "infector,infectee\nNA,oak\noak,elm\nunknown,fir\nfir,yew\n",
        "case_id,infected_by,source\noak,,funeral\nelm,oak,other\nfir,N/A,other\nyew,fir,other\n",
        "case,contact\noak,\noak,elm\nfir,\nfir,yew\n",
    ],
)
def test_a_missing_value_is_nobody(file, text):
    network = read_network(file(text))
    assert (network.labels, pairs(network)) == (
        ["oak", "elm", "fir", "yew"],
        [("oak", "elm"), ("fir", "yew")],
    )
    assert "a label is missing" in notes(network)


def test_missing_values_among_numbers_and_in_observations(file):
    assert read_network(file('"from","to"\nNA,1\n1,2\n')).labels == ["1", "2"]
    assert "never infected" in notes(read_network(file("infector,infectee\n0,1\n1,2\n")))
    seen = read_observations(file('"node","time","state"\nNA,1,"I"\n"NA",2,"I"\n'))
    assert rows(seen) == [("NA", 2, "I")]
    with pytest.raises(InputError, match=r"line 3.*case is empty"):
        read_network(file("case,contact\noak,elm\n,fir\n"))


@given(st.integers(1, 12), st.integers(0, 11), st.text("01:leftrigh", max_size=7))
def test_numbered_labels_behave_as_their_list(count, left, stranger):
    labels = Numbered(count, left=left) if 0 < left < count else Numbered(count, {0: "left"})
    listed = list(labels)
    assert list(map(labels.node, listed)) == list(range(count))
    assert labels.node(stranger) == (listed.index(stranger) if stranger in listed else -1)
    assert (labels[-1], labels[1:3]) == (listed[-1], listed[1:3])
