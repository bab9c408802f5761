import csv
from pathlib import Path

import numpy as np
import pytest

FILES = "run/contacts.csv run/observations.csv"
MODEL = "--horizon 5 --gamma 0.1 --lam 0.4 --mu 0.3"


@pytest.fixture
def simulated(shell):
    return shell.json(
        f"simulate --graph rr:3 --nodes 200 {MODEL} --test state --sensors 0.1 --seed 1 --out run"
    )


def test_simulate_then_infer(shell, simulated):
    found = shell.json(f"infer {FILES} {MODEL} --out a.h5 --out a.csv --transmissions t.csv")
    truth = {
        row["node"]: row["recovery_time"] != ""
        for row in csv.DictReader(Path("run/truth.csv").read_text().splitlines())
    }
    assert found["status"] == "converged"
    np.testing.assert_allclose(
        np.array(found["recovered"])[:, 5], [truth[n] for n in found["nodes"]], atol=1e-12
    )
    assert shell.json("show a.h5") == found
    assert shell("show a.h5 --csv").stdout == Path("a.csv").read_text()
    assert (
        Path("t.csv").read_text().splitlines()[1].split(",")[0] == found["transmissions"][0]["from"]
    )
    planted = shell.json(f"infer {FILES} {MODEL} --init planted --truth run/truth.csv")
    assert planted["log_evidence"] == pytest.approx(found["log_evidence"], abs=1e-6)
    shell("plot a.h5 --out a.png")


def test_mu_can_come_from_a_table(shell, simulated):
    Path("mu.csv").write_text("node,mu\n" + "".join(f"{node},0.3\n" for node in range(200)))
    by_table = shell.json(f"infer {FILES} {MODEL} --mu mu.csv")
    assert by_table["log_evidence"] == shell.json(f"infer {FILES} {MODEL}")["log_evidence"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"infer {FILES} --horizon 5 --gamma 0.1", "--lam is required"),
        (f"infer {FILES} {MODEL} --horizon 3", "past the horizon"),
        (f"infer {FILES} --horizon 5 --gamma 0.1 --lam 0.4", "contradict"),
        (f"infer {FILES} {MODEL} --init planted", "go together"),
        (f"infer {FILES} {MODEL} --dilution 0.5", "biased testing"),
        (f"infer {FILES} {MODEL} --out a.xlsx", "ending"),
        (f"infer {FILES} {MODEL} --out run/truth.csv", "--force"),
        (f"simulate --graph rr:3 --nodes 200 {MODEL} --seed 2 --out run", "--force"),
        (f"infer {FILES} {MODEL} --out a.csv --transmissions a.csv --force", "the same file"),
        (f"infer {FILES} {MODEL} --out run/contacts.csv --force", "the same file"),
        (f"infer {FILES} {MODEL} --mu 0,5", "neither a number nor a file"),
        ("scan --graph rr:3 --lam 0.2 --vary gamma=0.1 --nodes 51 --out x.h5", "even number"),
        ("scan --lam 0.2 --vary gamma=0.1 --out x.png", "would hold HDF5"),
        (f"simulate {MODEL} --out other", "either CONTACTS"),
        ("simulate run/contacts.csv --lam 0.3 --source nobody --out other", "not in the network"),
        ("scan --lam 0.2 --vary gamma=0.1 --nodes 50 --population 100 --out x.h5", "no effect"),
    ],
)
def test_mistakes_are_named_and_lose_nothing(shell, simulated, line, cause):
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    assert cause in shell.error(line)
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_a_real_network_stands_beside_its_limit(shell, simulated):
    found = shell.json(
        "compare --graph file:run/contacts.csv --gamma 0.2 --lam 0.3 "
        "--graphs 20 --population 2000 --seed 1 --plot c.png"
    )
    assert found["limit"]["experiment"]["graph"] == "degrees:3=1"
    assert [each["nodes"] for each in found["finite"]] == [200]
    assert abs(found["finite"][0]["differences"]["mmse"][4]) < 4.5
    assert Path("c.png").exists()


def test_a_scan_over_finite_graphs(shell):
    found = shell.json(
        "scan --gamma 0.2 --lam 0.3 --vary nodes=50,100 --graphs 3 --seed 1 --out s.h5"
    )
    assert [(each["solver"]["nodes"], each["graphs"]) for each in found["points"]] == [
        (50, 3),
        (100, 3),
    ]


def test_source_and_forecast(shell):
    model = "--horizon 4 --lam 0.8 --mu 1"
    made = shell.json(
        f"simulate --graph rr:4 --nodes 200 --rewire 0.1 {model} --test state --seed 1 --out run"
    )
    found = shell.json(f"source {FILES} {model} --plot o.png --out ranks.csv")
    assert found["ranking"][0] == made["sources"][0]
    assert sum(found["scores"]) == pytest.approx(1)
    fitted = shell.json(
        f"source {FILES} --horizon 4 --surface s.png --grid 0.2,0.8,1 --method dmpr"
    )
    assert (fitted["surface"]["maximum"]["lam"], fitted["surface"]["maximum"]["mu"]) == (0.8, 1)
    assert {"o.png", "s.png", "ranks.csv"} < {path.name for path in Path().iterdir()}
    ahead = shell.json(f"forecast run/contacts.csv {model} --source {made['sources'][0]}")
    assert np.sum(ahead["infectious"], axis=0)[:2].tolist() == pytest.approx([1, 3.2])


def test_infer_reads_back_a_reconstruction(shell):
    shell(
        "simulate --graph rr:3 --nodes 12 --horizon 3 --lam 0.6 --mu 0.4 --seed 1 "
        "--cascades 60 --snapshots all --out run"
    )
    found = shell.json(
        "reconstruct run/observations.csv --horizon 3 --truth run/contacts.csv --out e.csv "
        "--mu-out m.csv --plot r.png"
    )
    assert found["roc_area"] == 1
    assert (len(found["sources"]), len(found["mu"])) == (60, 12)
    Path("seen.csv").write_text("node,time,state\n0,3,R\n")
    inferred = shell.json("infer e.csv seen.csv --horizon 3 --gamma 0.1 --mu m.csv")
    assert len(inferred["nodes"]) == 12
    assert "several cascades" in shell.error(
        "infer e.csv run/observations.csv --horizon 3 --gamma 0.1"
    )


SEIR = (
    "--horizon 5 --lam 0.6 --latency table:0=0.5,1=0.5 --period gamma:2,1 --infectivity gamma:1,1 "
    "--mixture 'share=0.3 strength=0.5' --immune 0.1 --outside 0.01"
)
REAL_TESTS = "--test active --sensitivity 0.9 --specificity 0.95"


def test_every_command_takes_the_whole_model(shell):
    shell(f"simulate --graph rr:3 --nodes 30 {SEIR} {REAL_TESTS} --rounds 3,5 --seed 1 --out run")
    assert Path("run/truth.csv").read_text().splitlines()[0] == (
        "node,infection_time,infectious_time,recovery_time,immune,infector"
    )
    for line in (f"infer {FILES} {REAL_TESTS}", "forecast run/contacts.csv"):
        found = shell.json(f"{line} {SEIR} --gamma 0.05")
        tables = [found[name] for name in ("susceptible", "exposed", "infectious", "recovered")]
        np.testing.assert_allclose(np.sum(tables, axis=0), 1)
        assert np.max(found["exposed"]) > 0.01
        assert found["model"]["mixture"] == "share=0.3 strength=0.5"
    for method in ("bp", "dmp"):
        ranked = shell.json(f"source {FILES} {SEIR} {REAL_TESTS} --method {method}")
        assert sum(ranked["scores"]) == pytest.approx(1)
    assert "sum to 0.9" in shell.error(f"infer {FILES} {SEIR} --gamma 0.1 --period table:1=0.9")


def test_a_network_is_reconstructed_under_latency(shell):
    disease = "--horizon 6 --latency 1 --period table:1=0.5,2=0.5 --false-rate 0.02"
    cascades = "--cascades 150 --snapshots 3,6 --seed 1 --out run"
    shell(f"simulate --graph rr:2 --nodes 6 --lam 0.6 {disease} {cascades}")
    known = shell.json(
        f"reconstruct run/observations.csv {disease} --network run/contacts.csv --max-sweeps 30"
    )
    assert "simulations corrected" in known["notes"][0]
    assert np.mean([edge["lam"] for edge in known["edges"]]) == pytest.approx(0.6, abs=0.1)
    found = shell.json(
        f"reconstruct run/observations.csv {disease} --truth run/contacts.csv --max-sweeps 30"
    )
    assert found["roc_area"] == 1


def test_a_network_is_checked_with_the_tests_of_a_table(shell):
    model = "--horizon 3 --gamma 0.2 --lam 0.4"
    shell(f"simulate --graph ba:1 --nodes 30 {model} --dilution 0.5 --seed 1 --out run")
    line = f"check run/contacts.csv {model} --like run/observations.csv --outbreaks 20 --seed 1"
    found = shell.json(f"{line} --out check.h5")
    assert (found["outbreaks"], found["methods"]["bp"]["calibrated"]) == (20, True)
    assert shell.json("show check.h5") == found
    assert "--dilution has no effect with --like" in shell.error(f"{line} --dilution 0.5")
