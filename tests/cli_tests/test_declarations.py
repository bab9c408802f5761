"""TOML files, regenerating commands, the papers' figures and the examples in --help."""

import re
from itertools import chain
from pathlib import Path

import numpy as np
import pytest

import cavity
import popdyn
from cavity_cli.grids import experiment_and_axes
from cavity_cli.main import cavity as group
from cavity_cli.published import CREDIT, published_rows
from cavity_cli.reproduce import command_line, declarations, reproduce
from tests.oracles.figures import assert_fit_to_print, legend_texts

CONFIG = """
# γ is varied
lam = 0.2
false-rate = 0.1
test_time = [2, 6]
population = 200
sweeps = 5
seed = 1
assume = { false-rate = 0.2 }

[vary]
gamma = "0.1:0.3:2"
assume.lam = [0.2, 0.4]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_scan_from_toml_is_the_same_in_python(shell, encoding):
    Path("scan.toml").write_text(CONFIG, encoding=encoding, newline="\r\n")
    shell("scan --config scan.toml --sweeps 6 --out scan.h5")
    experiment, others = cavity.read_config("scan.toml")
    assert (experiment.test_time, experiment.assumed.false_rate) == ((2, 6), 0.2)
    assert cavity.load("scan.h5") == popdyn.scan(experiment, **{**others, "sweeps": 6})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gama = 0.1", "not an option"),
        ("gamma = 0,1", "line 1"),
        ("horizon = 2.5", "integer"),
        ("assume = 3", "table"),
        ("dilution = true", "must not be true or false"),
        ('force = "no"', "must be true or false"),
        ("false-rate = 0.1\nfalse_rate = 0.2", "twice"),
    ],
)
def test_bad_toml_is_named(shell, text, cause):
    Path("bad.toml").write_text(text)
    assert cause in shell.error("solve --config bad.toml --gamma 0.1 --lam 0.2")


@pytest.mark.parametrize(
    "line",
    [
        "solve --gamma 0.1 --lam 0.2 --infectivity 0.5,1 --assume lam=0.3 --test-time 2..6 "
        "--population 200 --max-sweeps 9",
        "scan --graph rr:3 --lam 0.2 --vary gamma=0.1:0.2:4 --vary assume.lam=0.3 "
        "--population 200 --sweeps 5",
        "scan --lam 0.2 --vary gamma=0.1,0.2 --nodes 40 --graphs 2",
        "compare --gamma 0.1 --lam 0.2 --nodes 30,40 --graphs 2 --population 200 --sweeps 5",
        "stability --gamma 0.3 --lam 0.2 --nodes 40 --graphs 2",
        "diagnose --lam 1 --vary gamma=0.2,0.3 --nodes 40 --graphs 2 --annealing-sweeps 5",
    ],
)
def test_the_printed_command_regenerates_the_result(shell, line):
    first = shell.json(f"{line} --out first.h5")
    assert (
        shell.json(shell("show first.h5 --command").stdout.strip().removeprefix("cavity ")) == first
    )


def test_a_continued_run_is_regenerated_in_one_go(shell):
    shell("solve --gamma 0.1 --lam 0.2 --population 200 --sweeps 5 --save-population p.h5")
    first = shell.json("solve --resume p.h5 --sweeps 4 --out first.h5")
    assert (
        shell.json(shell("show first.h5 --command").stdout.strip().removeprefix("cavity ")) == first
    )


@pytest.mark.parametrize("full", [False, True])
def test_every_figure_is_declared_validly(full):
    lines = {}
    for parts in declarations().values():
        for part, declared in parts.items():
            command, *words = line = command_line(declared, full, Path("x.h5"))
            assert lines.setdefault(part, line) == line, "parts of one name share a file"
            options = group.commands[command].make_context(command, words).params
            experiment, vary = experiment_and_axes({"vary": (), **options})
            assert all(h == int(h) for h in vary.get("horizon", [experiment.horizon]))


def test_every_overlay_finds_its_published_points():
    plots = [part["plot"] for parts in declarations().values() for part in parts.values()]
    tables = [plot["published"] for plot in plots if "published" in plot]
    assert tables
    for table in tables:
        first, *others = published_rows(table["table"], **table.get("where", {}))
        assert {table["x"], *chain(*table["panels"])} <= first.keys()
        assert len({row[table["x"]] for row in (first, *others)}) == 1 + len(others)


def test_parts_share_one_sheet_with_the_published_points_on_our_curves(shell, monkeypatch):
    saved = []
    monkeypatch.setattr("cavity.plots.style.save_figure", lambda figure, *_: saved.append(figure))
    *parts, whole = reproduce("bbm13", ".", False, "--threads", "1")
    assert (len(parts), whole.name) == (2, "bbm13.quick.png")
    assert_fit_to_print(sheet := saved[-1])
    assert legend_texts(sheet).count(CREDIT) == 1
    known, neglected, *published = (line.get_ydata() for line in sheet.axes[1].lines)
    np.testing.assert_allclose([known, neglected], published, atol=0.01)


@pytest.mark.slow
def test_a_figure_is_drawn(shell):
    shell("reproduce bbm5")
    assert len(list(Path("figures").glob("bbm5-*.png"))) == 2
    assert Path("figures/bbm5.quick.png").is_file()
    assert cavity.load("figures/by_dilution-quick.h5")["free_energy"].value[-1].max() < 1e-12


SMALLER = {
    "scan": " --population 300 --sweeps 9",
    "design": " --population 300 --precision 0.02",
    "stability": " --population 1000",
    "diagnose": " --nodes 100",
    "reproduce": " --show",
}


def test_every_help_example_runs_in_the_order_of_the_help(shell):
    Path("cases.csv").write_text("id,date_of_onset,household\na,2024-03-01,1\nb,2024-03-05,1\n")
    for name, command in group.commands.items():
        examples = re.findall(r"^ +cavity (.*)", command.help, re.MULTILINE)
        assert examples[-1].startswith(name)
        for line in examples:
            words = line.split()
            seeded = any(each.name == "seed" for each in group.commands[words[0]].params)
            seeded &= words[0] not in ("infer", "forecast", "source") or "--method mc" in line
            small = SMALLER.get(words[0], "")
            assert shell(line + small + " --seed 1" * seeded).exit_code == 0


def test_the_command_line_adds_to_the_tables_of_a_file(shell):
    Path("scan.toml").write_text(CONFIG, encoding="utf-8")
    found = shell.json("scan --config scan.toml --vary gamma=0.4 --assume gamma=0.3 --out scan.h5")
    assert found["axes"] == {"assume.lam": [0.2, 0.4], "gamma": [0.4]}
    assert found["points"][0]["experiment"]["assume"] == {
        "false_rate": 0.2,
        "gamma": 0.3,
        "lam": 0.2,
    }
    experiment, others = cavity.read_config("scan.toml")
    with pytest.raises(cavity.InputError, match="force must be true or false"):
        popdyn.scan(experiment, **others, out="scan.h5", force="no")


def test_a_scan_of_a_real_disease_is_regenerated_and_drawn(shell):
    first = shell.json(
        "scan --gamma 0.1 --lam 0.4 --latency gamma:2,1 --period table:1=0.5,3=0.5 --immune 0.1 "
        "--infectivity gamma:1,1 --mixture 'share=0.3 strength=0.5' --test active --rounds 4,8 "
        "--sensitivity 0.8 --specificity 0.9 --assume period=geometric:2 "
        "--vary latency-mean=1,2 --population 200 --sweeps 5 --out first.h5"
    )
    assert [each["experiment"]["latency"] for each in first["points"]] == ["gamma:1,1", "gamma:2,1"]
    line = shell("show first.h5 --command").stdout.strip().removeprefix("cavity ")
    assert shell.json(line) == first
    shell("plot first.h5 --quantity mmse_exposed --out first.png")
