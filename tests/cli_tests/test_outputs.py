"""No output harms an input, another run or privacy, and a bad one fails before the work."""

import os
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import popdyn
from cavity import InputError
from cavity.stored.files import replacing, write_file
from cavity.stored.locks import claimed

POINT = "--gamma 0.1 --lam 0.2 --population 100 --sweeps 3 --seed 1"
SCAN = f"scan {POINT} --vary dilution=0.2,0.4"
EDGES = "i,j\na,b\nb,c\n"


@pytest.fixture
def no_solving(monkeypatch):
    def fail(*_):
        raise RuntimeError("it ran")

    monkeypatch.setattr(popdyn.Solver, "__call__", fail)


@pytest.mark.parametrize(
    ("line", "name", "text"),
    [
        (f"solve {POINT} --graph file:in --out in", "in", EDGES),
        (f"{SCAN} --graph file:in --out link", "in", EDGES),
        (f"{SCAN} --graph file:in#part --out ./in", "in", EDGES),
        (f"solve {POINT} --config in --save-population in", "in", "dilution = 0.5"),
        (f"solve {POINT} --config in", "in", 'out = "in"'),
        (
            "forecast edges.csv --horizon 2 --gamma 0.1 --lam 1 --mu a.csv --out a.csv",
            "a.csv",
            "node,mu\na,0\n",
        ),
        (f"solve {POINT} --structure layers.toml --out in", "in", EDGES),
        ("simulate contacts.csv --lam 0.5 --out .", "contacts.csv", EDGES),
        ("simulate --graph file:truth.csv --nodes 10 --lam 0.5 --out .", "truth.csv", EDGES),
    ],
)
def test_force_does_not_replace_an_input(shell, line, name, text):
    Path("edges.csv").write_text(EDGES)
    Path("layers.toml").write_text('[layers.work]\ngraph = "file:in"')
    Path(name).write_text(text)
    Path("link").symlink_to(name)
    assert "name the same file" in shell.error(f"{line} --force")
    assert Path(name).read_text() == text


@pytest.mark.parametrize("command", [f"solve {POINT}", SCAN])
def test_a_link_that_leads_nowhere_is_refused_before_the_run(shell, no_solving, command):
    Path("dangling.h5").symlink_to("missing/a.h5")
    Path("circle.h5").symlink_to("circle.h5")
    assert "missing does not exist" in shell.error(f"{command} --out dangling.h5")
    assert "circle" in shell.error(f"{command} --out circle.h5")


def test_a_link_is_written_through(shell):
    Path("link.h5").symlink_to("real.h5")
    shell(f"{SCAN} --out link.h5")
    assert Path("link.h5").is_symlink()
    assert sorted(os.listdir()) == ["link.h5", "real.h5"]


@pytest.mark.parametrize("command", [f"solve {POINT}", SCAN])
def test_an_output_in_use_is_refused_before_the_run(shell, no_solving, command):
    with claimed(Path("a.h5")), ThreadPoolExecutor(1) as other:
        said = other.submit(shell.error, f"{command} --out a.h5 --force").result()
    assert "another run is writing a.h5" in said


@pytest.mark.parametrize("mode", [0o600, 0o664])
@pytest.mark.parametrize("command", [f"solve {POINT}", SCAN])
def test_a_replaced_file_keeps_its_permissions(shell, command, mode):
    Path("a.h5").touch()
    os.chmod("a.h5", mode)
    shell(f"{command} --out a.h5 --force")
    assert stat.S_IMODE(os.stat("a.h5").st_mode) == mode


def test_the_file_is_synced_and_then_the_folder_that_names_it(tmp_path, monkeypatch):
    path, synced = tmp_path / ("é" * 125), []
    monkeypatch.setattr(os, "fsync", lambda at: synced.append((os.fstat(at).st_ino, path.exists())))
    write_file(path, b"text")
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_failed_points_change_the_exit_status_only_if_strict(shell, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(popdyn.Solver, "__call__", lambda *_: 1 / 0)
        assert shell.json(f"{SCAN} --out a.h5")["status"] == "failed"
        assert "2 of 2 points failed" in shell(f"{SCAN} --out a.h5 --strict", status=3).stderr
        shell(f"compare {POINT} --nodes 20 --graphs 2 --strict", status=3)
    assert shell.json(f"{SCAN} --out a.h5 --strict")["status"] == "out_of_sweeps"


def test_a_file_that_another_machine_is_writing_is_not_put_in_place(tmp_path):
    with pytest.raises(InputError, match="another run"), replacing(tmp_path / "a") as ours:
        os.unlink(ours.name)
        Path(ours.name).write_text("half of theirs")
    assert os.listdir(tmp_path) == [".a.part"]
