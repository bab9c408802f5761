"""Layers and groups, from the command line."""

import csv
from pathlib import Path

import pytest

CASES = "id,onset_date,household\nann,2024-03-01,1\nbob,2024-03-02,1\ncy,2024-03-04,2\n"


def test_infer_reads_back_what_simulate_writes(shell):
    Path("g.csv").write_text("node,group,layer\n0,1,day-care\n1,1,day-care\nalone,2,day-care\n")
    model = "--horizon 3 --gamma 0.3 --lam 0.2 --lam day-care=0.9"
    shell(f"simulate --graph er:1 --nodes 60 --groups g.csv {model} --seed 1 --out run")
    truth = list(csv.DictReader(Path("run/truth.csv").read_text().splitlines()))
    assert all(bool(x["infector"]) == (x["infection_time"] not in ("", "0")) for x in truth)
    assert "contacts" in {x["layer"] for x in truth}
    files = "run/contacts.csv run/observations.csv"
    found = shell.json(f"infer {files} {model}")
    assert sorted(found["nodes"]) == sorted(x["node"] for x in truth)
    assert found["unmatched_observations"] == 0
    assert found["model"]["lam"] == {"contacts": 0.2, "day-care": 0.9}
    for options, learned in (
        ("--learn lam", ["lam.contacts", "lam.day-care"]),
        ("--learn lam --lam 0.3", ["lam"]),
        ("--learn lam.contacts --lam day-care=0.9", ["lam.contacts"]),
    ):
        found = shell.json(f"infer {files} --horizon 3 --gamma 0.3 {options}")
        assert list(found["learned"]) == learned


def test_a_dated_line_list_needs_no_contacts(shell):
    Path("cases.csv").write_text(CASES)
    model = "--lam household=0.5 --outside 0.1"
    for groups in "--groups cases.csv", "--group household":
        found = shell.json(f"infer cases.csv {groups} {model} --gamma 0.1")
        assert found["model"]["horizon"] == 3
        (link,) = found["transmissions"]
        assert (link["from"], link["to"]) == ("ann", "bob")
        assert link["probability"] == pytest.approx(0.5 / 0.55)
        assert shell.json(f"source cases.csv {groups} {model}")["ranking"] == ["ann"]
    assert "ignored" not in shell(f"source cases.csv --group household {model}").stderr
    found = shell.json("forecast --groups cases.csv --horizon 1 --lam 0.5 --source ann")
    assert [row[1] for row in found["infectious"]] == [1, 0.5, 0]


def test_steps_need_a_horizon(shell):
    Path("cases.csv").write_text("id,onset_day,household\nann,0,1\nbob,1,1\n")
    assert "--horizon is required" in shell.error("source cases.csv --group household --lam 0.1")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--lam 0.1", "give two files"),
        ("--group ward --lam 0.1", "lacks ward"),
        ("--group household --lam home=0.1", "--lam names the layer 'home'"),
        ("--group household --lam household=x", "LAYER=NUMBER"),
        ("--group household --lam household=0.1 --lam household=0.2", "twice"),
        ("--group household --lam household=0.1 --lam 0.2", "no effect"),
        ("--group household --lam 0.1 --directed", "no effect without CONTACTS"),
    ],
)
def test_mistakes_are_named(shell, options, message):
    Path("cases.csv").write_text(CASES)
    assert message in shell.error(f"infer cases.csv --horizon 3 --gamma 0.1 {options}")


def test_groups_are_found_in_an_edge_list_when_the_note_is_followed(shell):
    Path("edges.csv").write_text("i,j\na,b\na,c\na,d\nb,c\nb,d\nc,d\n")
    Path("homes.csv").write_text("node,group\na,h\nb,h\nc,h\nd,h\n")
    model = "--horizon 4 --lam 0.3 --gamma 0.1"
    pairs = shell.json(f"forecast edges.csv {model}")
    assert any("--find-groups" in note for note in pairs["notes"])
    found = shell.json(f"forecast edges.csv --find-groups {model}")
    assert found == shell.json(f"forecast --groups homes.csv {model}")
    assert found["infectious"][0][4] < pairs["infectious"][0][4] - 0.01
    limited = shell.json(f"forecast --groups homes.csv --largest-group 3 {model}")
    assert limited["infectious"] == pairs["infectious"]
    assert "--largest-group is 3" in limited["notes"][0]
