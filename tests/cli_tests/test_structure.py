"""--structure in the commands."""

import csv
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import cavity
import single_instance
from tests.oracles.figures import curves

QUICK = "--structure ages.toml --horizon 3 --seed 1 --threads 1"
FEW = "--population 100 --sweeps 3"


@pytest.fixture(autouse=True)
def ages(shell):
    shutil.copy(Path(__file__).parents[1] / "reference" / "types.toml", "ages.toml")


def test_estimates_by_type_are_printed_stored_and_drawn(shell):
    found = shell.json(f"solve {QUICK} {FEW} --assume gamma.old=0.1 --learn lam.work --out r.h5")
    assert list(found["by_type"]) == ["young", "old"]
    assert list(found["learned"]) == ["lam.work"]
    assert found["by_type"]["old"]["infected_prior"]["value"][0] == pytest.approx(0.03)
    assert shell.json("show r.h5") == found
    assert "type old" in shell("show r.h5").stdout
    assert "mmse.old_error" in shell("show r.h5 --csv").stdout
    result = cavity.load("r.h5")
    drawn = cavity.plot(result, ["mmse.*", "auc.old"])
    assert [len(curves(axes)) for axes in drawn.axes] == [2, 1]
    Path("ages.toml").unlink()  # the result holds all of it
    again = shell.json(shlex.join(shlex.split(result.command())[1:]))
    assert again["by_type"] == found["by_type"]


def test_a_scan_varies_a_type_and_resumes(shell):
    line = f"scan {QUICK} {FEW} --vary gamma.old=0.1,0.2 --vary assume.lam.work=0.2 --out s.h5"
    found = shell.json(line)
    assert shell.json(line) == found
    assert [x["by_type"]["old"]["infected_prior"]["value"][0] for x in found["points"]] == [
        0.1,
        0.2,
    ]
    assert "mmse.old[t=1]" in shell("show s.h5").stdout
    assert cavity.load("s.h5")["mmse.old"].axes == ("gamma.old", "assume.lam.work", "time")


def test_a_network_is_compared_with_the_limit_of_its_classes(shell):
    network = single_instance.random_graph("ba:2", 60, seed=1)
    Path("net.csv").write_text("i,j\n" + "".join(map("{},{}\n".format, network.i, network.j)))
    found = shell.json(
        "compare --out c.h5 --graph file:net.csv --degree-classes 4 --gamma 0.1 --lam 0.2 "
        f"--horizon 3 --graphs 3 --seed 1 --threads 1 {FEW}"
    )
    assert list(found["limit"]["by_type"]) == list(found["finite"][0]["by_type"]) == ["0-3", "4+"]
    assert "mmse.4+" in found["finite"][0]["differences"]
    assert "mmse.4+[t=1]" in shell("show c.h5").stdout


def test_what_is_simulated_is_inferred_back(shell):
    Path("ages.toml").write_text(
        "types.a = {share = 0.5, dilution = 0.2, sensitivity = 0.7}\n"
        "types.b = {share = 0.5, dilution = 0.9, susceptibility = 0.3}\n"
        "layers = {near = {lam = 0.6, contacts = 1}, far = {lam = 0.1, contacts = 2}}"
    )
    model = "--horizon 3 --gamma 0.1"
    shell(f"simulate --structure ages.toml {model} --nodes 3000 --seed 1 --out run")
    found = shell.json(f"infer run/contacts.csv run/observations.csv {model} --directed")
    types, truth = (
        {row["node"]: row for row in csv.DictReader(Path(f"run/{name}.csv").read_text().split())}
        for name in ("types", "truth")
    )
    p = np.array(found["infectious"])[:, -1]
    x = np.array([truth[node]["infection_time"] != "" for node in found["nodes"]])
    kind = np.array([types[node]["type"] for node in found["nodes"]])
    types = cavity.Experiment(structure="ages.toml", horizon=3, gamma=0.1).types
    for own, each in zip((kind == "a", kind == "b"), types, strict=True):
        # Infections come in clusters, which raises a binomial variance about threefold.
        exact = cavity.prior_curve(each)[-1]
        assert abs(x[own].mean() - exact) < 4 * np.sqrt(3 * exact * (1 - exact) / own.sum())
        assert abs(np.mean((x - p)[own])) < 4 * np.sqrt(3 * np.mean((p * (1 - p))[own]) / own.sum())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve --graph er:3", "--graph has no effect with --structure"),
        ("solve --plain", "cannot be solved with --plain"),
        ("solve --assume gamma.baby=0.1", "no type 'baby'; the types are young, old"),
        ("solve --learn lam.home", "no layer 'home'"),
        ("scan --vary gamma=0.1,0.2 --out s.h5", "varying gamma has no effect"),
        ("compare --nodes 2", "too few for the type"),
        ("diagnose", "not a --structure"),
        ("simulate --out run", "needs --nodes"),
    ],
)
def test_what_cannot_be_done_is_refused(shell, line, cause):
    assert cause in shell.error(f"{line} --structure ages.toml")


def test_a_design_is_printed_drawn_and_regenerated(shell):
    # With everyone tested there is nothing to search for, which keeps this short.
    line = f"design {QUICK} --budget 1 --time 2 --type old --population 60 --precision 0.2"
    found = shell.json(f"{line} --curve 0 --out d.h5 --plot d.png")
    assert list(found["plan"]) == ["dilution.young", "dilution.old"]
    assert {"value", "error"} == set(found["best"]) == set(found["uniform"])
    assert [each["budget"] for each in found["curve"]] == [0]
    assert Path("d.png").exists()
    assert shell.json(shlex.join(shlex.split(cavity.load("d.h5").command())[1:])) == found
    assert "cannot be spent" in shell.error(f"design {QUICK} --budget 1.5")
