import bz2
import gzip
import json

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from cavity import InputError
from cavity.tables import Table
from cavity_cli.reading import network as command
from single_instance.files import read_network, read_node_values, read_observations, text
from single_instance.network import Clock
from single_instance.observations import NAMES
from tests.single_tests.reading import pairs

CLEAN = "i,j,t,lambda\n007,NA,0,0.25\nNA,Zoë,2,0.5\n"
JANUARY_30 = 1706572800


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        gzip.compress(CLEAN.encode(), mtime=0),
        bz2.compress(CLEAN.encode()),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n", "\n,,,\n\n"),
        CLEAN.replace("0.25", "25%"),
        CLEAN.replace("i,j,t,lambda", "Source,TARGET,Time (days),λ"),
        CLEAN.replace("NA,Z", "i,j,t,lambda\n# more\nNA,Z"),
        "Contacts from May to June\n\n" + CLEAN,
        "# " + CLEAN,
        ',lam,id1,id2,t\n0,"0,25","\'007",NA,0\n1,.5,NA,Zoë,2.0\n',
    ],
)
def test_spellings_of_one_table(file, content):
    network = read_network(file(content))
    assert pairs(network) == [("007", "NA"), ("NA", "Zoë")]
    assert (network.step.tolist(), network.lam.tolist()) == ([0, 2], [0.25, 0.5])
    json.dumps(network.reading)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("20 1 2\n40 2 3\n", {}, "line 1.*columns=.t,i,j"),
        ("1 2 0,5\n2 3 0,5\n", {}, "3 columns"),
        ("foo,bar\n1,2\n", {}, "line 1.*could be a header"),
        ("3 3 2\n1 2\n2 3\n", {}, "line 1: expected 2"),
        ("i,j\n1,2\n3\n", {}, "line 3: expected 2"),
        ("i,j\n1,\n", {}, "line 2.*empty"),
        ('i,j\n1,"2\n3,4\n', {}, "line 2.*quote"),
        ("i,j,lam\n1,2,0,5\n", {}, "line 2: expected 3"),
        ("i,j,lam\n1,2,nan\n", {}, "line 2.*not a number"),
        ("i,j,lam\n1,2,3\n", {}, "line 2.*probability"),
        ("i,j,lam\n1,2,.1\n2,1,.2\n", {}, "line 3.*line 2.*directed=True"),
        ("i,j,ts,time\n1,2,3,4\n", {}, "both 'ts' and 'time'"),
        ("i,j,t\n1,2,0.5\n", {}, "line 2.*`step`"),
        ("i;j;t\n1;2;1,000\n", {}, "thousands"),
        ("i;j;t\n1;2;1.000\n", {}, "thousands"),
        ("i,j\né,ü\n".encode() + b"\xeb,a\n", {}, "line 3.*not UTF-8"),
        ("i,j,t\n1,2,01/02/2024\n", {}, "line 2.*day or the month"),
        ("i,j,t\n1,2,2024-01-02 10:00\n", {}, "time of day"),
        ("i,j,t\n1,2,2024-01-02\n", {"step": 2}, "needs a unit"),
        ("i,j,t\n1,2,3\n", {"step": "1m"}, "`step` must"),
        ("i,j,t\n1,2,3\n", {"start": 1}, "no effect"),
        ("1 2\n", {"step": 1}, "no effect"),
        ("1 2\n", {"columns": "i,k"}, "'k' is not"),
        ("1 2\n", {"encoding": "nonsense"}, "encoding"),
        ("i,j\n", {}, "no contacts"),
        ("", {}, "empty"),
        (b"PK\x03\x04", {}, "zip"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "cut short"),
    ],
)
def test_what_is_refused(file, content, options, message):
    with pytest.raises(InputError, match=message):
        read_network(file(content), **options)


def test_unpacking_is_limited(file, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="limited to 1 MiB"):
        read_network(file(gzip.compress(b"1 2\n" * 2**19)))


def test_what_is_skipped_is_reported(file):
    network = read_network(file("n=3 m=1 kind=toy\n1 2\n3 3\n2 1\n"))
    assert (network.labels, network.pairs) == (["1", "2", "3"], 1)
    assert network.reading["self_loops_dropped"] == 1
    assert "title" in network.notes[0]
    network = read_network(file("i,j,weight\n1,2,0.5\n"))
    assert network.lam is None
    assert "weight is not a lambda" in network.notes[0]


def test_letters_are_not_a_late_header(file):
    assert read_network(file("g h\ni j\nj k\n")).pairs == 3


def test_both_directions_are_noted(file):
    path = file("i,j,t\n1,2,0\n2,1,0\n")
    assert "`directed=True`" in read_network(path).notes[0]
    assert not read_network(path, directed=True).notes


def test_timestamps_are_binned(file):
    path = file("1000 x a b MED\n4599 x b c ADM\n4600 x a c MED\n")
    network = read_network(path, columns="t,_,i,j", step="1h")
    assert (network.step.tolist(), network.clock) == ([0, 0, 1], (1000, 3600))
    network = read_network(path, columns="t,_,i,j", step=100, start=4500)
    assert (network.step.tolist(), network.reading["before_start_dropped"]) == ([0, 1], 1)


@pytest.mark.parametrize(
    "days",
    [
        ("2024-01-30", "2024-02-02"),
        ("30/01/2024", "02/02/2024"),
        ("1/30/2024", "2/2/2024 12:00 AM"),
        ("30.01.2024", "2.2.2024"),
        ("30 Jan 2024", "February 2, 2024"),
        ("20240130", "20240202"),
    ],
)
def test_dates(file, days):
    network = read_network(file("i;j;date\n1;2;{}\n2;3;{}\n".format(*days)))
    assert (network.step.tolist(), network.clock) == ([0, 3], (JANUARY_30, 86400))


def test_states(file):
    words = ["s", "Positive", "negative", "RI", "removed", "onset", "never", "untested"]
    found = read_observations(file("ID,Day,Result\n" + "".join(f"07,3,{x}\n" for x in words)))
    assert [NAMES[x] for x in found.state] == ["S", "I", "SR", "IR", "R", *words[-3:]]
    assert (found.node[0], found.time[0], found.cascade) == ("07", 3, None)
    found = read_observations(file("i,s,t_test\n1,0,4\n1,2,5\n2,-1,6\n"))
    assert [NAMES[x] for x in found.state] == ["S", "R", "SIR"]
    assert found.time.tolist() == [4, 5, 6]
    assert len(read_observations(file("node,time,state\n"))) == 0
    with pytest.raises(InputError, match=r"line 2.*ambiguous"):
        read_observations(file("node,time,state\n1,1,0\n"))
    with pytest.raises(InputError, match="lacks state"):
        read_observations(file("node,time,colour\n1,1,I\n"))


@pytest.mark.parametrize("time", ["2024-02-01 09:00", JANUARY_30 + 2 * 86400, 2])
def test_observations_use_the_clock(file, time):
    path = file(f"node,time,state,cascade\na,{time},I,x\n")
    found = read_observations(path, clock=Clock(JANUARY_30, 86400))
    assert (found.time.tolist(), found.cascade) == ([2], ["x"])


def test_node_values(file):
    path = file("Node;Infection time\n007;2\nNA;\n")
    assert read_node_values(path, "infection_time") == {"007": 2, "NA": None}
    notes = []
    assert read_node_values(file(b"node,mu\n\xe9,1\n"), "mu", notes=notes) == {"é": 1}
    assert "cp1252" in notes[0]
    with pytest.raises(InputError, match=r"line 3.*another mu"):
        read_node_values(file("node,mu\na,0.1\na,0.2\n"), "mu")


LABELS = st.text("0179.,;|'\"=+-#%/ \taeNAijé", min_size=1, max_size=6).filter(
    lambda x: x == x.strip() and not (x[0] in "#%" and not x[1:2].strip())
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(LABELS, min_size=2, max_size=5, unique=True))
def test_labels_survive_our_own_csv(tmp_path_factory, labels):
    path = tmp_path_factory.getbasetemp() / "labels.csv"

    def written(header, rows):
        path.write_text(Table(header, rows).to_csv(), encoding="utf-8")
        return path

    edges = [(labels[0], x) for x in labels[1:]]
    assert read_network(written(("i", "j"), edges)).labels == labels
    tests = [(x, 1, "I") for x in labels]
    assert read_observations(written(("node", "time", "state"), tests)).node == labels
    values = dict.fromkeys(labels, 0.5)
    assert read_node_values(written(("node", "mu"), values.items()), "mu") == values


def test_the_command_counts_without_a_step(file):
    path = file("i,j,t\na,b,2024-01-02 10:00\nb,a,2024-01-02 11:30\nb,c,2024-01-03 10:00\n")
    done = CliRunner().invoke(command, [str(path), "--json"], catch_exceptions=False)
    found = json.loads(done.stdout)
    assert (found["nodes"], found["pairs"], "last_step" in found) == (3, 2, False)
    assert "--step" in done.stderr
    done = CliRunner().invoke(command, [str(path), "--step", "6h"], catch_exceptions=False)
    assert ["last", "step", "4"] in [line.split() for line in done.stdout.splitlines()]
