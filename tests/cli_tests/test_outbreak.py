"""`cavity outbreak`, as someone with a line list would run it."""

import csv
import re
from pathlib import Path

import pandas

CASES = pandas.DataFrame(
    {
        "Nr": ["+1", "$b$", "007", "d"],
        "fell ill": pandas.to_datetime(["2021-11-01", "2021-11-04", None, "2021-11-07"]),
        "room": [1, 1, 0, 0],
    }
)
LINE = "--id Nr --onset 'fell ill' --group room --infectivity 0,0,1 --seed 1"


def test_from_a_workbook_to_tables_and_a_figure(shell):
    CASES.to_excel("cases.xlsx", index=False)
    found = shell.json(f"outbreak cases.xlsx {LINE} --out a.csv --out a.h5 --plot a.svg")
    assert found["index_cases"][0] == "+1"
    assert found["infectors"]["+1"][0]["from"] is None
    assert found["infectors"]["$b$"][0]["from"] == "+1"
    assert set(found["learned"]) == {"mixing", "lam.room", "outside"}
    assert shell.json("show a.h5") == found
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert [row["case"] for row in rows] == ["'+1", "$b$", "'007", "d"]
    assert "<!-- $b$ -->" in Path("a.svg").read_text()


def test_its_advice_works(shell):
    CASES.to_csv("cases.csv", index=False)
    assert "--onset" in shell.error("outbreak cases.csv --id Nr")
    advice = re.search(r"--missing \S+", shell(f"outbreak cases.csv {LINE}").stderr)[0]
    assert "'room' has 1 groups" in shell(f"outbreak cases.csv {LINE} {advice}").stderr
    assert "name the same file" in shell.error(f"outbreak cases.csv {LINE} --out cases.csv --force")
