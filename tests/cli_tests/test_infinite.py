import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import cavity

POINT = "--gamma 0.1 --lam 0.2 --population 300"
COMMAND = [sys.executable, "-c", "from cavity_cli.main import main; main()"]


def test_help_loads_nothing_heavy():
    code = "import sys, cavity_cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "matplotlib", "pandas"} & set(loaded)


def test_solve_show_and_plot(shell):
    found = shell.json(f"solve {POINT} --precision 0.02 --seed 4 --out one.h5")
    assert (found["status"], found["seed"], found["learned"]) == ("converged", 4, {})
    assert found["estimates"]["auc_unobserved"]["value"] == [None] * 9
    assert shell.json("show one.h5") == found
    assert "free_energy" in shell("show one.h5").stdout
    assert len(shell("show one.h5 --csv").stdout.splitlines()) == 10
    for _ in range(2):
        shell("plot one.h5 --out one.png")
    assert Path("one.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in shell.error("plot one.h5 --quantity mmse --out one.png")
    assert "another experiment" in shell.error(f"solve {POINT} --out one.h5")
    assert shell.json("show one.h5") == found


def test_an_unconverged_run_warns_and_succeeds(shell):
    assert "Warning (out_of_sweeps)" in shell(f"solve {POINT} --sweeps 5").stderr


def test_a_population_is_saved_and_continued(shell):
    shell(f"solve {POINT} --seed 1 --sweeps 10 --save-population p.h5")
    continued = shell.json("solve --resume p.h5 --gamma 0.1 --sweeps 5")
    assert continued["estimates"] == shell.json(f"solve {POINT} --seed 1 --sweeps 15")["estimates"]
    assert "another experiment" in shell.error("solve --resume p.h5 --gamma 0.2")
    assert shell.json("show p.h5")["sweeps"] == 10


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve --lam 0.2", "--gamma is required"),
        ("solve --gamma nan --lam 0.2", "gamma must be a probability"),
        (f"solve {POINT} --graph er:x", "malformed"),
        (f"solve {POINT} --test-time 9", "past the horizon"),
        (f"solve {POINT} --population 100000000000", "GB of memory"),
        (f"solve {POINT} --assume gamma=0", "impossible"),
        (f"solve {POINT} --assume gamma", "NAME=VALUE"),
        (f"solve {POINT} --mu 0.1 --delta 2", "exclude each other"),
        (f"solve {POINT} --learn mu", "cannot learn mu"),
        (f"solve {POINT} --learn-method gradient", "no effect"),
        (f"solve {POINT} --seed -1", "seed"),
        (f"solve {POINT} --threads 0", "threads"),
        (f"solve {POINT} --out missing/x.h5", "does not exist"),
        (f"solve {POINT} --out notes.txt", "not an HDF5 file"),
        ("scan --lam 0.2 --vary gamma=0.1:0.2 --out x.h5", "malformed"),
        ("scan --lam 0.2 --vary gamma=0.1 --vary gamma=0.2 --out x.h5", "twice"),
        ("show notes.txt", "not an HDF5 file"),
        ("show absent.h5", "no such file"),
    ],
)
def test_bad_input_exits_2_with_its_cause(shell, line, cause):
    Path("notes.txt").write_text("keep me")
    assert cause in shell.error(line)
    assert [(each.name, each.read_text()) for each in Path().iterdir()] == [
        ("notes.txt", "keep me")
    ]


def wait_for_a_point(path, process):
    while not Path(path).exists():
        assert process.poll() is None
        time.sleep(0.01)


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, 130)])
def test_a_killed_scan_resumes_to_the_identical_result(shell, sent, status):
    line = "scan --vary gamma=0.1:0.5:4 --vary lam=0.1:0.5:4 --population 1000 --sweeps 40 --seed 1"
    with subprocess.Popen([*COMMAND, *line.split(), "--out", "cut.h5"]) as process:
        wait_for_a_point("cut.h5", process)
        process.send_signal(sent)
    assert process.returncode == status
    assert 0 < (cavity.load("cut.h5").status == "pending").sum() < 16
    resumed = shell.json(f"{line} --out cut.h5")
    assert resumed == shell.json(f"{line} --out whole.h5") == shell.json("show cut.h5")
    assert resumed["points"][1]["parameters"] == {"gamma": 0.1, "lam": 0.233333333333}


def test_stability_prints_its_verdict(shell):
    found = shell.json("stability --gamma 0.2 --lam 0.2 --population 1000 --seed 1 --out s.h5")
    assert found["stable"] is True
    assert found["growth_rate"]["value"] < -found["growth_rate"]["error"]
    assert shell.json("show s.h5") == found
    assert "NAME=LOW:HIGH" in shell.error("stability --lam 1 --threshold gamma=0.1")
