"""Advice on a run that did not converge works when it is followed."""

import re
import shutil
from pathlib import Path

import pytest

import cavity

RELEASED = Path(__file__).parents[1] / "fixtures" / "format_1"
SMALL = "solve --dilution 0.5 --population 600 --precision 0.01 --seed 1 --threads 1"


def followed(line, note):
    if found := re.search(r"without (--\w+)", note):
        return re.sub(rf"{found[1]}( \d+)?", "", line)
    if "raise --max-sweeps" in note:
        return f"{line} --max-sweeps 3000"
    if found := re.search(r"--precision (\d+) times as large", note):
        precision = float(re.findall(r"--precision (\S+)", line)[-1])
        return f"{line} --precision {int(found[1]) * precision}"
    assert "start nearer" in note
    return re.sub(r"--assume \S+", "", line)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ("--gamma 1e-7 --lam 0.8 --plain", "undersampled"),
        ("--gamma 0.001 --lam 0.8 --plain --anchor", "undersampled"),
        ("--gamma 0.03 --lam 0.3 --assume lam=0.7 --plain", "oscillating"),
        ("--gamma 0.1 --lam 0.2 --sweeps 20", "out_of_sweeps"),
        ("--gamma 0.1 --lam 0.2 --precision 0.001 --sweeps 80", "out_of_sweeps"),
        ("--gamma 0.1 --lam 0.2 --max-sweeps 20", "out_of_sweeps"),
        ("--gamma 0.1 --lam 0.2 --population 50 --precision 0.00001", "out_of_sweeps"),
        (
            "--gamma 0.3 --lam 0.3 --horizon 3 --false-rate 0.1 --learn gamma,false-rate "
            "--assume gamma=0.02 --assume false-rate=0.9",
            "local_optimum",
        ),
    ],
)
def test_following_the_advice_converges(shell, options, status):
    line = f"{SMALL} {options}"
    first = shell.json(line)
    assert first["status"] == status
    assert shell.json(followed(line, first["notes"][0]))["status"] == "converged"


def test_a_scan_that_format_1_left_unfinished_resumes(shell):
    shutil.copy(RELEASED / "unfinished" / "scan.h5", "scan.h5")
    before = cavity.load("scan.h5")
    shell("scan --lam 0.2 --horizon 2 --vary gamma=0.1,0.2,0.3 --population 500 --out scan.h5")
    after = cavity.load("scan.h5")
    assert before.status.tolist() == ["converged", "pending", "pending"]
    assert after.status.tolist() == ["converged"] * 3
    assert after[0] == before[0]


def test_a_comparison_that_format_1_left_unfinished_resumes(shell):
    shutil.copy(RELEASED / "unfinished" / "comparison.h5", "c.h5")
    assert cavity.load("c.h5").status == "pending"
    line = "compare --gamma 0.2 --lam 0.2 --horizon 2 --nodes 200 --graphs 8 --population 500"
    assert shell.json(f"{line} --out c.h5")["status"] == "converged"


def test_a_population_of_format_1_continues_with_plain_sweeps(shell):
    result = shell.json(f"solve --resume {RELEASED / 'population.h5'} --sweeps 3")
    assert result["solver"]["plain"] is True
