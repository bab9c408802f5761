"""Agreement with answers from outside this project (tests/reference/README.md)."""

import json
from pathlib import Path

import numpy as np
import pytest

import popdyn
from cavity import Experiment
from cavity_cli.published import published_rows
from tests.oracles.agreement import assert_close

REFERENCE = Path(__file__).parents[1] / "reference"
ENSEMBLES = json.loads((REFERENCE / "ensembles.json").read_text())


@pytest.mark.parametrize("name", ENSEMBLES)
def test_large_graphs_solved_by_sib(name):
    case = ENSEMBLES[name]
    options = {key.replace("-", "_"): value for key, value in case["options"].items()}
    result = popdyn.solve(Experiment(**options), population=5000, seed=1)
    assert result.converged
    for key, expected in case["estimates"].items():
        slack = 0.004 + 4 * np.array(expected["error"])
        assert_close(result[key], expected["value"], slack, error_bars=0)


@pytest.mark.parametrize("index", [0, 1, pytest.param(5, marks=pytest.mark.slow)])
def test_rare_sources_with_default_settings(index):
    """benchmarks/published.py runs them all."""
    case = json.loads((REFERENCE / "rare_sources.json").read_text())[index]
    result = popdyn.solve(Experiment(**case["options"]), seed=1)
    assert result.converged
    np.testing.assert_allclose(result["infected_prior"].value, case["infected"], rtol=1e-4)
    np.testing.assert_allclose(result["infected_inferred"].value, case["infected"], rtol=0.03)
    mmse, error = (np.array(case["mmse"][part]) for part in ("value", "error"))
    assert_close(result["mmse"], mmse, 0.03 * mmse + 4 * error + 1e-12, error_bars=0)
    largest = result["mmse"][int(np.argmax(mmse))]
    assert largest.error < 0.05 * largest.value


@pytest.mark.parametrize("row", published_rows("mmse")[7::20], ids=str)
def test_published_mmse(row):
    experiment = Experiment(
        graph=row["graph"], gamma=0.15, lam=float(row["lam"]), dilution=float(row["dilution"])
    )
    assert_close(
        popdyn.solve(experiment, population=3000, seed=1)["mmse"][5],
        float(row["mmse_t5"]),
        0.005,
        0,
    )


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
        popdyn.solve(experiment, seed=1, population=3000),
        published_rows("bias"),
    )
    for key in ("infected_inferred", "auc"):
        assert_close(result[key], [float(row[f"{key}_{column}"]) for row in rows], 0.01, 0)
