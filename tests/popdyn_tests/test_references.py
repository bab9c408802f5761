"""Agreement with answers from outside this project (tests/reference/README.md)."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import popdyn
from cavity import Experiment
from tests.oracles.agreement import assert_close

REFERENCE = Path(__file__).parents[1] / "reference"
ENSEMBLES = json.loads((REFERENCE / "ensembles.json").read_text())


def rows_of(name):
    return list(csv.DictReader((REFERENCE / name).read_text().splitlines()))


@pytest.mark.parametrize("name", ENSEMBLES)
def test_large_graphs_solved_by_sib(name):
    case = ENSEMBLES[name]
    options = {key.replace("-", "_"): value for key, value in case["options"].items()}
    result = popdyn.solve(Experiment(**options), seed=1)
    assert result.converged
    for key, expected in case["estimates"].items():
        slack = 0.004 + 4 * np.array(expected["error"])
        assert_close(result[key], expected["value"], slack, error_bars=0)


@pytest.mark.parametrize("row", rows_of("published_mmse.csv")[7::20], ids=str)
def test_published_mmse(row):
    experiment = Experiment(
        graph=row["graph"], gamma=0.15, lam=float(row["lam"]), dilution=float(row["dilution"])
    )
    assert_close(popdyn.solve(experiment, seed=1)["mmse"][5], float(row["mmse_t5"]), 0.005, 0)


@pytest.mark.parametrize(
    ("column", "changes"),
    [
        ("known", {}),
        ("neglected", {"assume": {"symptomatic": 0}}),
        ("learned", {"assume": {"symptomatic": 0}, "learn": "symptomatic"}),
    ],
)
def test_published_bias(column, changes):
    experiment = Experiment(gamma=0.03, lam=0.25, dilution=0.96, symptomatic=0.5, **changes)
    result, rows = (
        popdyn.solve(experiment, seed=1, population=30_000),
        rows_of("published_bias.csv"),
    )
    for key in ("infected_inferred", "auc"):
        assert_close(result[key], [float(row[f"{key}_{column}"]) for row in rows], 0.01, 0)
